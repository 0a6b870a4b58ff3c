//! Walking the lengths of values, for statistics.

use super::Txn;
use crate::disk::Address;
use crate::keyspace::Shared;
use crate::types::Kind;
use crate::{Contents, Db, Error, Item, Result, compression};

impl Txn<'_> {
    /// Like [`scan`](Self::scan), but it gives the bytes of each string and the elements of each hash,
    /// list, set and sorted set. It waits for nobody, and so passes over a value that is being edited,
    /// and a collection on disk.
    pub fn scan_lengths(
        &self,
        db: Db,
        cursor: u64,
        count: usize,
        mut visit: impl FnMut(Kind, usize),
    ) -> Result<u64> {
        if self.is_busy() {
            return Err(Error::Busy);
        }
        let view = &self.view;
        Ok(view.index(view.index_of(db)).sweep(view.guard, cursor, count, |slot| {
            let item = slot.location().map(|location| view.item(location));
            if let Some(item) = item.filter(|item| !item.is_expired(view.now))
                && let Some(len) = length_of(view.shared, &item)
            {
                visit(item.kind(), len);
            }
        }))
    }
}

fn length_of(shared: &Shared, item: &Item) -> Option<usize> {
    let length = |contents: Contents| match contents {
        Contents::String(bytes) => Some(bytes.len()),
        Contents::Hash(hash) => Some(hash.len()),
        Contents::List(list) => Some(list.len()),
        Contents::Set(set) => Some(set.len()),
        Contents::SortedSet(set) => Some(set.len()),
        _ => None,
    };
    match (item.kind(), item.heap_value) {
        (Kind::String, _) if item.is_cold => Some(Address::of(item).len()),
        (Kind::String, _) if item.is_compressed => Some(compression::plain_len(item.value)),
        _ if item.is_cold => None,
        (_, Some(heap_value)) => length(Contents::of(&**heap_value.try_read()?)),
        (Kind::String | Kind::Hash | Kind::List | Kind::Set | Kind::SortedSet, None) => shared
            .compression
            .with_plain(item, |it| Contents::unpacking(item.value_type, it, length)),
        _ => None,
    }
}

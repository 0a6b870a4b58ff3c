//! The index of one database: a directory of small tables, as in extendible hashing.
//!
//! It grows by splitting one table in two, and shrinks by merging two. Either way the old tables are
//! frozen, copied and then replaced in the directory. Readers carry on in a frozen table; only
//! writers to that one table wait.

mod directory;
mod scan;
mod slot;
mod table;

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

pub use self::directory::{Detached, OldDirectory, TableBox};
use self::directory::{Directory, MAX_DEPTH, Span};
pub use self::slot::{Hash, Location, PAYLOAD_BITS, Parity, Slot};
pub use self::table::{Conflict, Place, Spot, TABLE_SLOTS, Table};
use crate::epoch::Guard;
use crate::sync::{AtomicPtr, AtomicUsize, Mutex, lock};

/// Two tables merge when together they would fill less than this, well short of the next split.
const MERGE_BELOW: usize = TABLE_SLOTS * 2 / 5;

pub struct Index {
    /// Null while the database has never held a key.
    directory: AtomicPtr<Directory>,
    tables: AtomicUsize,
    /// Held for a split or a merge, which wait for nothing else.
    rebuilding: Mutex<()>,
}

/// What an index has let go of. Readers may still see it, until their epochs end.
pub enum Unlinked {
    Table(TableBox),
    Directory(OldDirectory),
}

/// So many keys share a hash that no split can make room for another.
#[derive(Debug)]
pub struct Crowded;

impl Default for Index {
    fn default() -> Self {
        Self {
            directory: AtomicPtr::new(std::ptr::null_mut()),
            tables: AtomicUsize::new(0),
            rebuilding: Mutex::new(()),
        }
    }
}

impl Index {
    #[inline]
    fn directory<'g>(&'g self, _: &'g Guard) -> Option<&'g Directory> {
        // SAFETY: a directory is dropped only after it is replaced and the guard's epoch is over.
        unsafe { self.directory.load(Acquire).as_ref() }
    }

    /// The table in which a key with this hash belongs.
    #[inline]
    pub fn table<'g>(&'g self, guard: &'g Guard, hash: Hash) -> Option<&'g Table> {
        Some(self.directory(guard)?.table(hash.position()))
    }

    pub fn table_count(&self) -> usize {
        self.tables.load(Relaxed)
    }

    /// Makes room for a key with this hash by splitting its table, unless that is no longer `full`.
    /// The tables that it does not keep, old or blank, go to `retire`.
    pub fn grow(
        &self,
        guard: &Guard,
        hash: Hash,
        full: Option<&Table>,
        [low, high]: [TableBox; 2],
        hash_of: impl Fn(Location) -> Hash,
        mut retire: impl FnMut(Unlinked),
    ) -> Result<(), Crowded> {
        let _rebuilding = lock(&self.rebuilding);
        let Some(mut directory) = self.directory(guard) else {
            self.directory.store(Box::into_raw(Directory::of(low)), Release);
            self.tables.store(1, Relaxed);
            retire(Unlinked::Table(high));
            return Ok(());
        };
        let table = directory.table(hash.position());
        let replaced = !full.is_some_and(|full| std::ptr::eq(full, table));
        if replaced || table.depth == MAX_DEPTH {
            [low, high].into_iter().map(Unlinked::Table).for_each(retire);
            return if replaced { Ok(()) } else { Err(Crowded) };
        }
        if table.depth == directory.depth() {
            let old = self.directory.swap(Box::into_raw(directory.doubled()), SeqCst);
            // SAFETY: it came from `Box::into_raw`, and the swap has just unlinked it.
            retire(Unlinked::Directory(unsafe { OldDirectory::new(old) }));
            directory = self.directory(guard).expect("it was just stored");
        }
        let [first, second] = Span::around(hash.position(), table.depth).halves();
        directory.rebuild([table], [(first, low), (second, high)], hash_of, retire)?;
        self.tables.fetch_add(1, Relaxed);
        Ok(())
    }

    /// Merges the table at `position` with its buddy, if both are nearly empty. Returns the position
    /// to look at next, or `None` at the end.
    pub fn shrink(
        &self,
        guard: &Guard,
        position: u32,
        blank: impl FnOnce() -> Option<TableBox>,
        hash_of: impl Fn(Location) -> Hash,
        retire: impl FnMut(Unlinked),
    ) -> Option<u32> {
        let _rebuilding = lock(&self.rebuilding);
        let directory = self.directory(guard)?;
        let depth = directory.table(position).depth;
        let parent = Span::around(position, depth.checked_sub(1)?);
        let pair = parent.halves().map(|half| directory.table(half.start));
        let keys = |table: &&Table| table.slots().filter(|slot| !slot.is_free()).count();
        if pair[0].depth == pair[1].depth
            && pair.iter().map(keys).sum::<usize>() <= MERGE_BELOW
            && directory.rebuild(pair, [(parent, blank()?)], hash_of, retire).is_ok()
        {
            self.tables.fetch_sub(1, Relaxed);
            return Some(parent.start);
        }
        Span::around(position, depth).end()
    }

    /// Empties the index at once, and returns its tables for the caller to clear away.
    pub fn detach(&self, guard: &Guard) -> Option<Detached> {
        assert!(guard.is_exclusive(), "another session could be writing to the old tables");
        self.tables.store(0, Relaxed);
        let old = self.directory.swap(std::ptr::null_mut(), SeqCst);
        // SAFETY: it came from `Box::into_raw`, and the swap has just unlinked it.
        (!old.is_null()).then(|| Detached::new(unsafe { OldDirectory::new(old) }))
    }
}

/// The tables' memory belongs to whoever allocated it.
impl Drop for Index {
    fn drop(&mut self) {
        let directory = self.directory.load(Acquire);
        if !directory.is_null() {
            // SAFETY: it came from `Box::into_raw`, and nobody is left to read it.
            drop(unsafe { OldDirectory::new(directory) });
        }
    }
}

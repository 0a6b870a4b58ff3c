//! OBJECT ENCODING: the form that Redis would give a collection, if it were made anew as it is now.

use gyre_storage::types::{End, Hash, List, Set, SortedSet};
use gyre_storage::{Error, Item, Txn};

use crate::wire::config::Settings;
use crate::wire::protocol::parse_integer;

type Name = Result<&'static str, Error>;

/// No setting has more elements read.
const MOST_EXAMINED: usize = 1 << 16;

fn is_within(len: usize, most: usize) -> bool {
    len <= most.min(MOST_EXAMINED)
}

pub fn hash<'a>(txn: &Txn<'a>, item: &Item<'a>, settings: &Settings) -> Name {
    let hash = txn.open::<Hash>(item)?;
    let is_small = is_within(hash.len(), settings.hash_max_listpack_entries)
        && hash
            .iter()
            .all(|(field, value)| field.len().max(value.len()) <= settings.hash_max_listpack_value);
    Ok(match (is_small, hash.first_deadline()) {
        (true, None) => "listpack",
        (true, Some(_)) => "listpackex",
        (false, _) => "hashtable",
    })
}

pub fn set<'a>(txn: &Txn<'a>, item: &Item<'a>, settings: &Settings) -> Name {
    let set = txn.open::<Set>(item)?;
    let is_intset = is_within(set.len(), settings.set_max_intset_entries)
        && set.iter().all(|member| parse_integer(member).is_some());
    let is_listpack = is_within(set.len(), settings.set_max_listpack_entries)
        && set.iter().all(|member| member.len() <= settings.set_max_listpack_value);
    Ok(match (is_intset, is_listpack) {
        (true, _) => "intset",
        (_, true) => "listpack",
        _ => "hashtable",
    })
}

pub fn sorted_set<'a>(txn: &Txn<'a>, item: &Item<'a>, settings: &Settings) -> Name {
    let set = txn.open::<SortedSet>(item)?;
    let is_small = is_within(set.len(), settings.zset_max_listpack_entries)
        && set.unordered().all(|(member, _)| member.len() <= settings.zset_max_listpack_value);
    Ok(if is_small { "listpack" } else { "skiplist" })
}

pub fn list<'a>(txn: &Txn<'a>, item: &Item<'a>, settings: &Settings) -> Name {
    const EMPTY_LISTPACK: usize = 7;
    let list = txn.open::<List>(item)?;
    let (most, most_bytes) = match settings.list_max_listpack_size {
        size @ ..0 => (usize::MAX, 2048 << size.unsigned_abs().min(5)),
        count => (count.max(1) as usize, 8192),
    };
    let is_small = is_within(list.len(), most)
        && EMPTY_LISTPACK + list.iter(End::Front).map(size_in_listpack).sum::<usize>()
            <= most_bytes;
    Ok(if is_small { "listpack" } else { "quicklist" })
}

fn size_in_listpack(element: &[u8]) -> usize {
    let size = match (parse_integer(element), element.len()) {
        (Some(0..128), _) => 1,
        (Some(-4096..4096), _) => 2,
        (Some(-0x8000..0x8000), _) => 3,
        (Some(-0x80_0000..0x80_0000), _) => 4,
        (Some(-0x8000_0000..0x8000_0000), _) => 5,
        (Some(_), _) => 9,
        (None, len @ ..64) => 1 + len,
        (None, len @ ..4096) => 2 + len,
        (None, len) => 5 + len,
    };
    // Each ends with that size, at seven bits to the byte.
    size + size.ilog2() as usize / 7 + 1
}

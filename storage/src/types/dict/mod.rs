//! The hash table behind heap-encoded hashes, sets and sorted sets.
//!
//! Entries are dense: their *positions* are `0..len`, and the last one fills any hole. So a random
//! entry is a random number, and a scan walks down the positions, as no entry ever moves up. An entry
//! takes its own bytes and about two more, beside its place in the index.

mod chunk;
mod dense;
mod entries;
mod index;
mod shard;
mod shards;
#[cfg(test)]
mod tests;

use std::hash::{BuildHasher, Hasher};
use std::ops::Range;

use foldhash::quality::RandomState;

use self::entries::Entries;
use self::index::Index;

/// Each entry is a key, and a value if `WIDTH` is 2.
#[derive(Clone, Default)]
pub struct Dict<const WIDTH: usize> {
    entries: Entries<WIDTH>,
    index: Index,
    hasher: RandomState,
}

impl<const WIDTH: usize> Dict<WIDTH> {
    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// The heap memory that it takes.
    #[inline]
    pub fn memory(&self) -> usize {
        self.entries.memory() + self.index.memory()
    }

    /// A key's position and entry.
    #[inline]
    pub fn find(&self, key: &[u8]) -> Option<(usize, [&[u8]; WIDTH])> {
        self.find_hashed(hash(&self.hasher, key), key)
    }

    #[inline]
    pub fn position(&self, key: &[u8]) -> Option<usize> {
        self.find(key).map(|(position, _)| position)
    }

    #[inline]
    pub fn at(&self, position: usize) -> [&[u8]; WIDTH] {
        self.entries.get(position)
    }

    #[inline]
    pub fn prefetch(&self, positions: impl Iterator<Item = usize> + Clone) {
        self.entries.prefetch(positions);
    }

    /// Adds an entry after the last, or returns the position at which its key is already.
    #[inline]
    pub fn find_or_add(&mut self, entry: [&[u8]; WIDTH]) -> Option<usize> {
        let own = hash(&self.hasher, entry[0]);
        let found = self.find_hashed(own, entry[0]).map(|(position, _)| position);
        if found.is_none() {
            let Self { entries, index, hasher } = self;
            index.push(own, entries.len(), || entries.iter().map(|entry| hash(hasher, entry[0])));
            entries.push(entry);
        }
        found
    }

    /// Removes an entry, and gives its position to the last one.
    pub fn swap_remove(&mut self, position: usize) {
        let Self { entries, index, hasher } = self;
        index.swap_remove(position, entries.len() - 1, |at| hash(hasher, entries.get(at)[0]));
        entries.swap_remove(position);
    }

    /// The entries by position.
    pub fn iter(&self) -> impl Iterator<Item = [&[u8]; WIDTH]> {
        self.entries.iter()
    }

    /// One step of a scan, which starts and ends at cursor 0: `count` positions at most, the first
    /// of which is the next cursor. An entry that is there throughout is met once or more.
    pub fn scan(&self, cursor: u64, count: usize) -> Range<usize> {
        let end = if cursor == 0 { self.len() } else { cursor.min(self.len() as u64) as usize };
        end.saturating_sub(count)..end
    }

    /// Gives back the room that it has for more entries.
    pub fn shrink(&mut self) {
        self.entries.shrink();
    }

    #[inline]
    fn find_hashed(&self, hash: u32, key: &[u8]) -> Option<(usize, [&[u8]; WIDTH])> {
        self.index.find(hash, |at| Some((at, self.at(at))).filter(|(_, entry)| entry[0] == key))
    }
}

impl Dict<2> {
    #[inline]
    pub fn set_value(&mut self, position: usize, value: &[u8]) {
        self.entries.set_value(position, value);
    }
}

#[inline]
fn hash(hasher: &RandomState, key: &[u8]) -> u32 {
    let mut hasher = hasher.build_hasher();
    hasher.write(key);
    hasher.finish() as u32
}

//! The hash table behind the live keyed collections.
//!
//! Entries are dense: their *positions* are `0..len`, and the last one fills any hole. So a random
//! entry is a random number, and a scan walks down the positions, as no entry ever moves up. A
//! lookup reads one line of the index and then the entry, which holds a short key itself.

mod dense;
mod index;
mod shard;
#[cfg(test)]
mod tests;

use std::hash::{BuildHasher, Hasher};

use foldhash::quality::RandomState;

use self::dense::Dense;
use self::index::Index;
use super::blob::Blob;

/// A map from byte strings.
#[derive(Clone)]
pub struct Dict<V> {
    entries: Dense<(Blob, V)>,
    index: Index,
    hasher: RandomState,
    /// What the keys take on the heap.
    key_memory: usize,
}

impl<V> Default for Dict<V> {
    fn default() -> Self {
        let (entries, index, hasher) = Default::default();
        Self { entries, index, hasher, key_memory: 0 }
    }
}

impl<V> Dict<V> {
    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// The heap memory that it takes, less any that the values own.
    #[inline]
    pub fn memory(&self) -> usize {
        self.entries.memory() + self.index.memory() + self.key_memory
    }

    #[inline]
    pub fn position(&self, key: &[u8]) -> Option<usize> {
        self.find(self.hash(key), key)
    }

    #[inline]
    pub fn get(&self, key: &[u8]) -> Option<&V> {
        self.position(key).map(|position| self.at(position).1)
    }

    #[inline]
    pub fn at(&self, position: usize) -> (&[u8], &V) {
        let (key, value) = &self.entries[position];
        (key, value)
    }

    #[inline]
    pub fn value_mut(&mut self, position: usize) -> &mut V {
        &mut self.entries[position].1
    }

    /// Adds an entry after the last, or returns the position at which `key` is already.
    #[inline]
    pub fn find_or_add(&mut self, key: &[u8], value: impl FnOnce() -> V) -> Option<usize> {
        let hash = self.hash(key);
        let found = self.find(hash, key);
        if found.is_none() {
            let key = Blob::new(key);
            self.key_memory += key.memory();
            self.index.insert(hash, self.len());
            self.entries.push((key, value()));
        }
        found
    }

    /// Removes an entry, and gives its position to the last one.
    pub fn swap_remove(&mut self, position: usize) -> V {
        let (key, value) = self.entries.swap_remove(position);
        self.key_memory -= key.memory();
        self.index.remove(self.hash(&key), position);
        if position < self.len() {
            self.index.relocate(self.hash(self.at(position).0), self.len(), position);
        }
        value
    }

    /// The entries by position.
    pub fn iter(&self) -> impl Iterator<Item = (&[u8], &V)> {
        self.entries.iter().map(|(key, value)| (&**key, value))
    }

    /// One step of a scan, which starts and ends at cursor 0: the next cursor, and `count` entries
    /// at most. An entry that is there throughout is returned once or more.
    pub fn scan(&self, cursor: u64, count: usize) -> (u64, impl Iterator<Item = (&[u8], &V)>) {
        let end = if cursor == 0 { self.len() } else { cursor.min(self.len() as u64) as usize };
        let start = end.saturating_sub(count);
        (start as u64, (start..end).map(|position| self.at(position)))
    }

    #[inline]
    fn find(&self, hash: u32, key: &[u8]) -> Option<usize> {
        self.index.find(hash, |position| self.at(position).0 == key)
    }

    #[inline]
    fn hash(&self, key: &[u8]) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(key);
        hasher.finish() as u32
    }
}

//! The keys that one client watches.

use std::collections::HashSet;

use gyre_storage::Db;

/// What a watch takes here and in the server's table, beside the key's name in each.
const WATCH_SIZE: usize = 256;

#[derive(Default)]
pub struct Watched {
    keys: HashSet<(Db, Box<[u8]>)>,
    memory: usize,
}

impl Watched {
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    #[inline]
    pub fn memory(&self) -> usize {
        self.memory
    }

    pub fn iter(&self) -> impl Iterator<Item = (Db, &[u8])> {
        self.keys.iter().map(|(db, key)| (*db, &**key))
    }

    /// Returns whether it is new.
    pub fn insert(&mut self, db: Db, key: &[u8]) -> bool {
        let is_new = self.keys.insert((db, key.into()));
        self.memory += if is_new { WATCH_SIZE + 2 * key.len() } else { 0 };
        is_new
    }
}

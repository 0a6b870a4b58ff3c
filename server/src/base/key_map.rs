//! A map from the keys of any database.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use gyre_storage::Db;
use hashbrown::HashTable;

use super::sharded::Shard;

#[derive(Default)]
pub struct KeyMap<T> {
    table: HashTable<(Db, Box<[u8]>, T)>,
    hasher: RandomState,
}

impl<T: Default> KeyMap<T> {
    pub fn get_mut(&mut self, db: Db, key: &[u8]) -> Option<&mut T> {
        let hash = self.hasher.hash_one((db, key));
        self.table.find_mut(hash, |it| it.0 == db && *it.1 == *key).map(|it| &mut it.2)
    }

    pub fn get_or_default(&mut self, db: Db, key: &[u8]) -> &mut T {
        let hash = |db: Db, key: &[u8]| self.hasher.hash_one((db, key));
        let entry = self.table.entry(
            hash(db, key),
            |it| it.0 == db && *it.1 == *key,
            |it| hash(it.0, &it.1),
        );
        &mut entry.or_insert_with(|| (db, key.into(), T::default())).into_mut().2
    }

    /// Gives the key's value to `keeps`, and removes it unless that returns true.
    pub fn update(&mut self, db: Db, key: &[u8], keeps: impl FnOnce(&mut T) -> bool) {
        let hash = self.hasher.hash_one((db, key));
        if let Ok(mut entry) = self.table.find_entry(hash, |it| it.0 == db && *it.1 == *key)
            && !keeps(&mut entry.get_mut().2)
        {
            entry.remove();
        }
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = (Db, &[u8], &mut T)> {
        self.table.iter_mut().map(|(db, key, value)| (*db, &**key, value))
    }
}

impl<T: Default> Shard for KeyMap<T> {
    fn is_empty(&self) -> bool {
        self.table.is_empty()
    }
}

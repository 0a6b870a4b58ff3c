//! From a key to its document.

use hashbrown::HashTable;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::Serial;

/// So that growing one takes little time.
const SHARDS: usize = 256;

#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Entry {
    hash: u32,
    serial: Serial,
}

#[derive(Clone, Default)]
struct Shard {
    table: HashTable<Entry>,
    /// Counts the writes to its keys.
    version: u32,
}

/// It holds no key, since the segments do.
pub struct Keys {
    shards: Vec<Shard>,
    seed: u64,
    tables: usize,
}

#[derive(Clone, Copy)]
pub struct Hashed {
    shard: usize,
    hash: u32,
}

fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Keys {
    pub fn new(seed: u64) -> Self {
        Self { shards: vec![Shard::default(); SHARDS], seed, tables: 0 }
    }

    #[inline]
    pub fn hash(&self, key: &[u8]) -> Hashed {
        let hash = xxh3_64_with_seed(key, self.seed);
        Hashed { shard: (hash >> 32) as usize % SHARDS, hash: hash as u32 }
    }

    pub fn version(&self, key: Hashed) -> u32 {
        self.shards[key.shard].version
    }

    pub fn note_write(&mut self, key: Hashed) {
        let version = &mut self.shards[key.shard].version;
        *version = version.wrapping_add(1);
    }

    /// Those of the documents that may have this key.
    #[inline]
    pub fn serials(&self, key: Hashed) -> impl Iterator<Item = Serial> {
        let entries = self.shards[key.shard].table.iter_hash(spread(key.hash));
        entries.filter(move |it| it.hash == key.hash).map(|it| it.serial)
    }

    #[inline]
    pub fn replace(&mut self, key: Hashed, old: Option<Serial>, new: Option<Serial>) {
        let table = &mut self.shards[key.shard].table;
        let (hash, before) = (spread(key.hash), table.allocation_size());
        let rehash = |entry: &Entry| spread(entry.hash);
        let found = old.and_then(|old| table.find_entry(hash, |it| { it.serial } == old).ok());
        match (found, new) {
            (Some(mut found), Some(serial)) => return found.get_mut().serial = serial,
            (None, Some(serial)) => {
                table.insert_unique(hash, Entry { hash: key.hash, serial }, rehash);
            }
            (Some(found), None) => {
                found.remove();
                if 8 * table.len() <= table.capacity() {
                    table.shrink_to(2 * table.len(), rehash);
                }
            }
            (None, None) => {}
        }
        self.tables = self.tables + table.allocation_size() - before;
    }

    pub fn memory(&self) -> usize {
        SHARDS * size_of::<Shard>() + self.tables
    }
}

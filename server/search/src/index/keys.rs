//! From a key to its document. The tables probe linearly, so that the place of a key can be prefetched.

use prefetch_index::prefetch_index;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::Serial;

/// So that growing one takes little time.
const SHARDS: usize = 256;

#[derive(Clone, Copy, Default)]
pub struct Entry {
    /// 0 in a free place.
    pub serial: Serial,
    hash: u32,
    /// A part of the document's, which shows most changes without a look at the segment.
    pub fingerprint: u32,
}

#[derive(Clone, Default)]
struct Shard {
    /// None, or a power of two of which at least a quarter is free.
    places: Box<[Entry]>,
    len: u32,
    /// Counts the writes to its keys.
    version: u32,
}

/// It holds no key, since the segments do.
pub struct Keys {
    shards: Vec<Shard>,
    seed: u64,
    places: usize,
}

#[derive(Clone, Copy)]
pub struct Hashed {
    shard: usize,
    hash: u32,
}

impl Shard {
    #[inline]
    fn home(&self, hash: u32) -> usize {
        hash as usize & self.places.len().wrapping_sub(1)
    }

    /// The places that a search for this hash passes.
    #[inline]
    fn run(&self, hash: u32) -> impl Iterator<Item = usize> {
        let places =
            (0..self.places.len() as u32).map(move |step| self.home(hash.wrapping_add(step)));
        places.take_while(|&at| self.places[at].serial != 0)
    }

    fn insert(&mut self, entry: Entry) {
        let at = self.home(entry.hash.wrapping_add(self.run(entry.hash).count() as u32));
        self.places[at] = entry;
    }

    /// Later entries move up, if their search passes the hole.
    fn remove(&mut self, mut hole: usize) {
        let mask = self.places.len() - 1;
        let mut at = (hole + 1) & mask;
        while self.places[at].serial != 0 {
            let from_home = at.wrapping_sub(self.home(self.places[at].hash)) & mask;
            if from_home >= at.wrapping_sub(hole) & mask {
                (self.places[hole], hole) = (self.places[at], at);
            }
            at = (at + 1) & mask;
        }
        self.places[hole] = Entry::default();
    }

    fn resize(&mut self, len: usize) {
        let old = std::mem::replace(&mut self.places, vec![Entry::default(); len].into());
        old.iter().filter(|entry| entry.serial != 0).for_each(|&entry| self.insert(entry));
    }
}

impl Keys {
    pub fn new(seed: u64) -> Self {
        Self { shards: vec![Shard::default(); SHARDS], seed, places: 0 }
    }

    #[inline]
    pub fn hash(&self, key: &[u8]) -> Hashed {
        let hash = xxh3_64_with_seed(key, self.seed);
        Hashed { shard: (hash >> 32) as usize % SHARDS, hash: hash as u32 }
    }

    pub fn version(&self, key: Hashed) -> u32 {
        self.shards[key.shard].version
    }

    #[inline]
    pub fn begin_write(&mut self, key: &[u8]) -> Hashed {
        let key = self.hash(key);
        let shard = &mut self.shards[key.shard];
        shard.version = shard.version.wrapping_add(1);
        prefetch_index(&shard.places, shard.home(key.hash));
        key
    }

    /// Those of the documents that may have this key.
    #[inline]
    pub fn entries(&self, key: Hashed) -> impl Iterator<Item = Entry> {
        let shard = &self.shards[key.shard];
        shard.run(key.hash).map(|at| shard.places[at]).filter(move |entry| entry.hash == key.hash)
    }

    /// The new document comes with its fingerprint.
    #[inline]
    pub fn replace(&mut self, key: Hashed, old: Option<Serial>, new: Option<(Serial, u64)>) {
        let shard = &mut self.shards[key.shard];
        let found =
            old.and_then(|old| shard.run(key.hash).find(|&at| shard.places[at].serial == old));
        let new = new.map(|(serial, it)| Entry { serial, hash: key.hash, fingerprint: it as u32 });
        let before = shard.places.len();
        match (found, new) {
            (Some(at), Some(entry)) => return shard.places[at] = entry,
            (None, Some(entry)) => {
                shard.len += 1;
                (4 * shard.len as usize > 3 * before).then(|| shard.resize((2 * before).max(4)));
                shard.insert(entry);
            }
            (Some(at), None) => {
                shard.remove(at);
                shard.len -= 1;
                let fitting = if shard.len == 0 { 0 } else { before / 2 };
                (8 * shard.len as usize <= before).then(|| shard.resize(fitting));
            }
            (None, None) => {}
        }
        self.places = self.places + shard.places.len() - before;
    }

    pub fn memory(&self) -> usize {
        SHARDS * size_of::<Shard>() + self.places * size_of::<Entry>()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn it_agrees_with_a_map_and_gives_its_memory_back() {
        let (mut keys, mut model, mut rng) =
            (Keys::new(1), HashMap::new(), fastrand::Rng::with_seed(1));
        // Few hashes, so that runs are long and wrap around.
        let hashed = |key: u32| Hashed { shard: 0, hash: u32::MAX - key % 97 * 5 };
        for serial in 1..20_000 {
            let (key, new) = (rng.u32(..300), (rng.u64(..20_000) > serial).then_some(serial));
            let old = match new {
                Some(serial) => model.insert(key, serial),
                None => model.remove(&key),
            };
            assert!(old.is_none_or(|old| keys.entries(hashed(key)).any(|it| it.serial == old)));
            keys.replace(hashed(key), old, new.map(|serial| (serial, 0)));
        }
        model.into_iter().for_each(|(key, old)| keys.replace(hashed(key), Some(old), None));
        assert_eq!(keys.memory(), Keys::new(1).memory());
    }
}

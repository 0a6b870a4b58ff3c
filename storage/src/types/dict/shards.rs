//! The index of a large table, in shards that split and merge one at a time (linear hashing).
//!
//! The low bits of a hash choose the shard, and the high bits a slot in it.

use super::dense::trim;
use super::shard::{Shard, Slot};
use crate::types::heap_size;

/// The mean number of entries in a shard at which one more is made. It bounds every pause.
const SPLIT_AT: usize = 1024;
const MERGE_AT: usize = SPLIT_AT / 4;

#[derive(Clone, Default)]
pub struct Shards {
    shards: Vec<Shard>,
    len: usize,
    /// What the shards take on the heap.
    slot_memory: usize,
}

impl Shards {
    #[inline]
    pub fn memory(&self) -> usize {
        heap_size(self.shards.capacity() * size_of::<Shard>()) + self.slot_memory
    }

    #[inline]
    pub fn find<T>(&self, hash: u32, check: impl Fn(usize) -> Option<T>) -> Option<T> {
        self.shards.get(self.shard_of(hash))?.find(hash, check)
    }

    #[inline]
    pub fn insert(&mut self, hash: u32, position: usize) {
        if self.len >= self.shards.len() * SPLIT_AT {
            self.add_shard();
        }
        self.len += 1;
        self.edit(self.shard_of(hash), |shard| shard.insert(Slot::new(hash, position)));
    }

    pub fn remove(&mut self, hash: u32, position: usize) {
        self.len -= 1;
        self.edit(self.shard_of(hash), |shard| shard.remove(Slot::new(hash, position)));
        if self.shards.len() > 1 && self.len < self.shards.len() * MERGE_AT {
            self.remove_shard();
        }
    }

    pub fn relocate(&mut self, hash: u32, from: usize, to: usize) {
        let shard = self.shard_of(hash);
        self.shards[shard].replace(Slot::new(hash, from), Slot::new(hash, to));
    }

    #[inline]
    fn shard_of(&self, hash: u32) -> usize {
        let mask = self.shards.len().next_power_of_two() - 1;
        let shard = hash as usize & mask;
        if shard < self.shards.len() { shard } else { shard & (mask >> 1) }
    }

    #[cold]
    fn add_shard(&mut self) {
        let new = self.shards.len();
        self.shards.push(Shard::default());
        if new > 0 {
            let slots = self.shards[parent(new)].slots();
            let (moved, kept): (Vec<_>, Vec<_>) =
                slots.partition(|slot| self.shard_of(slot.hash) == new);
            self.edit(parent(new), |shard| *shard = Shard::holding(&kept));
            self.edit(new, |shard| *shard = Shard::holding(&moved));
        }
    }

    #[cold]
    fn remove_shard(&mut self) {
        let Some(last) = self.shards.pop() else { return };
        self.slot_memory -= last.memory();
        self.edit(parent(self.shards.len()), |shard| {
            *shard = Shard::holding(&shard.slots().chain(last.slots()).collect::<Vec<_>>());
        });
        trim(&mut self.shards);
    }

    #[inline]
    fn edit(&mut self, shard: usize, change: impl FnOnce(&mut Shard)) {
        let shard = &mut self.shards[shard];
        self.slot_memory -= shard.memory();
        change(shard);
        self.slot_memory += shard.memory();
    }
}

/// The shard that `shard` was split from.
fn parent(shard: usize) -> usize {
    shard - (1 << shard.ilog2())
}

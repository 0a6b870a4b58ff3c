//! A table in shards with a lock each, so that threads which use different names rarely meet.

use std::hash::{BuildHasher, Hash};
use std::ops::{Deref, DerefMut};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::{Mutex, MutexGuard, OnceLock};

use crossbeam_utils::CachePadded;
use foldhash::quality::RandomState;

use super::sync::lock;

pub const SHARDS: usize = 256;

pub trait Shard: Default {
    fn is_empty(&self) -> bool;
}

/// It takes no memory until it is first [locked](Self::lock).
#[derive(Default)]
pub struct Sharded<T> {
    slots: OnceLock<Box<[CachePadded<Slot<T>>]>>,
    hasher: RandomState,
}

#[derive(Default)]
struct Slot<T> {
    /// As it was when last unlocked.
    is_used: AtomicBool,
    shard: Mutex<T>,
}

pub struct Guard<'a, T: Shard> {
    is_used: &'a AtomicBool,
    shard: MutexGuard<'a, T>,
}

impl<T: Shard> Sharded<T> {
    #[inline]
    pub fn was_ever_used(&self) -> bool {
        self.slots.get().is_some()
    }

    pub fn lock(&self, name: impl Hash) -> Guard<'_, T> {
        let new = || (0..SHARDS).map(|_| CachePadded::default()).collect();
        self.slots.get_or_init(new)[self.place(name)].lock()
    }

    /// Writes nothing if the name's shard is empty.
    #[inline]
    pub fn lock_if_used(&self, name: impl Hash) -> Option<Guard<'_, T>> {
        self.slots.get()?[self.place(name)].lock_if_used()
    }

    /// Locks the shards that are not empty, each as it is asked for.
    pub fn used(&self) -> impl Iterator<Item = Guard<'_, T>> {
        self.slots.get().into_iter().flatten().filter_map(|slot| slot.lock_if_used())
    }

    /// The same for all of them, round from the `first`.
    pub fn all_from(&self, first: usize) -> impl Iterator<Item = Guard<'_, T>> {
        let slots = self.slots.get().map_or(&[][..], |slots| slots);
        (0..slots.len()).map(move |nth| slots[(first + nth) % SHARDS].lock())
    }

    fn place(&self, name: impl Hash) -> usize {
        self.hasher.hash_one(name) as usize % SHARDS
    }
}

impl<T: Shard> Slot<T> {
    fn lock(&self) -> Guard<'_, T> {
        Guard { is_used: &self.is_used, shard: lock(&self.shard) }
    }

    fn lock_if_used(&self) -> Option<Guard<'_, T>> {
        self.is_used.load(SeqCst).then(|| self.lock())
    }
}

impl<T: Shard> Drop for Guard<'_, T> {
    fn drop(&mut self) {
        let is_used = !self.shard.is_empty();
        if self.is_used.load(Relaxed) != is_used {
            // One who adds a name and then reads a key must not miss one who does the reverse.
            self.is_used.store(is_used, SeqCst);
        }
    }
}

impl<T: Shard> Deref for Guard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.shard
    }
}

impl<T: Shard> DerefMut for Guard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.shard
    }
}

impl<K, V, S: Default> Shard for std::collections::HashMap<K, V, S> {
    fn is_empty(&self) -> bool {
        self.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn only_a_shard_with_entries_is_used() {
        let table = Sharded::<HashMap<u32, ()>>::default();
        assert!(table.lock_if_used(7).is_none() && !table.was_ever_used());
        table.lock(7).insert(7, ());
        assert_eq!(table.used().count(), 1);
        assert!(table.lock_if_used(7).unwrap().remove(&7).is_some());
        assert!(table.lock_if_used(7).is_none());
        assert_eq!(table.all_from(200).count(), SHARDS);
    }
}

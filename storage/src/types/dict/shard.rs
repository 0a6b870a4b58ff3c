//! A small table with linear probing.
//!
//! A slot holds its hash beside its position. So a lookup takes one cache miss, where a table with
//! separate control bytes takes two, and resizing reads no entry.

use crate::types::heap_size;

const LEAST_SLOTS: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Slot {
    pub hash: u32,
    position: u32,
}

impl Slot {
    const VACANT: Self = Self { hash: 0, position: u32::MAX };

    #[inline]
    pub fn new(hash: u32, position: usize) -> Self {
        assert!(position < u32::MAX as usize, "a collection has at most MAX_LEN members");
        Self { hash, position: position as u32 }
    }

    #[inline]
    fn is_vacant(self) -> bool {
        self.position == Self::VACANT.position
    }
}

/// At most three slots in four are taken, so every probe ends.
#[derive(Clone, Default)]
pub struct Shard {
    slots: Box<[Slot]>,
    len: usize,
}

impl Shard {
    /// A half-full shard.
    pub fn holding(slots: &[Slot]) -> Self {
        let mut shard = Self::with_room(slots.len());
        slots.iter().for_each(|&slot| shard.place(slot));
        shard
    }

    fn with_room(len: usize) -> Self {
        Self { slots: vec![Slot::VACANT; (len * 2).max(LEAST_SLOTS)].into(), len: 0 }
    }

    #[inline]
    pub fn memory(&self) -> usize {
        heap_size(size_of_val(&*self.slots))
    }

    /// Those that are taken.
    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.slots.iter().copied().filter(|slot| !slot.is_vacant())
    }

    #[inline]
    pub fn find<T>(&self, hash: u32, check: impl Fn(usize) -> Option<T>) -> Option<T> {
        let probed = std::iter::successors(Some(self.home(hash)), |&at| Some(self.next(at)));
        let taken = probed.map(|at| self.slots[at]).take_while(|slot| !slot.is_vacant());
        taken.filter(|slot| slot.hash == hash).find_map(|slot| check(slot.position as usize))
    }

    #[inline]
    pub fn insert(&mut self, slot: Slot) {
        if self.len >= self.slots.len() / 4 * 3 {
            self.resize();
        }
        self.place(slot);
    }

    pub fn replace(&mut self, old: Slot, new: Slot) {
        self.slots[self.probe(old.hash, |slot| slot == old)] = new;
    }

    pub fn remove(&mut self, old: Slot) {
        let mut hole = self.probe(old.hash, |slot| slot == old);
        let mut at = self.next(hole);
        // Each slot whose probe passes the hole moves into it, so there are no tombstones.
        while !self.slots[at].is_vacant() {
            if self.distance(self.home(self.slots[at].hash), at) >= self.distance(hole, at) {
                self.slots[hole] = self.slots[at];
                hole = at;
            }
            at = self.next(at);
        }
        self.slots[hole] = Slot::VACANT;
        self.len -= 1;
        if self.len < self.slots.len() / LEAST_SLOTS {
            self.resize();
        }
    }

    #[cold]
    fn resize(&mut self) {
        let old = std::mem::replace(self, Self::with_room(self.len));
        old.slots().for_each(|slot| self.place(slot));
    }

    #[inline]
    fn place(&mut self, slot: Slot) {
        self.slots[self.probe(slot.hash, Slot::is_vacant)] = slot;
        self.len += 1;
    }

    #[inline]
    fn probe(&self, hash: u32, stop: impl Fn(Slot) -> bool) -> usize {
        let mut at = self.home(hash);
        while !stop(self.slots[at]) {
            at = self.next(at);
        }
        at
    }

    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    #[inline]
    fn next(&self, at: usize) -> usize {
        if at + 1 == self.slots.len() { 0 } else { at + 1 }
    }

    fn distance(&self, from: usize, to: usize) -> usize {
        if from <= to { to - from } else { to + self.slots.len() - from }
    }
}

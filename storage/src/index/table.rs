//! One table of the index, and the lock-free protocol on its slots.
//!
//! A key may sit in four buckets: two in the front, and two in a small overflow area for the few
//! keys that find both of those full. It stays in its slot until it is removed or the table is
//! rebuilt.

use std::array;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use super::slot::{FROZEN, Hash, Location, Slot, TAG_MASK};
use crate::geometry::{BUCKET_SLOTS, FRONT_BUCKETS, OVERFLOW_BUCKETS};
use crate::sync::{AtomicU32, AtomicU64, fence, fence_after_swap, matching, prefetch};

pub const BUCKETS: usize = FRONT_BUCKETS + OVERFLOW_BUCKETS;
pub const TABLE_SLOTS: usize = BUCKETS * BUCKET_SLOTS;
const REMOVAL_COUNTERS: usize = 12;

/// Another session got there first, or the table is frozen. Look the key up again.
#[derive(Debug)]
pub struct Conflict;

#[repr(align(64))]
struct Bucket([AtomicU64; BUCKET_SLOTS]);

impl Bucket {
    /// A bit for each slot that carries the tag.
    #[inline(always)]
    fn tags(&self, hash: Hash) -> u32 {
        matching(&self.0, TAG_MASK as u16, hash.bits() as u16)
    }

    #[inline(always)]
    fn tagged(&self, hash: Hash) -> impl Iterator<Item = &AtomicU64> {
        let mut mask = self.tags(hash);
        std::iter::from_fn(move || {
            let cell = self.0.get(mask.trailing_zeros() as usize)?;
            mask &= mask - 1;
            Some(cell)
        })
    }

    /// How many slots are free, and the best of them.
    #[inline]
    fn survey(&self) -> (usize, (Slot, usize)) {
        let slots = self.0.iter().map(|cell| Slot(cell.load(Relaxed))).zip(0..);
        slots.fold((0, (Slot(u64::MAX), 0)), |(free, best), (slot, index)| {
            (free + usize::from(slot.is_free()), if slot < best.0 { (slot, index) } else { best })
        })
    }
}

#[repr(C)]
pub struct Table {
    /// Counts removals, by hash, so that a reader can tell a key that stayed absent from one that
    /// came and went.
    removals: [AtomicU32; REMOVAL_COUNTERS],
    /// The table covers the positions that share this many leading bits.
    pub(super) depth: u32,
    /// Higher than that of any table that covered these positions before.
    pub(super) generation: u32,
    buckets: [Bucket; BUCKETS],
}

impl Default for Table {
    fn default() -> Self {
        Self {
            removals: array::from_fn(|_| AtomicU32::new(0)),
            depth: 0,
            generation: 0,
            buckets: array::from_fn(|_| Bucket(array::from_fn(|_| AtomicU64::new(0)))),
        }
    }
}

impl Table {
    /// The two front buckets of a key, then its two in the overflow area.
    #[inline(always)]
    fn candidate(&self, hash: Hash, choice: usize) -> &Bucket {
        let fraction = usize::from((hash.mixed() >> (16 * choice)) as u16);
        &self.buckets[match choice {
            0 | 1 => (fraction * FRONT_BUCKETS) >> 16,
            _ => FRONT_BUCKETS + ((fraction * OVERFLOW_BUCKETS) >> 16),
        }]
    }

    #[inline]
    pub fn prefetch(&self, hash: Hash) {
        prefetch(self.candidate(hash, 0));
        prefetch(self.candidate(hash, 1));
    }

    /// Where the key's item probably is, by the front buckets. Failing that, prefetches the
    /// overflow area.
    #[inline(always)]
    pub fn guess(&self, hash: Hash) -> Option<(Spot, Location)> {
        let guessed = self.first_tagged(hash).and_then(|it| Some((it.spot(), it.slot.location()?)));
        if guessed.is_none() {
            prefetch(self.candidate(hash, 2));
            prefetch(self.candidate(hash, 3));
        }
        guessed
    }

    /// Looks at both front buckets, since a branch on which one it is in would often be mispredicted.
    #[inline(always)]
    fn first_tagged(&self, hash: Hash) -> Option<Place<'_>> {
        let buckets = [0, 1].map(|choice| self.candidate(hash, choice));
        let tags = buckets[0].tags(hash) | buckets[1].tags(hash) << BUCKET_SLOTS;
        let first = tags.trailing_zeros() as usize;
        let choice = first / BUCKET_SLOTS;
        let cell = &buckets.get(choice)?.0[first - choice * BUCKET_SLOTS];
        Some(Place { table: self, cell, slot: Slot(cell.load(Acquire)) })
    }

    /// The first slot with the key's tag that is `wanted`.
    #[inline(always)]
    pub fn search(&self, hash: Hash, mut wanted: impl FnMut(Slot) -> bool) -> Option<Place<'_>> {
        for choice in 0..4 {
            for cell in self.candidate(hash, choice).tagged(hash) {
                let slot = Slot(cell.load(Acquire));
                if wanted(slot) {
                    return Some(Place { table: self, cell, slot });
                }
            }
        }
        // A miss rests on the relaxed loads of the tags.
        fence(Acquire);
        None
    }

    /// The key's item or placeholder.
    #[inline(always)]
    pub fn find(&self, hash: Hash, is_key: impl Fn(Location) -> bool) -> Option<Place<'_>> {
        self.search(
            hash,
            #[inline(always)]
            |slot| holds(slot, hash, &is_key),
        )
    }

    /// The slot in this spot, if it points at `location`.
    #[inline(always)]
    pub fn revisit(&self, spot: Spot, location: Location) -> Option<Place<'_>> {
        self.at(spot).filter(|place| place.slot.location() == Some(location))
    }

    #[inline(always)]
    pub fn at(&self, spot: Spot) -> Option<Place<'_>> {
        let (bucket, within) = (spot.0 / size_of::<Bucket>(), spot.0 % size_of::<Bucket>());
        let cell = self.buckets.get(bucket)?.0.get(within / size_of::<AtomicU64>())?;
        Some(Place { table: self, cell, slot: Slot(cell.load(Acquire)) })
    }

    /// The slot that points at `location`.
    #[inline(always)]
    pub fn find_location(&self, hash: Hash, location: Location) -> Option<Place<'_>> {
        let is_there = |slot: Slot| slot.location() == Some(location);
        let first = self.first_tagged(hash).filter(|place| is_there(place.slot));
        first.or_else(|| self.search(hash, is_there))
    }

    /// The slot for an absent key to take: its own ghost if it has one.
    #[inline]
    pub fn vacancy(&self, hash: Hash) -> Option<Vacancy<'_>> {
        let vacancy = |cell, slot| Vacancy { hash, place: Place { table: self, cell, slot } };
        for choice in 0..2 {
            for cell in self.candidate(hash, choice).tagged(hash) {
                let slot = Slot(cell.load(Relaxed));
                if slot.is_free() && slot.ghost_of(hash).is_some() {
                    return Some(vacancy(cell, slot));
                }
            }
        }
        self.free_slot(hash).map(|(cell, slot)| vacancy(cell, slot))
    }

    /// Stays with the first bucket, where lookups start, until that is nearly full. From then on
    /// the emptier of two keeps the load even.
    #[inline]
    fn free_slot(&self, hash: Hash) -> Option<(&AtomicU64, Slot)> {
        [0, 2].into_iter().find_map(|choice| {
            let mut bucket = self.candidate(hash, choice);
            let (mut free, mut best) = bucket.survey();
            if free < BUCKET_SLOTS.div_ceil(2) {
                let other = self.candidate(hash, choice + 1);
                let (other_free, other_best) = other.survey();
                if other_free > free {
                    (bucket, free, best) = (other, other_free, other_best);
                }
            }
            (free > 0).then(|| (&bucket.0[best.1], best.0))
        })
    }

    fn removal_counter(&self, hash: Hash) -> &AtomicU32 {
        &self.removals[hash.mixed() as usize % REMOVAL_COUNTERS]
    }

    /// A number that changes before the key, if it is ever inserted, can be absent again.
    pub fn removals(&self, hash: Hash) -> u32 {
        self.removal_counter(hash).load(Acquire)
    }

    fn cells(&self) -> impl Iterator<Item = &AtomicU64> {
        self.buckets.iter().flat_map(|bucket| &bucket.0)
    }

    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.cells().map(|cell| Slot(cell.load(Acquire)))
    }

    pub(super) fn bucket(&self, index: usize) -> [Slot; BUCKET_SLOTS] {
        self.buckets[index].0.each_ref().map(|cell| Slot(cell.load(Acquire)))
    }

    /// Freezing starts at the first slot, so this is true as soon as any slot is frozen.
    pub fn is_frozen(&self) -> bool {
        Slot(self.buckets[0].0[0].load(Acquire)).is_frozen()
    }

    pub(super) fn freeze(&self) {
        for cell in self.cells() {
            cell.fetch_or(FROZEN, SeqCst);
        }
    }

    /// Undoes a freeze. Inserts that it caught halfway have given up their slots.
    pub(super) fn thaw(&self) {
        for cell in self.cells() {
            let slot = Slot(cell.load(Relaxed) & !FROZEN);
            cell.store(if slot.is_tentative() { Slot::VACANT } else { slot }.0, Release);
        }
    }

    /// Becomes a frozen table without the slots that are not `kept`, while this one is not yet shared.
    pub(super) fn mirror(&self, frozen: &Self, kept: impl Fn(Slot) -> bool) {
        for (cell, slot) in self.cells().zip(frozen.slots()) {
            cell.store(if kept(slot) { slot.0 & !FROZEN } else { Slot::VACANT.0 }, Relaxed);
        }
    }

    /// Copies the ghosts of a frozen table to the same buckets here, while this one is not yet shared.
    /// A ghost does not say which half of a split it belongs to, and does no harm in the other.
    pub(super) fn inherit_ghosts(&self, frozen: &Self) {
        for (nth, bucket) in self.buckets[..FRONT_BUCKETS].iter().enumerate() {
            let slots = frozen.bucket(nth).map(|slot| Slot(slot.0 & !FROZEN));
            for ghost in slots.into_iter().filter(|&slot| slot.is_free() && slot != Slot::VACANT) {
                let (_, (oldest, within)) = bucket.survey();
                (oldest < ghost).then(|| bucket.0[within].store(ghost.0, Relaxed));
            }
        }
    }

    /// Copies in a slot of a frozen table, while this one is not yet shared.
    pub(super) fn adopt(&self, hash: Hash, slot: Slot) -> bool {
        self.free_slot(hash).map(|(cell, _)| cell.store(slot.0 & !FROZEN, Relaxed)).is_some()
    }
}

#[inline(always)]
fn holds(slot: Slot, hash: Hash, is_key: &impl Fn(Location) -> bool) -> bool {
    match slot.location() {
        Some(location) => is_key(location),
        None => slot.placeholder_hash() == Some(hash),
    }
}

/// A slot as a lookup saw it.
#[derive(Clone, Copy)]
pub struct Place<'t> {
    table: &'t Table,
    cell: &'t AtomicU64,
    pub slot: Slot,
}

/// Where in its table a slot was. It saves a second search, unless the table has been rebuilt.
#[derive(Clone, Copy, Default)]
pub struct Spot(usize);

impl Spot {
    pub const NOWHERE: Self = Self(usize::MAX);
}

impl Place<'_> {
    #[inline(always)]
    pub fn spot(&self) -> Spot {
        Spot(std::ptr::from_ref(self.cell).addr() - self.table.buckets.as_ptr().addr())
    }

    /// Sets the count of reads. One that loses a race is not worth another try.
    #[inline]
    pub fn count_reads(&self, reads: u8) {
        if self.slot.reads() != reads && !self.slot.is_frozen() {
            let counted = self.slot.with_reads(reads);
            let _ = self.cell.compare_exchange(self.slot.0, counted.0, Relaxed, Relaxed);
        }
    }

    /// Swaps in `new`, unless more than the count of reads has changed since the lookup.
    #[inline]
    pub fn replace(&self, new: Slot) -> Result<(), Conflict> {
        let mut expected = self.slot;
        while !expected.is_frozen() && expected.with_reads(0) == self.slot.with_reads(0) {
            match self.cell.compare_exchange(expected.0, new.0, SeqCst, Relaxed) {
                Ok(_) => {
                    fence_after_swap();
                    return Ok(());
                }
                Err(actual) => expected = Slot(actual),
            }
        }
        Err(Conflict)
    }

    /// Removes the key's item, and leaves a vacant slot or a ghost.
    pub fn remove(&self, hash: Hash, remains: Slot) -> Result<(), Conflict> {
        self.table.removal_counter(hash).fetch_add(1, Release);
        self.replace(remains)
    }
}

/// A free slot for a key that a lookup did not find.
pub struct Vacancy<'t> {
    hash: Hash,
    place: Place<'t>,
}

impl Vacancy<'_> {
    /// When the key was evicted, if the table remembers.
    #[inline]
    pub fn evicted_at(&self) -> Option<u64> {
        self.place.slot.ghost_of(self.hash)
    }

    /// Inserts `slot`, unless the key is present after all.
    ///
    /// Two inserts of one key may pick different slots. So each takes its slot as tentative, looks
    /// for a rival, cancels any that is still tentative, and only then confirms. At least one sees
    /// the other, and one that stalls halfway holds nobody up.
    #[inline]
    pub fn insert(
        self,
        slot: Slot,
        session: usize,
        is_key: impl Fn(Location) -> bool,
    ) -> Result<(), Conflict> {
        let tentative = Place { slot: Slot::tentative(self.hash, session), ..self.place };
        self.place.replace(tentative.slot)?;
        fence(SeqCst);
        if self.overcome_rivals(is_key) {
            return tentative.replace(slot);
        }
        // If this fails, a rival or a rebuild has cleared the slot already.
        let _ = tentative.replace(Slot::VACANT);
        Err(Conflict)
    }

    #[inline]
    fn overcome_rivals(&self, is_key: impl Fn(Location) -> bool) -> bool {
        let Self { hash, place: Place { table, cell: own, .. } } = *self;
        for choice in 0..4 {
            for cell in table.candidate(hash, choice).tagged(hash) {
                let slot = Slot(cell.load(Acquire));
                let lost = match slot.is_tentative() {
                    true if std::ptr::eq(cell, own) => false,
                    true => Place { table, cell, slot }.replace(Slot::VACANT).is_err(),
                    false => holds(slot, hash, &is_key),
                };
                if lost {
                    return false;
                }
            }
        }
        true
    }
}

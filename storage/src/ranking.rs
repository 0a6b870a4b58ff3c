//! How reads and writes change a key's standing with the eviction policy.

use std::sync::atomic::Ordering::Relaxed;

use crate::index::{Location, Place, Slot};
use crate::store::{Queue, Rank};
use crate::view::View;
use crate::{Item, Policy};

/// Under LFU, a key's uses are halved each time the cache turns over this often without one.
const LFU_HALF_LIFE: u64 = 4;

impl View<'_> {
    /// Reads the clock of writes, after moving it on.
    pub fn tick(&self, bytes: usize) -> u64 {
        self.shared.turnover.tick(
            &self.session_slot.unshared_ticks,
            bytes,
            self.shared.store.budget.limit(),
        )
    }

    #[inline(always)]
    pub fn rank_of(&self, item: &Item) -> Rank {
        self.shared.store.rank_of(self.guard, item)
    }

    /// Counts a read.
    #[inline(always)]
    pub fn touch(&self, place: &Place, item: &Item) {
        if place.slot.reads() < Slot::MAX_READS {
            place.count_reads(self.reads_after_one(place.slot, item));
        }
    }

    /// Counts a read in all but the slot, and returns the slot's new count.
    #[inline(always)]
    pub fn reads_after_one(&self, slot: Slot, item: &Item) -> u8 {
        match self.shared.counts_plainly.load(Relaxed) && !item.is_cold {
            true => (slot.reads() + 1).min(Slot::MAX_READS),
            false => self.weigh_read(slot.reads(), item.location),
        }
    }

    #[inline(never)]
    fn weigh_read(&self, reads: u8, location: Location) -> u8 {
        let (store, item) = (&self.shared.store, self.item(location));
        match self.shared.eviction().policy {
            // Its reads are counted as they come back from the disk.
            _ if item.is_cold => return reads,
            Policy::S3Fifo
                if reads == 0 && !self.shared.turnover.counts_first_read(self.rank_of(&item)) =>
            {
                return 0;
            }
            Policy::Lru | Policy::Lfu => store.rerank(self.guard, &item, |rank| {
                rank.with_uses(self.uses(rank).saturating_add(1)).at(self.tick(0))
            }),
            _ => {}
        }
        // A full count would keep the next read from coming here, whatever the policy is by then.
        (reads + 1).min(Slot::MAX_READS - u8::from(store.cells.is_some()))
    }

    /// The uses that still count.
    pub fn uses(&self, rank: Rank) -> u8 {
        let halvings = self.shared.turnover.turnovers_since(rank, self.shared.store.budget.limit())
            / LFU_HALF_LIFE;
        rank.uses().unbounded_shr(halvings.min(8) as u32)
    }

    /// The rank of an item that takes the place of this one.
    #[inline(always)]
    pub fn rank_after(&self, old: &Item) -> Rank {
        let rank = self.rank_of(old);
        let keeps_place = self.shared.store.cells.is_some()
            && self.shared.eviction().policy == Policy::Fifo
            && !old.is_cold;
        if keeps_place { rank } else { rank.renewed() }
    }

    /// The rank of a new key, which may have found its ghost.
    #[inline(always)]
    pub fn first_rank(&self, ghost: Option<u64>) -> Rank {
        let queue =
            |ghost| self.shared.turnover.queue_for_ghost(ghost, self.shared.store.budget.limit());
        Rank::NEW.in_queue(ghost.map_or(Queue::Small, queue))
    }
}

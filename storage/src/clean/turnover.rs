//! How fast the cache turns over, and what S3-FIFO learns from that.
//!
//! Two things are added to S3-FIFO as published:
//!
//! - Reads that closely follow a key's insert tend to come from the one piece of work that made it,
//!   and say little about its future. In a cache whose main queue is full, most do not count.
//! - Keys that leave either queue leave a ghost. If one returns very soon, a slightly larger queue
//!   would have kept it, so the small queue's share moves that way by one key.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicIsize, AtomicU64, AtomicUsize};

use crate::stats::Count;
use crate::store::{Queue, Rank};

/// One tick of the clock of writes is this many bytes.
const TICK: usize = 16;
/// A session adds to the shared clock in steps of this share of the limit.
const TICKS_SHARED_EVERY: usize = 4096;

/// Shares of the limit, each as one in so many.
const SMALL_AT_FIRST: usize = 10;
const SMALL_AT_LEAST: usize = 32;
const BURST: usize = 64;
const VERY_SOON: u64 = 20;
/// One in this many reads of a burst counts, so that a key which is read all the time still stays.
const COUNTED_IN_BURST: u8 = 16;

/// A ghost's 45 bits are when it left by the clock of all evictions, which decides the slot that an
/// insert takes; whether it left the small queue; and when by the clock of that queue.
const OWN_BITS: u32 = 17;
const OWN_MASK: u64 = (1 << OWN_BITS) - 1;

#[derive(Default)]
pub struct Turnover {
    written: AtomicU64,
    /// The bytes that have left the small queue and the main one.
    evicted: [AtomicU64; 2],
    small_limit: AtomicUsize,
    /// Keys that a larger small queue would have kept, less those that a larger main one would.
    votes: AtomicIsize,
    /// In ticks, or 0 while all reads count.
    burst: AtomicU64,
}

/// A ghost's clocks count in about thousandths of the limit.
fn ghost_shift(limit: usize) -> u32 {
    limit.ilog2() - 10
}

impl Turnover {
    pub fn reset(&self, limit: usize) {
        self.small_limit.store(limit / SMALL_AT_FIRST, Relaxed);
    }

    /// Moves the clock on by `bytes` and reads it. `unshared` is the session's own part.
    pub fn tick(&self, unshared: &Count, bytes: usize, limit: usize) -> u64 {
        unshared.add(bytes.div_ceil(TICK).max(1) as i64);
        if let ticks = unshared.own()
            && ticks as usize * TICK >= limit / TICKS_SHARED_EVERY
        {
            self.written.fetch_add(ticks, Relaxed);
            unshared.add(-(ticks as i64));
        }
        self.written.load(Relaxed) + unshared.own()
    }

    /// Adds a session's part to the clock, and reads it.
    pub fn share(&self, unshared: &Count) -> u64 {
        let ticks = unshared.own();
        unshared.add(-(ticks as i64));
        self.written.fetch_add(ticks, Relaxed) + ticks
    }

    /// How many times `limit` bytes have been written since an item got its rank.
    pub fn turnovers_since(&self, rank: Rank, limit: usize) -> u64 {
        self.age(rank) / (limit / TICK) as u64
    }

    fn age(&self, rank: Rank) -> u64 {
        self.written.load(Relaxed).saturating_sub(rank.time())
    }

    pub fn small_limit(&self) -> usize {
        self.small_limit.load(Relaxed)
    }

    /// Returns whether that is news.
    pub fn set_crowded(&self, is_crowded: bool, limit: usize) -> bool {
        let burst = if is_crowded { (limit / BURST / TICK) as u64 } else { 0 };
        self.burst.load(Relaxed) != burst && self.burst.swap(burst, Relaxed) != burst
    }

    /// Whether the first read of an item counts.
    pub fn counts_first_read(&self, rank: Rank) -> bool {
        rank.queue() != Queue::Small
            || self.age(rank) >= self.burst.load(Relaxed)
            || fastrand::u8(..COUNTED_IN_BURST) == 0
    }

    /// What to leave in the slot of a key that is evicted.
    pub fn ghost(&self, from: Queue, limit: usize) -> u64 {
        let [small, main] =
            self.evicted.each_ref().map(|bytes| bytes.load(Relaxed) >> ghost_shift(limit));
        let (order, own) = match from {
            // It is of use for longer, so its slot is to be taken later.
            Queue::Small => (small + main + 1024, 1 << OWN_BITS | small & OWN_MASK),
            _ => (small + main, main & OWN_MASK),
        };
        order << (OWN_BITS + 1) | own
    }

    pub fn note_evicted(&self, from: Queue, (keys, bytes): (usize, usize), limit: usize) {
        let Some(clock) = self.evicted.get(from as usize).filter(|_| keys > 0) else { return };
        clock.fetch_add(bytes as u64, Relaxed);
        if self.votes.load(Relaxed) != 0 {
            let step = self
                .votes
                .swap(0, Relaxed)
                .saturating_mul((bytes / keys).min(limit / 256) as isize);
            let moved = self.small_limit().saturating_add_signed(step);
            self.small_limit.store(moved.clamp(limit / SMALL_AT_LEAST, limit - limit / 4), Relaxed);
        }
    }

    /// The queue for a key that has come back and found its ghost.
    #[inline(never)]
    pub fn queue_for_ghost(&self, ghost: u64, limit: usize) -> Queue {
        let was_small = ghost >> OWN_BITS & 1 == 1;
        let now = self.evicted[usize::from(!was_small)].load(Relaxed) >> ghost_shift(limit);
        let (since, limit) =
            ((now.wrapping_sub(ghost) & OWN_MASK) << ghost_shift(limit), limit as u64);
        if since <= limit / VERY_SOON {
            self.votes.fetch_add(if was_small { 1 } else { -1 }, Relaxed);
        }
        if was_small && since <= limit { Queue::Main } else { Queue::Small }
    }
}

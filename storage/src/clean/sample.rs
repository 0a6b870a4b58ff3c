//! Eviction for items in cells.
//!
//! No list orders them, since it would need a lock at each write. Instead a hand goes round the index,
//! and each batch of keys is treated as a small cache of its own, which runs the policy exactly.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::atomic::Ordering::Relaxed;

use super::compress::compress_cells;
use super::expel::is_settled;
use super::hand::{self, BATCH_KEYS, ITEMS_PER_UNIT};
use super::plan::Task;
use super::segment_directory::SegmentDirectory;
use super::walk::{Retention, with_slot};
use crate::disk::Disk;
use crate::index::{Location, Slot};
use crate::keyspace::Shared;
use crate::store::{Queue, Shortfall};
use crate::sync::lock;
use crate::view::View;
use crate::writer::Writer;
use crate::{Eviction, Item, Policy};

/// One in this many of a batch goes at most, so a key is evicted only from that end of the order.
const EVICTED_SHARE: usize = 8;
const EVICTED_SHARE_S3FIFO: usize = 16;
/// Where few keys may go, up to this many batches are gathered at once.
const MOST_BATCHES: usize = 16;

/// Which keys are looked at, when there is a disk.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Among {
    All,
    /// Those that would leave less behind by going to disk.
    Warm,
    Settled,
}

struct Candidate {
    /// The lowest goes first.
    order: (u64, u64),
    location: Location,
}

/// Buffers that are kept from one batch to the next.
#[derive(Default)]
pub(super) struct EvictionSampler {
    queues: [VecDeque<Candidate>; 2],
}

impl SegmentDirectory {
    pub(super) fn sample(
        &mut self,
        view: &View,
        eviction: Eviction,
        among: Among,
        slots: &mut Vec<Slot>,
    ) -> Option<Task> {
        let (mut offered, mut total, mut all) = (0, 0, 0);
        let keys = &mut self.keys_by_index;
        keys.clear();
        for index in view.shared.databases.in_use().filter(|&it| view.index(it).table_count() > 0) {
            let db = view.shared.index_stats(index, view.now);
            let own = if eviction.only_expiring { db.expiring } else { db.keys };
            (offered, all) = (offered + own as usize, all + db.keys as usize);
            if own > 0 {
                keys.push((index, db.keys as usize));
                total += db.keys as usize;
            }
        }
        if among == Among::Warm {
            // Disk pointers are counted over all databases, also those that offer no key.
            offered = offered.min(all.saturating_sub(view.disk().counts.pointers.load(Relaxed)));
        } else {
            offered = offered.saturating_sub(view.shared.pins.count(eviction.only_expiring));
        }
        // A whole round without one warm key shows that only settled ones are left.
        if offered == 0 || (among == Among::Warm && self.sampled_in_vain > total) {
            self.sampled_in_vain = self.sampled_in_vain.saturating_sub(BATCH_KEYS / MOST_BATCHES);
            return None;
        }
        self.hands.step(view, keys, BATCH_KEYS * (total / offered).clamp(1, MOST_BATCHES), slots);
        Some(Task::Sample(among))
    }
}

impl EvictionSampler {
    /// Evicts from a batch, and returns the units of work done.
    pub fn evict(
        &mut self,
        view: &View,
        writer: &mut Writer,
        among: Among,
        slots: &[Slot],
    ) -> Result<usize, Shortfall> {
        let (policy, limit) = (view.shared.eviction().policy, view.shared.store.budget.limit());
        let runs_s3fifo = policy == Policy::S3Fifo && among != Among::Settled;
        if view.shared.compression.is_on() && compress_cells(view, writer, slots)? {
            return Ok(slots.len());
        }
        self.gather(view, among, slots, policy, runs_s3fifo);
        let [small, main] = &mut self.queues;
        let candidates = small.len() + main.len();
        if among == Among::Warm {
            let segment_directory = &mut lock(&view.shared.segment_directory);
            segment_directory.sampled_in_vain = if candidates == 0 {
                segment_directory.sampled_in_vain + slots.len().max(1)
            } else {
                0
            };
        } else if among == Among::Settled && candidates == 0 {
            lock(&view.shared.segment_directory).lacked_settled = true;
        }
        let most =
            candidates.div_ceil(if runs_s3fifo { EVICTED_SHARE_S3FIFO } else { EVICTED_SHARE });
        let small_limit =
            (candidates as f64 * view.shared.turnover.small_limit() as f64 / limit as f64) as usize;
        if runs_s3fifo {
            view.shared.set_crowded(main.len() > candidates / 3);
        }
        let (disk, retention) =
            (view.working_disk(), if runs_s3fifo { Retention::Read } else { Retention::None });
        let (mut keys, mut bytes, mut turns) = (0, 0, 0);
        while keys < most && bytes < view.shared.store.segments.new_len() && turns < 4 * candidates
        {
            let from = if small.len() > small_limit || main.is_empty() {
                Queue::Small
            } else {
                Queue::Main
            };
            let Some(candidate) =
                (if from == Queue::Small { &mut *small } else { &mut *main }).pop_front()
            else {
                break;
            };
            let item = view.item(candidate.location);
            match judge(view, writer, disk, &item, (from, retention))? {
                Verdict::Spared => main.push_back(candidate),
                Verdict::Gone => (keys, bytes) = (keys + 1, bytes + item.charged()),
                Verdict::Busy => {}
            }
            turns += 1;
        }
        Ok(1 + slots.len() / ITEMS_PER_UNIT + turns)
    }

    fn gather(
        &mut self,
        view: &View,
        among: Among,
        slots: &[Slot],
        policy: Policy,
        has_two_queues: bool,
    ) {
        self.queues.iter_mut().for_each(VecDeque::clear);
        for (_, item) in hand::items(view, slots).filter(|(slot, _)| !slot.is_locked()) {
            if item.is_expired(view.now) {
                expire(view, &item);
            } else if view.may_evict(&item)
                && (among == Among::All || is_settled(&item) == (among == Among::Settled))
            {
                let rank = view.rank_of(&item);
                let first = match policy {
                    Policy::Lfu => u64::from(view.uses(rank)),
                    Policy::ClosestToExpiry => item.deadline,
                    Policy::Random => fastrand::u64(..),
                    _ => 0,
                };
                let queue = usize::from(has_two_queues && rank.queue() == Queue::Main);
                self.queues[queue]
                    .push_back(Candidate { order: (first, rank.time()), location: item.location });
            }
        }
        for queue in &mut self.queues {
            queue.make_contiguous().sort_unstable_by_key(|candidate| candidate.order);
        }
    }
}

/// Returns whether it was there to remove.
pub(super) fn expire(view: &View, item: &Item) -> bool {
    let (hash, mut removed) = (view.hash(item.key), false);
    let Ok(()) = with_slot::<Infallible>(view, item, hash, |place| match place.slot.is_locked() {
        true => Ok(Ok(())),
        false => Ok(view.expire(place, hash, item).map(|()| removed = true)),
    });
    removed
}

#[derive(PartialEq, Eq)]
pub(super) enum Verdict {
    Spared,
    Gone,
    /// It is locked, pinned, not yet published, or on its way out through another session.
    Busy,
}

/// Gives an item that has a rank of its own its turn at the head of a queue.
pub(super) fn judge(
    view: &View,
    writer: &mut Writer,
    disk: Option<&Disk>,
    item: &Item,
    (from, retention): (Queue, Retention),
) -> Result<Verdict, Shortfall> {
    let (hash, mut verdict) = (view.hash(item.key), Verdict::Busy);
    with_slot(view, item, hash, |place| {
        let (outcome, reached) = match retention.spares(place.slot, item, from, 0) {
            _ if place.slot.is_locked() || view.is_pinned(item) => return Ok(Ok(())),
            _ if item.is_expired(view.now) => {
                return Ok(view.expire(place, hash, item).map(|()| verdict = Verdict::Gone));
            }
            Some(reads) => (place.replace(place.slot.with_reads(reads)), Verdict::Spared),
            None if let Some(outcome) = view.compress_object(writer, (place, item), from) => {
                (outcome?, Verdict::Spared)
            }
            None => (view.expel(writer, disk, (place, hash, item), from)?, Verdict::Gone),
        };
        Ok(outcome.map(|()| verdict = reached))
    })?;
    let Shared { store, turnover, .. } = view.shared;
    match verdict {
        Verdict::Spared => {
            store.rerank(view.guard, item, |rank| rank.in_queue(Queue::Main).at(view.tick(0)))
        }
        Verdict::Gone => turnover.note_evicted(from, (1, item.charged()), store.budget.limit()),
        Verdict::Busy => {}
    }
    Ok(verdict)
}

//! Walking a segment, a slice at a time, and deciding the fate of each item in it.

use super::compress::Gain;
use super::expel::{Outcome, is_settled};
use super::fifo::NodeId;
use crate::disk::Disk;
use crate::index::{Conflict, Hash, Place, Slot};
use crate::keyspace::Shared;
use crate::store::{Filled, Queue, Shortfall, Walker};
use crate::sync::{Backoff, lock};
use crate::view::View;
use crate::writer::Writer;
use crate::{Item, Millis, NEVER};

/// Items whose buckets are prefetched together.
const BATCH: usize = 32;
/// Items skipped for the cost of one that is looked up.
const SKIPS_PER_UNIT: usize = 8;

#[derive(Clone, Copy)]
pub(super) enum Purpose {
    /// Removes what has expired. The segment keeps its place in the queue.
    Sweep(NodeId),
    /// Moves every live item out.
    Compact,
    /// The same, and compresses them.
    Compress,
    /// Moves the items that are spared to the main queue, and expels the rest.
    Evict(Retention),
}

/// Which items eviction spares.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Retention {
    None,
    /// Those that were read. In the main queue, each read buys one more round.
    Read,
    /// Those that were read, and the more have been spared so far, the more often.
    MostRead,
    /// Those with a deadline after this.
    DueAfter(Millis),
}

impl Retention {
    /// The count of reads with which an item stays, if it does. Of the bytes before it, a share of
    /// `spared_quarters` have stayed.
    pub fn spares(self, slot: Slot, item: &Item, from: Queue, spared_quarters: u8) -> Option<u8> {
        let reads = slot.reads();
        match self {
            Self::None => None,
            Self::Read => {
                reads.checked_sub(1).map(|left| if from == Queue::Main { left } else { 0 })
            }
            Self::MostRead => (reads >= spared_quarters.max(1)).then_some(0),
            Self::DueAfter(time) => (item.deadline > time).then_some(reads),
        }
    }
}

pub(super) struct Walk {
    walker: Walker,
    queue: Queue,
    purpose: Purpose,
    /// The memory limit for which it was planned.
    limit: usize,
    /// The bytes that were spared, and those that went to the cold queue whole.
    spared: usize,
    settled: usize,
    /// The keys that were expelled, and their bytes.
    expelled: (usize, usize),
    /// The first deadline among the items that a sweep has left.
    first_deadline: Millis,
    gain: Gain,
}

impl Walk {
    pub fn new(filled: Filled, queue: Queue, purpose: Purpose) -> Self {
        let walker = Walker::new(filled);
        Self {
            walker,
            queue,
            purpose,
            limit: usize::MAX,
            spared: 0,
            settled: 0,
            expelled: (0, 0),
            first_deadline: NEVER,
            gain: Gain::default(),
        }
    }

    pub fn under_limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    pub fn is_done(&self, shared: &Shared) -> bool {
        let Filled { segment, len, .. } = self.walker.filled;
        self.walker.is_done() || shared.store.segments.dead(segment) == len
    }

    /// Handles the next few items, and returns the units of work done.
    pub fn step(&mut self, view: &View, writer: &mut Writer) -> Result<usize, Shortfall> {
        if view.shared.store.budget.limit() > self.limit
            && matches!(self.purpose, Purpose::Evict(_))
        {
            // There may be room for the rest now.
            self.purpose = Purpose::Compact;
        }
        let mut batch = [None; BATCH];
        let (mut gathered, mut skipped) = (0, 0);
        let (segments, most_skipped) = (&view.shared.store.segments, BATCH * SKIPS_PER_UNIT);
        while gathered < BATCH && skipped < most_skipped {
            skipped += self.walker.skip_dead(segments, view.guard, most_skipped - skipped);
            let Some((item, dead)) = self.walker.next(segments, view.guard) else { break };
            if dead || self.leaves_alone(view, &item) {
                skipped += 1;
                continue;
            }
            let hash = view.hash(item.key);
            view.table(item.db, hash).inspect(|table| table.prefetch(hash));
            batch[gathered] = Some((item.location, hash));
            gathered += 1;
        }
        let disk = view.working_disk().filter(|_| self.queue != Queue::Cold);
        for &(location, hash) in batch[..gathered].iter().flatten() {
            let item = view.item(location);
            with_slot(view, &item, hash, |place| {
                self.decide(view, writer, disk, (place, hash, &item))
            })?;
        }
        Ok(1 + gathered + skipped / SKIPS_PER_UNIT)
    }

    fn leaves_alone(&mut self, view: &View, item: &Item) -> bool {
        let stays = matches!(self.purpose, Purpose::Sweep(_)) && !item.is_expired(view.now);
        if stays {
            view.shared.timers.set(view, item);
            self.first_deadline = self.first_deadline.min(item.end());
        }
        stays
    }

    fn decide(
        &mut self,
        view: &View,
        writer: &mut Writer,
        disk: Option<&Disk>,
        (place, hash, item): (Place, Hash, &Item),
    ) -> Outcome {
        // A locked item may move, but it is not the cleaner's to remove.
        let (locked, reads) = (place.slot.is_locked(), place.slot.reads());
        if item.is_expired(view.now) && !locked {
            return Ok(view.expire(place, hash, item));
        }
        let (queue, reads) = match self.purpose {
            Purpose::Sweep(_) => {
                self.first_deadline = self.first_deadline.min(item.end());
                return Ok(Ok(()));
            }
            Purpose::Compact => (self.queue, reads),
            Purpose::Compress => {
                return view.compress_or_move(writer, (place, item), self.queue, &mut self.gain);
            }
            Purpose::Evict(retention) => {
                let quarters =
                    (4 * self.spared / (self.spared + self.expelled.1 + item.size)) as u8;
                match retention.spares(place.slot, item, self.queue, quarters) {
                    Some(reads) => (Queue::Main, reads),
                    None if locked || !view.may_evict(item) => (Queue::Main, 0),
                    None if disk.is_some() && is_settled(item) => (Queue::Cold, 0),
                    None => {
                        let expelled = view.expel(writer, disk, (place, hash, item), self.queue)?;
                        let (keys, bytes) = self.expelled;
                        return Ok(expelled.map(|()| self.expelled = (keys + 1, bytes + item.size)));
                    }
                }
            }
        };
        let moved = view.relocate(writer, (place, item), queue, reads)?;
        let count = if queue == Queue::Cold { &mut self.settled } else { &mut self.spared };
        Ok(moved.map(|()| *count += item.size))
    }

    /// Hands the segment on to the retire list, or back to the segment directory if it was only
    /// swept or is not `complete`.
    pub fn finish(self, shared: &Shared, complete: bool) {
        let Self { walker: Walker { mut filled, .. }, queue, purpose, .. } = self;
        let len = filled.segment.len();
        if let Purpose::Compress = purpose {
            // What was hot or dead has not been tried.
            shared.compression.report(self.gain.0.0.max(filled.len / 4), self.gain.0);
        }
        let mut segment_directory = lock(&shared.segment_directory);
        segment_directory.walks -= 1;
        if let Purpose::Sweep(node_id) = purpose {
            filled.first_deadline =
                if complete { self.first_deadline } else { filled.first_deadline };
            segment_directory.segments.get(node_id).filled = Some(filled);
            return;
        }
        if let Purpose::Evict(_) = purpose {
            let is_nearly_all = |bytes| bytes > filled.len - filled.len / 16;
            segment_directory.unproductive =
                if is_nearly_all(self.spared) { segment_directory.unproductive + 1 } else { 0 };
            segment_directory.settling = if is_nearly_all(self.spared + self.settled) {
                segment_directory.settling + 1
            } else {
                0
            };
            shared.turnover.note_evicted(queue, self.expelled, shared.store.budget.limit());
        }
        segment_directory.clearing -= len;
        match complete {
            true => shared.retire_list.drain(filled),
            false => segment_directory.add_segment(filled, queue),
        }
    }
}

/// Runs `act` on the item's slot until it goes through, or the item has left the index.
pub(super) fn with_slot<E>(
    view: &View,
    item: &Item,
    hash: Hash,
    mut act: impl FnMut(Place) -> Result<Result<(), Conflict>, E>,
) -> Result<(), E> {
    let backoff = Backoff::default();
    while let Some(place) =
        view.table(item.db, hash).and_then(|table| table.find_location(hash, item.location))
        && (place.slot.is_frozen() || act(place)?.is_err())
    {
        backoff.wait();
    }
    Ok(())
}

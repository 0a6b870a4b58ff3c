//! Walking a segment, a slice at a time, and deciding the fate of each item in it.

use super::fifo::Ticket;
use crate::index::{Conflict, Hash, Place, Slot};
use crate::keyspace::Shared;
use crate::store::{Draft, Filled, Queue, Shortfall, Walker};
use crate::sync::{Backoff, lock};
use crate::view::View;
use crate::writer::{Stream, Writer};
use crate::{Cause, Item, Millis, NEVER};

/// Items whose buckets are prefetched together.
const BATCH: usize = 32;
/// Items skipped for the cost of one that is looked up.
const SKIPS_PER_UNIT: usize = 8;

#[derive(Clone, Copy)]
pub(super) enum Purpose {
    /// Removes what has expired. The segment keeps its place in the queue.
    Sweep(Ticket),
    /// Moves every live item out.
    Compact,
    /// Moves the items that were read to the main queue, and drops the rest.
    Evict { spare_hot: bool },
}

pub(super) struct Walk {
    walker: Walker,
    stream: Stream,
    purpose: Purpose,
    moved_bytes: usize,
    /// The first deadline among the items that a sweep has left.
    first_deadline: Millis,
}

impl Walk {
    pub fn new(filled: Filled, stream: Stream, purpose: Purpose) -> Self {
        Self { walker: Walker::new(filled), stream, purpose, moved_bytes: 0, first_deadline: NEVER }
    }

    pub fn is_done(&self, shared: &Shared) -> bool {
        let Filled { segment, len, .. } = self.walker.filled;
        self.walker.is_done() || shared.store.segments.dead(segment) == len
    }

    /// Handles the next few items, and returns the units of work done.
    pub fn step(&mut self, view: &View, writer: &mut Writer) -> Result<usize, Shortfall> {
        let mut batch = [None; BATCH];
        let (mut gathered, mut skipped) = (0, 0);
        while gathered < BATCH
            && skipped < BATCH * SKIPS_PER_UNIT
            && let Some((item, dead)) = self.walker.next(&view.shared.store.segments, view.guard)
        {
            if dead || self.leaves_alone(&item, view.now) {
                skipped += 1;
                continue;
            }
            let hash = view.hash(item.key);
            view.table(item.db, hash).inspect(|table| table.prefetch(hash));
            batch[gathered] = Some((item.location, hash));
            gathered += 1;
        }
        for (location, hash) in batch.into_iter().flatten() {
            let item = view.item(location);
            with_slot(view, &item, hash, |place| self.decide(view, writer, place, hash, &item))?;
        }
        Ok(1 + gathered + skipped / SKIPS_PER_UNIT)
    }

    fn leaves_alone(&mut self, item: &Item, now: Millis) -> bool {
        let stays = matches!(self.purpose, Purpose::Sweep(_)) && !item.is_expired(now);
        if stays {
            self.first_deadline = self.first_deadline.min(item.deadline);
        }
        stays
    }

    fn decide(
        &mut self,
        view: &View,
        writer: &mut Writer,
        place: Place,
        hash: Hash,
        item: &Item,
    ) -> Result<Result<(), Conflict>, Shortfall> {
        // A claimed item may move, but it is not the cleaner's to remove.
        let claimed = place.slot.is_claimed();
        if item.is_expired(view.now) && !claimed {
            return Ok(view.expire(place, hash, item));
        }
        let (queue, reads) = match self.purpose {
            Purpose::Sweep(_) => {
                self.first_deadline = self.first_deadline.min(item.deadline);
                return Ok(Ok(()));
            }
            Purpose::Compact => (self.stream.queue, place.slot.reads()),
            Purpose::Evict { spare_hot } => match reads_left(place.slot, self.stream.queue) {
                Some(reads) if spare_hot || claimed => (Queue::Main, reads),
                _ => return Ok(evict(view, place, hash, item, self.stream.queue)),
            },
        };
        let copy = writer.write(view, &Draft::copy_of(*item), self.stream.in_queue(queue))?;
        let moved = place.replace(place.slot.moved_to(copy).with_reads(reads));
        match moved {
            Ok(()) => {
                view.moved(item, &view.item(copy));
                self.moved_bytes += item.size;
            }
            Err(Conflict) => view.discard(&view.item(copy)),
        }
        Ok(moved)
    }

    /// Hands the segment on to limbo, or back to the ledger if it was only swept or is not `complete`.
    pub fn finish(self, shared: &Shared, complete: bool) {
        let Self { walker: Walker { mut filled, .. }, stream, purpose, .. } = self;
        let len = filled.segment.len();
        let mut ledger = lock(&shared.ledger);
        ledger.walks -= 1;
        if let Purpose::Sweep(ticket) = purpose {
            filled.first_deadline =
                if complete { self.first_deadline } else { filled.first_deadline };
            ledger.segments.get(ticket).filled = Some(filled);
            return;
        }
        if let Purpose::Evict { .. } = purpose {
            let barren = self.moved_bytes > filled.len - filled.len / 16;
            ledger.barren = if barren { ledger.barren + 1 } else { 0 };
            if stream.queue == Queue::Small {
                shared.ghost_clock.advance(filled.len - self.moved_bytes);
            }
        }
        ledger.clearing -= len;
        match complete {
            true => shared.limbo.drain(filled),
            false => ledger.add_segment(filled, stream),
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

/// The count of reads with which an item at the head of `queue` stays, if it does.
pub(super) fn reads_left(slot: Slot, queue: Queue) -> Option<u8> {
    let left =
        slot.reads().checked_sub(1).map(|reads| if queue == Queue::Main { reads } else { 0 });
    left.or(slot.is_claimed().then_some(0))
}

pub(super) fn evict(
    view: &View,
    place: Place,
    hash: Hash,
    item: &Item,
    from: Queue,
) -> Result<(), Conflict> {
    let remains = match from {
        Queue::Small => Slot::ghost(hash, view.shared.ghost_clock.now()),
        Queue::Main => Slot::VACANT,
    };
    view.unlink(place, hash, item, (remains, Cause::Eviction))?;
    view.seat.tally.evicted.add(1);
    Ok(())
}

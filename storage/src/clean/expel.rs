//! Taking one item out of memory: to the disk if it can go there, and else for good. And bringing one back.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::disk::{Address, Disk, MOST_KEPT_WHOLE, Readiness};
use crate::index::{Conflict, Hash, Place, Slot};
use crate::store::{Draft, Live, Queue, Rank, Shortfall};
use crate::types::Type;
use crate::view::View;
use crate::writer::Writer;
use crate::{Cause, Item, Key, NEVER, Policy, Value};

/// Copying more than this to the disk's buffer would hold a session up too long.
const MOST_SPILLED: usize = 16 << 20;

/// The outer error means that there was no memory for a new item, and the inner one a lost race.
pub type Outcome = Result<Result<(), Conflict>, Shortfall>;

/// Whether it takes no more memory than a stub would.
pub fn is_settled(item: &Item) -> bool {
    item.is_cold || (item.live.is_none() && item.value.len() <= MOST_KEPT_WHOLE)
}

impl<'a> View<'a> {
    pub(super) fn may_evict(&self, item: &Item) -> bool {
        let eviction = self.shared.eviction();
        eviction.policy != Policy::NoEviction
            && (!eviction.only_expiring || item.deadline != NEVER)
            && !self.is_pinned(item)
    }

    /// The disk, if values can go there now.
    pub(super) fn working_disk(&self) -> Option<&'a Disk> {
        self.shared.disk.as_deref().filter(|disk| disk.readiness() != Readiness::Down)
    }

    /// Moves an item from a segment to the end of a queue.
    #[inline(always)]
    pub(super) fn relocate(
        &self,
        writer: &mut Writer,
        (place, item): (Place, &Item),
        queue: Queue,
        reads: u8,
    ) -> Outcome {
        let Some(copy) = writer.append_copy(self, item, queue) else {
            let (item, rank) = (self.item(item.location), Rank::NEW.in_queue(queue));
            return self.replace(writer, (place, &item), &Draft::copy_of(item), rank, reads);
        };
        let replaced = place.replace(place.slot.moved_to(copy).with_reads(reads));
        let location = if replaced.is_ok() { item.location } else { copy };
        self.shared.store.discard_inline(&Item { location, ..*item });
        self.seat.tally.moved.add(i64::from(replaced.is_ok()));
        Ok(replaced)
    }

    /// Gives a key another item for the same value.
    pub fn replace(
        &self,
        writer: &mut Writer,
        (place, item): (Place, &Item),
        draft: &Draft,
        rank: Rank,
        reads: u8,
    ) -> Outcome {
        let copy = self.item(writer.write_for_cleaning(self, draft, rank)?);
        let replaced = place.replace(place.slot.moved_to(copy.location).with_reads(reads));
        match replaced {
            Ok(()) => self.moved(item, &copy),
            Err(Conflict) => self.discard(&copy),
        }
        Ok(replaced)
    }

    /// Puts the value that a stub names in its place. Returns whether that went through.
    pub fn promote(
        &self,
        writer: &mut Writer,
        (place, stub): (Place, &Item),
        bytes: &[u8],
    ) -> bool {
        if stub.is_expired(self.now) {
            return false;
        }
        let restore = || self.disk().codec.restore(stub.value_type, bytes, self.for_removing().now);
        let live = Address::of(stub).is_live().then(|| Arc::new(Live::new(restore())));
        let value = Value::Bytes(if live.is_some() { &[] } else { bytes });
        let draft = Draft { value, live: live.as_ref(), is_cold: false, ..Draft::copy_of(*stub) };
        let queue = if self.shared.eviction().policy == Policy::S3Fifo {
            Queue::Main
        } else {
            Queue::Small
        };
        let replaced = self.replace(writer, (place, stub), &draft, Rank::NEW.in_queue(queue), 0);
        writer.count_growth(self, bytes.len());
        let promoted = matches!(replaced, Ok(Ok(())));
        self.disk().counts.promoted.fetch_add(u64::from(promoted), Relaxed);
        promoted
    }

    /// The item must be unclaimed.
    #[inline(always)]
    pub(super) fn expel(
        &self,
        writer: &mut Writer,
        disk: Option<&Disk>,
        (place, hash, item): (Place, Hash, &Item),
        from: Queue,
    ) -> Outcome {
        let disk = disk.filter(|_| !is_settled(item) && item.memory() <= MOST_SPILLED);
        let spilled = disk.and_then(|disk| self.spill(writer, disk, (place, hash, item)));
        spilled.unwrap_or_else(|| Ok(self.evict(place, hash, item, from)))
    }

    pub(super) fn evict(
        &self,
        place: Place,
        hash: Hash,
        item: &Item,
        from: Queue,
    ) -> Result<(), Conflict> {
        let remains = match (self.shared.eviction().policy, from) {
            (Policy::S3Fifo, Queue::Small | Queue::Main) => Slot::ghost(
                hash,
                self.shared.turnover.ghost(from, self.shared.store.budget.limit()),
            ),
            _ => Slot::VACANT,
        };
        self.unlink(place, hash, item, (remains, Cause::Eviction))?;
        self.seat.tally.evicted.add(1);
        Ok(())
    }

    /// `None` if the disk has no room for it.
    fn spill(
        &self,
        writer: &mut Writer,
        disk: &Disk,
        (place, hash, item): (Place, Hash, &Item),
    ) -> Option<Outcome> {
        let claim = || {
            let place = self.preserve(place)?;
            place.replace(place.slot.claimed().with_reads(0))
        };
        let outcome = match item.live {
            None => {
                let record = disk.append(item.value, false, NEVER)?;
                with_stub(item, record.address, |stub| {
                    self.replace(writer, (place, item), stub, Rank::NEW, 0)
                })
            }
            // An edit in place would leave the slot as it is, and be lost, so this takes a claim.
            Some(_) if claim().is_err() => Ok(Err(Conflict)),
            Some(live) => {
                let (bytes, lapses_at) = disk.codec.flatten(&**live.read());
                let record = disk.append(&bytes, item.value_type != Type::STRING, lapses_at);
                let write = |stub: &Draft| writer.write_for_cleaning(self, stub, Rank::NEW);
                let stub = record.as_ref().map(|record| with_stub(item, record.address, write));
                let change =
                    if let Some(Ok(location)) = stub { Some(Some(location)) } else { None };
                self.release(Key { bytes: item.key, hash, db: item.db }, None, change, false);
                stub?.map(|_| Ok(()))
            }
        };
        let has_gone = matches!(outcome, Ok(Ok(())));
        disk.counts.spilled.fetch_add(has_gone.into(), Relaxed);
        self.seat.tally.cleared.add(has_gone.into());
        Some(outcome)
    }
}

pub(super) fn with_stub<T>(item: &Item, address: Address, then: impl FnOnce(&Draft) -> T) -> T {
    address.with_encoded(|address| {
        then(&Draft {
            value: Value::Bytes(address),
            live: None,
            is_cold: true,
            ..Draft::copy_of(*item)
        })
    })
}

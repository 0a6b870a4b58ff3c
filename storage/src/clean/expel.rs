//! Taking one item out of memory: to the disk if it can go there, and else for good. And bringing one back.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::disk::{Address, Disk, MOST_KEPT_WHOLE, Readiness};
use crate::index::{Conflict, Hash, Location, Place, Slot};
use crate::store::{Draft, HeapValue, Queue, Rank, Shortfall};
use crate::types::Type;
use crate::view::View;
use crate::writer::Writer;
use crate::{Cause, Item, Key, NEVER, Policy, Value};

/// Copying more than this to the disk's buffer would hold a session up too long.
const MOST_SPILLED: usize = 16 << 20;

/// The outer error means that there was no memory for a new item, and the inner one a lost race.
pub type Outcome = Result<Result<(), Conflict>, Shortfall>;

/// Whether it takes no more memory than a disk pointer would.
pub fn is_settled(item: &Item) -> bool {
    item.is_cold || (item.heap_value.is_none() && item.value.len() <= MOST_KEPT_WHOLE)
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
        self.session_slot.tally.moved.add(i64::from(replaced.is_ok()));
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
        Ok(self.move_to((place, item), writer.write_for_cleaning(self, draft, rank)?, reads))
    }

    /// The same for one that has just been written.
    pub(super) fn move_to(
        &self,
        (place, item): (Place, &Item),
        copy: Location,
        reads: u8,
    ) -> Result<(), Conflict> {
        let copy = self.item(copy);
        let replaced = place.replace(place.slot.moved_to(copy.location).with_reads(reads));
        match replaced {
            Ok(()) => self.moved(item, &copy),
            Err(Conflict) => self.discard(&copy),
        }
        replaced
    }

    /// Puts the value that a disk pointer names in its place. Returns whether that went through.
    pub fn promote(
        &self,
        writer: &mut Writer,
        (place, pointer): (Place, &Item),
        bytes: &[u8],
    ) -> bool {
        if pointer.is_expired(self.now) {
            return false;
        }
        let restore =
            || self.disk().codec.restore(pointer.value_type, bytes, self.for_removing().now);
        let heap_value =
            Address::of(pointer).is_heap_encoded().then(|| Arc::new(HeapValue::new(restore())));
        let value = Value::Bytes(if heap_value.is_some() { &[] } else { bytes });
        let draft = Draft {
            value,
            heap_value: heap_value.as_ref(),
            is_cold: false,
            ..Draft::copy_of(*pointer)
        };
        let queue = if self.shared.eviction().policy == Policy::S3Fifo {
            Queue::Main
        } else {
            Queue::Small
        };
        let replaced = self.replace(writer, (place, pointer), &draft, Rank::NEW.in_queue(queue), 0);
        writer.count_growth(self, bytes.len());
        let promoted = matches!(replaced, Ok(Ok(())));
        self.disk().counts.promoted.fetch_add(u64::from(promoted), Relaxed);
        promoted
    }

    /// Its key must not be locked.
    #[inline(always)]
    pub(super) fn expel(
        &self,
        writer: &mut Writer,
        disk: Option<&Disk>,
        (place, hash, item): (Place, Hash, &Item),
        from: Queue,
    ) -> Outcome {
        let disk = disk.filter(|_| !is_settled(item) && item.charged() <= MOST_SPILLED);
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
        self.session_slot.tally.evicted.add(1);
        Ok(())
    }

    /// `None` if the disk has no room for it.
    fn spill(
        &self,
        writer: &mut Writer,
        disk: &Disk,
        (place, hash, item): (Place, Hash, &Item),
    ) -> Option<Outcome> {
        let lock_key = || {
            let place = self.preserve(place)?;
            place.replace(place.slot.locked().with_reads(0))
        };
        let outcome = match item.heap_value {
            None => {
                let record =
                    self.shared.compression.with_plain(item, |it| disk.append(it, false, NEVER))?;
                with_pointer(item, record.address, |pointer| {
                    self.replace(writer, (place, item), pointer, Rank::NEW, 0)
                })
            }
            // An edit in place would leave the slot as it is, and be lost, so this locks the key.
            Some(_) if lock_key().is_err() => Ok(Err(Conflict)),
            Some(heap_value) => {
                let (bytes, expires_at) = disk.codec.flatten(&**heap_value.read());
                let record = disk.append(&bytes, item.value_type != Type::STRING, expires_at);
                let write = |pointer: &Draft| writer.write_for_cleaning(self, pointer, Rank::NEW);
                let pointer =
                    record.as_ref().map(|record| with_pointer(item, record.address, write));
                let change =
                    if let Some(Ok(location)) = pointer { Some(Some(location)) } else { None };
                self.release(Key { bytes: item.key, hash, db: item.db }, None, change, false);
                pointer?.map(|_| Ok(()))
            }
        };
        let has_gone = matches!(outcome, Ok(Ok(())));
        disk.counts.spilled.fetch_add(has_gone.into(), Relaxed);
        self.session_slot.tally.cleared.add(has_gone.into());
        Some(outcome)
    }
}

pub(super) fn with_pointer<T>(item: &Item, address: Address, then: impl FnOnce(&Draft) -> T) -> T {
    address.with_encoded(|address| {
        then(&Draft {
            value: Value::Bytes(address),
            heap_value: None,
            is_cold: true,
            is_compressed: false,
            ..Draft::copy_of(*item)
        })
    })
}

//! Compressing items before any is evicted, and making those that are read often plain again.
//!
//! An item keeps its queue. On the segment backend the oldest plain segment is walked, as if to compact it.
//! A cell is compressed as eviction's hand passes it, and an object when its turn to be evicted has come.

use std::cell::RefCell;
use std::sync::Arc;

use super::expel::Outcome;
use super::hand::{self, BATCH_KEYS, ITEMS_PER_UNIT, Pass};
use super::plan::Task;
use super::segment_directory::SegmentDirectory;
use super::walk::{Purpose, with_slot};
use crate::compression::{PLAIN_SHARE, is_compressible};
use crate::index::{Place, Slot};
use crate::session::Local;
use crate::store::{Draft, Queue, Rank, Shortfall};
use crate::view::View;
use crate::writer::Writer;
use crate::{Access, Item, Key, Value};

/// So few reads of a compressed item make it plain that reads all over the cache cost little more.
const READS_FOR_EACH_PLAIN: u8 = 32;
/// The slot of a cell never counts the last read.
const HOT_IN_A_CELL: u8 = Slot::MAX_READS - 1;

thread_local!(static COMPRESSED: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) });

/// The bytes of the values that were tried, plain and as they are stored now.
#[derive(Clone, Copy, Default)]
pub(super) struct Gain(pub (usize, usize));

impl SegmentDirectory {
    /// Gathers keys for a dictionary, before memory is short.
    pub(super) fn plan_sample(&mut self, view: &View, slots: &mut Vec<Slot>) -> Option<Task> {
        let (shared, budget) = (view.shared, &view.shared.store.budget);
        if !shared.compression.wants_sample() || budget.used() < budget.limit() / 2 {
            return None;
        }
        let count = |index| (index, shared.index_stats(index, view.now).keys as usize);
        let keys: Vec<_> = shared.databases.in_use().map(count).collect();
        self.sampling.step(view, &keys, BATCH_KEYS, slots);
        Some(Task::SampleValues)
    }

    /// Looks for the last items of old dictionaries.
    pub(super) fn plan_recompression(
        &mut self,
        view: &View,
        slots: &mut Vec<Slot>,
    ) -> Option<Task> {
        view.shared.compression.has_outdated().then_some(())?;
        if self.recompressing.is_over() {
            self.recompressing = Pass::default();
            view.shared.compression.forget_outdated();
            return None;
        }
        self.recompressing.step(view, |_| true, slots);
        Some(Task::Recompress)
    }

    pub(super) fn plan_compression(&mut self, view: &View) -> Option<Task> {
        let plain = self.segments.iter().filter(|(_, sealed)| sealed.queue != Queue::Cold);
        let plain = plain.filter_map(|(node_id, sealed)| {
            let filled = sealed.filled.as_ref().filter(|filled| !filled.is_compressed)?;
            Some((filled.segment.len(), (sealed.turn, node_id)))
        });
        let (bytes, (_, oldest)) = plain.reduce(|all, one| (all.0 + one.0, all.1.min(one.1)))?;
        let filled = self.segments.get(oldest).filled.as_mut()?;
        if bytes <= view.shared.store.budget.limit() / PLAIN_SHARE {
            None
        } else if view.shared.compression.rests(filled.len) {
            filled.is_compressed = true;
            Some(Task::Done)
        } else {
            self.clear(oldest, Purpose::Compress)
        }
    }
}

/// Returns the units of work done.
pub(super) fn sample_values(view: &View, slots: &[Slot]) -> usize {
    view.shared.sample_values(hand::items(view, slots).map(|(_, item)| item));
    slots.len() / ITEMS_PER_UNIT
}

/// Returns the units of work done.
pub(super) fn recompress(
    view: &View,
    writer: &mut Writer,
    slots: &[Slot],
) -> Result<usize, Shortfall> {
    let (compression, mut compressed) = (&view.shared.compression, Vec::new());
    for (_, item) in hand::items(view, slots).filter(|(_, item)| compression.is_outdated(item)) {
        let plain = compression.decompress(&item);
        let shrinks = compression.compress(&plain, &mut compressed);
        let form = (if shrinks { &compressed[..] } else { &plain }, shrinks);
        with_slot(view, &item, view.hash(item.key), |place| match place.slot.is_locked() {
            true => Ok(Ok(())),
            false => view.give_form(
                writer,
                (place, &item),
                form,
                (view.rank_of(&item), place.slot.reads()),
            ),
        })?;
    }
    Ok(slots.len() / ITEMS_PER_UNIT)
}

/// Compresses the plain cells among these that are neither new nor hot. Returns whether they were so many
/// that eviction can wait.
pub(super) fn compress_cells(
    view: &View,
    writer: &mut Writer,
    slots: &[Slot],
) -> Result<bool, Shortfall> {
    let (shared, window) = (view.shared, view.shared.store.budget.limit() / PLAIN_SHARE);
    let is_due = |(_, item): &(Slot, Item)| {
        is_compressible(item) && shared.turnover.turnovers_since(view.rank_of(item), window) > 0
    };
    let due = || hand::items(view, slots).filter(is_due).map(|(_, item)| item);
    let bytes = due().map(|item| item.size).sum();
    if bytes == 0 || shared.compression.rests(bytes) {
        return Ok(false);
    }
    let (mut gain, mut count) = (Gain::default(), 0);
    for item in due() {
        with_slot(view, &item, view.hash(item.key), |place| match place.slot.reads() {
            _ if place.slot.is_locked() => Ok(Ok(())),
            HOT_IN_A_CELL.. => Ok(place.replace(place.slot.with_reads(HOT_IN_A_CELL - 1))),
            reads => view
                .compress(writer, (place, &item), (view.rank_of(&item), reads), &mut gain)
                .map_or(Ok(Ok(())), |outcome| outcome.inspect(|_| count += 1)),
        })?;
    }
    shared.compression.report(bytes, gain.0);
    Ok(count > slots.len() / 8)
}

impl View<'_> {
    /// Moves an item of a segment on. One that is hot stays plain, and must be read again to stay so the next time.
    pub(super) fn compress_or_move(
        &self,
        writer: &mut Writer,
        (place, item): (Place, &Item),
        queue: Queue,
        gain: &mut Gain,
    ) -> Outcome {
        let reads = place.slot.reads();
        if item.is_cold || item.is_compressed {
            return self.relocate(writer, (place, item), queue, reads);
        } else if reads == Slot::MAX_READS && is_compressible(item) {
            return self.relocate(writer, (place, item), queue, reads - 1);
        }
        let rank = Rank::NEW.in_queue(queue);
        self.compress(writer, (place, item), (rank, reads), gain).unwrap_or_else(|| {
            Ok(self.move_to(
                (place, item),
                writer.write_among_compressed(self, item, queue)?,
                reads,
            ))
        })
    }

    /// For an object that would be evicted now. It goes to the end of its queue.
    pub(super) fn compress_object(
        &self,
        writer: &mut Writer,
        (place, item): (Place, &Item),
        queue: Queue,
    ) -> Option<Outcome> {
        let (compression, mut gain) = (&self.shared.compression, Gain::default());
        let is_object = || self.shared.store.object(self.guard, item.location).is_some();
        if !compression.is_on()
            || !is_compressible(item)
            || !is_object()
            || compression.rests(item.size)
        {
            return None;
        }
        let outcome = self.compress(
            writer,
            (place, item),
            (Rank::NEW.in_queue(queue).renewed(), 0),
            &mut gain,
        );
        compression.report(item.size, gain.0);
        outcome
    }

    /// `None` if it does not shrink.
    fn compress(
        &self,
        writer: &mut Writer,
        (place, item): (Place, &Item),
        (rank, reads): (Rank, u8),
        Gain((plain, stored)): &mut Gain,
    ) -> Option<Outcome> {
        is_compressible(item).then_some(())?;
        COMPRESSED.with_borrow_mut(|bytes| {
            let shrinks = self.shared.compression.compress(item.value, bytes);
            *plain += item.value.len();
            *stored += if shrinks { bytes.len() } else { item.value.len() };
            shrinks.then(|| self.give_form(writer, (place, item), (bytes, true), (rank, reads)))
        })
    }

    /// An object stays one, so that its memory as clients see it stays the same.
    fn give_form(
        &self,
        writer: &mut Writer,
        (place, item): (Place, &Item),
        (bytes, is_compressed): (&[u8], bool),
        (rank, reads): (Rank, u8),
    ) -> Outcome {
        let shared =
            self.shared.store.object(self.guard, item.location).map(|_| Arc::new(bytes.to_vec()));
        let value = shared.as_ref().map_or(Value::Bytes(bytes), Value::Shared);
        let draft = Draft { value, is_compressed, ..Draft::copy_of(*item) };
        self.replace(writer, (place, item), &draft, rank, reads)
    }
}

impl Local {
    pub fn note_decompressed(&self, key: Key, item: &Item) {
        if fastrand::u8(..READS_FOR_EACH_PLAIN) == 0 {
            self.decompressed.set(Some((key.db, key.hash, item.location)));
        }
    }
}

impl Access<'_> {
    /// Makes an item that was [noted](Local::note_decompressed) plain, if it is hot and there is room.
    #[cold]
    pub(super) fn make_plain(&mut self) {
        let (view, local) = self.parts();
        let (budget, writer) = (&view.shared.store.budget, local.writer.get_mut());
        let Some((db, hash, location)) = local.decompressed.take() else { return };
        // The location may be from an earlier epoch, so only the index can vouch for it.
        let place = view.table(db, hash).and_then(|table| table.find_location(hash, location));
        let hot = if view.shared.store.cells.is_some() { HOT_IN_A_CELL } else { Slot::MAX_READS };
        let is_hot = |place: &Place| place.slot.reads() >= hot && !place.slot.is_locked();
        let Some((place, item)) = place.filter(is_hot).map(|place| (place, view.item(location)))
        else {
            return;
        };
        let has_room = view.shared.always_evicts()
            || budget.used() < budget.limit() - budget.limit() / PLAIN_SHARE;
        if item.is_compressed && has_room && !budget.is_overdrawn() {
            let (plain, rank) = (view.shared.compression.decompress(&item), view.rank_after(&item));
            _ = view.give_form(writer, (place, &item), (&plain, false), (rank, hot));
            writer.count_growth(&view, plain.len());
            writer.seal_full(view.shared);
        }
    }
}

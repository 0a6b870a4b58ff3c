//! Getting back the memory of cells without evicting: sweeping for expired items, and freeing pages.

use std::sync::atomic::Ordering::Relaxed;

use super::hand::{self, BATCH_KEYS, ITEMS_PER_UNIT, Pass};
use super::plan::{SWEEP_INTERVAL, Task};
use super::segment_directory::SegmentDirectory;
use super::walk::with_slot;
use super::{Garbage, sample};
use crate::index::Slot;
use crate::keyspace::Shared;
use crate::store::{Draft, Draining, Shortfall, Slab};
use crate::sync::lock;
use crate::view::View;
use crate::writer::Writer;
use crate::{Millis, NEVER};

/// A deadline that was set just as a sweep began may have gone unnoted. It is found this much later.
const SWEEP_AT_LEAST_EVERY: Millis = 30_000;
const MOVES_PER_STEP: usize = 32;

/// The sweep of the index for expired items.
#[derive(Default)]
pub(super) struct Sweep {
    pass: Option<Pass>,
    began_at: Millis,
    /// The last step found too little to be worth putting eviction off for.
    is_meagre: bool,
}

impl Sweep {
    pub fn due(&self, shared: &Shared) -> Millis {
        let next = shared.first_cell_deadline.load(Relaxed).max(self.began_at + SWEEP_INTERVAL);
        if self.pass.is_some() { 0 } else { next }
    }

    pub fn plan(
        &mut self,
        view: &View,
        (interval, only_if_rich): (Millis, bool),
        slots: &mut Vec<Slot>,
    ) -> Option<Task> {
        let (first, now) = (&view.shared.first_cell_deadline, view.now);
        let due_by = if interval == 0 { now } else { view.shared.timers.sweep_time(now) };
        if self.pass.is_none()
            && first.load(Relaxed) < due_by
            && now.abs_diff(self.began_at) >= interval
        {
            first.store(now + SWEEP_AT_LEAST_EVERY, Relaxed);
            *self = Self { pass: Some(Pass::default()), began_at: now, is_meagre: false };
        }
        let pass = self.pass.as_mut().filter(|_| !(only_if_rich && self.is_meagre))?;
        pass.step(
            view,
            |index| view.shared.disk.is_some() || view.shared.index_stats(index, now).expiring > 0,
            slots,
        );
        self.pass.take_if(|pass| pass.is_over());
        Some(Task::SweepCells)
    }
}

/// Returns the units of work done.
pub(super) fn sweep(view: &View, slots: &[Slot]) -> usize {
    let (mut first, mut expired) = (NEVER, 0);
    for (_, item) in hand::items(view, slots) {
        match item.is_expired(view.now) && sample::expire(view, &item) {
            true => expired += 1,
            false => {
                view.shared.timers.set(view, &item);
                first = first.min(item.end());
            }
        }
    }
    view.shared.first_cell_deadline.fetch_min(first, Relaxed);
    lock(&view.shared.segment_directory).sweep.is_meagre =
        expired < slots.len().min(BATCH_KEYS) / 16;
    1 + slots.len() / ITEMS_PER_UNIT + expired
}

impl SegmentDirectory {
    /// Frees a page of a size that has a page's worth of free cells.
    pub(super) fn free_a_page(&mut self, view: &View, slab: &Slab) -> Option<Task> {
        let Shared { store, epochs, .. } = view.shared;
        // The cells that the last drain emptied are free only once its epoch is over.
        if self.walks > 0 || self.drained_at.is_some_and(|stamp| stamp >= epochs.horizon()) {
            return Some(Task::Wait);
        }
        let draining = store.free_a_page(slab, |page| view.retire(Garbage::Segment(page)))?;
        self.walks += usize::from(draining.is_some());
        Some(draining.map_or(Task::Done, Task::Drain))
    }
}

/// Moves the next few items to other pages. Returns the units of work done, or `None` at the end.
pub(super) fn drain(
    view: &View,
    writer: &mut Writer,
    page: &mut Draining,
) -> Result<Option<usize>, Shortfall> {
    for _ in 0..MOVES_PER_STEP {
        let Some(item) = view.shared.store.next_to_drain(page, view.guard) else { return Ok(None) };
        let (draft, rank) = (Draft::copy_of(item), view.rank_of(&item));
        with_slot(view, &item, view.hash(item.key), |place| {
            view.replace(writer, (place, &item), &draft, rank, place.slot.reads())
        })?;
    }
    Ok(Some(MOVES_PER_STEP))
}

pub(super) fn end_drain(shared: &Shared) {
    shared.retire_cells(shared.session_slots.iter().map(|session_slot| &**session_slot));
    let segment_directory = &mut *lock(&shared.segment_directory);
    (segment_directory.walks, segment_directory.drained_at) =
        (segment_directory.walks - 1, Some(shared.epochs.stamp()));
}

//! Getting memory back: expiry, compaction and eviction.
//!
//! Every session cleans, in small slices and ahead of need. The [`SegmentDirectory`] hands each one
//! a segment, an object or a batch of keys to work on, and what that frees passes through
//! [`RetireList`] until nobody can see it.

mod cells;
mod compress;
mod disk;
mod expel;
mod fifo;
mod hand;
mod maintenance;
mod objects;
mod pins;
mod plan;
mod retire_list;
mod room;
mod sample;
mod segment_directory;
mod timers;
mod turnover;
mod victims;
mod walk;

use std::convert::Infallible;
use std::sync::atomic::Ordering::Relaxed;

pub use self::expel::is_settled;
pub use self::maintenance::Maintenance;
pub use self::objects::ObjectBatch;
pub use self::pins::{Pinned, Pins};
use self::plan::{Goal, Task};
pub use self::retire_list::{Garbage, RetireList};
pub use self::room::Room;
use self::sample::{EvictionSampler, Verdict};
pub use self::segment_directory::SegmentDirectory;
pub use self::timers::Timers;
pub use self::turnover::Turnover;
use self::walk::Walk;
use crate::Access;
use crate::index::{Location, Slot, TABLE_SLOTS, TableBox, Unlinked};
use crate::keyspace::{SessionSlot, Shared};
use crate::session::Local;
use crate::store::{Draining, Shortfall};
use crate::sync::lock;
use crate::view::View;

/// Work is counted in units of about one index lookup. Planning a task costs this many.
const UNITS_TO_PLAN: usize = 16;
/// A write earns enough units to free its own size where that is hardest.
const UNITS_PER_WRITE: usize = 24;

/// The expired fields of a hash are removed this many at a time.
pub const PARTS_PER_PURGE: usize = 128;

enum Progress {
    Worked(usize),
    /// Memory is on its way, but other sessions must move first.
    Waiting,
    AwaitingDisk,
    Nothing,
}

/// A task that takes several steps.
enum Work {
    Walk(Walk),
    Drain(Draining),
}

impl Work {
    fn finish(self, shared: &Shared, complete: bool) {
        match self {
            Self::Walk(walk) => walk.finish(shared, complete),
            Self::Drain(_) => cells::end_drain(shared),
        }
    }
}

/// The cleaning that one session is in the middle of.
#[derive(Default)]
pub struct Cleaner {
    work: Option<Work>,
    slots: Vec<Slot>,
    sampler: EvictionSampler,
    /// There will be more to do once the disk has caught up.
    pub awaits_disk: bool,
}

impl Cleaner {
    #[inline]
    pub fn is_due(&self, session_slot: &SessionSlot) -> bool {
        self.work.is_some() || session_slot.cleaning_due.load(Relaxed)
    }

    pub fn abandon(&mut self, shared: &Shared) {
        if let Some(work) = self.work.take() {
            work.finish(shared, false);
        }
    }

    /// Returns the units of work done so far.
    fn begin(&mut self, work: Work) -> usize {
        self.work = Some(work);
        0
    }
}

impl Access<'_> {
    /// Cleans in proportion to what this session has written. Call it after each batch of commands.
    #[inline]
    pub fn keep_pace(&mut self) {
        if self.is_shut_out() || self.is_alone() {
            return;
        }
        if self.local.decompressed.get().is_some() {
            self.make_plain();
        }
        let (view, local) = self.parts();
        local.sampler.keep_pace(&view);
        let written = std::mem::take(&mut local.writer.get_mut().written);
        if written > 0 && local.cleaner.is_due(view.session_slot) {
            self.clean(Goal::Headroom, written * UNITS_PER_WRITE);
        }
    }

    /// Works for about `units`, and returns how many are left once there is nothing to do.
    fn clean(&mut self, goal: Goal, mut units: usize) -> usize {
        while units > 0 {
            match self.clean_step(goal) {
                Progress::Worked(done) => units = units.saturating_sub(done),
                Progress::Waiting | Progress::AwaitingDisk | Progress::Nothing => {
                    self.parts().0.session_slot.cleaning_due.store(false, Relaxed);
                    break;
                }
            }
        }
        units
    }

    fn clean_step(&mut self, goal: Goal) -> Progress {
        if self.is_shut_out() {
            return Progress::Nothing;
        }
        let stepped = match self.local.cleaner.work.take() {
            Some(work) => self.continue_work(work),
            None => self.start_task(goal),
        };
        self.local.writer.get_mut().seal_full(self.shared);
        // Only a pool of explicit huge pages can run dry under the cleaner.
        stepped.unwrap_or(Progress::Nothing)
    }

    fn start_task(&mut self, goal: Goal) -> Result<Progress, Shortfall> {
        let Shared { epochs, store, retire_list, segment_directory, session_slots, .. } =
            self.shared;
        let own = self.handle.session..self.handle.session + 1;
        let handing = if goal == Goal::Headroom { &session_slots[own] } else { session_slots };
        let handing = handing.iter().map(|session_slot| &**session_slot);
        self.shared.hand_over_objects(&self.guard, handing.clone());
        if store.cells.is_some() {
            self.shared.retire_cells(handing);
        }
        self.guard.refresh();
        let used = store.budget.used();
        while retire_list.collect(epochs, store) {
            self.guard.refresh();
        }
        if matches!(goal, Goal::Room(_)) && store.budget.used() < used {
            return Ok(Progress::Worked(UNITS_TO_PLAN));
        } else if self.is_shut_out() {
            // A transaction that holds no key locks has become overdue during a refresh.
            return Ok(Progress::Nothing);
        }

        let (view, Local { cleaner, writer, .. }) = self.parts();
        let view = view.for_removing();
        let (writer, slots) = (writer.get_mut(), &mut cleaner.slots);
        view.session_slot.cleaning_due.store(true, Relaxed);
        let Some(task) = lock(segment_directory).plan(&view, goal, slots) else {
            return Ok(Progress::Nothing);
        };
        let units = match task {
            Task::Wait => return Ok(Progress::Waiting),
            Task::AwaitDisk => {
                cleaner.awaits_disk = true;
                return Ok(Progress::AwaitingDisk);
            }
            Task::Done => 0,
            Task::Walk(walk) => cleaner.begin(Work::Walk(walk.under_limit(store.budget.limit()))),
            Task::Drain(page) => cleaner.begin(Work::Drain(page)),
            Task::Flush(table) => {
                clear_table(&view, table);
                TABLE_SLOTS / 2
            }
            Task::ExpireObject(location) => return Ok(expire_object(&view, location)),
            Task::EvictObject(location, from, retention) => {
                match sample::judge(
                    &view,
                    writer,
                    view.working_disk(),
                    &view.item(location),
                    (from, retention),
                )? {
                    Verdict::Busy => return Ok(Progress::Waiting),
                    Verdict::Spared | Verdict::Gone => 0,
                }
            }
            Task::Sample(among) => cleaner.sampler.evict(&view, writer, among, slots)?,
            Task::SampleValues => compress::sample_values(&view, slots),
            Task::Recompress => compress::recompress(&view, writer, slots)?,
            Task::ExpireDue => timers::expire(&view, slots),
            Task::SweepCells => cells::sweep(&view, slots),
            Task::EmptyBlocks => disk::empty_blocks(&view, slots),
            Task::SettleMoves => disk::settle_moves(&view, writer),
        };
        Ok(Progress::Worked(UNITS_TO_PLAN + units))
    }

    fn continue_work(&mut self, mut work: Work) -> Result<Progress, Shortfall> {
        let (view, local) = self.parts();
        let view = view.for_removing();
        let writer = local.writer.get_mut();
        let stepped = match &mut work {
            Work::Walk(walk) if walk.is_done(view.shared) => Ok(None),
            Work::Walk(walk) => walk.step(&view, writer).map(Some),
            Work::Drain(page) => cells::drain(&view, writer, page),
        };
        match stepped {
            Ok(Some(_)) => local.cleaner.work = Some(work),
            _ => work.finish(view.shared, stepped.is_ok()),
        }
        stepped.map(|units| Progress::Worked(units.unwrap_or(1)))
    }
}

/// Discards the items of a table that was flushed.
fn clear_table(view: &View, table: TableBox) {
    view.prefetch_items(table.get());
    for location in table.get().slots().filter_map(Slot::location) {
        view.discard(&view.item(location));
    }
    view.session_slot.tally.cleared.add(1);
    view.retire(Garbage::Index(Unlinked::Table(table)));
    lock(&view.shared.segment_directory).flushing -= 1;
}

/// Expires an object, or parts of it.
fn expire_object(view: &View, location: Location) -> Progress {
    let item = view.item(location);
    let hash = view.hash(item.key);
    // It may be locked, not yet published, or on its way out through another session.
    let mut progress = Progress::Waiting;
    let Ok(()) = walk::with_slot::<Infallible>(view, &item, hash, |place| {
        if place.slot.is_locked() {
            return Ok(Ok(()));
        } else if item.is_expired(view.now) {
            progress = Progress::Worked(UNITS_TO_PLAN);
            return Ok(view.expire(place, hash, &item));
        }
        progress = Progress::Worked(PARTS_PER_PURGE);
        Ok(view.purge(place, hash, &item))
    });
    progress
}

//! Getting memory back: expiry, compaction and S3-FIFO eviction.
//!
//! Every session cleans, in small slices and ahead of need. The [`Ledger`] hands each one a segment or
//! an object to work on, and what that frees passes through [`Limbo`] until nobody can see it.

mod fifo;
mod ledger;
mod limbo;
mod plan;
mod room;
mod upkeep;
mod walk;

use std::convert::Infallible;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

pub use self::ledger::Ledger;
pub use self::limbo::{Garbage, Limbo};
use self::plan::{Goal, Task};
pub use self::room::Room;
pub use self::upkeep::Upkeep;
use self::walk::Walk;
use crate::Access;
use crate::index::{Location, PAYLOAD_BITS, Slot, TABLE_SLOTS, TableBox, Unlinked};
use crate::keyspace::{Seat, Shared};
use crate::memory::{Account, Need};
use crate::store::Queue;
use crate::sync::lock;
use crate::view::View;

/// Work is counted in units of about one index lookup. Planning a task costs this many.
const UNITS_TO_PLAN: usize = 16;
/// A write earns enough units to free its own size where that is hardest.
const UNITS_PER_WRITE: usize = 24;

/// The expired fields of a hash are removed this many at a time.
const PARTS_PER_PURGE: usize = 128;

/// Counts the KiB evicted from the small queue. The ghost set is the index's own free slots, and a
/// ghost counts for as long as it would have stayed in a queue as large as the cache.
#[derive(Default)]
pub struct GhostClock(AtomicU64);

impl GhostClock {
    fn now(&self) -> u64 {
        self.0.load(Relaxed)
    }

    fn advance(&self, bytes: usize) {
        self.0.fetch_add(bytes as u64 >> 10, Relaxed);
    }

    pub fn is_recent(&self, evicted_at: u64, limit: usize) -> bool {
        self.now().wrapping_sub(evicted_at) % (1 << PAYLOAD_BITS) <= limit as u64 >> 10
    }
}

enum Progress {
    Worked(usize),
    /// Memory is on its way, but other sessions must move first.
    Waiting,
    Nothing,
}

/// The cleaning that one session is in the middle of.
#[derive(Default)]
pub struct Cleaner {
    walk: Option<Walk>,
}

impl Cleaner {
    #[inline]
    pub fn is_due(&self, seat: &Seat) -> bool {
        self.walk.is_some() || seat.cleaning_due.load(Relaxed)
    }

    pub fn abandon(&mut self, shared: &Shared) {
        if let Some(walk) = self.walk.take() {
            walk.finish(shared, false);
        }
    }
}

impl Access<'_> {
    /// Cleans in proportion to what this session has written. Call it after each batch of commands.
    #[inline]
    pub fn keep_pace(&mut self) {
        if self.is_shut_out() || self.is_alone() {
            return;
        }
        let (view, local) = self.parts();
        let written = std::mem::take(&mut local.writer.get_mut().written);
        if written > 0 && local.cleaner.is_due(view.seat) {
            self.clean(Goal::Headroom, written * UNITS_PER_WRITE);
        }
    }

    /// Works for about `units`, and returns how many are left once there is nothing to do.
    fn clean(&mut self, goal: Goal, mut units: usize) -> usize {
        while units > 0 {
            match self.clean_step(goal) {
                Progress::Worked(done) => units = units.saturating_sub(done),
                Progress::Waiting | Progress::Nothing => {
                    self.parts().0.seat.cleaning_due.store(false, Relaxed);
                    break;
                }
            }
        }
        units
    }

    fn clean_step(&mut self, goal: Goal) -> Progress {
        if let Some(walk) = self.local.cleaner.walk.take() {
            return self.continue_walk(walk);
        }
        let Shared { epochs, store, limbo, ledger, .. } = self.shared;
        self.guard.refresh();
        let used = store.budget.used();
        while limbo.collect(epochs, store) {
            self.guard.refresh();
        }
        if matches!(goal, Goal::Room(_)) && store.budget.used() < used {
            return Progress::Worked(UNITS_TO_PLAN);
        }

        let (view, local) = self.parts();
        view.seat.cleaning_due.store(true, Relaxed);
        let task = lock(ledger).plan(view.shared, goal, view.now);
        match task {
            None => return Progress::Nothing,
            Some(Task::Wait) => return Progress::Waiting,
            Some(Task::Walk(walk)) => local.cleaner.walk = Some(walk),
            Some(Task::Flush(table)) => {
                clear_table(&view, table);
                return Progress::Worked(TABLE_SLOTS / 2);
            }
            Some(Task::ExpireObject(location)) => return judge_object(&view, location, None),
            Some(Task::EvictObject(location, from)) => {
                return judge_object(&view, location, Some(from));
            }
        }
        Progress::Worked(UNITS_TO_PLAN)
    }

    fn continue_walk(&mut self, mut walk: Walk) -> Progress {
        let (view, local) = self.parts();
        if walk.is_done(view.shared) {
            walk.finish(view.shared, true);
            return Progress::Worked(1);
        }
        let writer = local.writer.get_mut();
        let paused =
            (std::mem::replace(&mut writer.account, Account::new(Need::Cleaning)), writer.written);
        let stepped = walk.step(&view, writer);
        (writer.account, writer.written) = paused;
        writer.seal_full(view.shared);
        match stepped {
            Ok(units) => {
                local.cleaner.walk = Some(walk);
                Progress::Worked(units)
            }
            // Only a pool of explicit huge pages can run dry under the cleaner.
            Err(_) => {
                walk.finish(view.shared, false);
                Progress::Nothing
            }
        }
    }
}

/// Discards the items of a table that was flushed.
fn clear_table(view: &View, table: TableBox) {
    view.prefetch_items(table.get());
    for location in table.get().slots().filter_map(Slot::location) {
        view.discard(&view.item(location));
    }
    view.retire(Garbage::Index(Unlinked::Table(table)));
    lock(&view.shared.ledger).flushing -= 1;
}

/// Expires an object or parts of it, or gives it its turn at the head of the queue `from`.
fn judge_object(view: &View, location: Location, from: Option<Queue>) -> Progress {
    let item = view.item(location);
    let hash = view.hash(item.key);
    // It may be claimed, not yet published, or on its way out through another session.
    let mut progress = Progress::Waiting;
    let Ok(()) = walk::with_slot::<Infallible>(view, &item, hash, |place| {
        if place.slot.is_claimed() {
            return Ok(Ok(()));
        }
        progress = Progress::Worked(UNITS_TO_PLAN);
        let from = match from {
            _ if item.is_expired(view.now) => return Ok(view.expire(place, hash, &item)),
            Some(from) => from,
            None => {
                progress = Progress::Worked(PARTS_PER_PURGE);
                return Ok(view.purge(place, hash, &item, PARTS_PER_PURGE));
            }
        };
        Ok(match walk::reads_left(place.slot, from) {
            Some(reads) => place.replace(place.slot.with_reads(reads)),
            None => walk::evict(view, place, hash, &item, from).inspect(|()| {
                view.shared.ghost_clock.advance(if from == Queue::Small {
                    item.memory()
                } else {
                    0
                });
            }),
        })
    });
    progress
}

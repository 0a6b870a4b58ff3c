//! The cleaning that no write sets off: expiry, tidying dead space, shrinking the index, and
//! returning free memory to the system. It runs in rounds, a slice at a time.

use std::time::Duration;

use super::plan::Goal;
use crate::index::TABLE_SLOTS;
use crate::keyspace::Shared;
use crate::memory::{Account, Need};
use crate::store::Gauge;
use crate::sync::lock;
use crate::{Access, Millis};

const MIN_REST: Millis = 100;
const MAX_REST: Millis = 1000;
/// While expiry is to be prompt.
const SHORT_REST: Millis = 40;
/// About 30 µs of work.
const UNITS_PER_SLICE: usize = 1024;
/// What a round may spend beyond its share for each key that expires. It bounds the cost of sweeping
/// segments in which little has expired, at a few percent of a core.
const UNITS_PER_ROUND: usize = 128 << 10;
const UNITS_PER_EXPIRY: usize = 4;
const RELEASE_PER_SLICE: usize = 2 << 20;
/// An index shrinks once fewer than one in this many slots hold a key.
const SPARSE: usize = 8;

#[derive(Default)]
enum Stage {
    #[default]
    Resting,
    Cleaning {
        units: usize,
        idle: bool,
    },
    Shrinking {
        index: u16,
        position: u32,
    },
    Releasing {
        bytes: usize,
    },
}

#[derive(Default)]
pub struct Maintenance {
    stage: Stage,
    rested_at: Millis,
    rest: Millis,
    /// The limit, and the session's count of new segments and objects, at the last round.
    limit: usize,
    allocations: u64,
    released_at: Millis,
    gauge: Gauge,
}

impl Maintenance {
    #[inline]
    pub fn is_due(&self, shared: &Shared, now: Millis) -> bool {
        self.due_in(now).is_zero() || self.limit != shared.store.budget.limit()
    }

    /// The clock may jump either way.
    #[inline]
    pub fn due_in(&self, now: Millis) -> Duration {
        Duration::from_millis(match self.stage {
            Stage::Resting => self.rest.saturating_sub(now.abs_diff(self.rested_at)),
            _ => 0,
        })
    }

    pub fn work(&mut self, access: &mut Access) {
        self.stage = match self.stage {
            Stage::Resting if self.is_due(access.shared, access.now) => self.begin(access),
            Stage::Resting => {
                access.clean(Goal::Headroom, UNITS_PER_SLICE);
                // The writes that led here may have brought deadlines, or left memory in the retire
                // list.
                self.rest = self.rest.min(access.now.abs_diff(self.rested_at) + MIN_REST);
                Stage::Resting
            }
            Stage::Cleaning { units, idle } => self.clean(access, units, idle),
            Stage::Shrinking { index, position } => self.shrink(access, index, position),
            Stage::Releasing { bytes: 0 } => self.rest(access),
            Stage::Releasing { bytes } => {
                access.shared.store.release(bytes.min(RELEASE_PER_SLICE));
                Stage::Releasing { bytes: bytes.saturating_sub(RELEASE_PER_SLICE) }
            }
        };
    }

    /// Seals the open segments that need cleaning, since only sealed ones get any.
    fn begin(&mut self, access: &mut Access) -> Stage {
        let Access { shared, now, .. } = *access;
        let (writer, segments) = (access.local.writer.get_mut(), &shared.store.segments);
        writer.seal_open(shared, |open| {
            open.first_deadline < now
                || segments.dead(open.segment) == open.len
                || open.segment.len() != segments.new_len()
        });
        let unshared = &shared.session_slots[access.handle.session].unshared_ticks;
        lock(&shared.segment_directory).mark_ages(
            writer.open(),
            shared.turnover.share(unshared),
            now,
        );
        self.limit = shared.store.budget.limit();
        if access.handle.session == 0 {
            shared.maintain_compression(now);
        }
        if access.handle.session == 0 && shared.store.owns_process {
            shared.store.measure_fragmentation(&mut self.gauge);
        }
        Stage::Cleaning { units: UNITS_PER_ROUND, idle: self.allocations == writer.allocations }
    }

    fn clean(&mut self, access: &mut Access, units: usize, idle: bool) -> Stage {
        let expired = |access: &mut Access| access.parts().0.session_slot.tally.expired.own();
        let before = expired(access);
        let has_own = access.parts().0.expire_own();
        let finished = access.clean(Goal::Maintenance { idle }, UNITS_PER_SLICE) > 0 && !has_own;
        let earned = (expired(access) - before) as usize * UNITS_PER_EXPIRY;
        match (units + earned).min(UNITS_PER_ROUND).checked_sub(UNITS_PER_SLICE) {
            Some(units) if !finished => Stage::Cleaning { units, idle },
            // What concerns the keyspace as a whole needs only one session to look at it.
            _ if access.handle.session == 0 => self.next_sparse_index(access, 0),
            _ => self.rest(access),
        }
    }

    fn next_sparse_index(&mut self, access: &Access, from: usize) -> Stage {
        let Access { shared, now, .. } = *access;
        let is_sparse = |&index: &u16| {
            let tables = shared.databases.index(index).table_count();
            tables > 1
                && (shared.index_stats(index, now).keys as usize) < tables * TABLE_SLOTS / SPARSE
        };
        match shared.databases.in_use_from(from).find(is_sparse) {
            Some(index) => Stage::Shrinking { index, position: 0 },
            None if now.abs_diff(self.released_at) < MAX_REST => Stage::Releasing { bytes: 0 },
            None => {
                self.released_at = now;
                Stage::Releasing { bytes: shared.store.unused_bytes() }
            }
        }
    }

    fn shrink(&mut self, access: &mut Access, index: u16, position: u32) -> Stage {
        // Each merge retires two tables, which should not pile up.
        access.clean(Goal::Headroom, UNITS_PER_SLICE);
        let (view, _) = access.parts();
        let blank = || view.shared.store.new_table(&mut Account::new(Need::Cleaning)).ok();
        let hash_of = |location| view.hash_at(location);
        match view.index(index).shrink(view.guard, position, blank, hash_of, view.retire_unlinked())
        {
            Some(position) => Stage::Shrinking { index, position },
            None => self.next_sparse_index(access, usize::from(index) + 1),
        }
    }

    fn rest(&mut self, access: &mut Access) -> Stage {
        let Access { shared, now, .. } = *access;
        let writer = access.local.writer.get_mut();
        let next_expiry =
            lock(&shared.segment_directory).next_expiry(shared).min(writer.first_deadline());
        let settled = shared.retire_list.returning() == 0 && self.allocations == writer.allocations;
        let rest = if settled { next_expiry.saturating_sub(now).saturating_add(1) } else { 0 };
        let rest = if shared.timers.is_on() { SHORT_REST } else { rest.clamp(MIN_REST, MAX_REST) };
        (self.rested_at, self.rest) = (now, rest);
        self.allocations = writer.allocations;
        Stage::Resting
    }
}

//! Making room for a command that could not wait for cleaning to catch up.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::Progress;
use super::plan::Goal;
use crate::keyspace::Shared;
use crate::memory::Need;
use crate::sync::{Backoff, lock};
use crate::{Access, Error, NEVER, Result};

/// How long a transaction cleans without gain: a few milliseconds.
const PATIENCE_IN_STEPS: usize = 4096;
const STEPS_PER_WAIT: usize = 64;
/// A larger write needs the disk to catch up several times, and others may take what it has freed.
const MOST_FREED_AT_ONCE: usize = 512 << 10;

/// Work that removes nothing ends after this many units, and more for each key and each object. By
/// then every one has had more turns than any policy spares it.
const MOST_UNITS_IN_VAIN: usize = 64 << 10;
const UNITS_PER_KEY: usize = 16;
const UNITS_PER_OBJECT: usize = 128;
/// Memory that is on its way takes microseconds, unless another session has stopped.
const LONGEST_WAIT: Duration = Duration::from_secs(10);

/// What came of making room.
pub enum Room {
    Made,
    /// Too little, but items were moved. What that gains collects in the session's open segments, so
    /// the command is worth another try.
    Compacted,
    /// A transaction has stopped waiting, since the memory may be behind its own key locks or pause.
    OutOfReach,
}

/// What making room has spent since it last gained anything.
#[derive(Default)]
struct InVain {
    units: usize,
    waiting_since: Option<Instant>,
    has_sealed: bool,
}

impl InVain {
    fn is_too_much(&self, access: &Access) -> bool {
        let Access { shared, now, .. } = *access;
        let most_units = || {
            let keys = shared.databases.in_use().map(|index| shared.index_stats(index, now).keys);
            UNITS_PER_KEY * keys.sum::<u64>() as usize
                + UNITS_PER_OBJECT * lock(&shared.segment_directory).objects.len()
        };
        self.waiting_since.is_some_and(|since| since.elapsed() > LONGEST_WAIT)
            || self.units.checked_sub(MOST_UNITS_IN_VAIN).is_some_and(|more| more > most_units())
    }
}

impl Shared {
    /// Whether evicting all that can be evicted would leave room for this much.
    pub fn can_ever_fit(&self, bytes: usize) -> bool {
        let segment_len = self.store.segments.new_len();
        bytes <= 4 * segment_len || {
            let open = self.regular_sessions() * self.open_bytes();
            let leased: usize = self
                .session_slots
                .iter()
                .map(|session_slot| session_slot.leased.load(Relaxed))
                .sum();
            let immovable = self.index_bytes() + open + leased;
            bytes <= self.store.budget.ceiling(Need::Growth).saturating_sub(immovable)
        }
    }
}

impl Access<'_> {
    fn moved(&mut self) -> u64 {
        self.parts().0.session_slot.tally.moved.own()
    }

    /// It grows with each value that this session takes out of memory.
    fn removals(&mut self) -> u64 {
        let tally = &self.parts().0.session_slot.tally;
        tally.evicted.own() + tally.expired.own() + tally.cleared.own()
    }

    /// Returns whether it had an open segment with keys that the policy may evict.
    fn seal_expiring(&mut self) -> bool {
        let writer = self.local.writer.get_mut();
        let has_any = self.shared.eviction().only_expiring && writer.first_deadline() != NEVER;
        writer.seal_open(self.shared, |open| has_any && open.first_deadline != NEVER);
        lock(&self.shared.segment_directory).evicts_next |= has_any;
        has_any
    }

    /// Cleans until this session has `wanted` bytes of credit, or nothing is left to clean. It ends
    /// in any case: work and waiting go on only as long as they free something.
    pub(crate) fn make_room(&mut self, wanted: usize, kept: usize) -> Result<Room> {
        let free_cells = self.shared.free_cell_bytes();
        let kept = kept.max(self.local.pinned.get_mut().bytes);
        if !self.shared.can_ever_fit(wanted.saturating_add(kept)) {
            return Err(Error::OutOfMemory);
        }
        let (budget, backoff) = (&*self.shared.store.budget, Backoff::default());
        let (mut hopeless, moved) = (false, self.moved());
        let keeps_credit = wanted > MOST_FREED_AT_ONCE && self.local.loaded.get_mut().is_overtaken;
        let (mut least, mut fruitless) = (usize::MAX, 0);
        let (mut removals, mut in_vain) = (self.removals(), InVain::default());
        loop {
            let account = &mut self.local.writer.get_mut().account;
            let missing = account.save_up(budget, wanted);
            if missing == 0 {
                return Ok(Room::Made);
            }
            let overdrawn = budget.used().saturating_sub(budget.ceiling(account.need));
            if missing + overdrawn < least {
                (least, fruitless, in_vain) = (missing + overdrawn, 0, InVain::default());
            } else if self.removals() > removals {
                (removals, in_vain) = (self.removals(), InVain::default());
            }
            if self.is_shut_out() {
                return Err(Error::Busy);
            } else if self.local.transaction.is_some() && fruitless > PATIENCE_IN_STEPS {
                return Ok(Room::OutOfReach);
            } else if fruitless > PATIENCE_IN_STEPS && self.local.is_behind_suspension(self.shared)
            {
                return Err(Error::DiskBehind);
            } else if in_vain.is_too_much(self) {
                break;
            }
            match self.clean_step(Goal::Room(missing + overdrawn)) {
                Progress::Worked(units) => {
                    (hopeless, fruitless) = (false, fruitless + 1);
                    in_vain.units += units;
                }
                Progress::AwaitingDisk
                    if self.local.transaction.is_none()
                        && (!keeps_credit
                            || lock(&self.shared.segment_directory).has_unsaved()) =>
                {
                    return Err(Error::DiskBehind);
                }
                Progress::Waiting | Progress::AwaitingDisk => {
                    fruitless += STEPS_PER_WAIT;
                    in_vain.waiting_since.get_or_insert_with(Instant::now);
                    self.guard.outside(|| backoff.wait());
                }
                // Only sealed segments are evicted.
                Progress::Nothing if !in_vain.has_sealed && self.seal_expiring() => {
                    in_vain.has_sealed = true;
                }
                Progress::Nothing => {
                    fruitless += STEPS_PER_WAIT;
                    let account = &mut self.local.writer.get_mut().account;
                    if account.others_hold_credit(budget) {
                        // Each may hold what the other lacks. One has to stand back.
                        account.settle(budget);
                        in_vain.waiting_since.get_or_insert_with(Instant::now);
                        self.guard.outside(|| (0..fastrand::u8(1..4)).for_each(|_| backoff.wait()));
                    } else if std::mem::replace(&mut hopeless, true) {
                        // Twice in a row, so nothing was freed just after the last look at the budget.
                        break;
                    }
                }
            }
        }
        // A slab may have a cell for it by now.
        match self.moved() > moved || self.shared.free_cell_bytes() > free_cells {
            true => Ok(Room::Compacted),
            false => Err(Error::OutOfMemory),
        }
    }
}

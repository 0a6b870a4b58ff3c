//! Clearing whatever made an attempt void, with nothing read and nothing newly claimed meanwhile.

use super::Access;
use crate::clean::Room;
use crate::memory::Need;
use crate::sync::Backoff;
use crate::txn::{Mode, Obstacle};
use crate::{Error, Policy, Result, Txn};

/// After this many conflicts, a command over many keys claims those that it only reads too.
const CLAIM_READS_AFTER: u32 = 2;
/// After this many it takes the token, and waits for claims where it would have started over.
pub(super) const TAKE_TOKEN_AFTER: u32 = 5;
/// A transaction without the token meets no conflict unless it strays from its plan.
const STRAYED_AFTER: u32 = 1000;

/// What a void attempt has written is dead space, so there would always be more to compact.
const MOST_COMPACTIONS: u32 = 3;
/// Each attempt asks for a quarter more than the last, so no command that can fit needs this many.
const MOST_SHORTFALLS: u32 = 256;

#[derive(Default)]
struct Struggle {
    conflicts: u32,
    compactions: u32,
    shortfalls: u32,
    /// It adds no data.
    only_rewrites: bool,
    backoff: Backoff,
    has_token: bool,
}

impl Access<'_> {
    #[cold]
    pub(super) fn persist<T, E: From<Error>>(
        &mut self,
        (first_mode, writes): (Mode, bool),
        mut obstacle: Obstacle,
        body: &mut impl FnMut(&Txn) -> std::result::Result<T, E>,
    ) -> std::result::Result<T, E> {
        let only_rewrites = self.local.writer.get_mut().account.need == Need::Rewrite;
        let mut struggle = Struggle { only_rewrites, ..Struggle::default() };
        self.local.informant.set_repeating(true);
        let result = loop {
            self.stand_down(&mut struggle);
            let cleared = self.clear(obstacle, first_mode, &mut struggle);
            if let Err(error) = self.catch_up().and(cleared) {
                break Err(error.into());
            }
            let mode = self.forced.unwrap_or(match first_mode {
                Mode::OneKey => Mode::OneKey,
                _ if struggle.conflicts < CLAIM_READS_AFTER => first_mode,
                _ if struggle.has_token => Mode::WaitForClaims,
                _ => Mode::ClaimReads,
            });
            match self.attempt(mode, writes, body) {
                Ok(result) => break result,
                Err(next) => obstacle = next,
            }
        };
        self.local.informant.set_repeating(false);
        self.stand_down(&mut struggle);
        self.local.writer.get_mut().account.settle(&self.shared.store.budget);
        self.shared.pins.release(self.local.pinned.get_mut());
        result
    }

    fn stand_down(&mut self, struggle: &mut Struggle) {
        if !self.local.transaction.is_some_and(|transaction| transaction.keeps_others_paused()) {
            self.guard.resume_others();
        }
        if std::mem::take(&mut struggle.has_token) {
            self.shared.token.give_back();
        }
    }

    fn clear(&mut self, obstacle: Obstacle, mode: Mode, struggle: &mut Struggle) -> Result<()> {
        match (obstacle, self.local.transaction) {
            (Obstacle::Failed(error), _) => return Err(error),
            (Obstacle::Conflict, None)
                if struggle.conflicts >= CLAIM_READS_AFTER
                    && self.local.is_behind_suspension(self.shared) =>
            {
                return Err(Error::DiskBehind);
            }
            (Obstacle::Lost, _) => {
                self.local.lost.take().inspect(|read| self.drop_lost(read));
                self.guard.outside(|| struggle.backoff.wait());
            }
            (Obstacle::Memory { wanted, kept, shrinks }, _) => {
                return self.find_memory(wanted, kept, shrinks, struggle);
            }
            (Obstacle::OthersRunning, Some(_)) => return self.take_over(),
            (Obstacle::OthersRunning, None) => {
                self.take_token(true)?;
                struggle.has_token = true;
                self.guard.pause_others();
            }
            (Obstacle::Conflict, Some(transaction))
                if !transaction.has_token && struggle.conflicts >= STRAYED_AFTER =>
            {
                return Err(Error::Misused);
            }
            (Obstacle::Conflict, None)
                if mode != Mode::OneKey && struggle.conflicts >= TAKE_TOKEN_AFTER =>
            {
                self.take_token(true)?;
                struggle.has_token = true;
            }
            (Obstacle::Conflict, _) => {
                struggle.conflicts = struggle.conflicts.saturating_add(1);
                self.guard.outside(|| struggle.backoff.wait());
            }
        }
        Ok(())
    }

    pub(super) fn take_token(&mut self, may_be_put_off: bool) -> Result<()> {
        let (token, may_be_put_off) =
            (&self.shared.token, may_be_put_off && !self.local.is_restoring);
        if token.try_take() { Ok(()) } else { self.guard.outside(|| token.take(may_be_put_off)) }
    }

    /// Makes room, or failing that lets the command pass the limit, if refusing it would be worse.
    fn find_memory(
        &mut self,
        wanted: usize,
        kept: usize,
        shrinks: bool,
        struggle: &mut Struggle,
    ) -> Result<()> {
        let (need, budget) = (self.local.writer.get_mut().account.need, &self.shared.store.budget);
        let committed = self.local.transaction.is_some_and(|transaction| {
            transaction.admitted || self.local.log.get_mut().has_written
        });
        // No claim protects the keys of a transaction that is alone, so it evicts as a last resort.
        let evicts_last = self.is_alone() && self.shared.eviction().policy != Policy::NoEviction;
        // Compacting all there is would not be enough, and the cleaning after each write goes on.
        let is_far_over =
            budget.used() > budget.ceiling(Need::Overdraft) && !self.shared.always_evicts();
        struggle.shortfalls += 1;
        let room = match need {
            _ if struggle.shortfalls > MOST_SHORTFALLS => return Err(Error::OutOfMemory),
            Need::Rewrite if is_far_over => Err(Error::OutOfMemory),
            Need::Overdraft if !evicts_last => Err(Error::OutOfMemory),
            Need::Growth | Need::Rewrite if evicts_last => Ok(Room::OutOfReach),
            _ => self.make_room(wanted, kept),
        };
        let next = match room {
            Ok(Room::Made) => need,
            Ok(Room::Compacted) if struggle.compactions < MOST_COMPACTIONS => {
                struggle.compactions += 1;
                need
            }
            Err(error) if error != Error::OutOfMemory => return Err(error),
            _ if need == Need::Overdraft && struggle.only_rewrites => Need::Relief,
            _ if matches!(need, Need::Overdraft | Need::Relief) => return Err(Error::OutOfMemory),
            Ok(Room::OutOfReach) => Need::Overdraft,
            _ if struggle.only_rewrites || shrinks || committed || self.local.is_restoring => {
                Need::Overdraft
            }
            _ => return Err(Error::OutOfMemory),
        };
        self.local.writer.get_mut().account.need = next;
        Ok(())
    }

    /// Takes in what happened during a wait: time has passed, and a transaction may be overdue.
    pub(super) fn catch_up(&mut self) -> Result<()> {
        if self.local.transaction.is_none() {
            self.now += self.guard.take_waited_millis();
        }
        if self.is_shut_out() {
            self.forced = Some(Mode::ShutOut);
            return Err(Error::Busy);
        }
        Ok(())
    }
}

//! Clearing whatever made an attempt void, with nothing read and nothing newly locked meanwhile.

use super::Access;
use crate::clean::Room;
use crate::memory::Need;
use crate::sync::Backoff;
use crate::txn::{Mode, Obstacle};
use crate::{Error, Policy, Result, Txn};

/// After this many conflicts, a command over many keys locks those that it only reads too.
const LOCK_READS_AFTER: u32 = 2;
/// After this many it takes the transaction lock, and waits for key locks where it would have
/// started over.
pub(super) const TRANSACTION_LOCK_AFTER: u32 = 5;
/// A transaction without the transaction lock meets no conflict unless it strays from its plan.
const STRAYED_AFTER: u32 = 1000;

/// What a void attempt has written is dead space, so there would always be more to compact.
const MOST_COMPACTIONS: u32 = 3;
/// Each attempt asks for a quarter more than the last, so no command that can fit needs this many.
const MOST_SHORTFALLS: u32 = 256;

#[derive(Default)]
struct Retries {
    conflicts: u32,
    compactions: u32,
    shortfalls: u32,
    /// It adds no data.
    only_rewrites: bool,
    backoff: Backoff,
    has_transaction_lock: bool,
}

impl Access<'_> {
    /// Whether a command has had to be tried again. Others may have paused all sessions meanwhile.
    #[doc(hidden)]
    #[inline]
    pub fn has_waited(&self) -> bool {
        self.has_waited
    }

    #[cold]
    pub(super) fn persist<T, E: From<Error>>(
        &mut self,
        (first_mode, writes): (Mode, bool),
        mut obstacle: Obstacle,
        body: &mut impl FnMut(&Txn) -> std::result::Result<T, E>,
    ) -> std::result::Result<T, E> {
        let only_rewrites = self.local.writer.get_mut().account.need == Need::Rewrite;
        let mut retries = Retries { only_rewrites, ..Retries::default() };
        self.has_waited = true;
        self.local.sampler.set_repeating(true);
        let result = loop {
            self.stand_down(&mut retries);
            let cleared = self.clear(obstacle, first_mode, &mut retries);
            if let Err(error) = self.catch_up().and(cleared) {
                break Err(error.into());
            }
            let mode = self.forced.unwrap_or(match first_mode {
                Mode::OneKey => Mode::OneKey,
                _ if retries.conflicts < LOCK_READS_AFTER => first_mode,
                _ if retries.has_transaction_lock => Mode::WaitForLocks,
                _ => Mode::LockReads,
            });
            match self.attempt(mode, writes, body) {
                Ok(result) => break result,
                Err(next) => obstacle = next,
            }
        };
        self.local.sampler.set_repeating(false);
        self.stand_down(&mut retries);
        self.local.writer.get_mut().account.settle(&self.shared.store.budget);
        self.shared.pins.release(self.local.pinned.get_mut());
        result
    }

    fn stand_down(&mut self, retries: &mut Retries) {
        if !self.local.transaction.is_some_and(|transaction| transaction.keeps_others_paused()) {
            self.guard.resume_others();
        }
        if std::mem::take(&mut retries.has_transaction_lock) {
            self.shared.transaction_lock.give_back();
        }
    }

    fn clear(&mut self, obstacle: Obstacle, mode: Mode, retries: &mut Retries) -> Result<()> {
        match (obstacle, self.local.transaction) {
            (Obstacle::Failed(error), _) => return Err(error),
            (Obstacle::Conflict, None)
                if retries.conflicts >= LOCK_READS_AFTER
                    && self.local.is_behind_suspension(self.shared) =>
            {
                return Err(Error::DiskBehind);
            }
            (Obstacle::Lost, _) => {
                self.local.lost.take().inspect(|read| self.drop_lost(read));
                self.guard.outside(|| retries.backoff.wait());
            }
            (Obstacle::Memory { wanted, kept, shrinks }, _) => {
                return self.find_memory(wanted, kept, shrinks, retries);
            }
            (Obstacle::OthersRunning, Some(_)) => return self.take_over(),
            (Obstacle::OthersRunning, None) => {
                self.take_transaction_lock(true)?;
                retries.has_transaction_lock = true;
                self.guard.pause_others();
            }
            (Obstacle::Conflict, Some(transaction))
                if !transaction.has_transaction_lock && retries.conflicts >= STRAYED_AFTER =>
            {
                return Err(Error::Misused);
            }
            (Obstacle::Conflict, None)
                if mode != Mode::OneKey && retries.conflicts >= TRANSACTION_LOCK_AFTER =>
            {
                self.take_transaction_lock(true)?;
                retries.has_transaction_lock = true;
            }
            (Obstacle::Conflict, _) => {
                retries.conflicts = retries.conflicts.saturating_add(1);
                self.guard.outside(|| retries.backoff.wait());
            }
        }
        Ok(())
    }

    pub(super) fn take_transaction_lock(&mut self, may_be_put_off: bool) -> Result<()> {
        let (transaction_lock, may_be_put_off) =
            (&self.shared.transaction_lock, may_be_put_off && !self.local.is_restoring);
        if transaction_lock.try_take() {
            Ok(())
        } else {
            self.guard.outside(|| transaction_lock.take(may_be_put_off))
        }
    }

    /// Makes room, or failing that lets the command pass the limit, if refusing it would be worse.
    fn find_memory(
        &mut self,
        wanted: usize,
        kept: usize,
        shrinks: bool,
        retries: &mut Retries,
    ) -> Result<()> {
        let (need, budget) = (self.local.writer.get_mut().account.need, &self.shared.store.budget);
        let committed = self.local.transaction.is_some_and(|transaction| {
            transaction.admitted || self.local.log.get_mut().has_written
        });
        // No key lock protects the keys of a transaction that is alone, so it evicts as a last resort.
        let evicts_last = self.is_alone() && self.shared.eviction().policy != Policy::NoEviction;
        // Compacting all there is would not be enough, and the cleaning after each write goes on.
        let is_far_over =
            budget.used() > budget.ceiling(Need::Overdraft) && !self.shared.always_evicts();
        retries.shortfalls += 1;
        let room = match need {
            _ if retries.shortfalls > MOST_SHORTFALLS => return Err(Error::OutOfMemory),
            Need::Rewrite if is_far_over => Err(Error::OutOfMemory),
            Need::Overdraft if !evicts_last => Err(Error::OutOfMemory),
            Need::Growth | Need::Rewrite if evicts_last => Ok(Room::OutOfReach),
            _ => self.make_room(wanted, kept),
        };
        let next = match room {
            Ok(Room::Made) => need,
            Ok(Room::Compacted) if retries.compactions < MOST_COMPACTIONS => {
                retries.compactions += 1;
                need
            }
            Err(error) if error != Error::OutOfMemory => return Err(error),
            _ if need == Need::Overdraft && retries.only_rewrites => Need::Relief,
            _ if matches!(need, Need::Overdraft | Need::Relief) => return Err(Error::OutOfMemory),
            Ok(Room::OutOfReach) => Need::Overdraft,
            _ if retries.only_rewrites || shrinks || committed || self.local.is_restoring => {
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
            self.now = super::later(self.now, self.guard.take_waited_millis());
        }
        if self.is_shut_out() {
            self.forced = Some(Mode::ShutOut);
            return Err(Error::Busy);
        }
        Ok(())
    }
}

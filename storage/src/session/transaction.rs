//! Transactions: several commands that take effect as one.
//!
//! Each command publishes as it ends, but its keys stay locked until the last is over. A transaction
//! that knows its keys locks them first, all or none, and then waits for nobody. Any other holds
//! the transaction lock and locks keys as it goes. One that needs a whole database, or very many
//! keys, pauses the other sessions instead. One that knows its keys but may run for long shares the lock.

use std::sync::atomic::Ordering::Relaxed;

use super::retry::TRANSACTION_LOCK_AFTER;
use super::{Access, Intent, Session};
use crate::key_count::Changer;
use crate::memory::Need;
use crate::sync::Backoff;
use crate::txn::{Mode, Obstacle};
use crate::{Db, Error, Millis, Observer, Result, Txn};

/// What is known of a transaction before it begins.
#[derive(Clone, Copy, Debug)]
pub struct Plan<'k> {
    keys: &'k [(Db, &'k [u8])],
    has_undeclared_keys: bool,
    growth: Option<usize>,
    may_be_put_off: bool,
    edits: bool,
    may_overrun: bool,
}

impl<'k> Plan<'k> {
    /// It may touch any key. Only one such transaction runs at a time.
    pub fn with_undeclared_keys() -> Self {
        Self::new(&[], true)
    }

    /// These keys are locked before it begins. Unless it `has_undeclared_keys`, it touches no others.
    pub fn new(keys: &'k [(Db, &'k [u8])], has_undeclared_keys: bool) -> Self {
        let (growth, may_be_put_off, edits, may_overrun) = (None, true, false, false);
        Self { keys, has_undeclared_keys, growth, may_be_put_off, edits, may_overrun }
    }

    /// It may run for so long that it [declares](Session::declare_busy) itself overdue. Others like it
    /// run beside it, but none with undeclared keys.
    pub fn open_ended(self) -> Self {
        Self { may_overrun: true, ..self }
    }

    /// It waits for one that is [suspended](Session::suspend), which must be on another thread. Any
    /// other fails to begin then, with [`DiskBehind`](Error::DiskBehind).
    pub fn insistent(self) -> Self {
        Self { may_be_put_off: false, ..self }
    }

    /// It may edit its keys. While a snapshot reads one that is too large to copy, it fails to begin
    /// with [`DiskBehind`](Error::DiskBehind).
    pub fn editing(self, edits: bool) -> Self {
        Self { edits, ..self }
    }

    /// It begins only if there is room for this many bytes, and may then pass the limit by a little
    /// rather than stop halfway. Any other transaction may do that once it has written.
    pub fn growing(self, bytes: usize) -> Self {
        Self { growth: Some(bytes), ..self }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Transaction {
    pub now: Millis,
    pub has_transaction_lock: bool,
    shares_transaction_lock: bool,
    /// Room was found for it beforehand.
    pub admitted: bool,
    /// Its caller would rather suspend it than have it read from disk on the spot.
    pub is_patient: bool,
    /// No other session runs a command, so it needs no key locks.
    alone: bool,
    busy: bool,
    depth: u32,
}

impl Transaction {
    /// Once it is busy, the others are turned away and need not stand still.
    pub fn keeps_others_paused(self) -> bool {
        self.alone && !self.busy
    }

    pub fn may_suspend(self) -> bool {
        self.has_transaction_lock && !self.alone
    }

    pub fn mode(self) -> Mode {
        if self.alone { Mode::WatchReads } else { Mode::Keep }
    }
}

impl Session {
    /// Begins a transaction, which takes in all commands until [`end`](Self::end), at one time.
    /// Within another, it is part of that one.
    pub fn begin(&mut self, now: Millis, observer: &dyn Observer, plan: Plan) -> Result<()> {
        match &mut self.local.transaction {
            None => self.enter(now, observer).begin(plan),
            Some(outer) if plan.has_undeclared_keys && !outer.has_transaction_lock => {
                Err(Error::Misused)
            }
            Some(outer) => {
                outer.depth += 1;
                Ok(())
            }
        }
    }

    /// Ends the transaction that was last begun, and lets the others see what it did.
    pub fn end(&mut self, observer: &dyn Observer) {
        match &mut self.local.transaction {
            None => {}
            Some(Transaction { depth: depth @ 1.., .. }) => *depth -= 1,
            &mut Some(Transaction { now, .. }) => {
                let mut access = self.enter(now, observer);
                access.end();
                access.keep_pace();
            }
        }
    }

    /// Until this transaction ends, other sessions get [`Error::Busy`] instead of waiting. It must have
    /// undeclared keys, or be [open-ended](Plan::open_ended).
    pub fn declare_busy(&mut self) {
        let may =
            |it: &Transaction| (it.has_transaction_lock || it.shares_transaction_lock) && !it.busy;
        let Some(transaction) = self.local.transaction.filter(may) else { return };
        let mut access = self.enter(transaction.now, &());
        access.shared.transaction_lock.declare_busy();
        access.guard.resume_others();
        access.local.transaction = Some(Transaction { busy: true, ..transaction });
    }
}

impl Access<'_> {
    fn begin(&mut self, plan: Plan) -> Result<()> {
        self.catch_up()?;
        if let Some(bytes) = plan.growth {
            let require = |txn: &Txn| {
                txn.require(bytes, 0).inspect_err(|_| txn.spare(plan.keys.iter().copied()))
            };
            match self.run(Intent::growing(false), require) {
                // It is too late to put it off, and there will be room.
                Ok(()) | Err(Error::DiskBehind) => {}
                Err(error) => return Err(error),
            }
        }
        let may_wait = plan.edits && plan.may_be_put_off && self.local.can_be_put_off();
        // Tells whether any of them is on disk.
        let mut lock_all = |txn: &Txn| {
            plan.keys.iter().try_fold(false, |any, &(db, key)| {
                match txn.peek(txn.key(db, key))? {
                    Some(item) if may_wait && txn.awaits_snapshot(&item) => Err(Error::DiskBehind),
                    item => Ok(any | item.is_some_and(|item| item.is_cold)),
                }
            })
        };
        let has_transaction_lock =
            plan.has_undeclared_keys || !self.lock_all_or_none(plan.may_overrun, &mut lock_all)?;
        if has_transaction_lock {
            self.take_transaction_lock(plan.may_be_put_off)?;
            self.now = super::later(self.now, self.guard.take_waited_millis());
        }
        let transaction = Transaction {
            now: self.now,
            has_transaction_lock,
            shares_transaction_lock: plan.may_overrun && !has_transaction_lock,
            admitted: plan.growth.is_some(),
            is_patient: false,
            alone: false,
            busy: false,
            depth: 0,
        };
        (self.local.transaction, self.forced) = (Some(transaction), Some(transaction.mode()));
        self.local.log.get_mut().has_written = false;
        self.guard.set_holding(true);
        match has_transaction_lock && !plan.keys.is_empty() {
            true => self.run(Intent::reading(true), lock_all).map(drop).inspect_err(|_| self.end()),
            false => Ok(()),
        }
    }

    /// False means that it takes the transaction lock, to get them or to be suspended for their
    /// values.
    fn lock_all_or_none(
        &mut self,
        shares: bool,
        lock_all: &mut impl FnMut(&Txn) -> Result<bool>,
    ) -> Result<bool> {
        self.local.writer.get_mut().account.need = Need::Rewrite;
        let (transaction_lock, session) = (&self.shared.transaction_lock, self.handle.session);
        let backoff = Backoff::default();
        for _ in 0..TRANSACTION_LOCK_AFTER {
            let attempt = match !shares || transaction_lock.try_share(session) {
                true => self.attempt(Mode::Keep, false, lock_all),
                false => Err(Obstacle::Conflict),
            };
            if let Ok(Ok(false)) = attempt {
                return Ok(true);
            }
            self.lift_kept();
            shares.then(|| transaction_lock.stop_sharing(session));
            self.shared.pins.release(self.local.pinned.get_mut());
            if !matches!(attempt, Err(Obstacle::Conflict)) {
                break;
            }
            self.guard.outside(|| backoff.wait());
            self.catch_up()?;
        }
        Ok(false)
    }

    #[inline]
    pub(crate) fn is_alone(&self) -> bool {
        self.local.transaction.is_some_and(|transaction| transaction.alone)
    }

    /// Pauses the other sessions for the rest of the transaction.
    pub(super) fn take_over(&mut self) -> Result<()> {
        let transaction =
            self.local.transaction.filter(|it| it.has_transaction_lock).ok_or(Error::Misused)?;
        self.guard.pause_others();
        self.lift_kept();
        self.parts().0.session_slot.journal_buffer.is_alone.store(true, Relaxed);
        let transaction = Transaction { alone: true, ..transaction };
        (self.local.transaction, self.forced) = (Some(transaction), Some(transaction.mode()));
        Ok(())
    }

    fn lift_kept(&mut self) {
        let (view, local) = self.parts();
        let kept = local.kept.get_mut();
        for (key, spot) in kept.keys().zip(kept.spots()) {
            let place = view.locked_place_near(key, spot);
            view.release(key, place.slot.location().map(|it| (place.spot(), it)), None, false);
        }
        kept.clear();
    }

    fn end(&mut self) {
        let journal_buffer = &self.shared.session_slots[self.handle.session].journal_buffer;
        self.shared.journal().inspect(|&journal| journal_buffer.end_unit(journal));
        journal_buffer.is_alone.store(false, Relaxed);
        self.parts().0.session_slot.key_set.end(Changer::Command);
        self.lift_kept();
        self.guard.set_holding(false);
        self.guard.resume_others();
        self.forced = None;
        let Some(transaction) = self.local.transaction.take() else { return };
        let transaction_lock = &self.shared.transaction_lock;
        transaction.busy.then(|| transaction_lock.end_busy());
        if transaction.has_transaction_lock {
            transaction_lock.give_back();
        } else if transaction.shares_transaction_lock {
            transaction_lock.stop_sharing(self.handle.session);
        }
    }
}

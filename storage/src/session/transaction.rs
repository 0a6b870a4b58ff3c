//! Transactions: several commands that take effect as one.
//!
//! Each command publishes as it ends, but its keys stay claimed until the last is over. A transaction
//! that knows its keys claims them first, all or none, and then waits for nobody. Any other holds
//! the token and claims as it goes. One that needs a whole database, or very many keys, pauses the
//! other sessions instead.

use std::sync::atomic::Ordering::Relaxed;

use super::retry::TAKE_TOKEN_AFTER;
use super::{Access, Intent, Session};
use crate::memory::Need;
use crate::sync::Backoff;
use crate::txn::{Mode, Obstacle};
use crate::{Db, Error, Millis, Observer, Result, Txn};

/// What is known of a transaction before it begins.
#[derive(Clone, Copy, Debug)]
pub struct Plan<'k> {
    keys: &'k [(Db, &'k [u8])],
    roams: bool,
    growth: Option<usize>,
    may_be_put_off: bool,
    edits: bool,
}

impl<'k> Plan<'k> {
    /// It may touch any key. Only one such transaction runs at a time.
    pub fn roaming() -> Self {
        Self::new(&[], true)
    }

    /// These keys are claimed before it begins. Unless it `roams`, it touches no others.
    pub fn new(keys: &'k [(Db, &'k [u8])], roams: bool) -> Self {
        Self { keys, roams, growth: None, may_be_put_off: true, edits: false }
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
    pub has_token: bool,
    /// Room was found for it beforehand.
    pub admitted: bool,
    /// Its caller would rather suspend it than have it read from disk on the spot.
    pub is_patient: bool,
    /// No other session runs a command, so it needs no claims.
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
        self.has_token && !self.alone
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
            Some(outer) if plan.roams && !outer.has_token => Err(Error::Misused),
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

    /// Until this roaming transaction ends, other sessions get [`Error::Busy`] instead of waiting.
    pub fn declare_busy(&mut self) {
        let Some(transaction) = self.local.transaction.filter(|it| it.has_token) else { return };
        let mut access = self.enter(transaction.now, &());
        access.shared.token.declare_busy();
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
        let mut claim_all = |txn: &Txn| {
            plan.keys.iter().try_fold(false, |any, &(db, key)| {
                match txn.peek(txn.key(db, key))? {
                    Some(item) if may_wait && txn.awaits_snapshot(&item) => Err(Error::DiskBehind),
                    item => Ok(any | item.is_some_and(|item| item.is_cold)),
                }
            })
        };
        let has_token = plan.roams || !self.claim_all_or_none(&mut claim_all)?;
        if has_token {
            self.take_token(plan.may_be_put_off)?;
            self.now += self.guard.take_waited_millis();
        }
        let (now, admitted) = (self.now, plan.growth.is_some());
        let (is_patient, alone, busy) = (false, false, false);
        let transaction =
            Transaction { now, has_token, admitted, is_patient, alone, busy, depth: 0 };
        (self.local.transaction, self.forced) = (Some(transaction), Some(transaction.mode()));
        self.local.log.get_mut().has_written = false;
        self.guard.set_holding(true);
        match has_token && !plan.keys.is_empty() {
            true => {
                self.run(Intent::reading(true), claim_all).map(drop).inspect_err(|_| self.end())
            }
            false => Ok(()),
        }
    }

    /// False means that it takes the token, to get them or to be suspended for their values.
    fn claim_all_or_none(
        &mut self,
        claim_all: &mut impl FnMut(&Txn) -> Result<bool>,
    ) -> Result<bool> {
        self.local.writer.get_mut().account.need = Need::Rewrite;
        let backoff = Backoff::default();
        for _ in 0..TAKE_TOKEN_AFTER {
            let attempt = self.attempt(Mode::Keep, false, claim_all);
            if let Ok(Ok(false)) = attempt {
                return Ok(true);
            }
            self.lift_kept();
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
        let transaction = self.local.transaction.filter(|it| it.has_token).ok_or(Error::Misused)?;
        self.guard.pause_others();
        self.lift_kept();
        self.parts().0.seat.notebook.is_alone.store(true, Relaxed);
        let transaction = Transaction { alone: true, ..transaction };
        (self.local.transaction, self.forced) = (Some(transaction), Some(transaction.mode()));
        Ok(())
    }

    fn lift_kept(&mut self) {
        let (view, local) = self.parts();
        let kept = local.kept.get_mut();
        kept.keys().for_each(|key| view.release(key, None, None, false));
        kept.clear();
    }

    fn end(&mut self) {
        let notebook = &self.shared.seats[self.lessor.session].notebook;
        self.shared.journal().inspect(|&journal| notebook.end_unit(journal));
        notebook.is_alone.store(false, Relaxed);
        self.lift_kept();
        self.guard.set_holding(false);
        self.guard.resume_others();
        self.forced = None;
        if self.local.transaction.take().is_some_and(|transaction| transaction.has_token) {
            self.shared.token.give_back();
        }
    }
}

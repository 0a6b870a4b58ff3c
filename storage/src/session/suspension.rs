//! Setting a transaction aside while it waits for the disk, so that its thread can run other commands.
//!
//! It keeps its key locks and the transaction lock. So whatever would wait for either is put off
//! instead, in any session: the wait would be one for the disk, and on the transaction's own thread
//! it would never end.

use std::mem;

use super::Session;
use crate::disk::Loaded;
use crate::key_count::Changer;

impl Session {
    /// Until it is unset, a command of the open transaction that needs a value from disk fails with
    /// [`OnDisk`](crate::Error::OnDisk), as one outside a transaction does. This has no effect on one
    /// that has paused the other sessions.
    pub fn set_patient(&mut self, is_patient: bool) {
        self.local.transaction.iter_mut().for_each(|open| open.is_patient = is_patient);
    }

    /// Runs `wait` with the open transaction set aside, after one of its commands has failed with
    /// [`OnDisk`](crate::Error::OnDisk). `wait` must not begin another.
    pub fn suspend<T>(&mut self, wait: impl FnOnce(&mut Self) -> T) -> T {
        let transaction = self.local.transaction.take().filter(|open| open.may_suspend());
        assert!(
            transaction.is_some(),
            "only the transaction lock keeps a pause away from its keys"
        );
        let (kept, loaded): (_, Loaded) = (self.local.kept.take(), self.local.loaded.take());
        let has_written = self.local.log.get_mut().has_written;
        let effects = self.session_slot().journal_buffer.exchange(Default::default());
        self.handle.shared.transaction_lock.set_suspended(true);
        self.session_slot().key_set.pass(Changer::Command, Changer::Suspended);

        let result = wait(self);

        self.session_slot().key_set.pass(Changer::Suspended, Changer::Command);
        self.handle.shared.transaction_lock.set_suspended(false);
        self.session_slot().journal_buffer.exchange(effects);
        self.local.log.get_mut().has_written = has_written;
        (*self.local.kept.get_mut(), *self.loaded()) = (kept, loaded);
        let stray = mem::replace(&mut self.local.transaction, transaction);
        assert!(stray.is_none(), "a transaction was left open");
        result
    }

    /// Whether some session's transaction is [suspended](Self::suspend), so that no other may begin.
    pub fn must_not_begin(&self) -> bool {
        self.local.is_behind_suspension(&self.handle.shared)
    }
}

//! Having the keyspace stand still, to change what is done with its writes.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use crate::epoch::Guard;
use crate::keyspace::{Deferral, Shared};
use crate::{Filter, Journal, Keyspace, Observer, Result};

/// The keyspace, standing still between commands until this is dropped.
pub struct Pause<'a> {
    shared: &'a Shared,
    _guard: Guard<'a>,
}

impl Keyspace {
    /// Waits until no command or transaction is running. Fails with [`Busy`](crate::Error::Busy) if
    /// one is overdue. The caller's own session must be outside.
    pub fn pause(&self) -> Result<Pause<'_>> {
        let shared = &*self.shared;
        shared.transaction_lock.take(false)?;
        let mut guard = shared.epochs.pin(shared.announcer_of_pause(), false, false);
        guard.pause_others();
        Ok(Pause { shared, _guard: guard })
    }

    /// Whether it is in [replica mode](Pause::set_replica_mode).
    #[inline]
    pub fn is_in_replica_mode(&self) -> bool {
        self.shared.is_in_replica_mode()
    }
}

impl Pause<'_> {
    /// Has every change from now on go to the journal, which must be the same one each time.
    pub fn start_journal(&self, journal: Arc<dyn Journal>) {
        let first = self.shared.journaling.journal.get_or_init(|| Arc::clone(&journal));
        assert!(Arc::ptr_eq(first, &journal), "a keyspace has one journal");
        self.shared.journaling.is_on.store(true, Relaxed);
    }

    /// Has no change go to the journal any longer.
    pub fn stop_journal(&self) {
        self.shared.journaling.is_on.store(false, Relaxed);
    }

    /// Has every commit from now on that passes the filter go to the subscriber, whichever session
    /// makes it. A write to a key with one of the filter's prefixes then locks it.
    pub fn subscribe(&self, filter: Filter, subscriber: Arc<dyn Observer + Send + Sync>) {
        let Shared { subscriptions, interest, .. } = self.shared;
        subscriptions.change(interest, |all| all.push((filter, subscriber)));
    }

    /// Takes back all its [subscriptions](Self::subscribe).
    pub fn unsubscribe(&self, subscriber: &Arc<dyn Observer + Send + Sync>) {
        let Shared { subscriptions, interest, .. } = self.shared;
        subscriptions.change(interest, |all| all.retain(|(_, it)| !Arc::ptr_eq(it, subscriber)));
    }

    /// In replica mode, what has expired is hidden and stays. Only a session that
    /// enters at the time 0, and so sees all, may then change a value.
    pub fn set_replica_mode(&self, is_in_replica_mode: bool) {
        self.shared.replica_mode.store(is_in_replica_mode, Relaxed);
    }

    /// Leaves what has expired until a command meets it, as keys need that come from another server
    /// whose later changes are still on their way.
    pub fn defer_expiry(&self, defers: bool) {
        self.shared.defer_expiry(Deferral::Import, defers);
    }
}

impl Drop for Pause<'_> {
    fn drop(&mut self) {
        self.shared.transaction_lock.give_back();
    }
}

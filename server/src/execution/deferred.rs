//! Work that is done between two commands.

use std::time::Duration;

use gyre_storage::{Intent, Session};

use super::blocking;
use super::context::Context;
use crate::base::clock;
use crate::services::keyspace::RETRY_WHILE_BUSY;

impl Context<'_> {
    /// Does what commits have left to do. While a script keeps the server busy, some stays undone.
    #[inline(never)]
    pub fn run_deferred(&self, session: &mut Session) {
        if self.state.has_ready() {
            blocking::serve_ready(self, session);
        }
        if self.state.replaced.take() {
            self.services.trackers.invalidate_all(self.pusher());
        }
        self.broadcast();
        self.state.has_deferred.set(self.state.has_ready());
    }

    /// Every worker calls this in each turn. Returns how soon to call again, if a flush is pending.
    #[inline]
    pub fn flush_when_due(&self, session: &mut Session) -> Option<Duration> {
        let pending = &self.services.delayed_flush;
        let (due_at, now) = (pending.due_at()?, clock::millis(clock::wall()));
        if due_at > now {
            return Some(Duration::from_millis(due_at - now));
        } else if self.are_writes_paused() {
            return Some(RETRY_WHILE_BUSY);
        }
        let flushed = session.enter(now, self).run(Intent::rewriting(true), |txn| {
            // Another worker may have done it, or put it off, while this one waited for the pause.
            txn.pause_others()?;
            if pending.due_at() == Some(due_at) { pending.flush_now(txn) } else { Ok(()) }
        });
        Some(if flushed.is_ok() { Duration::ZERO } else { RETRY_WHILE_BUSY })
    }
}

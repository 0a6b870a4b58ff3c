//! `flush_all`, at once or later.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use gyre_storage::{Db, Intent, Millis, Session, Txn};

use super::Memcache;
use super::expiry::deadline_of;
use crate::base::clock;
use crate::execution::{Call, Context};
use crate::wire::protocol::Result;

/// How soon a flush is tried again that a script or CLIENT PAUSE has held back.
const RETRY_AFTER: Duration = Duration::from_millis(10);

/// When the flush is due, or 0 if none is. As in memcached, each `flush_all` replaces the last.
#[derive(Default)]
pub struct PendingFlush(AtomicU64);

impl PendingFlush {
    #[inline]
    fn due_at(&self) -> Option<Millis> {
        Some(self.0.load(Relaxed)).filter(|&time| time > 0)
    }

    fn carry_out(&self, txn: &Txn) -> Result {
        txn.flush(Db::default())?;
        self.0.store(0, Relaxed);
        Ok(())
    }
}

impl Memcache {
    /// A replica flushes when its primary does.
    pub fn cancel_flush(&self) {
        self.flush.0.store(0, Relaxed);
    }
}

pub fn flush(call: &Call, exptime: i64) -> Result {
    let pending = &call.context.services.memcache.flush;
    match deadline_of(exptime, call.now()).filter(|&time| time > call.now()) {
        Some(time) => pending.0.store(time, Relaxed),
        None => pending.carry_out(call.txn)?,
    }
    Ok(())
}

/// Every worker calls this in each turn. Returns how soon to call again, if a flush is pending.
#[inline]
pub fn flush_when_due(context: &Context, session: &mut Session) -> Option<Duration> {
    let pending = &context.services.memcache.flush;
    let (due_at, now) = (pending.due_at()?, clock::millis(clock::wall()));
    if due_at > now {
        return Some(Duration::from_millis(due_at - now));
    } else if context.services.pause.holds_back(|| true, context.uptime) {
        return Some(RETRY_AFTER);
    }
    let flushed = session.enter(now, context).run(Intent::rewriting(true), |txn| {
        // Another worker may have done it, or put it off, while this one waited for the pause.
        txn.pause_others()?;
        if pending.due_at() == Some(due_at) { pending.carry_out(txn) } else { Ok(()) }
    });
    Some(if flushed.is_ok() { Duration::ZERO } else { RETRY_AFTER })
}

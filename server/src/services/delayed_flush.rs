//! A flush of database 0 that is to happen later, as memcached's `flush_all` can ask for.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use gyre_storage::{Db, Millis, Txn};

/// When it is due, or 0 if none is.
#[derive(Default)]
pub struct DelayedFlush(AtomicU64);

impl DelayedFlush {
    #[inline]
    pub fn due_at(&self) -> Option<Millis> {
        Some(self.0.load(Relaxed)).filter(|&time| time > 0)
    }

    /// As in memcached, each replaces the last.
    pub fn schedule(&self, time: Option<Millis>) {
        self.0.store(time.unwrap_or(0), Relaxed);
    }

    pub fn flush_now(&self, txn: &Txn) -> std::result::Result<(), gyre_storage::Error> {
        txn.flush(Db::default()).map(|()| self.schedule(None))
    }
}

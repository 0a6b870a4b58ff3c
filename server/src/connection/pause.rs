//! CLIENT PAUSE: holding back commands on every worker for a while.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::clock;

/// Each holds the millisecond of uptime at which its pause ends, or 0.
#[derive(Default)]
pub struct Pause {
    /// Never earlier than `everything`.
    writes: AtomicU64,
    everything: AtomicU64,
}

impl Pause {
    /// A pause already in force only gets longer or stricter.
    pub fn begin(&self, length: Duration, writes_only: bool) {
        let until = clock::millis(clock::uptime()).saturating_add(clock::millis(length));
        self.writes.fetch_max(until, Relaxed);
        if !writes_only {
            self.everything.fetch_max(until, Relaxed);
        }
    }

    /// The caller must wake the workers.
    pub fn end(&self) {
        self.everything.store(0, Relaxed);
        self.writes.store(0, Relaxed);
    }

    #[inline]
    pub fn holds_back(&self, is_write: impl FnOnce() -> bool, now: Duration) -> bool {
        let is_ahead = |until: &AtomicU64| match until.load(Relaxed) {
            0 => false,
            until => until > clock::millis(now),
        };
        is_ahead(&self.writes) && (is_write() || is_ahead(&self.everything))
    }

    /// The time until more commands may run, or `None` if all may.
    pub fn eases_in(&self, now: Duration) -> Option<Duration> {
        let ends = [&self.everything, &self.writes].map(|until| until.load(Relaxed));
        let now = clock::millis(now);
        ends.into_iter().find(|&until| until > now).map(|until| Duration::from_millis(until - now))
    }
}

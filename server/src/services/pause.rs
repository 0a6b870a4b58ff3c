//! Holding back commands on every worker for a while: for CLIENT PAUSE, and for a change of role.

use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::base::clock;
use crate::base::sync::lock;

/// Later than any pause, and early enough to add to a time.
const FOR_GOOD: u64 = 1 << 52;

/// Each holds the millisecond of uptime at which its pause ends, or 0.
#[derive(Default)]
pub struct Pause {
    /// Never earlier than `everything`.
    writes: AtomicU64,
    everything: AtomicU64,
    /// What `writes` comes from: the end of the pause that was asked for, and whether they are held.
    causes: Mutex<(u64, bool)>,
}

impl Pause {
    /// A pause already in force only gets longer or stricter.
    pub fn begin(&self, length: Duration, writes_only: bool) {
        let until = clock::millis(clock::uptime()).saturating_add(clock::millis(length));
        self.change_causes(|(asked, _)| *asked = until.max(*asked));
        if !writes_only {
            self.everything.fetch_max(until, Relaxed);
        }
    }

    /// The caller must wake the workers.
    pub fn end(&self) {
        self.everything.store(0, Relaxed);
        self.change_causes(|(asked, _)| *asked = 0);
    }

    /// Holds writes back whatever becomes of a pause, or no longer. Returns whether they were held.
    pub fn hold_writes(&self, holds: bool) -> bool {
        self.change_causes(|(_, is_held)| std::mem::replace(is_held, holds))
    }

    /// Shows whether a pause that was asked for is in force, and lets none begin meanwhile.
    pub fn show_whether_asked(&self, show: impl FnOnce(bool)) {
        let causes = lock(&self.causes);
        show(causes.0 > clock::millis(clock::uptime()));
    }

    pub fn is_holding_writes(&self) -> bool {
        lock(&self.causes).1
    }

    fn change_causes<T>(&self, change: impl FnOnce(&mut (u64, bool)) -> T) -> T {
        let mut causes = lock(&self.causes);
        let result = change(&mut causes);
        self.writes.store(if causes.1 { causes.0.max(FOR_GOOD) } else { causes.0 }, Relaxed);
        result
    }

    #[inline]
    pub fn holds_back(&self, is_write: impl FnOnce() -> bool, now: Duration) -> bool {
        let is_ahead = |until: &AtomicU64| match until.load(Relaxed) {
            0 => false,
            until => until > clock::millis(now),
        };
        is_ahead(&self.writes) && (is_write() || is_ahead(&self.everything))
    }

    /// False if nothing is held back.
    #[inline]
    pub fn may_be_on(&self) -> bool {
        self.writes.load(Relaxed) != 0
    }

    /// When more commands may run, in uptime, or `None` if all may.
    pub fn eases_at(&self, now: Duration) -> Option<Duration> {
        let ends = [&self.everything, &self.writes].map(|until| until.load(Relaxed));
        ends.into_iter().find(|&until| until > clock::millis(now)).map(Duration::from_millis)
    }
}

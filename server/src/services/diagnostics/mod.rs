//! What the server records for its operator: slow commands, latency spikes, rates, and MONITOR's feed.

mod monitors;
mod rates;
mod redaction;
mod slowlog;
mod spikes;

use std::sync::Mutex;
use std::time::Duration;

pub use self::monitors::Monitors;
pub use self::rates::Rates;
pub use self::redaction::audited;
use self::redaction::shown;
pub use self::slowlog::SlowLog;
pub use self::spikes::{Series, Spikes};
use crate::base::clock;
use crate::base::sync::lock;
use crate::client::Client;
use crate::execution::Context;
use crate::wire::commands::{Entry, Flag};
use crate::wire::protocol::Request;

#[derive(Default)]
pub struct Diagnostics {
    pub monitors: Monitors,
    pub slowlog: Mutex<SlowLog>,
    pub spikes: Mutex<Spikes>,
    pub rates: Mutex<Rates>,
}

impl Context<'_> {
    /// No command that takes less than this is recorded.
    #[inline]
    pub fn slow_from(&self) -> Duration {
        self.slowlog_from().min(self.spike_from())
    }

    #[inline]
    fn slowlog_from(&self) -> Duration {
        u64::try_from(self.settings.slowlog_log_slower_than)
            .map_or(Duration::MAX, Duration::from_micros)
    }

    #[inline]
    fn spike_from(&self) -> Duration {
        Some(self.settings.latency_monitor_threshold)
            .filter(|it| !it.is_zero())
            .unwrap_or(Duration::MAX)
    }

    #[cold]
    pub fn record_slow(&self, entry: &Entry, request: Request, took: Duration, client: &Client) {
        let (diagnostics, now) = (&self.services.diagnostics, clock::wall().as_secs());
        if took >= self.slowlog_from() && !entry.flags.has(Flag::SkipSlowlog) {
            let most = self.settings.slowlog_max_len;
            lock(&diagnostics.slowlog).add(shown(entry, request), now, took, &client.handle, most);
        }
        if took >= self.spike_from() {
            let event = if entry.flags.has(Flag::Fast) { "fast-command" } else { "command" };
            lock(&diagnostics.spikes).add(event, now, clock::millis(took));
        }
    }
}

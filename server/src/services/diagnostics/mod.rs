//! What the server records for its operator: slow commands, latency spikes, rates, and MONITOR's feed.

mod command_log;
pub mod hot_keys;
mod key_sizes;
mod monitors;
mod rates;
mod redaction;
mod spikes;

use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

pub use self::command_log::LogKind;
use self::command_log::{CommandLog, SlowTotals};
use self::hot_keys::HotKeys;
pub use self::key_sizes::{Histograms, KeySizes};
pub use self::monitors::Monitors;
pub use self::rates::Rates;
pub use self::redaction::audited;
use self::redaction::shown;
pub use self::spikes::{Series, Spikes};
use crate::base::clock;
use crate::base::sync::lock;
use crate::client::ClientHandle;
use crate::wire::commands::{Entry, Flag};
use crate::wire::config::Settings;
use crate::wire::protocol::Request;

#[derive(Default)]
pub struct Diagnostics {
    pub monitors: Monitors,
    logs: [Mutex<CommandLog>; 3],
    pub hot_keys: HotKeys,
    pub slow_totals: Mutex<SlowTotals>,
    pub spikes: Mutex<Spikes>,
    pub rates: Mutex<Rates>,
    pub key_sizes: Mutex<KeySizes>,
}

/// No command that takes less than this is recorded.
#[inline]
pub fn slow_from(settings: &Settings) -> Duration {
    slowlog_from(settings).min(spike_from(settings))
}

#[inline]
fn slowlog_from(settings: &Settings) -> Duration {
    u64::try_from(settings.slowlog_log_slower_than).map_or(Duration::MAX, Duration::from_micros)
}

#[inline]
fn spike_from(settings: &Settings) -> Duration {
    Some(settings.latency_monitor_threshold).filter(|it| !it.is_zero()).unwrap_or(Duration::MAX)
}

impl Diagnostics {
    pub fn log(&self, kind: LogKind) -> MutexGuard<'_, CommandLog> {
        lock(&self.logs[kind as usize])
    }

    /// For a request or a reply of this many `bytes`.
    #[cold]
    pub fn record_large(
        &self,
        kind: LogKind,
        (entry, request): (&Entry, Request),
        bytes: u64,
        client: &ClientHandle,
        settings: &Settings,
    ) {
        // EXEC is not slow by itself, but the reply is its own.
        if !entry.flags.has(Flag::SkipSlowlog) || entry.full_name == "exec" {
            self.log(kind).add(kind, shown(entry, request), bytes, client, settings);
        }
    }

    #[cold]
    pub fn record_slow(
        &self,
        (entry, request): (&Entry, Request),
        took: Duration,
        client: &ClientHandle,
        settings: &Settings,
    ) {
        let now = clock::wall().as_secs();
        if took >= slowlog_from(settings) && !entry.flags.has(Flag::SkipSlowlog) {
            lock(&self.slow_totals).add(took);
            let (kind, micros) = (LogKind::Slow, took.as_micros() as u64);
            self.log(kind).add(kind, shown(entry, request), micros, client, settings);
        }
        if took >= spike_from(settings) {
            let event = if entry.flags.has(Flag::Fast) { "fast-command" } else { "command" };
            lock(&self.spikes).add(event, now, clock::millis(took));
        }
    }
}

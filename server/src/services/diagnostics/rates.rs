//! Rates and peaks, which the first worker samples once a second.

use std::time::Duration;

use gyre_storage::{Keyspace, Stats};

use crate::base::clock;
use crate::services::stats::{Event, LATENCY_BOUNDS, Stat};
use crate::services::workers::Workers;

#[derive(Default)]
pub struct Rates {
    sampled_at: Duration,
    totals: [u64; 3],
    /// Requests, bytes received and bytes sent, for each second.
    pub rates: [f64; 3],
    peak_memory: u64,
}

impl Rates {
    pub fn sample(&mut self, workers: &Workers, keyspace: &Keyspace, uptime: Duration) {
        let requests =
            (0..=LATENCY_BOUNDS.len()).map(|bucket| workers.total(Stat::Latency(bucket)));
        let totals =
            [requests.sum(), workers.total(Event::BytesReceived), workers.total(Event::BytesSent)];
        let seconds = uptime.saturating_sub(self.sampled_at).as_secs_f64().max(f64::MIN_POSITIVE);
        self.rates = std::array::from_fn(|nth| (totals[nth] - self.totals[nth]) as f64 / seconds);
        (self.sampled_at, self.totals) = (uptime, totals);
        self.peak_memory(&keyspace.stats(clock::millis(clock::wall())));
    }

    /// The most memory seen in use, this look included.
    pub fn peak_memory(&mut self, now: &Stats) -> u64 {
        self.peak_memory = self.peak_memory.max(now.used_bytes());
        self.peak_memory
    }
}

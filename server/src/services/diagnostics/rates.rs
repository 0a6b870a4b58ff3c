//! Rates and peaks, which the first worker samples once a second.

use std::time::Duration;

use gyre_storage::{Keyspace, Stats};

use crate::base::clock;
use crate::services::stats::{Cells, Event, LATENCY_BOUNDS, Stat};
use crate::services::workers::Workers;

#[derive(Default)]
pub struct Rates {
    sampled_at: Duration,
    totals: [u64; 6],
    /// For each second: requests, bytes received and sent, the same for replication, and workers' turns.
    pub rates: [f64; 6],
    peak_memory: u64,
    /// By the wall clock.
    pub peak_at: Duration,
}

impl Rates {
    /// `link` has the counts of the link to a primary.
    pub fn sample(
        &mut self,
        workers: &Workers,
        link: &Cells,
        keyspace: &Keyspace,
        uptime: Duration,
    ) {
        let requests =
            (0..=LATENCY_BOUNDS.len()).map(|bucket| workers.total(Stat::Latency(bucket)));
        let totals = [
            requests.sum(),
            workers.total(Event::BytesReceived),
            workers.total(Event::BytesSent),
            link.get(Event::ReplicationBytesReceived),
            workers.total(Event::ReplicationBytesSent),
            workers.total(Event::LoopTurns),
        ];
        let seconds = uptime.saturating_sub(self.sampled_at).as_secs_f64().max(f64::MIN_POSITIVE);
        self.rates = std::array::from_fn(|nth| (totals[nth] - self.totals[nth]) as f64 / seconds);
        (self.sampled_at, self.totals) = (uptime, totals);
        self.peak_memory(&keyspace.stats(clock::millis(clock::wall())));
    }

    /// The most memory seen in use, this look included.
    pub fn peak_memory(&mut self, now: &Stats) -> u64 {
        if now.used_bytes() > self.peak_memory || self.peak_at.is_zero() {
            (self.peak_memory, self.peak_at) = (now.used_bytes(), clock::wall());
        }
        self.peak_memory
    }
}

//! Returning the memory of clients' buffers to the system, which would otherwise stay at its peak.

use std::mem;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::Worker;

const INTERVAL: Duration = Duration::from_secs(3);
/// Trimming the heap holds up those that allocate, so it waits until the need has fallen by this much.
const WORTH_A_TRIM: usize = 2 << 20;

#[derive(Default)]
pub(super) struct Trimming {
    /// In uptime.
    next: Duration,
    /// The most that the clients have held in this interval, and since the last trim.
    recent_peak: usize,
    peak: usize,
    /// The spare buffers that were freed since the last trim.
    shed: usize,
}

impl Trimming {
    pub fn note(&mut self, client_memory: usize) {
        self.recent_peak = self.recent_peak.max(client_memory);
    }

    /// Returns whether to trim the heap.
    fn end_interval(&mut self, client_memory: usize, shed: usize) -> bool {
        let need = mem::replace(&mut self.recent_peak, client_memory);
        (self.peak, self.shed) = (self.peak.max(need), self.shed + shed);
        let is_worth_it = self.peak - need + self.shed >= WORTH_A_TRIM;
        if is_worth_it {
            (self.peak, self.shed) = (need, 0);
        }
        is_worth_it
    }
}

impl Worker<'_> {
    pub(super) fn trim_when_due(&mut self) {
        if self.turn.uptime >= self.trimming.next {
            self.trimming.next = self.turn.uptime + INTERVAL;
            let shed = self.driver.shed_buffers() + self.buffers.pool.shed();
            if self.trimming.end_interval(self.handle.client_memory.load(Relaxed), shed) {
                self.services.keyspace.trim_heap();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_heap_is_trimmed_when_the_need_falls_and_not_while_it_is_steady() {
        let mut trimming = Trimming::default();
        let trims = [(10, 0), (10, 0), (9, 0), (10, 0), (1, 0), (1, 1), (1, 1), (1, 0)].map(
            |(peak_mb, shed_mb)| {
                trimming.note(peak_mb << 20);
                trimming.end_interval(0, shed_mb << 20)
            },
        );
        assert_eq!(trims, [false, false, false, false, true, false, true, false]);
    }
}

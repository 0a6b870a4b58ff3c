//! When one thread's requests are due. Time is an argument.

use std::time::Duration;

use gyre_io_driver::Backend;

use super::{Extent, Nanos, Plan, nanos};

const SECOND: u128 = 1_000_000_000;
const MILLISECOND: Nanos = 1_000_000;
/// A sleeping thread wakes late, so this much of a wait is spent polling.
const WAKING_TIME: Nanos = 250_000;

/// The requests of a load are numbered, and dealt to its threads in turn.
pub struct Schedule {
    rate: Option<u64>,
    thread: u64,
    threads: u64,
    sent: u64,
    total: u64,
}

impl Schedule {
    pub fn new(plan: &Plan, thread: usize, threads: usize) -> Self {
        let (thread, threads) = (thread as u64, threads as u64);
        let mut schedule = Self { rate: plan.rate, thread, threads, sent: 0, total: 0 };
        schedule.total = match plan.extent {
            Extent::Requests(count) => schedule.share_of(count),
            Extent::Timed { warmup, duration } => schedule.due_by(nanos(warmup + duration) - 1),
        };
        schedule
    }

    /// How many of the load's first `count` requests are this thread's.
    fn share_of(&self, count: u64) -> u64 {
        count.saturating_sub(self.thread).div_ceil(self.threads)
    }

    fn due_by(&self, time: Nanos) -> u64 {
        let Some(rate) = self.rate else { return u64::MAX };
        self.share_of((u128::from(time) * u128::from(rate) / SECOND) as u64 + 1)
    }

    /// When the next request is due, unless the loop is closed or all are sent.
    #[inline]
    pub fn next_due(&self) -> Option<Nanos> {
        let rate = self.rate.filter(|_| !self.is_done())?;
        let number = self.sent * self.threads + self.thread;
        Some((u128::from(number) * SECOND).div_ceil(rate.into()) as Nanos)
    }

    /// How many requests are due and not sent yet.
    #[inline]
    pub fn backlog(&self, now: Nanos) -> u64 {
        self.due_by(now).min(self.total).saturating_sub(self.sent)
    }

    /// Counts a request as sent, and returns the time from which its latency runs.
    #[inline]
    pub fn take(&mut self, now: Nanos) -> Nanos {
        let start = self.next_due().unwrap_or(now);
        self.sent += 1;
        start
    }

    #[inline]
    pub fn is_done(&self) -> bool {
        self.sent == self.total
    }

    /// Sends no more, and returns how many requests that leaves out.
    pub fn stop(&mut self) -> u64 {
        let total = std::mem::replace(&mut self.total, self.sent);
        self.rate.map_or(0, |_| total - self.sent)
    }
}

/// The longest sleep after which a thread is sure to be awake in `wait`.
pub fn punctual_sleep(wait: Nanos, backend: Backend) -> Duration {
    let sleep = wait.saturating_sub(WAKING_TIME);
    // epoll would round up to whole milliseconds.
    Duration::from_nanos(if backend == Backend::Mio { sleep - sleep % MILLISECOND } else { sleep })
}

#[cfg(test)]
mod tests {
    use super::*;

    const ONE_SECOND: Extent =
        Extent::Timed { warmup: Duration::ZERO, duration: Duration::from_secs(1) };

    fn plan(rate: Option<u64>, extent: Extent) -> Plan {
        Plan { connections: 3, depth: 1, rate, extent, kernel_timestamps: false }
    }

    #[test]
    fn threads_interleave_to_one_even_rate() {
        let mut starts = Vec::new();
        for thread in 0..3 {
            let mut schedule = Schedule::new(&plan(Some(7), ONE_SECOND), thread, 3);
            while let Some(due) = schedule.next_due() {
                assert!(due == 0 || schedule.backlog(due - 1) == 0);
                assert_eq!(schedule.backlog(due), 1);
                starts.push(schedule.take(due));
            }
        }
        starts.sort_unstable();
        assert_eq!(starts, Vec::from_iter((0..7_u64).map(|n| (n * 1_000_000_000).div_ceil(7))));
    }

    #[test]
    fn a_late_request_counts_from_when_it_was_due() {
        let mut schedule = Schedule::new(&plan(Some(1000), ONE_SECOND), 0, 1);
        let late = 500 * MILLISECOND;
        assert_eq!(schedule.backlog(late), 501);
        assert_eq!([schedule.take(late), schedule.take(late)], [0, MILLISECOND]);
        assert_eq!(schedule.stop(), 998);
        assert_eq!(schedule.backlog(2 * late), 0);
    }

    #[test]
    fn a_closed_loop_counts_from_sending_and_owes_nothing() {
        let mut schedule = Schedule::new(&plan(None, ONE_SECOND), 0, 1);
        assert_eq!((schedule.take(42), schedule.stop()), (42, 0));
    }

    #[test]
    fn a_number_of_requests_is_shared_out_exactly() {
        let share = |thread| Schedule::new(&plan(None, Extent::Requests(7)), thread, 3).backlog(0);
        assert_eq!([0, 1, 2].map(share), [3, 2, 2]);
    }

    #[test]
    fn no_sleep_passes_the_due_time_even_if_rounded_up() {
        let micros = |wait: u64, backend| punctual_sleep(wait * 1000, backend).as_micros();
        assert_eq!([100, 1200, 3900].map(|wait| micros(wait, Backend::Mio)), [0, 0, 3000]);
        assert_eq!([100, 1200, 3900].map(|wait| micros(wait, Backend::IoUring)), [0, 950, 3650]);
    }
}

//! What a load measured.

use std::time::Duration;

use anyhow::Result;
use gyre_io_driver::Backend;
use hdrhistogram::Histogram;

use super::{Nanos, nanos};
use crate::traffic::Findings;

const LONGEST_LATENCY: Duration = Duration::from_secs(24 * 3600);
const SIGNIFICANT_DIGITS: u8 = 3;

/// Running counts of replies.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub replies: u64,
    pub misses: u64,
    pub errors: u64,
}

/// Clocks and counts, read together at one edge of the measured window.
#[derive(Clone, Copy, Default)]
pub(super) struct Edge {
    pub time: Nanos,
    pub server_cpu: Option<Duration>,
    pub own_cpu: Duration,
    pub counts: Counts,
}

pub struct Tally {
    pub backend: Backend,
    pub(super) opened: Edge,
    pub(super) closed: Edge,
    /// In nanoseconds. It includes the replies that were still awaited when the window closed,
    /// or a stall at the very end would go unseen.
    pub latency: Histogram<u64>,
    /// Over the whole load: a wrong reply is no less wrong in the warm-up.
    pub findings: Findings,
    /// Requests, over the whole load too.
    pub answered: u64,
    pub unsent: u64,
    /// Receives for which the kernel gave no timestamp, though asked to.
    pub unstamped: u64,
}

impl Tally {
    pub(super) fn new(backend: Backend) -> Result<Self> {
        Ok(Self {
            backend,
            opened: Edge::default(),
            closed: Edge::default(),
            latency: Histogram::new_with_max(nanos(LONGEST_LATENCY), SIGNIFICANT_DIGITS)?,
            findings: Findings::default(),
            answered: 0,
            unsent: 0,
            unstamped: 0,
        })
    }

    /// The joint window runs from the first thread's opening to the last one's closing.
    pub(super) fn merge(mut self, other: Self) -> Self {
        self.opened = self.opened.merge(other.opened, other.opened.time < self.opened.time);
        self.closed = self.closed.merge(other.closed, other.closed.time > self.closed.time);
        self.latency += other.latency;
        self.findings.misses += other.findings.misses;
        self.findings.errors.merge(other.findings.errors);
        self.findings.wrong.merge(other.findings.wrong);
        self.answered += other.answered;
        self.unsent += other.unsent;
        self.unstamped += other.unstamped;
        self
    }

    /// The replies that came within the window.
    pub fn counts(&self) -> Counts {
        let (from, to) = (self.opened.counts, self.closed.counts);
        Counts {
            replies: to.replies - from.replies,
            misses: to.misses - from.misses,
            errors: to.errors - from.errors,
        }
    }

    pub fn elapsed(&self) -> Duration {
        Duration::from_nanos(self.closed.time - self.opened.time)
    }

    pub fn server_cpu(&self) -> Option<Duration> {
        self.closed.server_cpu?.checked_sub(self.opened.server_cpu?)
    }

    pub fn own_cpu(&self) -> Duration {
        self.closed.own_cpu - self.opened.own_cpu
    }
}

impl Edge {
    /// Adds up what each thread has for itself. The clocks that all share come from the outer edge.
    fn merge(self, other: Self, other_is_outer: bool) -> Self {
        let counts = Counts {
            replies: self.counts.replies + other.counts.replies,
            misses: self.counts.misses + other.counts.misses,
            errors: self.counts.errors + other.counts.errors,
        };
        let outer = if other_is_outer { other } else { self };
        Self { counts, own_cpu: self.own_cpu + other.own_cpu, ..outer }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_add_up_but_share_the_time_and_the_server() {
        let edge = |time: u64, replies| Edge {
            time,
            server_cpu: Some(Duration::from_secs(time)),
            own_cpu: Duration::from_secs(replies),
            counts: Counts { replies, misses: replies / 10, errors: 0 },
        };
        let tally = |opened, closed| Tally { opened, closed, ..Tally::new(Backend::Mio).unwrap() };
        let total = tally(edge(11, 10), edge(25, 110)).merge(tally(edge(10, 20), edge(20, 70)));
        assert_eq!((total.counts().replies, total.counts().misses), (150, 15));
        assert_eq!(total.elapsed(), Duration::from_nanos(15));
        assert_eq!(total.server_cpu(), Some(Duration::from_secs(15)));
        assert_eq!(total.own_cpu(), Duration::from_secs(150));
    }
}

//! Where a search runs, and for how long.

use std::time::Duration;

use gyre_hnsw::{Index, Stopped};

use crate::base::clock;
use crate::execution::Call;
use crate::wire::protocol::{Error, Result};

/// Reading this many bytes of vectors costs about as much as handing the search to the pool.
pub const MOST_ON_WORKER: usize = 128 << 10;

/// Whether a search for `ef` nodes is over in some microseconds.
pub fn is_short(index: &Index, ef: usize) -> bool {
    let nodes = index.len().min(ef.saturating_mul(index.m()));
    nodes * (index.space().size() + 128) <= MOST_ON_WORKER
}

/// `query-timeout`, if it applies.
#[derive(Clone, Copy)]
pub struct Timeout(Option<Duration>);

impl Timeout {
    /// What has run once must run again.
    pub fn of(call: &Call) -> Self {
        let timeout = call.context.settings.query_timeout;
        Self(Some(timeout).filter(|it| !it.is_zero() && !call.context.is_replay()))
    }

    pub fn run<T>(
        self,
        search: impl FnOnce(&dyn Fn() -> bool) -> std::result::Result<T, Stopped>,
    ) -> Result<T> {
        let deadline = self.0.map(|timeout| clock::uptime() + timeout);
        search(&|| deadline.is_some_and(|deadline| clock::uptime() >= deadline))
            .map_err(|Stopped| Error::fixed("ERR the search took longer than query-timeout"))
    }
}

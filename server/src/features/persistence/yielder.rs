//! Sharing a CPU with a worker during a walk of the keyspace.

use std::thread;
use std::time::{Duration, Instant};

/// The scheduler would let the walk run for several times this. Much less would starve it.
const TURN: Duration = Duration::from_micros(700);

pub struct Yielder {
    since: Instant,
}

impl Yielder {
    pub fn begin() -> Self {
        Self { since: Instant::now() }
    }

    /// Call it between steps, where no worker can be waiting for the caller.
    pub fn give_way(&mut self) {
        if self.since.elapsed() >= TURN {
            thread::yield_now();
            self.since = Instant::now();
        }
    }
}

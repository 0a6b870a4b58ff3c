//! Plays a trace cache-aside, to a server or to a simulation of one.

mod client;
mod scenario;
mod simulation;
mod trace;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use anyhow::Result;
use serde::Serialize;

pub use self::client::Client;
pub use self::scenario::Scenario;
pub use self::simulation::{Policy, Simulation};
use self::trace::{Action, Millis, Request};
pub use self::trace::{Sizing, Trace};

/// What a trace is played to. Calls take effect in their order.
pub trait Cache {
    /// Whether the key is there.
    fn get(&mut self, key: u32) -> Result<bool>;
    fn set(&mut self, request: &Request) -> Result<()>;
    fn delete(&mut self, key: u32) -> Result<()>;

    /// The trace's clock has passed the deadline of `key`.
    fn expire(&mut self, key: u32) -> Result<()> {
        self.delete(key)
    }

    /// The next request is due at `time`.
    fn advance(&mut self, _time: Millis) -> Result<()> {
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Score {
    pub reads: u64,
    pub misses: u64,
}

impl Score {
    pub fn miss_ratio(self) -> Option<f64> {
        (self.reads > 0).then(|| self.misses as f64 / self.reads as f64)
    }
}

/// The score of each half of the trace.
pub fn play(trace: &Trace, cache: &mut impl Cache) -> Result<[Score; 2]> {
    let mut scores = [Score::default(); 2];
    let mut deadlines = Deadlines::new(trace.key_lengths.len());
    for (nth, request) in trace.requests.iter().enumerate() {
        cache.advance(request.time)?;
        while let Some(key) = deadlines.pop_due(request.time) {
            cache.expire(key)?;
        }
        let is_write = match request.action {
            Action::Read => {
                let missed = !cache.get(request.key)?;
                let score = &mut scores[usize::from(nth >= trace.requests.len() / 2)];
                score.reads += 1;
                score.misses += u64::from(missed);
                missed
            }
            Action::Scan => !cache.get(request.key)?,
            Action::Write => true,
            Action::Delete => {
                cache.delete(request.key)?;
                deadlines.set(request.key, None);
                false
            }
        };
        if is_write {
            cache.set(request)?;
            deadlines.set(request.key, request.deadline());
        }
    }
    Ok(scores)
}

struct Deadlines {
    of_key: Vec<Option<Millis>>,
    /// May hold deadlines that a later write replaced.
    soonest: BinaryHeap<Reverse<(Millis, u32)>>,
}

impl Deadlines {
    fn new(keys: usize) -> Self {
        Self { of_key: vec![None; keys], soonest: BinaryHeap::new() }
    }

    fn set(&mut self, key: u32, deadline: Option<Millis>) {
        self.of_key[key as usize] = deadline;
        self.soonest.extend(deadline.map(|deadline| Reverse((deadline, key))));
    }

    fn pop_due(&mut self, now: Millis) -> Option<u32> {
        loop {
            let Reverse((deadline, key)) = *self.soonest.peek().filter(|next| next.0.0 <= now)?;
            self.soonest.pop();
            if self.of_key[key as usize].take_if(|current| *current == deadline).is_some() {
                return Some(key);
            }
        }
    }
}

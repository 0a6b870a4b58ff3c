//! Timing the commands of a batch with few readings of the clock.
//!
//! A reading costs a quarter as much as a GET. So a run of quick commands is timed as a whole, and
//! they share its time evenly. Any other command is timed by itself.

use std::time::Duration;

use super::context::Context;
use crate::base::clock;
use crate::client::Client;
use crate::services::diagnostics::slow_from;
use crate::wire::commands::Lookup;
use crate::wire::protocol::Request;

/// An operator who looks for commands faster than this gets each one timed.
const TIME_ALL_BELOW: Duration = Duration::from_millis(2);

pub struct Stopwatch<'a> {
    lookups: &'a [Lookup],
    requests: &'a [Request<'a>],
    slow_from: Duration,
    /// The last reading, by the wall clock.
    pub read_at: Duration,
    /// How many commands had run by then.
    timed: usize,
    /// A bit for each request that was refused or queued.
    pub skipped: u32,
}

impl<'a> Stopwatch<'a> {
    #[inline]
    pub fn start(lookups: &'a [Lookup], requests: &'a [Request<'a>], context: &Context) -> Self {
        let (slow_from, read_at) = (slow_from(context.settings), clock::wall());
        Self { lookups, requests, slow_from, read_at, timed: 0, skipped: 0 }
    }

    #[inline]
    pub fn times_alone(&self, lookup: Lookup, request: &Request) -> bool {
        !lookup.is_quick(request.len()) || self.times_all()
    }

    #[inline]
    pub fn times_all(&self) -> bool {
        self.slow_from < TIME_ALL_BELOW
    }

    /// Accounts for the time since the last reading, now that `ran` commands have run.
    #[inline]
    pub fn lap(&mut self, ran: usize, client: &Client, context: &Context) {
        if ran > self.timed {
            self.read(ran, client, context);
        }
    }

    #[inline(never)]
    fn read(&mut self, ran: usize, client: &Client, context: &Context) {
        let began = std::mem::replace(&mut self.read_at, clock::wall());
        let commands = std::mem::replace(&mut self.timed, ran)..ran;
        let elapsed = self.read_at.saturating_sub(began).as_nanos() as u64;
        let nanos = if commands.len() == 1 { elapsed } else { elapsed / commands.len() as u64 };
        let entry = |nth: usize| self.lookups[nth].entry().filter(|_| self.skipped & 1 << nth == 0);
        let mut nth = commands.start;
        for run in self.lookups[commands.clone()].chunk_by(|one, next| one.is_same_as(*next)) {
            let skipped = self.skipped >> nth & u32::MAX >> (u32::BITS as usize - run.len());
            if let Some(id) = run[0].id() {
                let calls = run.len() as u64 - u64::from(skipped.count_ones());
                context.stats.record_duration(id, nanos, calls);
            }
            nth += run.len();
        }
        let share = Duration::from_nanos(nanos);
        if share >= self.slow_from {
            for (nth, &request) in commands.clone().zip(&self.requests[commands]) {
                entry(nth).inspect(|entry| context.record_slow(entry, request, share, client));
            }
        }
    }
}

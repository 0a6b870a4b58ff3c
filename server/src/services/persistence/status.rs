//! What the persistence thread is asked to do, is doing, and has done.

use std::sync::mpsc::{Receiver, Sender};
use std::time::Duration;

use crate::base::clock;
use crate::client::Answer;

/// Nothing is tried again sooner than this.
const LEAST_REST: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Status {
    pub save: Task,
    pub rewrite: Task,
    pub leave: Option<Shutdown>,
    /// When replicas are due a snapshot, in uptime.
    pub full_sync_at: Option<Duration>,
    /// The persistence thread is to drop the first once it writes no file, and to wait for the second to close.
    pub standby: Option<(Sender<()>, Receiver<()>)>,
    /// The workers have ended.
    pub is_over: bool,
    /// When the data was last saved or loaded, by the wall clock, and the count of changes then.
    pub saved_at: Duration,
    pub saved_changes: u64,
    /// The length of the append-only file's snapshot, once it has one and takes every change.
    pub base_len: Option<u64>,
}

/// Saving, or rewriting the append-only file.
#[derive(Default)]
pub struct Task {
    pub request: Option<Request>,
    /// In uptime.
    pub running_since: Option<Duration>,
    /// Those that succeeded, and those that failed.
    pub counts: [u64; 2],
    pub last_took: Option<Duration>,
    pub failures_in_a_row: u32,
    ended_at: Duration,
}

pub type Outcome = Result<(), String>;

pub enum Request {
    Scheduled,
    /// Its client waits until the snapshot has its moment.
    Background(Answer<Outcome>),
    /// Its client waits until the file is complete.
    Foreground(Answer<Outcome>),
}

/// A shutdown that has to save first.
pub struct Shutdown {
    pub answer: Option<Answer<Outcome>>,
    /// It goes ahead even if that fails.
    pub is_forced: bool,
    pub drains: bool,
}

impl Task {
    pub fn is_scheduled(&self) -> bool {
        self.request.is_some()
    }

    /// Whether it has begun, or a client is waiting for it to.
    pub fn is_under_way(&self) -> bool {
        self.running_since.is_some() || !matches!(self.request, None | Some(Request::Scheduled))
    }

    pub fn has_failed(&self) -> bool {
        self.failures_in_a_row > 0
    }

    /// `None` if it was called off.
    pub fn end(&mut self, succeeded: Option<bool>) {
        self.ended_at = clock::uptime();
        self.last_took = self.running_since.take().map(|since| self.ended_at - since);
        if let Some(succeeded) = succeeded {
            self.counts[usize::from(!succeeded)] += 1;
            self.failures_in_a_row =
                if succeeded { 0 } else { self.failures_in_a_row.saturating_add(1) };
        }
    }

    /// After each failure in a row it rests twice as long, unless it is `urgent`.
    pub fn is_rested(&self, urgent: bool) -> bool {
        let doublings = if urgent { 0 } else { self.failures_in_a_row.min(6) };
        let rest = LEAST_REST.max(2 * self.last_took.unwrap_or_default()) * (1 << doublings);
        !self.has_failed() || clock::uptime() >= self.ended_at + rest
    }
}

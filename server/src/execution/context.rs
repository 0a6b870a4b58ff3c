//! What every command of a worker may reach.

use std::time::Duration;

use gyre_storage::{DiskRead, Session};

use super::state::WorkerState;
use crate::client::{Client, FinishedRead};
use crate::services::Services;
use crate::services::push::Pusher;
use crate::services::replication::READ_ONLY;
use crate::services::stats::{Cells, Stat};
use crate::wire::commands::Entry;
use crate::wire::config::Settings;
use crate::wire::protocol::{Error, Request, Result};

pub struct Context<'a> {
    pub services: &'a Services,
    /// As they were when the worker last looked, and their version.
    pub settings: &'a Settings,
    pub settings_version: u64,
    pub stats: &'a Cells,
    pub state: &'a WorkerState,
    /// When the worker's turn began.
    pub uptime: Duration,
    pub coroutine: Coroutine<'a>,
}

/// A worker has one coroutine, for the transactions that may have to stop halfway: a script that runs
/// too long, and any that needs a value from disk.
#[derive(Clone, Copy)]
pub enum Coroutine<'a> {
    /// A command can [ask](ParkReason::Coroutine) to be run on it.
    Idle,
    /// The command in hand runs on it.
    Current(&'a dyn Suspend),
    /// Another command is suspended on it, or the thread is no worker.
    Unavailable,
}

/// Lets the worker go on with its other clients.
pub trait Suspend {
    /// For one turn, in which they get BUSY.
    fn yield_turn(&self);

    /// With this session, until the reads are done or the server stops.
    fn await_reads(&self, session: &mut Session, reads: Vec<DiskRead>) -> Vec<FinishedRead>;
}

impl<'a> Context<'a> {
    /// Whether the command comes from a file or from the primary.
    pub fn is_replay(&self) -> bool {
        self.state.replayed_at.get() > 0
    }

    /// Whether the client sees what has expired, for an import.
    #[inline]
    pub fn is_import_by(&self, client: &Client) -> bool {
        client.is_import_source && self.settings.imports()
    }

    /// Whether a client's command runs on a replica. The answer cannot change during a transaction.
    pub fn is_on_replica(&self) -> bool {
        self.services.keyspace.is_in_replica_mode() && !self.is_replay()
    }

    /// The same, unless the replica takes writes.
    pub fn is_on_read_only_replica(&self) -> bool {
        self.is_on_replica() && !self.settings.has_writable_replica()
    }

    /// How long a write may make a string. One that was allowed once is allowed again.
    pub fn longest_string(&self) -> usize {
        if self.is_replay() { 512 << 20 } else { self.settings.longest_argument() }
    }

    #[inline]
    pub fn has_old_settings(&self) -> bool {
        self.settings_version != self.services.settings.version()
    }

    pub fn are_writes_paused(&self) -> bool {
        self.services.pause.holds_back(|| true, self.uptime)
    }

    /// Fails on a read-only replica, and while a write could not be kept as the settings ask.
    pub fn allow_writes(&self) -> Result {
        let Self { services: Services { persistence, replication, .. }, settings, .. } = self;
        if replication.is_replica() {
            // Until the keyspace is in replica mode, a write would still go in the stream.
            let is_writable =
                settings.has_writable_replica() && self.services.keyspace.is_in_replica_mode();
            return if is_writable {
                persistence.refusal(settings).map_or(Ok(()), Err)
            } else {
                Err(READ_ONLY)
            };
        }
        persistence.refusal(settings).map_or(Ok(()), Err)?;
        match replication.keeping_up(settings) {
            Some(count) if count < settings.min_replicas_to_write => {
                Err(Error::fixed("NOREPLICAS Not enough good replicas to write."))
            }
            _ => Ok(()),
        }
    }

    /// Says what keeps the server [busy](Error::Busy). Any other error stays as it is.
    pub fn explain(&self, error: Error) -> Error {
        match error {
            Error::Busy if self.services.persistence.is_loading() => {
                Error::fixed("LOADING Redis is loading the dataset in memory")
            }
            Error::Busy => self.services.overdue_scripts.busy_error(),
            error => error,
        }
    }

    /// The error as the client is to see it.
    #[cold]
    pub fn count_error(&self, error: Error) -> Error {
        let error = self.explain(error);
        self.stats.add(Stat::Errors(error.code()), 1);
        error
    }

    pub fn pusher(&self) -> Pusher<'a> {
        Pusher { settings: self.settings, stats: self.stats }
    }

    pub fn feed_monitors(&self, entry: &Entry, request: Request, client: &Client) {
        self.services.diagnostics.monitors.feed(entry, request, client, self.pusher());
    }

    pub fn record_slow(&self, entry: &Entry, request: Request, took: Duration, client: &Client) {
        self.services.diagnostics.record_slow(
            (entry, request),
            took,
            &client.handle,
            self.settings,
        );
    }
}

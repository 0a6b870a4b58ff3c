//! What every command of a worker may reach.

use std::time::Duration;

use gyre_storage::{DiskRead, Session};

use super::disk::FinishedRead;
use super::state::WorkerState;
use crate::services::Services;
use crate::services::replication::READ_ONLY;
use crate::services::stats::Cells;
use crate::wire::config::Settings;
use crate::wire::protocol::{Error, Result};

pub struct Context<'a> {
    pub services: &'a Services,
    pub settings: &'a Settings,
    pub stats: &'a Cells,
    pub state: &'a WorkerState,
    /// When the worker's turn began.
    pub uptime: Duration,
    pub event_loop: EventLoop<'a>,
}

impl Context<'_> {
    /// Whether the command comes from a file or from the primary.
    pub fn is_replay(&self) -> bool {
        self.state.replayed_at.get() > 0
    }

    /// How long a write may make a string. One that was allowed once is allowed again.
    pub fn longest_string(&self) -> usize {
        if self.is_replay() { 512 << 20 } else { self.settings.proto_max_bulk_len }
    }

    /// False if writes are sure to be allowed.
    #[inline]
    pub fn may_refuse_writes(&self) -> bool {
        self.services.persistence.is_troubled()
            | self.services.replication.is_replica()
            | (self.settings.min_replicas_to_write > 0)
    }

    /// Fails on a replica, and while a write could not be kept as the settings ask.
    pub fn allow_writes(&self) -> Result {
        let Self { services: Services { persistence, replication, .. }, settings, .. } = self;
        if replication.is_replica() {
            return Err(READ_ONLY);
        }
        persistence.refusal(settings).map_or(Ok(()), Err)?;
        match replication.keeping_up(settings) {
            Some(count) if count < settings.min_replicas_to_write => {
                Err(Error::fixed("NOREPLICAS Not enough good replicas to write."))
            }
            _ => Ok(()),
        }
    }
}

/// What has become of the worker's loop. A script may have to run it, so as to hear SCRIPT KILL, and
/// any transaction while it waits for the disk.
#[derive(Clone, Copy)]
pub enum EventLoop<'a> {
    /// It is in the middle of a turn, and so no script can start.
    InTurn,
    /// It is between turns.
    Lent(&'a dyn Turns),
    /// It is lent to another command, or the thread is no worker.
    Absent,
}

pub trait Turns {
    /// Runs one, in which other clients get BUSY.
    fn run_shut_out(&self);

    /// Runs them with this session until the reads are done, or the server stops.
    fn run_until_read(&self, session: &mut Session, reads: Vec<DiskRead>) -> Vec<FinishedRead>;
}

//! Where the server is between its start and its end.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::mpsc::{self, RecvTimeoutError};

use crate::services::keyspace::RETRY_WHILE_BUSY;
use crate::services::workers::{WorkerMessage, Workers};
use crate::wire::config::Settings;

/// The life of the server, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    Starting,
    Serving,
    /// No new clients; the others get the replies that they are owed.
    Draining,
    /// Every connection is dropped at once.
    Stopping,
}

pub struct Lifecycle {
    phase: AtomicU8,
    workers: Workers,
    /// Wakes the thread that sleeps until the phase changes.
    on_change: OnceLock<Box<dyn Fn() + Send + Sync>>,
}

impl Lifecycle {
    pub fn new(workers: Workers) -> Self {
        Self { phase: AtomicU8::new(Phase::Starting as u8), workers, on_change: OnceLock::new() }
    }

    pub fn notify_of_changes(&self, notify: impl Fn() + Send + Sync + 'static) {
        assert!(self.on_change.set(Box::new(notify)).is_ok(), "one thread waits for changes");
    }

    #[inline]
    pub fn phase(&self) -> Phase {
        [Phase::Starting, Phase::Serving, Phase::Draining, Phase::Stopping]
            [usize::from(self.phase.load(Acquire))]
    }

    /// Moves on to `phase`, unless the server is past it.
    pub fn advance_to(&self, phase: Phase) {
        self.phase.fetch_max(phase as u8, Release);
        self.workers.wake_all();
        self.on_change.get().inspect(|notify| notify());
    }

    pub fn begin_serving(&self, settings: &Settings) {
        self.advance_to(Phase::Serving);
        let backend = self.workers[0].backend().map(tracing::field::display);
        tracing::info!(
            port = settings.port,
            admin_port = settings.admin_port,
            threads = settings.threads,
            maxmemory = settings.maxmemory,
            backend,
            "Ready to accept connections"
        );
    }

    /// Returns once every worker has been between two commands, or in a shutdown. Not for a worker.
    pub fn await_turns(&self) {
        let (done, all_done) = mpsc::channel();
        self.workers
            .iter()
            .for_each(|worker| worker.mailbox.send(WorkerMessage::Fence(done.clone())));
        drop(done);
        while all_done.recv_timeout(RETRY_WHILE_BUSY) != Err(RecvTimeoutError::Disconnected)
            && self.phase() < Phase::Draining
        {}
    }
}

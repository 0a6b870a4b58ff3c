//! What all threads of the server share.

pub mod acl;
pub mod addresses;
pub mod diagnostics;
pub mod jobs;
pub mod journal;
pub mod logging;
mod pause;
pub mod persistence;
pub mod pubsub;
pub mod replication;
pub mod scripts;
mod settings;
pub mod stats;
pub mod tls;
pub mod tracking;
pub mod waiters;
pub mod watches;
pub mod workers;

use std::path::PathBuf;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{io, thread};

use crossbeam_utils::CachePadded;
use gyre_storage::{Keyspace, Session};

use self::acl::Acl;
use self::addresses::Addresses;
use self::diagnostics::Diagnostics;
use self::jobs::Jobs;
use self::journal::Journal;
use self::pause::Pause;
use self::persistence::Persistence;
use self::pubsub::PubSub;
use self::replication::Replication;
use self::settings::keyspace_options;
use self::stats::{Stat, Totals};
use self::tls::Tls;
use self::tracking::Trackers;
use self::waiters::Waiters;
use self::watches::Watches;
use self::workers::{Message, WorkerHandle};
use crate::base::random::random_id;
use crate::base::sync::lock;
use crate::client::Clients;
use crate::features::scripting::Scripts;
use crate::features::{Baseline, Memcache};
use crate::wire::config::Settings;
use crate::wire::protocol::Error;

/// How soon to try again what an overdue script holds up.
pub const RETRY_WHILE_BUSY: Duration = Duration::from_millis(10);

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

pub struct Services {
    pub keyspace: Keyspace,
    pub workers: Box<[CachePadded<WorkerHandle>]>,
    pub clients: CachePadded<Clients>,
    pub acl: Acl,
    pub addresses: Addresses,
    pub tls: Mutex<Tls>,
    pub jobs: Jobs,
    pub pause: Pause,
    pub journal: Arc<Journal>,
    pub persistence: Persistence,
    pub replication: Replication,
    pub scripts: Scripts,
    pub watches: Watches,
    pub waiters: Waiters,
    pub trackers: Trackers,
    pub pubsub: PubSub,
    pub memcache: Memcache,
    pub diagnostics: Diagnostics,
    /// New at each start.
    pub run_id: String,
    pub config_file: Option<PathBuf>,
    pub info_baseline: Mutex<Baseline>,
    phase: AtomicU8,
    /// A primary decides what is evicted. It changes under the lock of the settings.
    defers_eviction: AtomicBool,
    settings: Mutex<Arc<Settings>>,
    /// Goes up with each change of the settings, so that a worker can keep its own copy.
    settings_version: AtomicU64,
}

impl Services {
    /// Also returns each worker's session.
    pub fn new(
        settings: Settings,
        config_file: Option<PathBuf>,
    ) -> io::Result<(Self, Vec<Session>)> {
        let journal = Arc::<Journal>::default();
        let persistence = Persistence::new(&journal.aof, &settings)?;
        let (keyspace, sessions) = Keyspace::new(&keyspace_options(&settings))?;
        if settings.notify_keyspace_events.is_on() {
            keyspace.listen(None);
        }
        let services = Self {
            keyspace,
            workers: (0..settings.threads).map(|_| WorkerHandle::new().into()).collect(),
            clients: CachePadded::default(),
            acl: Acl::new(&settings)?,
            addresses: Addresses::default(),
            tls: Mutex::new(Tls::load(&settings).map_err(io::Error::other)?),
            jobs: Jobs::new(),
            pause: Pause::default(),
            replication: Replication::new(&journal.backlog, &settings),
            journal,
            persistence,
            scripts: Scripts::default(),
            watches: Watches::default(),
            waiters: Waiters::default(),
            trackers: Trackers::default(),
            pubsub: PubSub::default(),
            memcache: Memcache::default(),
            diagnostics: Diagnostics::default(),
            run_id: random_id(),
            config_file,
            info_baseline: Mutex::default(),
            phase: AtomicU8::new(Phase::Starting as u8),
            defers_eviction: false.into(),
            settings: Mutex::new(Arc::new(settings)),
            settings_version: AtomicU64::new(0),
        };
        Ok((services, sessions))
    }

    #[inline]
    pub fn phase(&self) -> Phase {
        [Phase::Starting, Phase::Serving, Phase::Draining, Phase::Stopping]
            [usize::from(self.phase.load(Acquire))]
    }

    /// Moves on to `phase`, unless the server is past it.
    pub fn advance_to(&self, phase: Phase) {
        self.phase.fetch_max(phase as u8, Release);
        self.wake_workers();
        self.replication.nudge();
    }

    pub fn begin_serving(&self) {
        self.advance_to(Phase::Serving);
        let settings = self.settings();
        let backend = self.workers[0].backend().map(tracing::field::display);
        tracing::info!(
            port = settings.port,
            admin_port = settings.admin_port,
            threads = settings.threads,
            maxmemory = settings.maxmemory,
            backend,
            "ready to accept connections"
        );
    }

    /// What a client is told while its worker is shut out of the keyspace.
    pub fn busy_error(&self) -> Error {
        match self.persistence.is_loading() {
            true => Error::fixed("LOADING Redis is loading the dataset in memory"),
            false => self.scripts.busy_error(),
        }
    }

    pub fn wake_workers(&self) {
        self.workers.iter().for_each(|worker| worker.wake());
    }

    /// Returns once every worker has been between two commands, or in a shutdown. Not for a worker.
    pub fn await_turns(&self) {
        let (done, all_done) = mpsc::channel();
        self.workers.iter().for_each(|worker| worker.send(Message::Fence(done.clone())));
        drop(done);
        while all_done.recv_timeout(RETRY_WHILE_BUSY) != Err(RecvTimeoutError::Disconnected)
            && self.phase() < Phase::Draining
        {}
    }

    /// Waits for an overdue script too. Not for a worker.
    pub fn pause_keyspace(&self) -> gyre_storage::Pause<'_> {
        loop {
            match self.keyspace.pause() {
                Ok(pause) => return pause,
                Err(_) => thread::sleep(RETRY_WHILE_BUSY),
            }
        }
    }

    pub fn totals(&self) -> Totals {
        let workers = self.workers.iter().map(|worker| &worker.stats);
        Totals::of(workers.chain([&*self.replication.stats]))
    }

    pub fn total(&self, stat: impl Into<Stat> + Copy) -> u64 {
        self.workers.iter().map(|worker| worker.stats.get(stat)).sum()
    }

    /// The memory that clients' buffers take, beyond a small budget for each.
    pub fn client_memory(&self) -> usize {
        self.workers.iter().map(|worker| worker.client_memory.load(Relaxed)).sum()
    }

    pub fn settings(&self) -> Arc<Settings> {
        Arc::clone(&lock(&self.settings))
    }

    #[inline]
    pub fn settings_version(&self) -> u64 {
        self.settings_version.load(Acquire)
    }
}

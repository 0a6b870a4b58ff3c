//! What all threads of the server share.

use std::io;
use std::path::PathBuf;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use crossbeam_utils::CachePadded;
use gyre_storage::{DiskOptions, Keyspace, Session};

use crate::changes::{Trackers, Waiters, Watches};
use crate::command::{Baseline, Memcache};
use crate::config::{Endpoint, HugePages, Settings};
use crate::connection::{Clients, Pause};
use crate::diagnostics::Diagnostics;
use crate::errands::Errands;
use crate::journal::Journal;
use crate::persistence::Persistence;
use crate::protocol::Error;
use crate::pubsub::Hub;
use crate::replication::Replication;
use crate::scripting::Scripts;
use crate::security::{Acl, Addresses, Tls};
use crate::stats::{Stat, Totals};
use crate::worker::{Message, WorkerHandle};
use crate::{config, descriptors, logging};

const RETRY_WHILE_BUSY: Duration = Duration::from_millis(10);

/// Forty hex digits.
pub fn random_id() -> String {
    std::iter::repeat_with(|| fastrand::digit(16)).take(40).collect()
}

/// Locks, whether or not a thread once panicked here: a panic ends the process.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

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

pub struct Server {
    pub keyspace: Keyspace,
    pub workers: Box<[CachePadded<WorkerHandle>]>,
    pub clients: CachePadded<Clients>,
    pub acl: Acl,
    pub addresses: Addresses,
    pub tls: Mutex<Tls>,
    pub errands: Errands,
    pub pause: Pause,
    pub journal: Arc<Journal>,
    pub persistence: Persistence,
    pub replication: Replication,
    pub scripts: Scripts,
    pub watches: Watches,
    pub waiters: Waiters,
    pub trackers: Trackers,
    pub hub: Hub,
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

impl Server {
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
        let server = Self {
            keyspace,
            workers: (0..settings.threads).map(|_| WorkerHandle::new().into()).collect(),
            clients: CachePadded::default(),
            acl: Acl::new(&settings)?,
            addresses: Addresses::default(),
            tls: Mutex::new(Tls::load(&settings).map_err(io::Error::other)?),
            errands: Errands::new(),
            pause: Pause::default(),
            replication: Replication::new(&journal.backlog, &settings),
            journal,
            persistence,
            scripts: Scripts::default(),
            watches: Watches::default(),
            waiters: Waiters::default(),
            trackers: Trackers::default(),
            hub: Hub::default(),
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
        Ok((server, sessions))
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

    /// The memory that clients' buffers take, beyond a small allowance for each.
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

    pub fn touches_files_for(changes: &[(Vec<u8>, Vec<u8>)]) -> bool {
        reloads_tls(changes) || starts_persistence(changes).is_some()
    }

    /// Changes settings while running, all or none. The error is CONFIG SET's text.
    pub fn change_settings(&self, changes: &[(Vec<u8>, Vec<u8>)]) -> Result<(), String> {
        let pairs: Vec<_> = changes.iter().map(|(name, value)| (&name[..], &value[..])).collect();
        let changed = |old: &Settings| old.with_changes(&pairs).map_err(|error| error.to_string());
        let refusal = |name: &str, cause: String| {
            format!("CONFIG SET failed (possibly related to argument '{name}') - {cause}")
        };
        // Before the lock, which workers take too.
        let mut tls = None;
        if reloads_tls(changes) {
            let loaded = Tls::load(&changed(&self.settings())?);
            tls = Some(loaded.map_err(|fault| refusal(fault.setting, fault.cause))?);
        }
        if let Some(name) = starts_persistence(changes) {
            let locked = self.persistence.lock_files(&changed(&self.settings())?);
            locked.map_err(|error| refusal(name, error.to_string()))?;
        }
        let current = lock(&self.settings);
        let new = changed(&current)?;
        if new.maxclients > current.maxclients {
            let possible = descriptors::make_room(new.maxclients, new.threads);
            if possible < new.maxclients {
                let cause = format!(
                    "The operating system is not able to handle the specified number of clients, \
                     try with {possible}"
                );
                return Err(refusal("maxclients", cause));
            }
        }
        self.limit_memory(&new).map_err(|error| refusal("maxmemory", error.to_string()))?;
        match (current.notify_keyspace_events.is_on(), new.notify_keyspace_events.is_on()) {
            (false, true) => self.keyspace.listen(None),
            (true, false) => self.keyspace.stop_listening(None),
            _ => {}
        }
        tls.into_iter().for_each(|tls| *lock(&self.tls) = tls);
        self.acl.apply(&current, &new);
        logging::set_level(new.loglevel);
        self.put_in_force(current, new);
        self.persistence.nudge();
        self.replication.nudge();
        Ok(())
    }

    pub fn set_primary(&self, primary: Option<Endpoint>) {
        let current = lock(&self.settings);
        let new = current.following(primary);
        self.put_in_force(current, new);
    }

    fn put_in_force(&self, mut current: MutexGuard<Arc<Settings>>, new: Settings) {
        *current = Arc::new(new);
        self.settings_version.fetch_add(1, Release);
        self.wake_workers();
    }

    /// Leaves eviction to a primary, or takes it up again.
    pub fn defer_eviction(&self, defers: bool) {
        let settings = lock(&self.settings);
        self.defers_eviction.store(defers, Relaxed);
        if let Err(error) = self.limit_memory(&settings) {
            tracing::error!(%error, "cannot apply maxmemory");
        }
    }

    fn limit_memory(&self, settings: &Settings) -> io::Result<()> {
        // The setting is for replicas. A primary that is failing over could not tell of an eviction.
        let may_evict = settings.replicaof.is_some() && !settings.replica_ignore_maxmemory;
        let defers = self.defers_eviction.load(Relaxed) && !may_evict;
        // What the primary has evicted is dead space here, which is cheap to reclaim only with room to spare.
        if !defers || self.keyspace.set_limit(settings.maxmemory / 4 * 5).is_err() {
            self.keyspace.set_limit(settings.maxmemory)?;
        }
        let policy = if defers { config::Policy::NoEviction } else { settings.maxmemory_policy };
        self.keyspace.set_eviction(policy.on(settings.backend))
    }
}

/// As in Redis, setting anything of TLS loads its files again.
fn reloads_tls(changes: &[(Vec<u8>, Vec<u8>)]) -> bool {
    changes.iter().any(|(name, _)| name.to_ascii_lowercase().starts_with(b"tls-"))
}

fn starts_persistence(changes: &[(Vec<u8>, Vec<u8>)]) -> Option<&'static str> {
    let is_changed =
        |own: &&str| changes.iter().any(|(name, _)| name.eq_ignore_ascii_case(own.as_bytes()));
    ["appendonly", "save"].into_iter().find(is_changed)
}

fn keyspace_options(settings: &Settings) -> gyre_storage::Options {
    let mut options = gyre_storage::Options::new(settings.maxmemory, settings.threads);
    // As in Redis, the limit may be set somewhat above what the machine has.
    options.max_limit = config::machine_memory().saturating_mul(2);
    options.backend = settings.backend.in_storage();
    options.eviction = settings.maxmemory_policy.on(settings.backend);
    let disk = |path| DiskOptions::new(settings.dir.join(path), settings.disk_size as u64);
    options.disk = settings.disk_path.as_ref().map(disk);
    options
        .disk
        .iter_mut()
        .for_each(|disk| disk.encrypted = settings.encryption_key_file.is_some());
    options.numa_node = settings.numa_node;
    options.pages = match settings.hugepages {
        HugePages::Transparent => gyre_storage::Pages::Transparent,
        HugePages::Off => gyre_storage::Pages::Small,
        HugePages::Explicit2Mb => gyre_storage::Pages::Huge2Mb,
        HugePages::Explicit1Gb => gyre_storage::Pages::Huge1Gb,
    };
    options
}

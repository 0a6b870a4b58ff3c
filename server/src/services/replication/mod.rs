//! Replication, in Redis's protocol. docs/replication.md describes it.
//!
//! A primary's journal fills the [`Backlog`], and each replica's worker sends from there. The persistence thread
//! makes full syncs. One thread, the replication manager, changes the server's role, and on a
//! replica it is the link to the primary.
//!
//! Locks are taken in this order: `applying`, a pause, the status, the settings, the list of replicas,
//! one replica, the backlog.

mod backlog;
mod replica;
mod role;

use std::net::TcpStream;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::Duration;

pub use self::backlog::{Backlog, History};
pub use self::replica::{Replica, Stage};
use crate::base::sync::lock;
use crate::client::{Answer, ClientHandle};
use crate::services::pause::Pause;
use crate::services::settings::SettingsStore;
use crate::services::stats::Cells;
use crate::services::workers::Workers;
use crate::wire::config::{Endpoint, Settings};
use crate::wire::protocol::Error;

pub const READ_ONLY: Error = Error::fixed("READONLY You can't write against a read only replica.");

/// What the data is, as far as clients' commands are concerned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    Primary,
    /// A replica's, with its link up.
    Current,
    /// A state that the primary once had, or what it had before it became a replica.
    Stale,
    /// A transaction of the primary's has failed halfway.
    Torn,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum LinkState {
    #[default]
    Down,
    Connecting,
    Handshake,
    Syncing,
    Up,
}

#[derive(Clone)]
pub struct Failover {
    /// With none, the first replica to catch up.
    pub target: Option<Endpoint>,
    /// In uptime.
    pub deadline: Option<Duration>,
    /// At the deadline it goes ahead, and is not called off.
    pub is_forced: bool,
    /// This server follows the target now, and is asking it to take over.
    pub is_handed_over: bool,
}

/// Times are in uptime.
#[derive(Default)]
pub struct Status {
    pub link: LinkState,
    /// `None` if the link has not been up since REPLICAOF.
    pub down_since: Option<Duration>,
    /// Why it is down.
    pub error: Option<String>,
    /// The end of a wait after a fault in the data.
    pub retry_at: Option<Duration>,
    /// The data is a state that a primary has had, since this server last became a replica.
    pub has_synced: bool,
    pub failover: Option<Failover>,
    /// In a cluster, the id of the node that it is to follow.
    pub primary_node: Option<String>,
    /// The link's socket, to interrupt it with.
    pub socket: Option<TcpStream>,
    /// Those who wait for the promotion.
    pub answers: Vec<Answer<()>>,
    /// The replication manager has something new to look at.
    pub is_nudged: bool,
}

pub struct Replication {
    settings: Arc<SettingsStore>,
    pause: Arc<Pause>,
    workers: Workers,
    pub backlog: Arc<Backlog>,
    /// The replication manager's, with those of the primary's commands.
    pub stats: Arc<Cells>,
    /// When a replica last heard from its primary, in milliseconds of uptime.
    pub heard_at: AtomicU64,
    standing: AtomicU8,
    status: Mutex<Status>,
    pub is_nudged: Condvar,
    replicas: Mutex<Vec<Arc<Replica>>>,
    /// How many of them keep up, as `min-replicas-max-lag` has it.
    keeping_up: AtomicU32,
    /// Held while a replica's data is ahead of its backlog.
    pub applying: Mutex<()>,
    /// Each thread that is connecting to a primary has a clone.
    pub dialers: Arc<()>,
}

impl Replication {
    pub fn new(store: &Arc<SettingsStore>, pause: &Arc<Pause>, workers: &Workers) -> Self {
        let (settings, backlog) = (store.get(), Arc::<Backlog>::default());
        let standing =
            if settings.replicaof.is_some() { Standing::Stale } else { Standing::Primary };
        backlog.set_size(settings.repl_backlog_size);
        Self {
            settings: Arc::clone(store),
            pause: Arc::clone(pause),
            workers: workers.clone(),
            backlog,
            stats: Arc::new(Cells::new()),
            heard_at: 0.into(),
            standing: (standing as u8).into(),
            status: Mutex::default(),
            is_nudged: Condvar::new(),
            replicas: Mutex::default(),
            keeping_up: 0.into(),
            applying: Mutex::default(),
            dialers: Arc::default(),
        }
    }

    #[inline]
    pub fn is_replica(&self) -> bool {
        self.standing.load(Relaxed) != Standing::Primary as u8
    }

    pub fn standing(&self) -> Standing {
        use Standing::*;
        [Primary, Current, Stale, Torn][usize::from(self.standing.load(Relaxed))]
    }

    pub fn set_standing(&self, standing: Standing) {
        self.standing.store(standing as u8, Relaxed);
    }

    /// Changes the standing only if it is `from`.
    pub fn move_standing(&self, from: Standing, to: Standing) {
        let _ = self.standing.compare_exchange(from as u8, to as u8, Relaxed, Relaxed);
    }

    /// Why a replica's data is not to be read, if so.
    pub fn read_refusal(&self, settings: &Settings) -> Option<Error> {
        match self.standing() {
            Standing::Stale if !settings.replica_serve_stale_data => Some(Error::fixed(
                "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.",
            )),
            Standing::Torn => Some(Error::fixed(
                "MASTERDOWN A transaction of the primary's has failed here, and a full sync is awaited.",
            )),
            _ => None,
        }
    }

    pub fn status(&self) -> MutexGuard<'_, Status> {
        lock(&self.status)
    }

    /// Has the replication manager look at its requests and the settings.
    pub fn nudge(&self) {
        self.nudge_with(self.status());
    }

    /// Ends a wait after a fault in the data.
    pub fn retry_now(&self) {
        let mut status = self.status();
        if status.retry_at.take().is_some() {
            self.nudge_with(status);
        }
    }

    pub fn nudge_with(&self, mut status: MutexGuard<Status>) {
        status.is_nudged = true;
        self.is_nudged.notify_one();
    }

    pub fn replicas(&self) -> Vec<Arc<Replica>> {
        let mut replicas = self.readers();
        replicas.retain(|replica| replica.replconf.slots.is_none());
        replicas
    }

    /// All who get the stream: replicas, and the nodes that import slots.
    pub fn readers(&self) -> Vec<Arc<Replica>> {
        lock(&self.replicas).iter().filter(|replica| !replica.is_gone()).cloned().collect()
    }

    pub fn attach(&self, replica: &Arc<Replica>, settings: &Settings) {
        lock(&self.replicas).push(Arc::clone(replica));
        self.recount(settings);
        self.nudge();
    }

    pub fn detach(&self, handle: &ClientHandle) {
        handle.killed.store(true, Relaxed);
        for replica in lock(&self.replicas).extract_if(.., |it| it.handle.id == handle.id) {
            replica.state().cursor = None;
            tracing::info!(replica = %replica.endpoint, "a replica has left");
        }
        self.recount(&self.settings.get());
    }

    /// They reconnect, and so learn of a new history.
    pub fn close_replicas(&self) {
        self.readers().iter().for_each(|replica| _ = replica.handle.kill());
    }

    pub fn recount(&self, settings: &Settings) {
        let keeps_up = |replica: &&Arc<Replica>| {
            let state = replica.state();
            replica.replconf.slots.is_none()
                && state.stage == Stage::Online
                && state.lag() <= settings.min_replicas_max_lag.as_secs()
        };
        let replicas = lock(&self.replicas);
        self.keeping_up.store(replicas.iter().filter(keeps_up).count() as u32, Relaxed);
    }

    /// `None` unless the settings ask for any.
    pub fn keeping_up(&self, settings: &Settings) -> Option<u32> {
        let is_asked =
            settings.min_replicas_to_write > 0 && !settings.min_replicas_max_lag.is_zero();
        is_asked.then(|| self.keeping_up.load(Relaxed))
    }

    /// Wakes the workers that have replicas, if there is more for them, but for the `own` one.
    #[inline]
    pub fn announce_backlog(&self, own: Option<usize>) {
        if self.backlog.take_news() {
            let others = self.workers.iter().enumerate().filter(|(id, _)| Some(*id) != own);
            others
                .filter(|(_, it)| it.has_replicas.load(Relaxed))
                .for_each(|(_, it)| it.mailbox.wake());
        }
    }

    pub fn replica(&self, client: u64) -> Option<Arc<Replica>> {
        lock(&self.replicas).iter().find(|replica| replica.handle.id == client).cloned()
    }
}

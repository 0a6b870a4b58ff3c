//! The workers, as other threads see them.

use std::ops::Deref;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::mpsc::Sender;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crossbeam_utils::CachePadded;
use gyre_io_driver::{Backend, ConnId, Waker};
use gyre_storage::Session;

use crate::base::clock;
use crate::client::Mailbox;
use crate::services::stats::{Cells, Stat};

pub enum WorkerMessage {
    /// One of its connections has become a replica's.
    ReplicaAttached,
    /// A walk for the sizes of keys has begun, and it is to do the slices.
    CountKeySizes,
    /// It drops this between two commands.
    Fence(Sender<()>),
    /// The data is loaded, and this takes the place of its session that was shut out.
    Loaded(Box<Session>),
}

pub struct WorkerHandle {
    pub stats: Cells,
    /// The connections that it has, or that are on their way to it.
    pub connections: AtomicUsize,
    pub client_memory: AtomicUsize,
    pub has_replicas: AtomicBool,
    pub mailbox: Mailbox<WorkerMessage>,
    /// The connections that other threads have woken.
    pub wakeups: Arc<Mailbox<ConnId>>,
    /// When its loop last came round, in milliseconds of uptime. It does so at least every second.
    heartbeat: AtomicU64,
    backend: OnceLock<Backend>,
}

impl WorkerHandle {
    fn new() -> Self {
        Self {
            stats: Cells::new(),
            connections: AtomicUsize::new(0),
            client_memory: AtomicUsize::new(0),
            has_replicas: false.into(),
            mailbox: Mailbox::default(),
            wakeups: Arc::default(),
            heartbeat: AtomicU64::new(u64::MAX),
            backend: OnceLock::new(),
        }
    }

    /// `None` until it has started.
    pub fn backend(&self) -> Option<Backend> {
        self.backend.get().copied()
    }

    /// How long since its loop last came round. Zero before it starts and after it stops.
    pub fn silent_for(&self, uptime: Duration) -> Duration {
        Duration::from_millis(clock::millis(uptime).saturating_sub(self.heartbeat.load(Relaxed)))
    }

    pub fn start(&self, backend: Backend, waker: impl Fn() -> Waker) {
        self.backend.get_or_init(|| backend);
        self.mailbox.open(waker());
        self.wakeups.open(waker());
    }

    #[inline]
    pub fn beat(&self, uptime: Duration) {
        self.heartbeat.store(clock::millis(uptime), Relaxed);
    }

    pub fn stop(&self) {
        self.heartbeat.store(u64::MAX, Relaxed);
    }
}

/// By their ids.
#[derive(Clone)]
pub struct Workers(Arc<[CachePadded<WorkerHandle>]>);

impl Workers {
    pub fn new(count: usize) -> Self {
        Self((0..count).map(|_| WorkerHandle::new().into()).collect())
    }

    pub fn wake_all(&self) {
        self.iter().for_each(|worker| worker.mailbox.wake());
    }

    pub fn total(&self, stat: impl Into<Stat> + Copy) -> u64 {
        self.iter().map(|worker| worker.stats.get(stat)).sum()
    }

    /// The memory that clients' buffers take, beyond a little for each.
    pub fn client_memory(&self) -> usize {
        self.iter().map(|worker| worker.client_memory.load(Relaxed)).sum()
    }
}

impl Deref for Workers {
    type Target = [CachePadded<WorkerHandle>];

    #[inline]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

//! A worker, as other threads see it.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use gyre_io_driver::{Backend, ConnId, Waker};
use gyre_storage::Session;

use crate::base::clock;
use crate::base::sync::lock;
use crate::services::replication::Replica;
use crate::services::stats::Cells;
use crate::worker::Arrival;

pub enum Message {
    /// A connection that another worker has accepted and admitted.
    Adopt(Arrival),
    Killed(ConnId),
    /// Its inbox has post, or what it was suspended for is done.
    Deliver(ConnId),
    /// One of its connections has become a replica's.
    Feed(Arc<Replica>),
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
    /// When its loop last came round, in milliseconds of uptime. It does so at least every second.
    heartbeat: AtomicU64,
    driver: OnceLock<(Backend, Waker)>,
    mailbox: Mutex<Vec<Message>>,
}

impl WorkerHandle {
    pub fn new() -> Self {
        Self {
            stats: Cells::new(),
            connections: AtomicUsize::new(0),
            client_memory: AtomicUsize::new(0),
            has_replicas: false.into(),
            heartbeat: AtomicU64::new(u64::MAX),
            driver: OnceLock::new(),
            mailbox: Mutex::default(),
        }
    }

    /// `None` until it has started.
    pub fn backend(&self) -> Option<Backend> {
        self.driver.get().map(|(backend, _)| *backend)
    }

    /// How long since its loop last came round. Zero before it starts and after it stops.
    pub fn silent_for(&self, uptime: Duration) -> Duration {
        Duration::from_millis(clock::millis(uptime).saturating_sub(self.heartbeat.load(Relaxed)))
    }

    pub fn send(&self, message: Message) {
        let mut mailbox = lock(&self.mailbox);
        mailbox.push(message);
        let is_first = mailbox.len() == 1;
        drop(mailbox);
        if is_first {
            self.wake();
        }
    }

    pub fn wake(&self) {
        self.driver.get().inspect(|(_, waker)| waker.wake());
    }

    pub fn start(&self, backend: Backend, waker: Waker) {
        self.driver.get_or_init(|| (backend, waker)).1.wake();
    }

    #[inline]
    pub fn beat(&self, uptime: Duration) {
        self.heartbeat.store(clock::millis(uptime), Relaxed);
    }

    pub fn stop(&self) {
        self.heartbeat.store(u64::MAX, Relaxed);
    }

    pub fn take_messages(&self) -> Vec<Message> {
        std::mem::take(&mut lock(&self.mailbox))
    }
}

//! A client, as its own commands see it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use gyre_storage::Db;

use super::ClientHandle;
use crate::base::sync::lock;
use crate::execution::disk::DiskWait;
use crate::features::{Queue, Tracking};
use crate::services::Services;
use crate::services::acl::Login;
use crate::services::jobs::Job;
use crate::services::pubsub::{Subscriptions, Topic};
use crate::services::replication::{Introduction, Replica};
use crate::services::waiters::{Ending, Waiter};
use crate::services::watches::Watched;
use crate::wire::commands::Entry;
use crate::wire::protocol::Error;

/// What a client speaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    Resp,
    Memcache,
}

/// What CLIENT REPLY has asked for.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum ReplyMode {
    #[default]
    On,
    Off,
    /// No reply to this command or the next.
    SkipNext,
    /// No reply to this command.
    Skip,
}

/// On whose behalf the command in hand runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Nesting {
    /// The client has just sent it.
    None,
    Exec,
    Script,
    /// It has blocked, and one of its keys has changed since.
    Woken,
}

/// The command that a client is blocked in.
pub struct Blocked {
    pub waiter: Arc<Waiter>,
    /// In uptime.
    pub deadline: Option<Duration>,
    pub recheck: Option<Duration>,
}

/// The state that a client's commands read and change. Its worker owns it.
pub struct Client {
    pub id: u64,
    pub login: Login,
    pub db: Db,
    pub resp3: bool,
    pub reply_mode: ReplyMode,
    pub no_touch: bool,
    pub nesting: Nesting,
    /// Close after the current command's reply.
    pub closing: bool,
    /// Run nothing more in this turn, because the settings that it started with are out of date.
    pub yielding: bool,
    /// The request in hand has done nothing yet, and is to run again.
    pub repeating: bool,
    /// Set from then until that request has run.
    pub job: Option<Job>,
    pub disk: Option<Box<DiskWait>>,
    /// Set from MULTI until EXEC.
    pub queue: Option<Box<Queue>>,
    pub watched: Watched,
    pub blocked: Option<Box<Blocked>>,
    pub subscriptions: Subscriptions,
    pub tracking: Option<Box<Tracking>>,
    pub introduction: Option<Box<Introduction>>,
    /// Set once it has asked for the stream.
    pub replica: Option<Arc<Replica>>,
    pub handle: Arc<ClientHandle>,
}

impl Client {
    pub fn new(handle: Arc<ClientHandle>) -> Self {
        Self {
            id: handle.id,
            login: Login::default(),
            db: Db::default(),
            resp3: false,
            reply_mode: ReplyMode::On,
            no_touch: false,
            nesting: Nesting::None,
            closing: false,
            yielding: false,
            repeating: false,
            job: None,
            disk: None,
            queue: None,
            watched: Watched::default(),
            blocked: None,
            subscriptions: Subscriptions::default(),
            tracking: None,
            introduction: None,
            replica: None,
            handle,
        }
    }

    /// Whether its commands need more than to be run.
    #[inline]
    pub fn is_special(&self) -> bool {
        self.queue.is_some()
            | self.tracking.is_some()
            | self.replica.is_some()
            | !self.subscriptions.is_empty()
            | self.login.is_restricted()
    }

    /// Puts the request in hand off, and all after it, until [`ClientHandle::resume`]. Its handler must
    /// fail with the result.
    pub fn suspend(&mut self, job: Job) -> Error {
        self.handle.suspended.store(true, Relaxed);
        (self.repeating, self.yielding, self.job) = (true, true, Some(job));
        Error::SUSPENDED
    }

    pub fn cancel_suspension(&mut self) {
        self.handle.suspended.store(false, Relaxed);
        (self.repeating, self.job) = (false, None);
    }

    /// In RESP2, a client cannot tell messages from replies.
    pub fn only_listens(&self) -> bool {
        !self.resp3 && !self.subscriptions.is_empty()
    }

    #[inline]
    pub fn queues(&self, entry: &Entry) -> bool {
        self.queue.is_some() && !entry.command.never_queued
    }

    /// Whether something must be done before its next command.
    #[inline]
    pub fn needs_attention(&self) -> bool {
        self.closing | self.yielding | self.handle.inbox.has_post()
    }

    /// The memory of what it has asked the server to keep.
    #[inline]
    pub fn memory(&self) -> usize {
        self.queue.as_ref().map_or(0, |queue| queue.memory())
            + self.blocked.as_ref().map_or(0, |blocked| 3 * blocked.waiter.request.memory())
            + self.disk.as_ref().map_or(0, |wait| wait.memory())
            + self.watched.memory()
            + self.subscriptions.memory()
    }

    pub fn end_transaction(&mut self, services: &Services) {
        self.queue = None;
        self.watched.clear(&self.handle, services);
    }

    /// Takes it out of all that it has joined.
    pub fn leave(&mut self, services: &Services) {
        self.end_transaction(services);
        self.subscriptions.clear(&self.handle, services);
        if self.tracking.take().is_some() {
            services.trackers.set(self.id, None, &services.keyspace);
        }
        if self.handle.is_monitor.load(Relaxed) {
            services.diagnostics.monitors.set(&self.handle, false);
        }
        if self.replica.take().is_some() {
            services.replication.detach(&self.handle, &services.settings());
        }
        if self.blocked.take().is_some() {
            services.waiters.end(self.handle.id, Ending::Closed, services);
        }
    }

    /// Forgets all that its commands have asked for, but which library it uses.
    pub fn reset(&mut self, services: &Services) {
        self.leave(services);
        self.handle.no_evict.store(false, Relaxed);
        lock(&self.handle.labels).name = Box::default();
        *self = Self { disk: self.disk.take(), ..Self::new(Arc::clone(&self.handle)) };
        self.greet(services);
    }

    /// Brings the handle's copy of this state up to date.
    #[inline]
    pub fn publish(&self) {
        let activity = &self.handle.activity;
        activity.db.store(self.db.number() as u8, Relaxed);
        activity.resp3.store(self.resp3, Relaxed);
        activity.no_touch.store(self.no_touch, Relaxed);
        activity.queued.store(self.queue.as_ref().map_or(0, |queue| queue.len() + 1), Relaxed);
        activity.watched.store(self.watched.len(), Relaxed);
        for topic in [Topic::Channel, Topic::Pattern, Topic::Shard] {
            activity.subscriptions[topic as usize].store(self.subscriptions.count(topic), Relaxed);
        }
    }
}

//! A client, as its own commands see it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use gyre_storage::Db;

use super::{DiskWait, Profile};
use crate::changes::{Ending, Waiter, Watched};
use crate::command::{Entry, Queue, Tracking};
use crate::errands::Errand;
use crate::protocol::Error;
use crate::pubsub::{Subscriptions, Topic};
use crate::replication::{Introduction, Replica};
use crate::security::Login;
use crate::server::{Server, lock};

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
    pub errand: Option<Errand>,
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
    pub profile: Arc<Profile>,
}

impl Client {
    pub fn new(profile: Arc<Profile>) -> Self {
        Self {
            id: profile.id,
            login: Login::default(),
            db: Db::default(),
            resp3: false,
            reply_mode: ReplyMode::On,
            no_touch: false,
            nesting: Nesting::None,
            closing: false,
            yielding: false,
            repeating: false,
            errand: None,
            disk: None,
            queue: None,
            watched: Watched::default(),
            blocked: None,
            subscriptions: Subscriptions::default(),
            tracking: None,
            introduction: None,
            replica: None,
            profile,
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

    /// Puts the request in hand off, and all after it, until [`Profile::resume`]. Its handler must
    /// fail with the result.
    pub fn suspend(&mut self, errand: Errand) -> Error {
        self.profile.suspended.store(true, Relaxed);
        (self.repeating, self.yielding, self.errand) = (true, true, Some(errand));
        Error::SUSPENDED
    }

    pub fn cancel_suspension(&mut self) {
        self.profile.suspended.store(false, Relaxed);
        (self.repeating, self.errand) = (false, None);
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
        self.closing | self.yielding | self.profile.inbox.has_post()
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

    pub fn end_transaction(&mut self, server: &Server) {
        self.queue = None;
        self.watched.clear(&self.profile, server);
    }

    /// Takes it out of all that it has joined.
    pub fn leave(&mut self, server: &Server) {
        self.end_transaction(server);
        self.subscriptions.clear(&self.profile, server);
        if self.tracking.take().is_some() {
            server.trackers.set(self.id, None, &server.keyspace);
        }
        if self.profile.is_monitor.load(Relaxed) {
            server.diagnostics.monitors.set(&self.profile, false);
        }
        if self.replica.take().is_some() {
            server.replication.detach(&self.profile, &server.settings());
        }
        if self.blocked.take().is_some() {
            server.waiters.end(self.profile.id, Ending::Closed, server);
        }
    }

    /// Forgets all that its commands have asked for, but which library it uses.
    pub fn reset(&mut self, server: &Server) {
        self.leave(server);
        self.profile.no_evict.store(false, Relaxed);
        lock(&self.profile.labels).name = Box::default();
        *self = Self { disk: self.disk.take(), ..Self::new(Arc::clone(&self.profile)) };
        self.greet(server);
    }

    /// Brings the profile's copy of this state up to date.
    #[inline]
    pub fn publish(&self) {
        let activity = &self.profile.activity;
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

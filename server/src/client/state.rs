//! A client, as its own commands see it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use gyre_storage::Db;

use super::ClientHandle;
use super::disk::DiskWait;
use super::job::{Answer, JobSlot};
use super::queue::Queue;
use super::replconf::Replconf;
use super::routing::Routing;
use super::subscriptions::Subscriptions;
use super::topic::Topic;
use super::tracking::Tracking;
use super::user::Login;
use super::watched::Watched;
use crate::base::park::ParkReason;
use crate::base::sync::lock;
use crate::wire::commands::Entry;
use crate::wire::protocol::{Error, Output, Reply};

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
    /// What the server keeps of the command.
    pub memory: usize,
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
    /// It sees the keys that have expired, while the server is in import mode.
    pub is_import_source: bool,
    pub nesting: Nesting,
    /// Close after the current command's reply.
    pub closing: bool,
    /// Why its next request waits, if it does.
    pub parked: Option<ParkReason>,
    /// That request was admitted before it was parked, so monitors and the audit log have seen it.
    pub is_retrying: bool,
    /// Set from when that request asks for a job until it has run.
    pub job: Option<Arc<JobSlot>>,
    pub disk: Option<Box<DiskWait>>,
    /// How far that request has come, if it runs in slices.
    pub cursor: u64,
    /// What its slices have gathered so far, if a cursor cannot say it.
    pub gathered: Option<Box<dyn std::any::Any + Send>>,
    /// When the command in hand was admitted, in uptime, while HOTKEYS is on.
    pub metered_since: Option<Duration>,
    /// Set from MULTI until EXEC.
    pub queue: Option<Box<Queue>>,
    pub watched: Watched,
    pub blocked: Option<Box<Blocked>>,
    pub subscriptions: Subscriptions,
    pub tracking: Option<Box<Tracking>>,
    pub routing: Routing,
    pub replconf: Option<Box<Replconf>>,
    /// It has asked for the stream.
    pub is_replica: bool,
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
            is_import_source: false,
            nesting: Nesting::None,
            closing: false,
            parked: None,
            is_retrying: false,
            job: None,
            disk: None,
            cursor: 0,
            gathered: None,
            metered_since: None,
            queue: None,
            watched: Watched::default(),
            blocked: None,
            subscriptions: Subscriptions::default(),
            tracking: None,
            routing: Routing::default(),
            replconf: None,
            is_replica: false,
            handle,
        }
    }

    pub fn set_login(&mut self, login: Login) {
        lock(&self.handle.activity.login).clone_from(&login);
        self.login = login;
    }

    /// Hands out the means to answer, and gives the error that parks the request until then. Its handler
    /// must pass that on having changed nothing. When it runs again it [takes](Self::take_answer) the answer.
    pub fn await_answer<T: Send + 'static>(&mut self, ask: impl FnOnce(Answer<T>)) -> Error {
        ask(Answer::new(self.job.insert(Arc::default()), &self.handle));
        Error::Park(ParkReason::Job)
    }

    pub fn take_answer<T: 'static>(&self) -> Option<T> {
        self.job.as_ref()?.take()
    }

    /// Its queue, if this is the command that runs it.
    pub fn queue_run_by(&self, entry: &Entry) -> Option<&Queue> {
        self.queue.as_deref().filter(|_| entry.full_name == "exec")
    }

    pub fn may_write(&self, entry: &Entry) -> bool {
        entry.may_write() || self.queue_run_by(entry).is_some_and(|queue| queue.writes)
    }

    /// Moves the post from its inbox to the output.
    #[inline]
    pub fn collect_post(&mut self, output: &mut Output) {
        if self.handle.inbox.has_post() {
            self.take_post(output);
        }
    }

    #[cold]
    fn take_post(&mut self, output: &mut Output) {
        // A long query's reply is older than the post, and an invalidation must not overtake it.
        if self.job.is_some() && self.tracking.is_some() {
            return;
        }
        let (unblocks, moved_channels) = self.handle.inbox.take(output);
        self.blocked.take_if(|_| unblocks);
        for name in moved_channels {
            if self.subscriptions.remove(Topic::Shard, &name) {
                let (reply, left) = (
                    &mut Reply::new(output, self.resp3, usize::MAX),
                    self.subscriptions.count(Topic::Shard),
                );
                let written = reply.push(3).and(reply.bulk("sunsubscribe")).and(reply.bulk(name));
                written.and(reply.integer(left)).expect("there is no limit");
                self.publish();
            }
        }
    }

    /// In RESP2, a client cannot tell messages from replies.
    pub fn only_listens(&self) -> bool {
        !self.resp3 && !self.subscriptions.is_empty()
    }

    #[inline]
    pub fn queues(&self, entry: &Entry) -> bool {
        self.queue.is_some() && !entry.spec.never_queued
    }

    /// Whether something must be done before its next command.
    #[inline]
    pub fn needs_attention(&self) -> bool {
        self.closing | self.handle.inbox.has_post()
    }

    /// The memory of what it has asked the server to keep.
    #[inline]
    pub fn memory(&self) -> usize {
        self.queue.as_ref().map_or(0, |queue| queue.memory())
            + self.blocked.as_ref().map_or(0, |blocked| blocked.memory)
            + self.disk.as_ref().map_or(0, |wait| wait.memory())
            + self.watched.memory()
            + self.subscriptions.memory()
    }

    /// Its handle is otherwise as its last batch left it.
    pub fn publish_during(&self, running: &Entry) {
        self.publish();
        self.handle.activity.last_command.store(running.id.index() + 1, Relaxed);
    }

    /// Brings the handle's copy of this state up to date.
    #[inline]
    pub fn publish(&self) {
        let activity = &self.handle.activity;
        activity.db.store(self.db.number() as u16, Relaxed);
        activity.resp3.store(self.resp3, Relaxed);
        activity.no_touch.store(self.no_touch, Relaxed);
        activity.queued.store(self.queue.as_ref().map_or(0, |queue| queue.len() + 1), Relaxed);
        activity.watched.store(self.watched.len(), Relaxed);
        for topic in [Topic::Channel, Topic::Pattern, Topic::Shard] {
            activity.subscriptions[topic as usize].store(self.subscriptions.count(topic), Relaxed);
        }
    }
}

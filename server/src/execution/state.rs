//! What a worker keeps about the command in hand and its consequences.

use std::cell::{Cell, RefCell};
use std::collections::{HashMap, HashSet, VecDeque};

use gyre_storage::{Db, Millis};

use crate::client::Topic;
use crate::services::tracking::Broadcast;
use crate::wire::commands::Entry;

/// A transaction may defer this many bytes of messages. More are sent as they come.
pub(super) const MOST_DEFERRED: usize = 8 << 20;

type DbKey = (Db, Box<[u8]>);
type Publication = (Topic, Box<[u8]>, Box<[u8]>);
#[derive(Default)]
pub struct WorkerState {
    /// The worker's id, once it has a coroutine. It stays 0 on any other thread.
    pub worker: Cell<usize>,
    /// The time at which the next command runs.
    pub now: Cell<Millis>,
    /// The present, during a replay, when `now` stands at 0 so that nothing expires. Otherwise 0.
    pub replayed_at: Cell<Millis>,
    pub(super) author: Cell<Author>,
    pub(super) notes: RefCell<Notes>,
    /// How deep in transactions the worker is.
    pub depth: Cell<u32>,
    /// Messages that wait for the end of the transaction, and their size.
    messages: RefCell<(Vec<Publication>, usize)>,
    /// The same for the replicas, as commands.
    pub to_relay: RefCell<Vec<u8>>,
    /// Whether any of the rest is due, before the worker's next command.
    pub has_deferred: Cell<bool>,
    /// Keys that have changed while clients wait for them.
    ready: RefCell<(VecDeque<DbKey>, HashSet<DbKey>)>,
    /// One has been added since this was last taken.
    pub has_woken: Cell<bool>,
    /// One of those clients needs a value from disk, so none is served but on the coroutine.
    pub ready_on_disk: Cell<bool>,
    /// Changed keys for clients that track by prefix, and their size.
    broadcasts: RefCell<(Vec<Broadcast>, usize)>,
    /// It has evicted a key that somebody listens to, since this was last taken.
    pub has_evicted: Cell<bool>,
    /// A database was emptied or swapped.
    pub replaced: Cell<bool>,
}

/// What the handler in hand has said of its keys. It is kept only while events are on.
#[derive(Default)]
pub(super) struct Notes {
    pub by_key: HashMap<(Db, Box<[u8]>), Note>,
    pub announcements: usize,
    pub misses: Vec<(Db, Box<[u8]>)>,
}

#[derive(Default)]
pub(super) struct Note {
    /// Each with its place among all of the command's. `None` leaves the command's own event.
    pub events: Option<Vec<(usize, &'static str)>>,
    pub edited: bool,
}

/// The command in hand.
#[derive(Clone, Copy, Default)]
pub(super) struct Author {
    pub entry: Option<&'static Entry>,
    pub client: u64,
    pub quiet: bool,
}

impl WorkerState {
    pub fn keep_quiet(&self) {
        self.author.update(|author| Author { quiet: true, ..author });
    }

    pub fn is_in_transaction(&self) -> bool {
        self.depth.get() > 0
    }

    /// Runs `wait` as if no transaction were open.
    pub fn set_transaction_aside<T>(&self, wait: impl FnOnce() -> T) -> T {
        let (now, depth) = (self.now.get(), self.depth.take());
        let (messages, to_relay) = (self.messages.take(), self.to_relay.take());
        let result = wait();
        self.now.set(now);
        self.depth.set(depth);
        self.messages.replace(messages);
        self.to_relay.replace(to_relay);
        result
    }

    /// Returns whether there is room for more.
    pub fn defer_message(&self, topic: Topic, channel: &[u8], payload: &[u8]) -> bool {
        let (messages, size) = &mut *self.messages.borrow_mut();
        messages.push((topic, channel.into(), payload.into()));
        *size += size_of::<Publication>() + channel.len() + payload.len();
        *size < MOST_DEFERRED
    }

    pub fn take_messages(&self) -> Vec<Publication> {
        self.messages.take().0
    }

    #[inline]
    pub fn has_deferred(&self) -> bool {
        self.has_deferred.get()
    }

    pub fn add_ready(&self, db: Db, key: &[u8]) {
        let (in_order, all) = &mut *self.ready.borrow_mut();
        if all.insert((db, key.into())) {
            in_order.push_back((db, key.into()));
        }
        self.has_woken.set(true);
        self.has_deferred.set(true);
    }

    pub fn next_ready(&self) -> Option<DbKey> {
        let (in_order, all) = &mut *self.ready.borrow_mut();
        in_order.pop_front().inspect(|key| _ = all.remove(key))
    }

    pub fn has_ready(&self) -> bool {
        !self.ready.borrow().0.is_empty()
    }

    /// Returns whether there is room for more.
    pub fn add_broadcast(&self, key: &[u8], author: Option<u64>) -> bool {
        let (changes, size) = &mut *self.broadcasts.borrow_mut();
        changes.push((key.into(), author));
        *size += size_of::<Broadcast>() + key.len();
        self.has_deferred.set(true);
        *size < MOST_DEFERRED
    }

    pub fn take_broadcasts(&self) -> Vec<Broadcast> {
        self.broadcasts.take().0
    }
}

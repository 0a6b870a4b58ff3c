//! What a worker keeps about the command in hand and its consequences.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;

use gyre_storage::{Db, Millis};

use super::events::Notes;
use crate::command::Entry;
use crate::pubsub::Topic;

/// A transaction may put off this many bytes of messages. More are sent as they come.
const MOST_PUT_OFF: usize = 8 << 20;

type Publication = (Topic, Box<[u8]>, Box<[u8]>);
/// A key, and the client that changed it.
pub(super) type Broadcast = (Box<[u8]>, Option<u64>);

#[derive(Default)]
pub struct Desk {
    /// The time at which the next command runs.
    pub now: Cell<Millis>,
    pub(super) author: Cell<Author>,
    pub(super) notes: RefCell<Notes>,
    /// How deep in transactions the worker is.
    pub depth: Cell<u32>,
    /// Messages that wait for the end of the transaction, and their size.
    put_off: RefCell<(Vec<Publication>, usize)>,
    /// Whether any of the rest is due, before the worker's next command.
    pub(super) has_chores: Cell<bool>,
    /// Keys that have changed while clients wait for them.
    ready: RefCell<VecDeque<(Db, Box<[u8]>)>>,
    /// Changed keys for clients that track by prefix.
    pub(super) broadcasts: RefCell<Vec<Broadcast>>,
    /// A database was emptied or swapped.
    pub(super) replaced: Cell<bool>,
}

/// The command in hand.
#[derive(Clone, Copy, Default)]
pub(super) struct Author {
    pub entry: Option<&'static Entry>,
    pub client: u64,
    pub quiet: bool,
}

impl Desk {
    pub fn keep_quiet(&self) {
        self.author.update(|author| Author { quiet: true, ..author });
    }

    pub fn is_in_transaction(&self) -> bool {
        self.depth.get() > 0
    }

    /// Returns whether there is room for more.
    pub fn put_off(&self, topic: Topic, channel: &[u8], payload: &[u8]) -> bool {
        let (messages, size) = &mut *self.put_off.borrow_mut();
        messages.push((topic, channel.into(), payload.into()));
        *size += size_of::<Publication>() + channel.len() + payload.len();
        *size < MOST_PUT_OFF
    }

    pub fn take_put_off(&self) -> Vec<Publication> {
        self.put_off.take().0
    }

    #[inline]
    pub fn has_chores(&self) -> bool {
        self.has_chores.get()
    }

    pub fn add_ready(&self, db: Db, key: &[u8]) {
        let mut ready = self.ready.borrow_mut();
        if ready.back().is_none_or(|(last_db, last)| (*last_db, &**last) != (db, key)) {
            ready.push_back((db, key.into()));
        }
        self.has_chores.set(true);
    }

    pub fn next_ready(&self) -> Option<(Db, Box<[u8]>)> {
        self.ready.borrow_mut().pop_front()
    }

    pub fn ready_len(&self) -> usize {
        self.ready.borrow().len()
    }

    pub fn truncate_ready(&self, len: usize) {
        self.ready.borrow_mut().truncate(len);
    }
}

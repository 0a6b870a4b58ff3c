//! What a worker keeps about the command in hand and its consequences.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;

use gyre_storage::{Db, Millis};

#[derive(Default)]
pub struct Desk {
    /// The time at which the next command runs.
    pub now: Cell<Millis>,
    quiet: Cell<bool>,
    /// Keys that have changed while clients wait for them.
    ready: RefCell<VecDeque<(Db, Box<[u8]>)>>,
}

impl Desk {
    #[inline]
    pub(super) fn begin_attempt(&self) {
        self.quiet.set(false);
    }

    pub fn keep_quiet(&self) {
        self.quiet.set(true);
    }

    pub(super) fn is_quiet(&self) -> bool {
        self.quiet.get()
    }

    pub fn add_ready(&self, db: Db, key: &[u8]) {
        let mut ready = self.ready.borrow_mut();
        if ready.back().is_none_or(|(last_db, last)| (*last_db, &**last) != (db, key)) {
            ready.push_back((db, key.into()));
        }
    }

    pub fn next_ready(&self) -> Option<(Db, Box<[u8]>)> {
        self.ready.borrow_mut().pop_front()
    }

    #[inline]
    pub fn ready_len(&self) -> usize {
        self.ready.borrow().len()
    }

    pub fn truncate_ready(&self, len: usize) {
        self.ready.borrow_mut().truncate(len);
    }
}

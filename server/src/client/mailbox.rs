//! How other threads reach a worker.

use std::mem;
use std::sync::{Mutex, OnceLock};

use gyre_io_driver::Waker;

use crate::base::sync::lock;

pub struct Mailbox<T> {
    messages: Mutex<Vec<T>>,
    waker: OnceLock<Waker>,
}

impl<T> Default for Mailbox<T> {
    fn default() -> Self {
        Self { messages: Mutex::default(), waker: OnceLock::new() }
    }
}

impl<T> Mailbox<T> {
    /// What was sent before this wakes the worker now.
    pub fn open(&self, waker: Waker) {
        self.waker.get_or_init(|| waker).wake();
    }

    pub fn send(&self, message: T) {
        let mut messages = lock(&self.messages);
        messages.push(message);
        let is_first = messages.len() == 1;
        drop(messages);
        if is_first {
            self.wake();
        }
    }

    pub fn wake(&self) {
        self.waker.get().inspect(|waker| waker.wake());
    }

    pub fn take(&self) -> Vec<T> {
        mem::take(&mut lock(&self.messages))
    }
}

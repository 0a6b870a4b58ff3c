//! The result of a job that another thread does for a client, and its way back.

use std::any::Any;
use std::marker::PhantomData;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, Mutex};

use super::handle::ClientHandle;
use crate::base::sync::lock;

#[derive(Default)]
pub struct JobSlot {
    is_done: AtomicBool,
    result: Mutex<Option<Box<dyn Any + Send>>>,
}

impl JobSlot {
    pub fn is_done(&self) -> bool {
        self.is_done.load(Acquire)
    }

    pub fn peek<T: Clone + 'static>(&self) -> Option<T> {
        lock(&self.result).as_ref()?.downcast_ref().cloned()
    }

    pub fn take<T: 'static>(&self) -> Option<T> {
        lock(&self.result).take()?.downcast().ok().map(|result| *result)
    }
}

/// The way back to a client that waits.
pub struct Answer<T> {
    slot: Arc<JobSlot>,
    pub client: Arc<ClientHandle>,
    result: PhantomData<T>,
}

impl<T: Send + 'static> Answer<T> {
    pub(super) fn new(slot: &Arc<JobSlot>, client: &Arc<ClientHandle>) -> Self {
        Self { slot: Arc::clone(slot), client: Arc::clone(client), result: PhantomData }
    }

    pub fn give(self, result: T) {
        self.give_any(Box::new(result));
    }

    /// For a result whose type only the handler knows.
    pub fn give_any(self, result: Box<dyn Any + Send>) {
        *lock(&self.slot.result) = Some(result);
        self.slot.is_done.store(true, Release);
        self.client.wake();
    }
}

//! Memory that others keep beside the keys, within the keyspace's limit.

use std::sync::{Arc, Weak};

use crate::keyspace::Shared;

/// Counts an amount toward the limit until it is dropped. It does not keep the keyspace alive, so a
/// subscriber may own it.
pub struct Charge {
    shared: Weak<Shared>,
    bytes: usize,
    overdue: usize,
}

impl Charge {
    pub(crate) fn new(shared: &Arc<Shared>) -> Self {
        Self { shared: Arc::downgrade(shared), bytes: 0, overdue: 0 }
    }

    /// The amount.
    pub fn get(&self) -> usize {
        self.bytes
    }

    /// It is never refused. Writes and maintenance then make room, as they would for keys.
    pub fn set(&mut self, bytes: usize) {
        let change = bytes.wrapping_sub(std::mem::replace(&mut self.bytes, bytes)).cast_signed();
        if let Some(shared) = self.shared.upgrade().filter(|_| change != 0) {
            shared.store.budget.adjust(change);
        }
    }

    /// As it was [set](Self::set_overdue).
    pub fn overdue(&self) -> usize {
        self.overdue
    }

    /// Notes memory beyond the amount, which evictions have left for another thread to free. Past a
    /// sixteenth of the limit nothing more is evicted, and writes that need room wait for that thread.
    pub fn set_overdue(&mut self, bytes: usize) {
        let change = bytes.wrapping_sub(std::mem::replace(&mut self.overdue, bytes)).cast_signed();
        if let Some(shared) = self.shared.upgrade().filter(|_| change != 0) {
            shared.store.budget.adjust_overdue(change);
        }
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.set(0);
        self.set_overdue(0);
    }
}

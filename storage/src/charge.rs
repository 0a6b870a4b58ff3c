//! Memory that others keep beside the keys, within the keyspace's limit.

use std::sync::{Arc, Weak};

use crate::keyspace::Shared;

/// Counts an amount toward the limit until it is dropped. It does not keep the keyspace alive, so a
/// subscriber may own it.
pub struct Charge {
    shared: Weak<Shared>,
    bytes: usize,
}

impl Charge {
    pub(crate) fn new(shared: &Arc<Shared>) -> Self {
        Self { shared: Arc::downgrade(shared), bytes: 0 }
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
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.set(0);
    }
}

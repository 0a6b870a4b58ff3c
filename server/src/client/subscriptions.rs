//! What one client has subscribed to.

use std::collections::BTreeSet;

use super::topic::Topic;

/// What a subscription takes here and in the server's table, beside its name in each.
const SUBSCRIPTION_SIZE: usize = 256;

#[derive(Default)]
pub struct Subscriptions {
    names: [BTreeSet<Box<[u8]>>; 3],
    memory: usize,
}

impl Subscriptions {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.memory == 0
    }

    #[inline]
    pub fn memory(&self) -> usize {
        self.memory
    }

    #[inline]
    pub fn count(&self, topic: Topic) -> usize {
        self.names[topic as usize].len()
    }

    pub fn names(&self, topic: Topic) -> Vec<Box<[u8]>> {
        self.names[topic as usize].iter().cloned().collect()
    }

    /// Returns whether it is new.
    pub fn insert(&mut self, topic: Topic, name: &[u8]) -> bool {
        let is_new = self.names[topic as usize].insert(name.into());
        self.memory += if is_new { SUBSCRIPTION_SIZE + 2 * name.len() } else { 0 };
        is_new
    }

    /// Returns whether it was there.
    pub fn remove(&mut self, topic: Topic, name: &[u8]) -> bool {
        let was_there = self.names[topic as usize].remove(name);
        self.memory -= if was_there { SUBSCRIPTION_SIZE + 2 * name.len() } else { 0 };
        was_there
    }
}

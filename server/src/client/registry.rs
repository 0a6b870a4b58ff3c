//! All clients of the server.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};

use super::handle::ClientHandle;
use crate::base::sync::lock;

#[derive(Default)]
pub struct Clients {
    last_id: AtomicU64,
    /// Those admitted and not yet closed, killed ones included.
    connected: AtomicUsize,
    by_id: Mutex<BTreeMap<u64, Arc<ClientHandle>>>,
}

impl Clients {
    pub fn connected(&self) -> usize {
        self.connected.load(Relaxed)
    }

    /// Takes a place for a new client, if there is one, until [`release`](Self::release).
    pub fn admit(&self, limit: usize) -> bool {
        let one_more = |count| (count < limit).then_some(count + 1);
        self.connected.fetch_update(Relaxed, Relaxed, one_more).is_ok()
    }

    pub fn release(&self) {
        self.connected.fetch_sub(1, Relaxed);
    }

    pub fn next_id(&self) -> u64 {
        self.last_id.fetch_add(1, Relaxed) + 1
    }

    pub fn list(&self, handle: &Arc<ClientHandle>) {
        handle.is_listed.store(true, Relaxed);
        lock(&self.by_id).insert(handle.id, Arc::clone(handle));
    }

    pub fn unlist(&self, id: u64) {
        lock(&self.by_id).remove(&id).inspect(|handle| handle.is_listed.store(false, Relaxed));
    }

    pub fn get(&self, id: u64) -> Option<Arc<ClientHandle>> {
        lock(&self.by_id).get(&id).filter(|it| it.is_listed.load(Relaxed)).cloned()
    }

    /// Those that are not closing, oldest first.
    pub fn all(&self) -> Vec<Arc<ClientHandle>> {
        lock(&self.by_id).values().filter(|it| it.is_listed.load(Relaxed)).cloned().collect()
    }
}

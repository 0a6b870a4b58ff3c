//! The keys that clients WATCH.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use gyre_storage::Db;

use crate::base::sync::lock;
use crate::client::ClientHandle;
use crate::execution::commits::ByKey;
use crate::services::Services;

/// What a watch takes here and in its client, beside the key's name in each.
const WATCH_SIZE: usize = 256;

/// The watchers of each key, by their ids.
#[derive(Default)]
pub struct Watches {
    by_key: Mutex<ByKey<HashMap<u64, Arc<ClientHandle>>>>,
    /// A watch begins under the key's claim, which orders this before the key's next change.
    keys: AtomicUsize,
}

impl Watches {
    pub fn key_count(&self) -> usize {
        self.keys.load(Relaxed)
    }

    pub fn break_key(&self, db: Db, key: &[u8]) {
        if self.key_count() > 0 {
            lock(&self.by_key)[db.number()].get(key).into_iter().for_each(break_all);
        }
    }

    pub fn break_keys(&self, db: Db, affected: impl Fn(&[u8]) -> bool) {
        let by_key = &lock(&self.by_key)[db.number()];
        by_key
            .iter()
            .filter(|(key, _)| affected(key))
            .for_each(|(_, watchers)| break_all(watchers));
    }
}

fn break_all(watchers: &HashMap<u64, Arc<ClientHandle>>) {
    watchers.values().for_each(|watcher| watcher.watch_broken.store(true, Relaxed));
}

/// The keys that one client watches.
#[derive(Default)]
pub struct Watched {
    keys: HashSet<(Db, Box<[u8]>)>,
    memory: usize,
}

impl Watched {
    pub fn len(&self) -> usize {
        self.keys.len()
    }

    #[inline]
    pub fn memory(&self) -> usize {
        self.memory
    }

    pub fn iter(&self) -> impl Iterator<Item = (Db, &[u8])> {
        self.keys.iter().map(|(db, key)| (*db, &**key))
    }

    pub fn add(&mut self, db: Db, key: &[u8], client: &Arc<ClientHandle>, services: &Services) {
        if self.keys.insert((db, key.into())) {
            self.memory += WATCH_SIZE + 2 * key.len();
            services.keyspace.listen(Some(key));
            let by_key = &mut lock(&services.watches.by_key)[db.number()];
            let watchers = by_key.entry(key.into()).or_default();
            services.watches.keys.fetch_add(usize::from(watchers.is_empty()), Relaxed);
            watchers.insert(client.id, Arc::clone(client));
        }
    }

    pub fn clear(&mut self, client: &ClientHandle, services: &Services) {
        for (db, key) in std::mem::take(self).keys {
            let by_key = &mut lock(&services.watches.by_key)[db.number()];
            if let Some(watchers) = by_key.get_mut(&key)
                && watchers.remove(&client.id).is_some()
                && watchers.is_empty()
            {
                by_key.remove(&key);
                services.watches.keys.fetch_sub(1, Relaxed);
            }
            services.keyspace.stop_listening(Some(&key));
        }
        client.watch_broken.store(false, Relaxed);
    }
}

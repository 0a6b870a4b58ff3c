//! The keys that clients WATCH.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use gyre_storage::Db;

use super::ByKey;
use crate::connection::Profile;
use crate::server::{Server, lock};

/// What a watch takes here and in its client, beside the key's name in each.
const WATCH_SIZE: usize = 256;

/// The watchers of each key, by their ids.
#[derive(Default)]
pub struct Watches {
    by_key: Mutex<ByKey<HashMap<u64, Arc<Profile>>>>,
    /// A watch begins under the key's claim, which orders this before the key's next change.
    keys: AtomicUsize,
}

impl Watches {
    pub fn key_count(&self) -> usize {
        self.keys.load(Relaxed)
    }

    pub(super) fn break_key(&self, db: Db, key: &[u8]) {
        if self.key_count() > 0 {
            lock(&self.by_key)[db.number()].get(key).into_iter().for_each(break_all);
        }
    }

    pub(super) fn break_keys(&self, db: Db, affected: impl Fn(&[u8]) -> bool) {
        let by_key = &lock(&self.by_key)[db.number()];
        by_key
            .iter()
            .filter(|(key, _)| affected(key))
            .for_each(|(_, watchers)| break_all(watchers));
    }
}

fn break_all(watchers: &HashMap<u64, Arc<Profile>>) {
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

    pub fn add(&mut self, db: Db, key: &[u8], client: &Arc<Profile>, server: &Server) {
        if self.keys.insert((db, key.into())) {
            self.memory += WATCH_SIZE + 2 * key.len();
            server.keyspace.listen(Some(key));
            let by_key = &mut lock(&server.watches.by_key)[db.number()];
            let watchers = by_key.entry(key.into()).or_default();
            server.watches.keys.fetch_add(usize::from(watchers.is_empty()), Relaxed);
            watchers.insert(client.id, Arc::clone(client));
        }
    }

    pub fn clear(&mut self, client: &Profile, server: &Server) {
        for (db, key) in std::mem::take(self).keys {
            let by_key = &mut lock(&server.watches.by_key)[db.number()];
            if let Some(watchers) = by_key.get_mut(&key)
                && watchers.remove(&client.id).is_some()
                && watchers.is_empty()
            {
                by_key.remove(&key);
                server.watches.keys.fetch_sub(1, Relaxed);
            }
            server.keyspace.stop_listening(Some(&key));
        }
        client.watch_broken.store(false, Relaxed);
    }
}

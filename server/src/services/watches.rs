//! The keys that clients WATCH.

use std::collections::HashMap;
use std::mem;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use gyre_storage::{Db, Keyspace};

use crate::base::per_db::PerDb;
use crate::base::sync::lock;
use crate::client::{Client, ClientHandle};

/// By their ids.
type Watchers = HashMap<u64, Arc<ClientHandle>>;

pub struct Watches {
    keyspace: Keyspace,
    by_key: Mutex<PerDb<HashMap<Box<[u8]>, Watchers>>>,
    /// A watch begins under the key's lock, which orders this before the key's next change.
    keys: AtomicUsize,
}

impl Watches {
    pub fn new(keyspace: Keyspace) -> Self {
        Self { keyspace, by_key: Mutex::default(), keys: 0.into() }
    }

    pub fn add(&self, client: &mut Client, db: Db, key: &[u8]) {
        if client.watched.insert(db, key) {
            self.keyspace.listen(Some(key));
            let by_key = &mut *lock(&self.by_key);
            let watchers = by_key.get_or_default(db).entry(key.into()).or_default();
            self.keys.fetch_add(usize::from(watchers.is_empty()), Relaxed);
            watchers.insert(client.id, Arc::clone(&client.handle));
        }
    }

    pub fn clear(&self, client: &mut Client) {
        for (db, key) in mem::take(&mut client.watched).iter() {
            let all = &mut *lock(&self.by_key);
            let by_key = all.get_or_default(db);
            if let Some(watchers) = by_key.get_mut(key)
                && watchers.remove(&client.id).is_some()
                && watchers.is_empty()
            {
                by_key.remove(key);
                self.keys.fetch_sub(1, Relaxed);
            }
            self.keyspace.stop_listening(Some(key));
        }
        client.handle.watch_broken.store(false, Relaxed);
    }

    pub fn key_count(&self) -> usize {
        self.keys.load(Relaxed)
    }

    pub fn break_key(&self, db: Db, key: &[u8]) {
        if self.key_count() > 0 {
            lock(&self.by_key)
                .get(db)
                .and_then(|keys| keys.get(key))
                .into_iter()
                .for_each(break_all);
        }
    }

    pub fn break_keys(&self, db: Db, affected: impl Fn(&[u8]) -> bool) {
        let by_key = lock(&self.by_key);
        (by_key.get(db).into_iter().flatten())
            .filter(|(key, _)| affected(key))
            .for_each(|(_, watchers)| break_all(watchers));
    }
}

fn break_all(watchers: &Watchers) {
    watchers.values().for_each(|watcher| watcher.watch_broken.store(true, Relaxed));
}

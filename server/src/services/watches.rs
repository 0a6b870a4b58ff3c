//! The keys that clients WATCH.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use foldhash::HashMap;
use gyre_storage::{Db, Keyspace};

use crate::base::key_map::KeyMap;
use crate::base::sharded::Sharded;
use crate::client::{Client, ClientHandle};

/// By their ids.
type Watchers = HashMap<u64, Arc<ClientHandle>>;

pub struct Watches {
    keyspace: Keyspace,
    /// A watch begins under the key's lock, which orders it before the key's next change.
    by_key: Sharded<KeyMap<Watchers>>,
}

impl Watches {
    pub fn new(keyspace: Keyspace) -> Self {
        Self { keyspace, by_key: Sharded::default() }
    }

    pub fn add(&self, client: &mut Client, db: Db, key: &[u8]) {
        if client.watched.insert(db, key) {
            self.keyspace.listen(Some(key));
            let handle = Arc::clone(&client.handle);
            self.by_key.lock(key).get_or_default(db, key).insert(client.id, handle);
        }
    }

    pub fn clear(&self, client: &mut Client) {
        for (db, key) in mem::take(&mut client.watched).iter() {
            self.by_key.lock(key).update(db, key, |watchers| {
                watchers.remove(&client.id);
                !watchers.is_empty()
            });
            self.keyspace.stop_listening(Some(key));
        }
        client.handle.watch_broken.store(false, Relaxed);
    }

    pub fn key_count(&self) -> usize {
        self.by_key.used().map(|shard| shard.len()).sum()
    }

    pub fn break_key(&self, db: Db, key: &[u8]) {
        if let Some(mut shard) = self.by_key.lock_if_used(key) {
            shard.get_mut(db, key).inspect(|watchers| break_all(watchers));
        }
    }

    pub fn break_keys(&self, db: Db, affected: impl Fn(&[u8]) -> bool) {
        for mut shard in self.by_key.used() {
            (shard.iter_mut())
                .filter(|(its_db, key, _)| *its_db == db && affected(key))
                .for_each(|(.., watchers)| break_all(watchers));
        }
    }
}

fn break_all(watchers: &Watchers) {
    watchers.values().for_each(|watcher| watcher.watch_broken.store(true, Relaxed));
}

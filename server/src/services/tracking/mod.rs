//! Client tracking: telling clients when keys that they may have cached have changed.
//!
//! A key is remembered before it is read. A write in between then costs the client one needless
//! message, where the other order would leave it with a stale value. As in Redis, the database plays
//! no part.
//!
//! The locks come in this order: the count, a shard of readers or the prefixes, a shard of clients,
//! an inbox.

mod readers;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use foldhash::HashMap;
use gyre_storage::Keyspace;

use self::readers::Readers;
use crate::base::read_mostly::ReadMostly;
use crate::base::sharded::Sharded;
use crate::base::sync::lock;
use crate::client::{Clients, Message, Tracker};
use crate::services::push::Pusher;
use crate::wire::protocol::Reply;

/// A changed key for the clients that track by prefix, and the client that changed it.
pub type Broadcast = (Box<[u8]>, Option<u64>);

type ByClient = HashMap<u64, Arc<Tracker>>;

pub struct Trackers {
    keyspace: Keyspace,
    clients: Arc<Clients>,
    /// Of the clients that track. It is locked while one starts or stops, so that the last to leave
    /// does not forget what the next has read.
    count: Mutex<usize>,
    by_client: Sharded<ByClient>,
    by_prefix: ReadMostly<BTreeMap<Box<[u8]>, ByClient>>,
    readers: Readers,
}

/// For INFO.
pub struct Counts {
    pub clients: usize,
    pub keys: usize,
    pub reads: usize,
    pub prefixes: usize,
}

impl Trackers {
    pub fn new(keyspace: Keyspace, clients: Arc<Clients>) -> Self {
        let (count, by_client, by_prefix) = Default::default();
        let readers = Readers::new(keyspace.clone());
        Self { keyspace, clients, count, by_client, by_prefix, readers }
    }

    /// Puts a client's new way of tracking in place of its old one.
    pub fn set(&self, client: u64, new: Option<Arc<Tracker>>) {
        let mut count = lock(&self.count);
        let old = match new.clone() {
            Some(new) => self.by_client.lock(client).insert(client, new),
            None => self.by_client.lock_if_used(client).and_then(|mut it| it.remove(&client)),
        };
        if old.iter().chain(&new).any(|tracker| !tracker.prefixes.is_empty()) {
            self.replace_prefixes(client, old.as_deref(), new.as_ref());
        }
        *count = *count + usize::from(new.is_some()) - usize::from(old.is_some());
        if *count == 0 {
            self.readers.clear();
        }
    }

    fn replace_prefixes(&self, client: u64, old: Option<&Tracker>, new: Option<&Arc<Tracker>>) {
        self.by_prefix.write(|by_prefix| {
            let was_broadcasting = !by_prefix.is_empty();
            for prefix in old.iter().flat_map(|old| &old.prefixes) {
                let clients = by_prefix.entry(prefix.clone()).or_default();
                if clients.remove(&client).is_some() && clients.is_empty() {
                    by_prefix.remove(prefix);
                }
            }
            if let Some(new) = new {
                for prefix in &new.prefixes {
                    by_prefix.entry(prefix.clone()).or_default().insert(client, Arc::clone(new));
                }
            }
            match (was_broadcasting, !by_prefix.is_empty()) {
                (false, true) => self.keyspace.listen(None),
                (true, false) => self.keyspace.stop_listening(None),
                _ => {}
            }
        });
    }

    pub fn get(&self, client: u64) -> Option<Arc<Tracker>> {
        self.by_client.lock_if_used(client)?.get(&client).cloned()
    }

    /// Notes that a client is about to read keys.
    pub fn remember<'k>(&self, client: u64, keys: impl Iterator<Item = &'k [u8]>, pusher: Pusher) {
        let most = pusher.settings.tracking_table_max_keys;
        keys.for_each(|key| self.readers.add(key, client, most));
        self.shrink(most, pusher);
    }

    /// Invalidates keys until at most `most` are left. Zero is no limit.
    pub fn shrink(&self, most: usize, pusher: Pusher) {
        self.readers.shrink(most, |key, readers| self.notify(readers, key, None, pusher));
    }

    /// Tells the key's readers. Returns whether it has to be [broadcast](Self::broadcast) too.
    pub fn invalidate(&self, key: &[u8], author: Option<u64>, pusher: Pusher) -> bool {
        let most = pusher.settings.tracking_table_max_keys;
        self.readers.forget(key, most, |readers| self.notify(readers, key, author, pusher));
        self.by_prefix.read(|all| all.keys().any(|prefix| key.starts_with(prefix))) == Some(true)
    }

    /// Sends each prefix's clients one message with all its keys.
    pub fn broadcast(&self, changes: &[Broadcast], pusher: Pusher) {
        if changes.is_empty() {
            return;
        }
        self.by_prefix.read(|by_prefix| {
            for (prefix, clients) in by_prefix {
                for tracker in clients.values() {
                    let news = changes
                        .iter()
                        .filter(|(key, by)| key.starts_with(prefix) && tracker.hears(*by));
                    let keys: BTreeSet<_> = news.map(|(key, _)| &**key).collect();
                    if !keys.is_empty() {
                        self.send(tracker, Some(&Vec::from_iter(keys)), pusher);
                    }
                }
            }
        });
    }

    pub fn invalidate_all(&self, pusher: Pusher) {
        // First, or a key that was read after the message would be forgotten without one.
        self.readers.clear();
        for shard in self.by_client.used() {
            shard.values().for_each(|tracker| self.send(tracker, None, pusher));
        }
    }

    pub fn counts(&self) -> Counts {
        let (clients, (keys, reads)) = (*lock(&self.count), self.readers.counts());
        Counts { clients, keys, reads, prefixes: self.by_prefix.read(BTreeMap::len).unwrap_or(0) }
    }

    fn notify(&self, readers: readers::Clients, key: &[u8], author: Option<u64>, pusher: Pusher) {
        for reader in readers {
            // It stays locked, so that no message follows the reply to CLIENT TRACKING OFF.
            if let Some(shard) = self.by_client.lock_if_used(reader)
                && let Some(tracker) = shard.get(&reader)
                && tracker.prefixes.is_empty()
                && tracker.hears(author)
            {
                self.send(tracker, Some(&[key]), pusher);
            }
        }
    }

    /// `None` stands for all keys.
    fn send(&self, tracker: &Tracker, keys: Option<&[&[u8]]>, pusher: Pusher) {
        let receiver = match tracker.redirect {
            None => Arc::clone(&tracker.handle),
            Some(id) => match self.clients.get(id) {
                Some(receiver) => receiver,
                None => return report_broken(tracker, id, pusher),
            },
        };
        let (resp3, is_subscriber) = (receiver.speaks_resp3(), receiver.is_subscriber());
        let heading: &[&str] = match resp3 {
            true => &["invalidate"],
            // RESP2 has no way to tell a message from a reply, but on a connection that subscribes.
            false if tracker.redirect.is_some() && is_subscriber => {
                &["message", "__redis__:invalidate"]
            }
            false => return,
        };
        let message = Message::new(heading.len() + 1, resp3, |reply: &mut Reply| {
            heading.iter().try_for_each(|word| reply.bulk(word))?;
            match keys {
                Some(keys) => reply.bulks(keys),
                None => reply.null(),
            }
        });
        pusher.push(&receiver, &message);
    }
}

fn report_broken(tracker: &Tracker, redirect: u64, pusher: Pusher) {
    tracker.redirect_broken.store(true, Relaxed);
    if tracker.handle.speaks_resp3() {
        let write = |reply: &mut Reply| reply.field("tracking-redir-broken")?.integer(redirect);
        pusher.push(&tracker.handle, &Message::new(2, true, write));
    }
}

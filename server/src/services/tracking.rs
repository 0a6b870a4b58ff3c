//! Client tracking: telling clients when keys that they may have cached have changed.
//!
//! A key is remembered before it is read. A write in between then costs the client one needless
//! message, where the other order would leave it with a stale value. As in Redis, the database plays
//! no part.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::{Arc, Mutex};

use gyre_storage::Keyspace;

use crate::base::sync::lock;
use crate::client::{Clients, Message, Tracker};
use crate::services::push::Pusher;
use crate::wire::protocol::Reply;

/// What the table spends on a key beside its name, and on each of its readers.
const KEY_SIZE: usize = 192;
const READER_SIZE: usize = 16;
/// Past this, the table forgets keys whatever `tracking-table-max-keys` says.
const MAX_TABLE_SIZE: usize = 512 << 20;

/// A changed key for the clients that track by prefix, and the client that changed it.
pub type Broadcast = (Box<[u8]>, Option<u64>);

pub struct Trackers {
    keyspace: Keyspace,
    clients: Arc<Clients>,
    state: Mutex<State>,
    count: AtomicUsize,
}

#[derive(Default)]
struct State {
    by_client: HashMap<u64, Arc<Tracker>>,
    /// The clients that have read each key. Some may have gone since.
    readers: BTreeMap<Box<[u8]>, BTreeSet<u64>>,
    reads: usize,
    size: usize,
    /// A full table forgets its keys in turn, from this one on.
    last_forgotten: Box<[u8]>,
    by_prefix: BTreeMap<Box<[u8]>, BTreeSet<u64>>,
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
        Self { keyspace, clients, state: Mutex::default(), count: 0.into() }
    }

    /// Puts a client's new way of tracking in place of its old one.
    pub fn set(&self, client: u64, tracker: Option<Arc<Tracker>>) {
        let keyspace = &self.keyspace;
        let state = &mut *lock(&self.state);
        let was_broadcasting = !state.by_prefix.is_empty();
        for prefix in state.by_client.remove(&client).iter().flat_map(|old| &old.prefixes) {
            let clients = state.by_prefix.entry(prefix.clone()).or_default();
            if clients.remove(&client) && clients.is_empty() {
                state.by_prefix.remove(prefix);
            }
        }
        for prefix in tracker.iter().flat_map(|new| &new.prefixes) {
            state.by_prefix.entry(prefix.clone()).or_default().insert(client);
        }
        state.by_client.extend(tracker.map(|tracker| (client, tracker)));
        self.count.store(state.by_client.len(), SeqCst);
        match (was_broadcasting, !state.by_prefix.is_empty()) {
            (false, true) => keyspace.listen(None),
            (true, false) => keyspace.stop_listening(None),
            _ => {}
        }
        if state.by_client.is_empty() {
            state.forget_all(keyspace);
        }
    }

    pub fn get(&self, client: u64) -> Option<Arc<Tracker>> {
        lock(&self.state).by_client.get(&client).cloned()
    }

    /// Notes that a client is about to read keys.
    pub fn remember<'k>(&self, client: u64, keys: impl Iterator<Item = &'k [u8]>, pusher: Pusher) {
        let state = &mut *lock(&self.state);
        for key in keys {
            if !state.readers.contains_key(key) {
                self.keyspace.listen(Some(key));
                state.size += KEY_SIZE + key.len();
            }
            if state.readers.entry(key.into()).or_default().insert(client) {
                (state.reads, state.size) = (state.reads + 1, state.size + READER_SIZE);
            }
        }
        self.forget_beyond(state, pusher.settings.tracking_table_max_keys, pusher);
    }

    /// Invalidates keys until at most `most` are left. Zero is no limit.
    pub fn shrink(&self, most: usize, pusher: Pusher) {
        self.forget_beyond(&mut lock(&self.state), most, pusher);
    }

    /// Tells the key's readers. Returns whether it has to be [broadcast](Self::broadcast) too.
    pub fn invalidate(&self, key: &[u8], author: Option<u64>, pusher: Pusher) -> bool {
        self.count.load(SeqCst) > 0 && {
            let state = &mut *lock(&self.state);
            self.notify_readers(state, key, author, pusher);
            state.by_prefix.keys().any(|prefix| key.starts_with(prefix))
        }
    }

    /// Sends each prefix's clients one message with all its keys.
    pub fn broadcast(&self, changes: &[Broadcast], pusher: Pusher) {
        if changes.is_empty() {
            return;
        }
        let state = lock(&self.state);
        for (prefix, clients) in &state.by_prefix {
            for tracker in clients.iter().filter_map(|client| state.by_client.get(client)) {
                let news = changes
                    .iter()
                    .filter(|(key, by)| key.starts_with(prefix) && tracker.hears(*by));
                let keys: BTreeSet<_> = news.map(|(key, _)| &**key).collect();
                if !keys.is_empty() {
                    self.send(tracker, Some(&Vec::from_iter(keys)), pusher);
                }
            }
        }
    }

    pub fn invalidate_all(&self, pusher: Pusher) {
        let state = &mut *lock(&self.state);
        state.by_client.values().for_each(|tracker| self.send(tracker, None, pusher));
        state.forget_all(&self.keyspace);
    }

    pub fn counts(&self) -> Counts {
        let State { by_client, readers, reads, by_prefix, .. } = &*lock(&self.state);
        Counts {
            clients: by_client.len(),
            keys: readers.len(),
            reads: *reads,
            prefixes: by_prefix.len(),
        }
    }

    fn notify_readers(&self, state: &mut State, key: &[u8], author: Option<u64>, pusher: Pusher) {
        let Some(readers) = state.readers.remove(key) else { return };
        self.keyspace.stop_listening(Some(key));
        state.reads -= readers.len();
        state.size -= KEY_SIZE + key.len() + readers.len() * READER_SIZE;
        let trackers = readers.iter().filter_map(|reader| state.by_client.get(reader));
        for tracker in trackers.filter(|it| it.prefixes.is_empty() && it.hears(author)) {
            self.send(tracker, Some(&[key]), pusher);
        }
    }

    fn forget_beyond(&self, state: &mut State, most: usize, pusher: Pusher) {
        while (1..state.readers.len()).contains(&most) || state.size > MAX_TABLE_SIZE {
            let later =
                state.readers.range::<[u8], _>((Excluded(&*state.last_forgotten), Unbounded));
            let Some((key, _)) = later.chain(&state.readers).next() else { break };
            let key = key.clone();
            self.notify_readers(state, &key, None, pusher);
            state.last_forgotten = key;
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

impl State {
    fn forget_all(&mut self, keyspace: &Keyspace) {
        std::mem::take(&mut self.readers).keys().for_each(|key| keyspace.stop_listening(Some(key)));
        (self.reads, self.size) = (0, 0);
    }
}

fn report_broken(tracker: &Tracker, redirect: u64, pusher: Pusher) {
    tracker.redirect_broken.store(true, Relaxed);
    if tracker.handle.speaks_resp3() {
        let write = |reply: &mut Reply| reply.field("tracking-redir-broken")?.integer(redirect);
        pusher.push(&tracker.handle, &Message::new(2, true, write));
    }
}

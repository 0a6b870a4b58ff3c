//! Client tracking: telling clients when keys that they may have cached have changed.
//!
//! A key is remembered before it is read. A write in between then costs the client one needless
//! message, where the other order would leave it with a stale value. As in Redis, the database plays
//! no part.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};

use gyre_storage::Keyspace;

use crate::base::sync::lock;
use crate::client::{ClientHandle, Message};
use crate::execution::Context;
use crate::wire::protocol::Reply;

/// What the table spends on a key beside its name, and on each of its readers.
const KEY_SIZE: usize = 192;
const READER_SIZE: usize = 16;
/// Past this, the table forgets keys whatever `tracking-table-max-keys` says.
const MAX_TABLE_SIZE: usize = 512 << 20;

/// How a client tracks.
pub struct Tracker {
    pub handle: Arc<ClientHandle>,
    /// The client that gets its messages.
    pub redirect: Option<u64>,
    pub no_loop: bool,
    /// It hears of all keys that start with one of these, whether or not it has read them.
    pub prefixes: BTreeSet<Box<[u8]>>,
    /// That client has gone.
    pub redirect_broken: AtomicBool,
}

#[derive(Default)]
pub struct Trackers {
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
    /// Puts a client's new way of tracking in place of its old one.
    pub fn set(&self, client: u64, tracker: Option<Arc<Tracker>>, keyspace: &Keyspace) {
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
    pub fn remember<'k>(
        &self,
        client: u64,
        keys: impl Iterator<Item = &'k [u8]>,
        context: &Context,
    ) {
        let state = &mut *lock(&self.state);
        for key in keys {
            if !state.readers.contains_key(key) {
                context.services.keyspace.listen(Some(key));
                state.size += KEY_SIZE + key.len();
            }
            if state.readers.entry(key.into()).or_default().insert(client) {
                (state.reads, state.size) = (state.reads + 1, state.size + READER_SIZE);
            }
        }
        state.shrink(context.settings.tracking_table_max_keys, context);
    }

    /// Invalidates keys until at most `most` are left. Zero is no limit.
    pub fn shrink(&self, most: usize, context: &Context) {
        lock(&self.state).shrink(most, context);
    }

    pub fn invalidate(&self, key: &[u8], author: Option<u64>, context: &Context) {
        if self.count.load(SeqCst) > 0 {
            let mut state = lock(&self.state);
            state.invalidate(key, author, context);
            let has_audience = state.by_prefix.keys().any(|prefix| key.starts_with(prefix));
            drop(state);
            if has_audience && !context.state.add_broadcast(key, author) {
                self.broadcast(context);
            }
        }
    }

    /// Sends each prefix's clients one message with all its keys.
    pub fn broadcast(&self, context: &Context) {
        let changes = context.state.take_broadcasts();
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
                    tracker.send(Some(&Vec::from_iter(keys)), context);
                }
            }
        }
    }

    pub fn invalidate_all(&self, context: &Context) {
        let state = &mut *lock(&self.state);
        state.by_client.values().for_each(|tracker| tracker.send(None, context));
        state.forget_all(&context.services.keyspace);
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
}

impl State {
    fn invalidate(&mut self, key: &[u8], author: Option<u64>, context: &Context) {
        let Some(readers) = self.readers.remove(key) else { return };
        context.services.keyspace.stop_listening(Some(key));
        self.reads -= readers.len();
        self.size -= KEY_SIZE + key.len() + readers.len() * READER_SIZE;
        let trackers = readers.iter().filter_map(|reader| self.by_client.get(reader));
        for tracker in trackers.filter(|it| it.prefixes.is_empty() && it.hears(author)) {
            tracker.send(Some(&[key]), context);
        }
    }

    fn shrink(&mut self, most: usize, context: &Context) {
        while (1..self.readers.len()).contains(&most) || self.size > MAX_TABLE_SIZE {
            let later = self.readers.range::<[u8], _>((Excluded(&*self.last_forgotten), Unbounded));
            let Some((key, _)) = later.chain(&self.readers).next() else { break };
            let key = key.clone();
            self.invalidate(&key, None, context);
            self.last_forgotten = key;
        }
    }

    fn forget_all(&mut self, keyspace: &Keyspace) {
        std::mem::take(&mut self.readers).keys().for_each(|key| keyspace.stop_listening(Some(key)));
        (self.reads, self.size) = (0, 0);
    }
}

impl Tracker {
    fn hears(&self, author: Option<u64>) -> bool {
        !self.no_loop || author != Some(self.handle.id)
    }

    /// `None` stands for all keys.
    fn send(&self, keys: Option<&[&[u8]]>, context: &Context) {
        let receiver = match self.redirect {
            None => Arc::clone(&self.handle),
            Some(id) => match context.services.clients.get(id) {
                Some(receiver) => receiver,
                None => return self.report_broken(id, context),
            },
        };
        let (resp3, is_subscriber) = (receiver.speaks_resp3(), receiver.is_subscriber());
        let heading: &[&str] = match resp3 {
            true => &["invalidate"],
            // RESP2 has no way to tell a message from a reply, but on a connection that subscribes.
            false if self.redirect.is_some() && is_subscriber => {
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
        receiver.push(&message, context);
    }

    fn report_broken(&self, redirect: u64, context: &Context) {
        self.redirect_broken.store(true, Relaxed);
        if self.handle.speaks_resp3() {
            let write = |reply: &mut Reply| reply.field("tracking-redir-broken")?.integer(redirect);
            self.handle.push(&Message::new(2, true, write), context);
        }
    }
}

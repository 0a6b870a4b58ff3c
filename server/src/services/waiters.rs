//! The clients that are blocked, in the order in which they came.
//!
//! Each leaves here exactly once, and its connection then gets exactly one answer. While a worker
//! runs a waiter's command, a timeout or a close can only leave word for that worker.

use std::collections::{BTreeMap, HashMap};
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use gyre_storage::types::Kind;
use gyre_storage::{Db, Keyspace};

use crate::base::per_db::PerDb;
use crate::base::sync::lock;
use crate::client::ClientHandle;
use crate::services::stats::Cells;
use crate::wire::commands::Entry;
use crate::wire::protocol::{Error, Output, Reply, RequestBuf, Result};

/// A blocked command, with all that another worker needs to run it.
pub struct Waiter {
    pub handle: Arc<ClientHandle>,
    pub db: Db,
    pub resp3: bool,
    pub no_touch: bool,
    /// CLIENT REPLY has turned its reply off.
    pub silent: bool,
    pub entry: &'static Entry,
    pub request: RequestBuf,
    pub keys: Vec<Box<[u8]>>,
    pub kind: Kind,
    pub until_key_is_gone: bool,
    pub has_timeout: bool,
    pub at_timeout: fn(&mut Reply) -> Result,
    pub condition: Option<Arc<dyn Condition>>,
}

/// Something other than a key that a client waits for, as in WAIT.
pub trait Condition: Send + Sync {
    fn is_met(&self) -> bool;

    /// The reply, whether it is met or the wait has timed out.
    fn write(&self, reply: &mut Reply) -> Result;
}

/// How a wait ends unserved.
#[derive(Clone, PartialEq, Eq)]
pub enum Ending {
    Timeout,
    Unblocked,
    Demoted,
    /// This node of a cluster no longer serves its keys.
    #[cfg(feature = "cluster")]
    Redirected(Error),
    Closed,
}

pub struct Waiters {
    keyspace: Keyspace,
    state: Mutex<State>,
    /// A wait begins under its keys' locks, which orders this before their next change.
    count: AtomicUsize,
}

#[derive(Default)]
struct State {
    lines: PerDb<HashMap<Box<[u8]>, Line>>,
    by_client: HashMap<u64, Waiting>,
    /// Those that wait for a condition, with their tickets.
    conditions: HashMap<u64, (u64, Arc<dyn Condition>)>,
    last_ticket: u64,
}

impl State {
    fn line(&mut self, db: Db, key: &[u8]) -> Option<&mut Line> {
        self.lines.get_mut(db)?.get_mut(key)
    }
}

/// The waiters of one key, by their tickets.
#[derive(Default)]
struct Line {
    waiters: BTreeMap<u64, Arc<Waiter>>,
    /// Those among them that the key's removal concerns.
    until_gone: usize,
    /// The key has changed since they were last tried.
    is_ready: bool,
}

struct Waiting {
    waiter: Arc<Waiter>,
    ticket: u64,
    in_turn: bool,
    /// Has come up during its turn.
    ending: Option<Ending>,
}

/// For INFO.
#[derive(Default)]
pub struct Counts {
    pub clients: usize,
    pub with_timeout: usize,
    pub keys: usize,
    pub keys_until_gone: usize,
}

impl Waiters {
    pub fn new(keyspace: Keyspace) -> Self {
        Self { keyspace, state: Mutex::default(), count: 0.into() }
    }

    /// What a client waits for, if it does.
    pub fn get(&self, client: u64) -> Option<Arc<Waiter>> {
        lock(&self.state).by_client.get(&client).map(|it| Arc::clone(&it.waiter))
    }

    pub fn add(&self, waiter: &Arc<Waiter>) {
        let State { lines, by_client, conditions, last_ticket } = &mut *lock(&self.state);
        *last_ticket += 1;
        conditions
            .extend(waiter.condition.clone().map(|it| (waiter.handle.id, (*last_ticket, it))));
        for key in &waiter.keys {
            self.keyspace.listen(Some(key));
            let line = lines.get_or_default(waiter.db).entry(key.clone()).or_default();
            let is_new = line.waiters.insert(*last_ticket, Arc::clone(waiter)).is_none();
            line.until_gone += usize::from(is_new && waiter.until_key_is_gone);
        }
        let (waiter, ticket) = (Arc::clone(waiter), *last_ticket);
        by_client
            .insert(waiter.handle.id, Waiting { waiter, ticket, in_turn: false, ending: None });
        self.count.store(by_client.len(), Relaxed);
    }

    pub fn any(&self, db: Db, key: &[u8]) -> bool {
        self.count.load(Relaxed) > 0 && lock(&self.state).line(db, key).is_some()
    }

    /// Whether a key has changed, and its waiters have not been tried since.
    #[inline]
    pub fn are_due(&self, db: impl FnOnce() -> Db, key: &[u8]) -> bool {
        self.count.load(Relaxed) > 0
            && self.keyspace.may_have_listeners(key)
            && lock(&self.state).line(db(), key).is_some_and(|line| line.is_ready)
    }

    pub fn includes(&self, client: u64) -> bool {
        self.count.load(Relaxed) > 0 && lock(&self.state).by_client.contains_key(&client)
    }

    /// Has a key's waiters tried again. Returns whether it has any, which the caller must then serve.
    pub fn wake(&self, db: Db, key: &[u8]) -> bool {
        self.count.load(Relaxed) > 0
            && lock(&self.state).line(db, key).map(|line| line.is_ready = true).is_some()
    }

    /// The same for all keys that are `affected`. Returns those that have waiters.
    pub fn wake_keys(&self, db: Db, affected: impl Fn(&[u8]) -> bool) -> Vec<Box<[u8]>> {
        let state = &mut *lock(&self.state);
        let woken =
            state.lines.get_mut(db).into_iter().flatten().filter(|(key, _)| affected(key)).map(
                |(key, line)| {
                    line.is_ready = true;
                    key.clone()
                },
            );
        woken.collect()
    }

    /// The first waiter after the `last` that a key of this kind concerns. Only the holder of the
    /// transaction lock may ask, and it must [end the turn](Self::end_turn).
    pub fn take_turn(
        &self,
        db: Db,
        key: &[u8],
        kind: Option<Kind>,
        last: &mut Option<u64>,
    ) -> Option<Arc<Waiter>> {
        let State { lines, by_client, .. } = &mut *lock(&self.state);
        let line = lines.get_mut(db)?.get_mut(key)?;
        let is_due = last.is_some() || std::mem::take(&mut line.is_ready);
        if !is_due || (kind.is_none() && line.until_gone == 0) {
            return None;
        }
        let mut later = line.waiters.range((last.map_or(Unbounded, Excluded), Unbounded));
        let (&ticket, waiter) =
            later.find(|(_, waiter)| Some(waiter.kind) == kind || waiter.until_key_is_gone)?;
        *last = Some(ticket);
        by_client.get_mut(&waiter.handle.id)?.in_turn = true;
        Some(Arc::clone(waiter))
    }

    pub fn end_turn(&self, waiter: &Waiter, answer: Option<Output>) {
        let mut state = lock(&self.state);
        let Some(waiting) = state.by_client.get_mut(&waiter.handle.id) else { return };
        waiting.in_turn = false;
        if let Some(answer) = answer.or_else(|| Some(waiting.ending.as_ref()?.answer(waiter))) {
            self.dismiss(&mut state, waiter.handle.id, answer);
        }
    }

    /// Ends a client's wait, unless it is being served this moment. Returns the command that it was in.
    pub fn end(&self, client: u64, ending: Ending) -> Option<&'static Entry> {
        self.end_ticket(client, None, ending)
    }

    /// With a ticket, a later wait of the client is left alone.
    fn end_ticket(
        &self,
        client: u64,
        ticket: Option<u64>,
        ending: Ending,
    ) -> Option<&'static Entry> {
        let mut state = lock(&self.state);
        let waiting = state.by_client.get_mut(&client);
        let waiting = waiting.filter(|it| ticket.is_none_or(|ticket| ticket == it.ticket))?;
        let entry = waiting.waiter.entry;
        waiting.ending = Some(ending.clone());
        if !waiting.in_turn {
            let answer = ending.answer(&waiting.waiter);
            self.dismiss(&mut state, client, answer);
        }
        Some(entry)
    }

    /// Ends the waits whose conditions are met.
    pub fn end_satisfied(&self, stats: &Cells) {
        let conditions = lock(&self.state).conditions.clone();
        let due = conditions.into_iter().filter(|(_, (_, condition))| condition.is_met());
        let ended = due.filter_map(|(client, (ticket, _))| {
            self.end_ticket(client, Some(ticket), Ending::Timeout)
        });
        ended.for_each(|entry| stats.count_call(entry.id, false));
    }

    /// As in Redis, their connections are closed too.
    pub fn end_all_for_demotion(&self) {
        let state = lock(&self.state);
        let clients: Vec<_> =
            state.by_client.values().map(|it| Arc::clone(&it.waiter.handle)).collect();
        drop(state);
        for client in clients {
            self.end(client.id, Ending::Demoted).inspect(|_| _ = client.kill());
        }
    }

    /// Ends each wait for which there is an error.
    #[cfg(feature = "cluster")]
    pub fn redirect(&self, error_for: impl Fn(&Waiter) -> Option<Error>) {
        let all = lock(&self.state)
            .by_client
            .values()
            .map(|it| (Arc::clone(&it.waiter), it.ticket))
            .collect::<Vec<_>>();
        for (waiter, ticket) in all {
            if let Some(error) = error_for(&waiter) {
                self.end_ticket(waiter.handle.id, Some(ticket), Ending::Redirected(error));
            }
        }
    }

    fn dismiss(&self, state: &mut State, client: u64, answer: Output) {
        let Some(Waiting { waiter, ticket, .. }) = state.by_client.remove(&client) else { return };
        state.conditions.remove(&client);
        self.count.store(state.by_client.len(), Relaxed);
        let lines = state.lines.get_or_default(waiter.db);
        for key in &waiter.keys {
            self.keyspace.stop_listening(Some(key));
            let Some(line) = lines.get_mut(key) else { continue };
            let was_in = line.waiters.remove(&ticket).is_some();
            line.until_gone -= usize::from(was_in && waiter.until_key_is_gone);
            if line.waiters.is_empty() {
                lines.remove(key);
            }
        }
        waiter.handle.post_answer(if waiter.silent { Output::default() } else { answer });
    }

    pub fn counts(&self) -> Counts {
        let state = lock(&self.state);
        let lines = || state.lines.iter().flat_map(HashMap::values);
        Counts {
            clients: state.by_client.len(),
            with_timeout: state.by_client.values().filter(|it| it.waiter.has_timeout).count(),
            keys: lines().count(),
            keys_until_gone: lines().filter(|line| line.until_gone > 0).count(),
        }
    }
}

impl Ending {
    pub const UNBLOCKED: Error = Error::fixed("UNBLOCKED client unblocked via CLIENT UNBLOCK");

    fn answer(&self, waiter: &Waiter) -> Output {
        let mut output = Output::default();
        let mut reply = Reply::new(&mut output, waiter.resp3, 0);
        match self {
            Self::Timeout => drop(match &waiter.condition {
                Some(condition) => condition.write(&mut reply),
                None => (waiter.at_timeout)(&mut reply),
            }),
            Self::Unblocked => reply.error(&Self::UNBLOCKED),
            Self::Demoted => reply.error(&Error::fixed(
                "UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)",
            )),
            #[cfg(feature = "cluster")]
            Self::Redirected(error) => reply.error(error),
            Self::Closed => {}
        }
        output
    }
}

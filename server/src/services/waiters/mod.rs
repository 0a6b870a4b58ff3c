//! The clients that are blocked, in the order in which they came.
//!
//! Each leaves here exactly once, and its connection then gets exactly one answer. While a worker
//! runs a waiter's command, a timeout or a close can only leave word for that worker.
//!
//! The locks come in this order: keys, one waiter's progress, one shard or the conditions, an inbox.

mod line;
mod waiter;

use std::sync::{Arc, Mutex};

use foldhash::HashMap;
use gyre_storage::types::Kind;
use gyre_storage::{Db, Keyspace};

use self::line::Line;
use self::waiter::Progress;
pub use self::waiter::{Condition, Ending, Waiter};
use crate::base::key_map::KeyMap;
use crate::base::sharded::Sharded;
use crate::base::sync::lock;
use crate::services::stats::Cells;
use crate::wire::commands::Entry;
use crate::wire::protocol::Output;

type ByClient = HashMap<u64, Arc<Waiter>>;

pub struct Waiters {
    keyspace: Keyspace,
    /// A wait begins under its keys' locks, which orders it before their next change.
    lines: Sharded<KeyMap<Line>>,
    by_client: Sharded<ByClient>,
    /// Those that wait for a condition.
    conditions: Mutex<ByClient>,
}

/// The next waiter of a key.
pub enum Next {
    /// Its command is to run, and the turn must then be [ended](Waiters::end_turn).
    Turn(Turn),
    /// Its command has a key that is not locked.
    Unlocked(Arc<Waiter>),
}

pub struct Turn {
    pub waiter: Arc<Waiter>,
    ticket: u64,
}

/// How a turn has gone.
pub enum Tried {
    Served(Output),
    /// There was nothing for it.
    InVain,
    /// It needs a value from disk, and stays the next.
    PutOff,
    /// Its client has hung up.
    Gone,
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
        let (lines, by_client, conditions) = Default::default();
        Self { keyspace, lines, by_client, conditions }
    }

    /// What a client waits for, if it does.
    pub fn get(&self, client: u64) -> Option<Arc<Waiter>> {
        self.by_client.lock_if_used(client)?.get(&client).cloned()
    }

    pub fn includes(&self, client: u64) -> bool {
        self.get(client).is_some()
    }

    pub fn add(&self, waiter: &Arc<Waiter>) {
        let (mut progress, client) = (lock(&waiter.progress), waiter.handle.id);
        for key in &waiter.keys {
            self.keyspace.listen(Some(key));
            let ticket = self.lines.lock(&**key).get_or_default(waiter.db, key).add(waiter);
            progress.tickets.push(ticket);
        }
        if waiter.condition.is_some() {
            lock(&self.conditions).insert(client, Arc::clone(waiter));
        }
        self.by_client.lock(client).insert(client, Arc::clone(waiter));
    }

    fn with_line<T>(&self, db: Db, key: &[u8], visit: impl FnOnce(&mut Line) -> T) -> Option<T> {
        self.lines.lock_if_used(key)?.get_mut(db, key).map(visit)
    }

    pub fn any(&self, db: Db, key: &[u8]) -> bool {
        self.may_have(key) && self.with_line(db, key, |_| ()).is_some()
    }

    #[inline]
    fn may_have(&self, key: &[u8]) -> bool {
        self.lines.was_ever_used() && self.keyspace.may_have_listeners(key)
    }

    /// Whether a key has changed, and not all its waiters have been tried since.
    #[inline]
    pub fn are_due(&self, db: impl FnOnce() -> Db, key: &[u8]) -> bool {
        self.may_have(key) && self.with_line(db(), key, |line| line.due_from).flatten().is_some()
    }

    /// Has a key's waiters tried again. Returns whether it has any, which the caller must then serve.
    pub fn wake(&self, db: Db, key: &[u8]) -> bool {
        self.with_line(db, key, |line| line.due_from = Some(0)).is_some()
    }

    /// The same for all keys that are `affected`. Returns those that have waiters.
    pub fn wake_keys(&self, db: Db, affected: impl Fn(&[u8]) -> bool) -> Vec<Box<[u8]>> {
        let mut woken = Vec::new();
        for mut shard in self.lines.used() {
            for (_, key, line) in shard.iter_mut().filter(|it| it.0 == db && affected(it.1)) {
                line.due_from = Some(0);
                woken.push(key.into());
            }
        }
        woken
    }

    /// A waiter whose keys are worth locking to serve this key, if any is due.
    pub fn likely_next(&self, db: Db, key: &[u8]) -> Option<Arc<Waiter>> {
        self.with_line(db, key, |line| line.likely_next().cloned())?
    }

    /// The caller has the key locked, and it holds a value of this kind. No two workers can have
    /// the turn of one waiter, since each has locked all its keys or holds the transaction lock.
    pub fn take_turn(
        &self,
        (db, key): (Db, &[u8]),
        kind: Option<Kind>,
        is_locked: impl Fn(&Waiter) -> bool,
    ) -> Option<Next> {
        loop {
            let (ticket, waiter) = self.with_line(db, key, |line| line.next(kind))??;
            if !is_locked(&waiter) {
                return Some(Next::Unlocked(waiter));
            }
            let mut progress = lock(&waiter.progress);
            if !progress.is_over {
                progress.in_turn = true;
                // What its own command invalidates must follow its answer.
                waiter.handle.inbox.hold();
                drop(progress);
                return Some(Next::Turn(Turn { waiter, ticket }));
            }
        }
    }

    pub fn end_turn(&self, key: &[u8], Turn { waiter, ticket }: &Turn, tried: Tried) {
        let mut progress = lock(&waiter.progress);
        progress.in_turn = false;
        if !matches!(tried, Tried::PutOff) {
            // What its own command did to the key has left nothing for those before it.
            self.with_line(waiter.db, key, |line| line.due_from = Some(ticket + 1));
        }
        let answer = match tried {
            Tried::Served(answer) => Some(answer),
            Tried::Gone => Some(Ending::Closed.answer(waiter)),
            Tried::InVain | Tried::PutOff => progress.ending.take().map(|it| it.answer(waiter)),
        };
        match answer {
            Some(answer) => self.dismiss(waiter, &mut progress, answer),
            None => waiter.handle.release_post(),
        }
    }

    /// Ends a client's wait, unless it is being served this moment. Returns the command that it was in.
    pub fn end(&self, client: u64, ending: Ending) -> Option<&'static Entry> {
        self.end_wait(&*self.get(client)?, ending)
    }

    fn end_wait(&self, waiter: &Waiter, ending: Ending) -> Option<&'static Entry> {
        match &mut *lock(&waiter.progress) {
            Progress { is_over: true, .. } => return None,
            progress if progress.in_turn => progress.ending = Some(ending),
            progress => self.dismiss(waiter, progress, ending.answer(waiter)),
        }
        Some(waiter.entry)
    }

    /// Ends the waits whose conditions are met.
    pub fn end_satisfied(&self, stats: &Cells) {
        let all: Vec<_> = lock(&self.conditions).values().cloned().collect();
        let due = all.iter().filter(|it| it.condition.as_ref().is_some_and(|it| it.is_met()));
        let ended = due.filter_map(|waiter| self.end_wait(waiter, Ending::Timeout));
        ended.for_each(|entry| stats.count_call(entry.id, false));
    }

    /// As in Redis, their connections are closed too.
    pub fn end_all_for_demotion(&self) {
        for waiter in self.all() {
            self.end(waiter.handle.id, Ending::Demoted).inspect(|_| _ = waiter.handle.kill());
        }
    }

    /// Ends each wait for which there is an error.
    #[cfg(feature = "cluster")]
    pub fn redirect(&self, error_for: impl Fn(&Waiter) -> Option<crate::wire::protocol::Error>) {
        for waiter in self.all() {
            if let Some(error) = error_for(&waiter) {
                self.end_wait(&waiter, Ending::Redirected(error));
            }
        }
    }

    fn all(&self) -> Vec<Arc<Waiter>> {
        self.by_client.used().flat_map(|shard| Vec::from_iter(shard.values().cloned())).collect()
    }

    fn dismiss(&self, waiter: &Waiter, progress: &mut Progress, answer: Output) {
        let client = waiter.handle.id;
        progress.is_over = true;
        for (key, &ticket) in waiter.keys.iter().zip(&progress.tickets) {
            self.lines.lock(&**key).update(waiter.db, key, |line| {
                line.remove(ticket, waiter);
                !line.is_empty()
            });
            self.keyspace.stop_listening(Some(key));
        }
        if waiter.condition.is_some() {
            lock(&self.conditions).remove(&client);
        }
        self.by_client.lock(client).remove(&client);
        waiter.handle.post_answer(if waiter.silent { Output::default() } else { answer });
    }

    pub fn counts(&self) -> Counts {
        let mut counts = Counts::default();
        for shard in self.by_client.used() {
            counts.clients += shard.len();
            counts.with_timeout += shard.values().filter(|waiter| waiter.has_timeout).count();
        }
        for mut shard in self.lines.used() {
            counts.keys += shard.len();
            counts.keys_until_gone += shard.iter_mut().filter(|it| it.2.until_gone > 0).count();
        }
        counts
    }
}

//! The thread that builds indexes over the keys that exist, does their upkeep, and frees what is large.
//! It starts with the first index.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use gyre_storage::{Db, Intent, Session, Txn};

use super::catalog::Search;
use super::handle::{Build, Handle};
use super::offers::Offers;
use super::temporary::Expiry;
use crate::base::sync::lock;
use crate::services::Services;
use crate::services::keyspace::RETRY_WHILE_BUSY;
use crate::wire::protocol::Result;

const KEYS_OF_SLICE: usize = 256;
const TICK: Duration = Duration::from_millis(250);
/// A build gives up once eviction has not made room for this long.
const PATIENCE: Duration = Duration::from_secs(5);

pub fn start(services: &Services) {
    let indexer = &Search::of(services).indexer;
    if !indexer.is_started.swap(true, Relaxed) && !services.jobs.spawn("indexer", run) {
        indexer.is_started.store(false, Relaxed);
    }
    indexer.wake();
}

fn run(services: &Services) {
    let Some(mut session) = services.keyspace.background_session() else { return };
    session.loaded().impatient = true;
    let mut thread = Thread { services, search: Search::of(services), session, short_since: None };
    // Each index's count of documents ever added, at the last tick.
    let (mut serials, mut ticked_at) = (HashMap::new(), Instant::now());
    let (mut expiry, mut offers) = (Expiry::new(services), Offers::default());
    offers.make(services);
    loop {
        let handles: Vec<_> = thread.search.read().indexes.values().cloned().collect();
        let is_tick = ticked_at.elapsed() >= TICK;
        let before = if is_tick { std::mem::take(&mut serials) } else { HashMap::new() };
        let mut rest = if handles.is_empty() { Duration::MAX } else { TICK };
        for handle in handles {
            let (id, serial) = (Arc::as_ptr(&handle), handle.read().index.serial());
            is_tick.then(|| serials.insert(id, serial));
            rest = rest.min(thread.scan(&handle));
            if upkeep(&handle, before.get(&id) == Some(&serial)) {
                rest = Duration::ZERO;
            }
            is_tick.then(|| expiry.check(&mut thread.session, &handle));
        }
        if expiry.go_on(&mut thread.session) {
            rest = Duration::ZERO;
        } else if !expiry.is_done() {
            rest = rest.min(TICK);
        }
        if is_tick || rest == Duration::MAX {
            ticked_at = Instant::now();
            offers.make(services);
            let expired = lock(&thread.search.cursors).take_expired();
            drop(expired);
            let is_done = thread.renew_filter() && lock(&thread.search.cursors).len() == 0;
            rest = if is_done { rest } else { rest.min(TICK) };
        }
        thread.search.indexer.sleep(rest.min(Duration::from_secs(86_400)));
    }
}

/// Tells whether there was any to do.
fn upkeep(handle: &Handle, is_idle: bool) -> bool {
    let mut state = handle.write();
    let is_thorough = is_idle || state.overdue > 0;
    let (Some(mut task), generation) = (state.index.next_task(is_thorough), state.generation)
    else {
        state.overdue = 0;
        state.settle_charge();
        return false;
    };
    drop(state);
    task.run();
    let mut state = handle.write();
    if state.generation == generation {
        state.index.end_task(&mut task);
        state.overdue = state.overdue.min(state.index.overdue_memory());
        state.settle_charge();
    }
    drop(state);
    true
}

struct Thread<'a> {
    services: &'a Services,
    search: &'a Arc<Search>,
    session: Session,
    /// Since when more than `maxmemory` has been in use.
    short_since: Option<Instant>,
}

impl Thread<'_> {
    /// At the time 0 it sees what has expired, and so removes nothing.
    fn read<T>(&mut self, body: impl FnMut(&Txn) -> Result<T>) -> Option<T> {
        let result = self.session.enter(0, &()).run(Intent::reading(false), body);
        self.session.loaded().forget_values();
        result.ok()
    }

    /// Does a slice of an index's build, and returns how soon the next is due.
    fn scan(&mut self, handle: &Handle) -> Duration {
        let state = handle.read();
        let (Build::Scanning { cursor, scanned, keys }, scans) = (state.build, state.scans) else {
            return Duration::MAX;
        };
        drop(state);
        let is_short = self.services.keyspace.is_over_limit();
        self.short_since = is_short.then(|| self.short_since.unwrap_or_else(Instant::now));
        let next = match self.short_since.map(|since| since.elapsed()) {
            Some(waited) if waited < PATIENCE => None,
            Some(_) => {
                let index = String::from_utf8_lossy(&handle.schema.name);
                tracing::warn!(?index, "an index does not fit in maxmemory, and lacks some keys");
                Some(Build::OutOfMemory)
            }
            None => self.slice(handle, cursor).map(|(cursor, count)| match cursor {
                0 => Build::Done,
                _ => Build::Scanning { cursor, scanned: scanned + count, keys },
            }),
        };
        let Some(next) = next else {
            // An idle worker evicts only when it comes round.
            self.services.workers.wake_all();
            return RETRY_WHILE_BUSY;
        };
        let mut state = handle.write();
        state.build = if state.scans == scans { next } else { state.build };
        self.short_since = None;
        Duration::ZERO
    }

    /// Returns the next cursor and the number of keys that it has passed, unless it must be tried again.
    fn slice(&mut self, handle: &Handle, cursor: u64) -> Option<(u64, u64)> {
        let (next, count, names) = self.read(|txn| {
            let (mut count, mut names) = (0, Vec::new());
            let next = txn.scan(Db::default(), cursor, KEYS_OF_SLICE, |item| {
                count += 1;
                if item.value_type() == handle.value_type && handle.covers(item.key()) {
                    names.push(item.key().to_vec());
                }
            })?;
            Ok((next, count, names))
        })?;
        for name in names {
            while !self.read(|txn| handle.refresh(txn, &name))? {}
        }
        Some((next, count))
    }

    /// A flush cannot change the filter of the subscription that it is delivered by.
    fn renew_filter(&mut self) -> bool {
        let search = self.search;
        let renew = |txn: &Txn| {
            txn.pause_others()?;
            search.write().has_stale_filter = false;
            let filter = search.read().filter();
            Ok(txn.resubscribe(filter, search.clone())?)
        };
        let is_stale = search.read().has_stale_filter;
        !is_stale || self.read(renew).is_some()
    }
}

//! A worker's part in each commit that it makes: WATCH, blocked clients, client tracking and keyspace
//! events.
//!
//! The keyspace calls here with the key still locked, so the locks of these services come after a
//! key's, and none is held while a command runs. An inbox's lock comes after theirs.

use std::sync::atomic::Ordering::Relaxed;

use gyre_storage::{Cause, Commit, Db, Observer, Operation, Reads};

use super::context::Context;
use super::state::Author;
use crate::client::Client;
use crate::services::stats::Event;
use crate::wire::commands::Entry;
use crate::wire::config::EventClass;

impl Observer for Context<'_> {
    fn reads(&self) -> Reads {
        Reads { hits: self.stats.get(Event::Hits), misses: self.stats.get(Event::Misses) }
    }

    fn needs_deltas(&self) -> bool {
        let classes = self.settings.notify_keyspace_events;
        classes.has_subkeys() && classes.has(EventClass::Hash)
    }

    fn committed(&self, commits: &mut dyn Iterator<Item = Commit<'_>>) {
        let (author, mut for_events) = (self.state.author.get(), Vec::new());
        for commit in commits {
            if matches!(commit.operation, Operation::Flush | Operation::Swap(_)) {
                commit
                    .replaced_databases()
                    .for_each(|db| self.replace_database(db, |key| commit.affects(db, key)));
                continue;
            }
            for_events.extend(self.settings.notify_keyspace_events.is_on().then_some(commit));
            self.state.has_evicted.update(|had| had | (commit.cause == Cause::Eviction));
            match commit.cause {
                Cause::Command if author.quiet => {}
                Cause::Command => self.change_key(commit.db, commit.key, Some(author.client)),
                _ => self.change_key(commit.db, commit.key, None),
            }
        }
        self.publish_events(&for_events);
    }
}

impl Context<'_> {
    /// Says whose the commits are that follow.
    #[inline]
    pub fn begin_attempt(&self, entry: &'static Entry, client: &Client) {
        self.state.author.set(Author { entry: Some(entry), client: client.id, quiet: false });
        if self.settings.notify_keyspace_events.is_on() {
            self.state.notes.take();
        }
    }

    fn change_key(&self, db: Db, key: &[u8], author: Option<u64>) {
        self.services.watches.break_key(db, key);
        self.wake_waiters(db, key);
        if self.services.trackers.invalidate(key, author, self.pusher())
            && !self.state.add_broadcast(key, author)
        {
            self.broadcast();
        }
    }

    pub(super) fn replace_database(&self, db: Db, affected: impl Fn(&[u8]) -> bool) {
        self.services.slot_map.flushes.fetch_add(1, Relaxed);
        self.services.watches.break_keys(db, &affected);
        self.services
            .waiters
            .wake_keys(db, affected)
            .iter()
            .for_each(|key| self.state.add_ready(db, key));
        self.state.replaced.set(true);
        self.state.has_deferred.set(true);
    }

    /// Has a key's waiters tried again, by this worker unless another comes first.
    pub fn wake_waiters(&self, db: Db, key: &[u8]) {
        if self.services.waiters.wake(db, key) {
            self.state.add_ready(db, key);
        }
    }

    pub(super) fn broadcast(&self) {
        self.services.trackers.broadcast(&self.state.take_broadcasts(), self.pusher());
    }
}

//! The one place where all that depends on a key hears of its change: WATCH, blocked clients, client
//! tracking and keyspace events.
//!
//! The keyspace calls here with the key still claimed, so the locks of these registries come after
//! claims, and none is held while a command runs. An inbox's lock comes after theirs.

use std::collections::HashMap;

use gyre_storage::{Cause, Change, Db, Observer, Reads, Session};

use super::blocking::serve_ready;
use super::context::Context;
use super::state::Author;
use crate::client::Client;
use crate::services::stats::Event;
use crate::wire::commands::Entry;

/// Something for each key of each database.
pub type ByKey<T> = [HashMap<Box<[u8]>, T>; Db::COUNT];

impl Observer for Context<'_> {
    fn reads(&self) -> Reads {
        Reads { hits: self.stats.get(Event::Hits), misses: self.stats.get(Event::Misses) }
    }

    fn changed(&self, changes: &mut dyn Iterator<Item = Change<'_>>) {
        let (services, author) = (self.services, self.state.author.get());
        let mut for_events = Vec::new();
        for change @ Change { db, key, cause, .. } in changes {
            for_events.extend(self.settings.notify_keyspace_events.is_on().then_some(change));
            if cause == Cause::Command && author.quiet {
                continue;
            }
            services.watches.break_key(db, key);
            services.waiters.wake(db, key, self.state);
            services.trackers.invalidate(
                key,
                (cause == Cause::Command).then_some(author.client),
                self,
            );
        }
        self.publish_events(&for_events);
    }

    fn replacing(&self, db: Db, affected: &dyn Fn(&[u8]) -> bool) {
        self.services.watches.break_keys(db, affected);
        self.services.waiters.wake_keys(db, affected, self.state);
        self.state.replaced.set(true);
        self.state.has_deferred.set(true);
    }
}

impl Context<'_> {
    #[inline]
    pub fn begin_attempt(&self, entry: &'static Entry, client: &Client) {
        self.state.author.set(Author { entry: Some(entry), client: client.id, quiet: false });
        if self.settings.notify_keyspace_events.is_on() {
            self.state.notes.take();
        }
    }

    /// Does what changes have left to do. While a script keeps the server busy, some stays undone.
    #[inline(never)]
    pub fn run_deferred(&self, session: &mut Session) {
        let state = self.state;
        if state.has_ready() {
            serve_ready(self, session);
        }
        if state.replaced.take() {
            self.services.trackers.invalidate_all(self);
        }
        self.services.trackers.broadcast(self);
        state.has_deferred.set(state.has_ready());
    }
}

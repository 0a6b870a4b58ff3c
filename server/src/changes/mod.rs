//! The one place where all that depends on a key hears of its change: WATCH, blocked clients, client
//! tracking and keyspace events.
//!
//! The keyspace calls here with the key still claimed, so the locks of these registries come after
//! claims, and none is held while a command runs. An inbox's lock comes after theirs.

mod desk;
mod events;
mod trackers;
mod waiters;
mod watches;

use std::collections::HashMap;

use gyre_storage::{Cause, Change, Db, Observer, Reads, Session};

use self::desk::Author;
pub use self::desk::Desk;
pub use self::trackers::{Tracker, Trackers};
pub use self::waiters::{Ending, Waiter, Waiters};
pub use self::watches::{Watched, Watches};
use crate::command::{self, Context, Entry};
use crate::connection::Client;
use crate::stats::Event;

/// Something for each key of each database.
type ByKey<T> = [HashMap<Box<[u8]>, T>; Db::COUNT];

impl Observer for Context<'_> {
    fn reads(&self) -> Reads {
        Reads { hits: self.stats.get(Event::Hits), misses: self.stats.get(Event::Misses) }
    }

    fn changed(&self, changes: &mut dyn Iterator<Item = Change<'_>>) {
        let (server, author) = (self.server, self.desk.author.get());
        let mut for_events = Vec::new();
        for change @ Change { db, key, cause, .. } in changes {
            for_events.extend(self.settings.notify_keyspace_events.is_on().then_some(change));
            if cause == Cause::Command && author.quiet {
                continue;
            }
            server.watches.break_key(db, key);
            server.waiters.stir(db, key, self.desk);
            server.trackers.invalidate(
                key,
                (cause == Cause::Command).then_some(author.client),
                self,
            );
        }
        self.publish_events(&for_events);
    }

    fn replacing(&self, db: Db, affected: &dyn Fn(&[u8]) -> bool) {
        self.server.watches.break_keys(db, affected);
        self.server.waiters.stir_keys(db, affected, self.desk);
        self.desk.replaced.set(true);
        self.desk.has_chores.set(true);
    }
}

impl Context<'_> {
    #[inline]
    pub fn begin_attempt(&self, entry: &'static Entry, client: &Client) {
        self.desk.author.set(Author { entry: Some(entry), client: client.id, quiet: false });
        if self.settings.notify_keyspace_events.is_on() {
            self.desk.notes.take();
        }
    }

    /// Does what changes have left to do. While a script keeps the server busy, some stays undone.
    #[inline(never)]
    pub fn do_chores(&self, session: &mut Session) {
        let desk = self.desk;
        if desk.has_ready() {
            command::serve_ready(self, session);
        }
        if desk.replaced.take() {
            self.server.trackers.invalidate_all(self);
        }
        self.server.trackers.broadcast(self);
        desk.has_chores.set(desk.has_ready());
    }
}

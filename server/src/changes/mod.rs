//! The one place where all that depends on a key hears of its change: WATCH, blocked clients, client
//! tracking and keyspace events.
//!
//! The keyspace calls here with the key still claimed, so the locks of these registries come after
//! claims, and none is held while a command runs. An inbox's lock comes after theirs.

mod desk;
mod waiters;
mod watches;

use std::collections::HashMap;

use gyre_storage::{Cause, Change, Db, Observer};

pub use self::desk::Desk;
pub use self::waiters::{Ending, Waiter, Waiters};
pub use self::watches::{Watched, Watches};
use crate::command::{Context, Entry};
use crate::connection::Client;

/// Something for each key of each database.
type ByKey<T> = [HashMap<Box<[u8]>, T>; Db::COUNT];

impl Observer for Context<'_> {
    fn changed(&self, changes: &mut dyn Iterator<Item = Change<'_>>) {
        let server = self.server;
        for Change { db, key, cause, .. } in changes {
            if cause == Cause::Command && self.desk.is_quiet() {
                continue;
            }
            server.watches.break_key(db, key);
            if server.waiters.any(db, key) {
                self.desk.add_ready(db, key);
            }
        }
    }

    fn replacing(&self, db: Db, affected: &dyn Fn(&[u8]) -> bool) {
        self.server.watches.break_keys(db, affected);
        self.server.waiters.for_each_key(db, |key| {
            if affected(key) {
                self.desk.add_ready(db, key);
            }
        });
    }
}

impl Context<'_> {
    #[inline]
    pub fn begin_attempt(&self, _: &'static Entry, _: &Client) {
        self.desk.begin_attempt();
    }

    #[inline]
    pub fn publishes_events(&self, _: &Entry) -> bool {
        false
    }

    pub fn announce(&self, _: &[u8], _: Option<&'static str>) {}

    #[inline]
    pub fn note_miss(&self, _: &[u8]) {}
}

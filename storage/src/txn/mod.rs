//! The operations that a command has on the keyspace.
//!
//! A command on one key reads without writing anything, and publishes with one compare-and-swap
//! against what it read. A command on many keys keeps a [log](log). Either way nothing here waits for
//! memory or for another command: it notes an [`Obstacle`] and fails, and the session tries again.

mod cold;
mod commits;
mod database;
mod edit;
mod expired;
mod log;
mod many;
mod redo;
mod saved;
mod shortfall;
mod slots;
mod survey;
mod values;

use std::cell::Cell;
use std::sync::Arc;

pub use self::edit::Edit;
pub(crate) use self::log::Log;
use self::slots::{Expect, Found, Prior};
pub(crate) use self::values::Buffers;
pub use self::values::{Ref, Str};
use crate::index::{Location, Slot, Spot};
use crate::key_count::Changer;
use crate::session::Local;
use crate::store::{Draft, Rank, SessionHandle, Shortfall};
use crate::view::View;
use crate::{Cause, Db, Error, Item, Key, Millis, NEVER, Probe, Result, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    OneKey,
    /// Locks what it writes, and checks at the end that what it read still holds.
    WatchReads,
    /// Locks what it reads too, and starts over when a key is locked already.
    LockReads,
    /// Holds the transaction lock, so it may wait for a key lock: the other side never waits for it.
    WaitForLocks,
    /// Locks all that it touches, and leaves it locked for the rest of the transaction.
    Keep,
    /// Touches nothing, because another session's transaction is overdue.
    ShutOut,
}

/// How far a command has gone with heap-encoded values.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Editing {
    No,
    /// It may change one at any moment, so none of its writes may fail.
    Opened,
    /// It has changed one, so the attempt counts.
    Done,
}

/// Why an attempt is void.
#[derive(Clone, Copy)]
pub(crate) enum Obstacle {
    /// A key is locked, or has changed since it was read.
    Conflict,
    /// It needs `wanted` bytes, beside `kept` bytes that must stay for it to make sense. If it
    /// `shrinks` a value, it will leave more memory dead than it takes.
    Memory { wanted: usize, kept: usize, shrinks: bool },
    /// It needs the keyspace to itself.
    OthersRunning,
    /// The value of a key that is on disk cannot be read.
    Lost,
    /// A write failed where no error could be returned.
    Failed(Error),
}

/// One attempt at a command.
pub struct Txn<'a> {
    view: View<'a>,
    handle: &'a Arc<SessionHandle>,
    local: &'a Local,
    mode: Cell<Mode>,
    writes: bool,
    editing: Cell<Editing>,
    shrinks: Cell<bool>,
    /// The next write is an edited copy of an object, and frees this much.
    frees: Cell<usize>,
    /// The next write stores an edited copy. It is true if the value was new.
    edited: Cell<Option<bool>>,
    /// What a command on one key has read.
    expect: Cell<Expect>,
    /// Where the last lookup found its key, or where the next is likely to.
    spot: Cell<Spot>,
    obstacle: Cell<Option<Obstacle>>,
}

impl<'a> Txn<'a> {
    #[inline(always)]
    pub(crate) fn new(
        view: View<'a>,
        handle: &'a Arc<SessionHandle>,
        local: &'a Local,
        mode: Mode,
        writes: bool,
    ) -> Self {
        Self {
            view,
            handle,
            local,
            mode: Cell::new(mode),
            writes,
            editing: Cell::new(Editing::No),
            shrinks: Cell::new(false),
            frees: Cell::new(0),
            edited: Cell::new(None),
            expect: Cell::new(Expect::Anything),
            spot: Cell::new(Spot::NOWHERE),
            obstacle: Cell::new(None),
        }
    }

    /// Commits or undoes the attempt, and tells whether it counts. It must then be forgotten, since
    /// dropping it would undo it. Taking it by value would copy it.
    #[inline(always)]
    pub(crate) fn finish(&self, succeeded: bool) -> std::result::Result<(), Obstacle> {
        if self.mode.get() != Mode::OneKey {
            self.finish_many(succeeded);
        }
        self.obstacle.get().map_or(Ok(()), Err)
    }

    #[cold]
    fn hit(&self, obstacle: Obstacle) -> Error {
        self.obstacle.set(self.obstacle.get().or(Some(obstacle)));
        Error::Retry
    }

    /// The time at which the command runs.
    #[inline]
    pub fn now(&self) -> Millis {
        self.view.now
    }

    /// Whether every operation on a key fails with [`Error::Busy`].
    pub fn is_busy(&self) -> bool {
        self.mode.get() == Mode::ShutOut
    }

    /// Names a key.
    #[inline]
    pub fn key<'k>(&self, db: Db, bytes: &'k [u8]) -> Key<'k> {
        Key { bytes, hash: self.view.hash(bytes), db: self.view.index_of(db) }
    }

    /// Names a key that has been [probed](crate::Access::probe), which spares hashing it and searching for it.
    #[inline(always)]
    pub fn probed_key<'k>(&self, db: Db, probe: &Probe<'k>) -> Key<'k> {
        self.spot.set(probe.spot);
        probe.key(&self.view, db)
    }

    /// Starts to load the buckets of these keys, and then their items, so that the cache misses overlap.
    #[inline]
    pub fn prefetch(&self, keys: &[Key]) {
        // A session that is shut out has no epoch of its own to keep a table in place.
        let tables = || {
            let keys = keys.iter().take_while(|_| !self.is_busy());
            keys.filter_map(|key| Some((self.view.table(key.db, key.hash)?, key.hash)))
        };
        tables().for_each(|(table, hash)| table.prefetch(hash));
        for (_, location) in tables().filter_map(|(table, hash)| table.guess(hash)) {
            self.view.shared.store.prefetch(location, 2);
        }
    }

    pub(crate) fn view(&self) -> &View<'a> {
        &self.view
    }

    /// The database that a key is in.
    pub fn db_of(&self, key: Key) -> Db {
        self.view.db_of(key)
    }

    /// The recent reads, up to three, of a key that this command has just found.
    pub fn reads(&self, key: Key) -> u8 {
        // A session that is shut out has no epoch of its own to keep a table in place.
        let table = (!self.is_busy()).then(|| self.view.table(key.db, key.hash)).flatten();
        let place = table.and_then(|table| table.find(key.hash, self.view.is_key(key.bytes)));
        place.filter(|place| place.slot.location().is_some()).map_or(0, |place| place.slot.reads())
    }

    /// Reads a key, and counts that in its favour when it comes to eviction.
    #[inline(always)]
    pub fn get(&self, key: Key) -> Result<Option<Item<'a>>> {
        self.read(key, true)
    }

    /// Reads a key, without counting it as used.
    pub fn peek(&self, key: Key) -> Result<Option<Item<'a>>> {
        self.read(key, false)
    }

    #[inline(always)]
    fn read(&self, key: Key, touch: bool) -> Result<Option<Item<'a>>> {
        if self.mode.get() != Mode::OneKey {
            return self.read_logged(key, touch);
        }
        self.lookup_then(
            self.view.table(key.db, key.hash),
            key,
            #[inline(always)]
            |found| {
                if touch && let Some(found) = &found {
                    self.view.touch(&found.place, &found.item);
                }
                self.expect.set(Expect::same_as(found.as_ref()));
                found.map(|found| found.item)
            },
        )
    }

    /// Counts a client's hit or miss towards the [miss ratios](crate::Keyspace::miss_ratios).
    #[inline(always)]
    pub fn note_read(&self, key: Key, is_hit: bool) {
        self.local.sampler.read(&self.view, key, is_hit);
    }

    /// Stores a string, or the value of any item, which exists up to and including the millisecond `deadline`.
    #[inline]
    pub fn set(&self, key: Key, value: Value, deadline: Option<Millis>) -> Result<()> {
        if let Value::Of(item @ Item { heap_value: Some(_), .. }) = &value {
            // An edit in between would leave the new object's size and next deadline out of date.
            self.lock_as_read(self.view.key_of(item), Some(item))?;
        }
        self.publish(key, &Draft::new(key.db, key.bytes, value, deadline.unwrap_or(NEVER)))
    }

    #[inline(always)]
    fn publish(&self, key: Key, draft: &Draft) -> Result<()> {
        debug_assert!(self.writes, "only a write's effects reach the journal");
        if self.mode.get() != Mode::OneKey || self.view.is_observed(key) {
            return self.stage(key, Some(draft));
        }
        // After a lost race, the item that was written serves again.
        let mut written = None;
        let swapped = self.swap(
            key,
            self.expect.get(),
            #[inline(always)]
            |prior| {
                let location = match written {
                    Some(location) => location,
                    None => *written.insert(self.write(draft, self.rank_after(prior))?),
                };
                if let Prior::Nothing { .. } = prior {
                    self.view.begin_key_set_change(Changer::Swap);
                }
                self.view.begin_change(key.hash);
                Ok(Slot::item(key.hash, location)
                    .with_parity(self.view.shared.parity())
                    .with_reads(prior.reads()))
            },
        );
        let new = written.map(|location| self.view.written(draft, location));
        match swapped {
            Ok(ref old) => self.view.end_change(key, Cause::Command, old.as_ref(), new.as_ref()),
            Err(_) => {
                self.view.end_change(key, Cause::Command, None, None);
                new.iter().for_each(|unpublished| self.view.discard(unpublished));
            }
        }
        if let (Ok(old), Some(new)) = (&swapped, &new) {
            self.local.sampler.wrote(&self.view, key, new, old.is_none());
        }
        swapped.map(drop)
    }

    /// Removes a key, and tells whether it existed.
    pub fn remove(&self, key: Key) -> Result<bool> {
        debug_assert!(self.writes, "only a write's effects reach the journal");
        self.local.sampler.removing(&self.view, key);
        if self.mode.get() != Mode::OneKey || self.view.is_observed(key) {
            self.lock_if_alone(key)?;
            let exists = self.peek(key)?.is_some();
            return if exists { self.stage(key, None).map(|()| true) } else { Ok(false) };
        }
        self.until_settled(|| {
            let found =
                self.lookup_expecting(self.view.table(key.db, key.hash), key, self.expect.get())?;
            let Some(Found { place, item }) = found else { return Ok(Some(false)) };
            let removed = self.view.unlink(place, key.hash, &item, (Slot::VACANT, Cause::Command));
            Ok(removed.ok().map(|()| true))
        })
    }

    /// Announces that the command will write about this many bytes. If they can never fit, it fails
    /// now, before anything is evicted for them.
    pub fn plan(&self, bytes: usize) -> Result<()> {
        if self.mode.get() != Mode::OneKey {
            self.local.log.borrow_mut().planned = bytes;
        }
        match self.view.shared.can_ever_fit(bytes) {
            true => Ok(()),
            false => Err(Error::OutOfMemory),
        }
    }

    #[inline(always)]
    fn write(&self, draft: &Draft, rank: Rank) -> Result<Location> {
        let written = self.local.writer.borrow_mut().write(&self.view, draft, rank);
        written.or_else(|Shortfall(refused)| self.write_after_refusal(draft, rank, refused))
    }

    #[cold]
    fn write_after_refusal(&self, draft: &Draft, rank: Rank, refused: usize) -> Result<Location> {
        match (self.editing.get(), self.frees.get()) {
            (Editing::No, 0) => return Err(self.short_of(refused, 0)),
            // The copy is in memory already, so only what it adds needs room.
            (Editing::No, frees) => self.require(refused.saturating_sub(frees), 0)?,
            _ => {}
        }
        Ok(self.local.writer.borrow_mut().write_regardless(&self.view, draft, rank))
    }
}

/// Only an attempt that panics is dropped. Its log names items that this epoch alone keeps in place,
/// so the next command must not find it.
impl Drop for Txn<'_> {
    fn drop(&mut self) {
        if self.mode.get() != Mode::OneKey {
            self.finish_many(false);
        }
    }
}

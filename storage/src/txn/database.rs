//! Operations on a whole database.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{Editing, Mode, Obstacle, Txn};
use crate::commit::Unit;
use crate::stats::DbTally;
use crate::sync::lock;
use crate::{Commit, Db, Error, Filter, Item, Observer, Operation, Result};

/// A random key is drawn from this many neighbours, so that one after a gap is not favoured.
const RANDOM_SAMPLE: usize = 16;

impl<'a> Txn<'a> {
    /// Keeps every other session out of the keyspace until the command ends.
    pub fn pause_others(&self) -> Result<()> {
        match self.view.guard.is_exclusive() {
            true => Ok(()),
            false if self.mode.get() == Mode::ShutOut => Err(Error::Busy),
            false => Err(self.hit(Obstacle::OthersRunning)),
        }
    }

    /// Pauses the others, and gives a [subscriber](crate::Pause::subscribe) this filter in the place of any it had.
    pub fn resubscribe(
        &self,
        filter: Filter,
        subscriber: Arc<dyn Observer + Send + Sync>,
    ) -> Result<()> {
        self.pause_others()?;
        self.view.shared.subscriptions.change(&self.view.shared.interest, |all| {
            all.retain(|(_, it)| !Arc::ptr_eq(it, &subscriber));
            all.push((filter, subscriber));
        });
        Ok(())
    }

    /// The number of keys, with those that have expired and are not reclaimed yet.
    pub fn count(&self, db: Db) -> Result<u64> {
        let index = self.view.index_of(db);
        // In a transaction it must stay true to the end.
        let may_run_beside = !self.is_busy() && !self.view.guard.is_holding();
        if let Some(count) = may_run_beside.then(|| self.view.count_keys(index)).flatten() {
            return Ok(count);
        }
        self.pause_others()?;
        Ok(self.view.shared.index_stats(index, self.view.now).keys)
    }

    /// Empties a database at once. Its memory comes back as the sessions are maintained.
    pub fn flush(&self, db: Db) -> Result<()> {
        self.pause_others()?;
        assert!(self.local.log.borrow().entries.is_empty(), "key locks would go with the index");
        let (shared, index) = (self.view.shared, self.view.index_of(db));
        // Subscribers may keep things of their own with the first database.
        let is_change = self.view.index(index).table_count() > 0 || db == Db::default();
        self.commit_database(db, Operation::Flush, is_change);
        if let Some(tables) = self.view.index(index).detach(self.view.guard) {
            self.view
                .session_slot
                .tally
                .changes
                .add(shared.index_stats(index, self.view.now).keys as i64);
            shared.tallies(index).for_each(DbTally::clear);
            lock(&shared.segment_directory)
                .add_flushed(tables, shared.snapshots.is_on.load(Relaxed));
            self.view.session_slot.cleaning_due.store(true, Relaxed);
        }
        self.local.sampler.flushed(&self.view, index);
        Ok(())
    }

    /// Empties every database.
    pub fn flush_all(&self) -> Result<()> {
        self.pause_others()?;
        self.view.shared.databases.dbs().try_for_each(|db| self.flush(db))
    }

    /// The largest keys of all databases, largest first, as far as they are known without a scan.
    pub fn largest_keys(&self) -> Result<Vec<(Db, Item<'a>)>> {
        if self.is_busy() { Err(Error::Busy) } else { Ok(self.view.largest_keys()) }
    }

    /// Has two databases trade their contents.
    pub fn swap_dbs(&self, first: Db, second: Db) -> Result<()> {
        self.pause_others()?;
        self.commit_database(first, Operation::Swap(second), true);
        self.view.session_slot.tally.changes.add(1);
        let [first, second] = [first, second].map(|db| self.view.shared.databases.index_of(db));
        first.store(second.swap(first.load(Relaxed), Relaxed), Relaxed);
        Ok(())
    }

    /// Such a change cannot be undone, so the attempt counts whatever follows.
    fn commit_database(&self, db: Db, operation: Operation, is_change: bool) {
        debug_assert!(self.writes || !is_change, "only a write's effects reach the journal");
        is_change.then(|| self.editing.set(Editing::Done));
        let commit = Commit::of_database(&self.view, db, operation);
        self.view.deliver([commit].into_iter(), if is_change { Unit::Open } else { Unit::None });
    }

    /// Visits about `count` keys from `cursor` on, and returns the cursor to go on from.
    ///
    /// A walk from 0 back to 0 meets every key that exists all the while, some perhaps twice.
    /// Cursors stay below 2^53.
    pub fn scan(
        &self,
        db: Db,
        cursor: u64,
        count: usize,
        mut visit: impl FnMut(Item<'a>),
    ) -> Result<u64> {
        if matches!(self.mode.get(), Mode::Keep | Mode::ShutOut) {
            self.pause_others()?;
        }
        let view = &self.view;
        let next = view.index(view.index_of(db)).scan(view.guard, cursor, count, |location| {
            let item = view.item(location);
            let is_hidden = || self.is_fully_expired(&item) == Ok(true);
            if !(item.is_expired(view.now) || item.due() < view.now && is_hidden()) {
                visit(item);
            }
        });
        next.ok_or_else(|| self.hit(Obstacle::Conflict))
    }

    /// Any one key, unless the database is empty.
    pub fn random(&self, db: Db) -> Result<Option<Item<'a>>> {
        if self.mode.get() == Mode::ShutOut {
            return Err(Error::Busy);
        }
        let index = self.view.index(self.view.index_of(db));
        let mut cursor = index.random_cursor(self.view.guard, fastrand::u64(..));
        let (mut chosen, mut met, mut ends) = (None, 0, 0);
        while met < RANDOM_SAMPLE && ends < 2 {
            cursor = self.scan(db, cursor, RANDOM_SAMPLE, |item| {
                met += 1;
                chosen = if fastrand::usize(..met) == 0 { Some(item) } else { chosen };
            })?;
            ends += usize::from(cursor == 0);
        }
        match chosen {
            Some(item) => match self.peek(self.key(db, item.key))? {
                None => Err(self.hit(Obstacle::Conflict)),
                current => Ok(current),
            },
            // Keys may have moved past the walk, so only a still keyspace can be called empty.
            None => self.pause_others().map(|()| None),
        }
    }
}

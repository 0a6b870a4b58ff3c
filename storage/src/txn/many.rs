//! Commands on many keys.
//!
//! A write locks its key, and stages the new item out of sight. At the end, with every key lock held,
//! the keys that were only read are checked once more; that is the moment at which the command takes
//! effect. Each key is then unlocked as it gets its new item. Whoever meets a locked key waits, so
//! nobody sees one key's new value and then another's old one.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::fence;

use super::log::{Entry, Hold, Log, Seen};
use super::slots::{Expect, Found, Prior};
use super::{Editing, Mode, Obstacle, Txn};
use crate::index::{Location, Place, Slot, Table};
use crate::key_count::Changer;
use crate::store::{Draft, Rank};
use crate::{Error, Item, Key, Result};

/// The most keys that a transaction locks. Pausing the other sessions is cheaper than more.
const MOST_KEPT: usize = 16 << 10;
const MOST_KEPT_BYTES: usize = 4 << 20;

impl<'a> Txn<'a> {
    pub(super) fn read_logged(&self, key: Key, touch: bool) -> Result<Option<Item<'a>>> {
        if !self.writes
            && self.mode.get() == Mode::WatchReads
            && let Some(item) = self.see(key, touch)
        {
            return Ok(Some(item));
        }
        let known = self.local.log.borrow().find(key);
        let nth = match known {
            Some(nth) => nth,
            None if self.locks_reads(key)? => self.lock_and_log(key, Expect::Anything, touch)?,
            None => self.watch(key, touch)?,
        };
        let after = {
            let entry = &mut self.local.log.borrow_mut().entries[nth];
            entry.is_read = true;
            entry.after
        };
        match after.map(|location| self.view.item(location)) {
            Some(item) if item.due() < self.view.now => {
                Ok((!self.is_fully_expired(&item)?).then_some(item))
            }
            item => Ok(item),
        }
    }

    /// Reads an item that needs no entry, since nothing will lock it or change it in place.
    #[inline(always)]
    fn see(&self, key: Key, touch: bool) -> Option<Item<'a>> {
        let table = self.view.table(key.db, key.hash)?;
        let (place, Some(item)) = self.view.find_near(table, key, self.spot.get())? else {
            return None;
        };
        if place.slot.is_locked() || item.heap_value.is_some() || item.end() < self.view.now {
            return None;
        }
        touch.then(|| self.view.touch(&place, &item));
        let seen = Seen { db: key.db, hash: key.hash, spot: place.spot(), location: item.location };
        self.local.log.borrow_mut().seen.push(seen);
        Some(item)
    }

    fn locks_reads(&self, key: Key) -> Result<bool> {
        Ok(match self.mode.get() {
            Mode::ShutOut => return Err(Error::Busy),
            Mode::Keep => true,
            _ if self.editing.get() != Editing::No => true,
            Mode::WatchReads => false,
            // A read must not make the index grow, least of all in a full cache.
            _ => self.view.table(key.db, key.hash).is_some_and(|table| {
                table.find(key.hash, self.view.is_key(key.bytes)).is_some()
                    || table.vacancy(key.hash).is_some()
            }),
        })
    }

    fn watch(&self, key: Key, touch: bool) -> Result<usize> {
        let table = self.view.table(key.db, key.hash);
        let hold = watch_of(table, key);
        let found = self.lookup(table, key)?;
        if touch && let Some(found) = &found {
            self.view.touch(&found.place, &found.item);
        }
        Ok(self.local.log.borrow_mut().add(
            key,
            (hold, self.spot.get()),
            found.map(|found| found.item.location),
        ))
    }

    fn lock_and_log(&self, key: Key, expect: Expect, touch: bool) -> Result<usize> {
        let (hold, item) = self.lock_key(key, expect, touch)?;
        Ok(self.local.log.borrow_mut().add(key, (hold, self.spot.get()), item))
    }

    fn lock_key(&self, key: Key, expect: Expect, touch: bool) -> Result<(Hold, Option<Location>)> {
        match self.mode.get() {
            Mode::ShutOut => Err(Error::Busy),
            Mode::Keep => self.lock_to_keep(key, touch),
            _ => self.lock_slot(key, expect, touch),
        }
    }

    fn lock_slot(&self, key: Key, expect: Expect, touch: bool) -> Result<(Hold, Option<Location>)> {
        let mut rank = Rank::NEW;
        let item = self.swap(key, expect, |prior| {
            let slot = match prior {
                Prior::Item(&Found { place: Place { slot, .. }, ref item }) if touch => {
                    slot.locked().with_reads(self.view.reads_after_one(slot, item))
                }
                Prior::Item(found) => found.place.slot.locked(),
                Prior::Nothing { .. } => Slot::placeholder(key.hash),
            };
            rank = self.rank_after(prior);
            Ok(slot)
        })?;
        // EXEC must have heard of every change to the keys that it watches.
        if self.mode.get() == Mode::Keep && self.view.shared.interest.listen_to_key(key.hash) {
            self.view.await_notifications(key.hash);
        }
        Ok((Hold::Locked { rank }, item.map(|item| item.location)))
    }

    /// An earlier command of the transaction may have locked it already.
    fn lock_to_keep(&self, key: Key, touch: bool) -> Result<(Hold, Option<Location>)> {
        let kept = self.local.kept.borrow();
        if let Some(nth) = kept.find(key) {
            let place = self.view.locked_place_near(key, kept.entries[nth].spot);
            self.spot.set(place.spot());
            if touch && let Some(location) = place.slot.location() {
                self.view.touch(&place, &self.view.item(location));
            }
            return Ok((kept.entries[nth].hold, place.slot.location()));
        } else if kept.len() == MOST_KEPT || kept.key_bytes() > MOST_KEPT_BYTES {
            return Err(self.hit(Obstacle::OthersRunning));
        }
        drop(kept);
        let (hold, item) = self.lock_slot(key, Expect::Anything, touch)?;
        self.local.kept.borrow_mut().add(key, (hold, self.spot.get()), None);
        Ok((hold, item))
    }

    /// Locks a key that was read as `item`, also in a command on one key, and returns its entry.
    pub(super) fn lock_as_read(&self, key: Key, item: Option<&Item>) -> Result<usize> {
        if self.mode.get() == Mode::OneKey {
            self.mode.set(Mode::LockReads);
        }
        let known = self.local.log.borrow().find(key);
        match known {
            Some(nth) => self.upgrade(key, nth).map(|_| nth),
            None => {
                let expect = item.map_or(Expect::Absent, |item| Expect::At(item.location));
                self.lock_and_log(key, expect, false)
            }
        }
    }

    /// Locks every key that was only watched, after which nothing can make the attempt void.
    pub(super) fn lock_all_as_read(&self) -> Result<()> {
        let len = self.local.log.borrow().len();
        for nth in (0..len).take_while(|_| self.editing.get() == Editing::No) {
            let log = self.local.log.borrow();
            if let Hold::Watched { .. } = log.entries[nth].hold {
                let Key { bytes, hash, db } = log.key(&log.entries[nth]);
                let bytes = &bytes.to_vec();
                drop(log);
                self.upgrade(Key { bytes, hash, db }, nth)?;
            }
        }
        if self.obstacle.get().is_some() { Err(Error::Retry) } else { Ok(()) }
    }

    /// Locks the key of a one-key command, which then goes on as a command on many keys.
    #[inline]
    pub(super) fn lock_if_alone(&self, key: Key) -> Result<()> {
        if self.mode.get() == Mode::OneKey {
            self.mode.set(Mode::LockReads);
            self.lock_and_log(key, self.expect.get(), false)?;
        }
        Ok(())
    }

    /// Stages a new item for the key, or its removal.
    pub(super) fn stage(&self, key: Key, draft: Option<&Draft>) -> Result<()> {
        self.lock_if_alone(key)?;
        let known = self.local.log.borrow().find(key);
        let nth = known.map_or_else(|| self.lock_and_log(key, Expect::Anything, false), Ok)?;
        let rank = self.upgrade(key, nth)?;
        let write = self.write_of(key, nth, draft)?;
        let staged = draft.map(|draft| self.write(draft, rank)).transpose()?;

        let log = &mut *self.local.log.borrow_mut();
        log.staged_bytes += staged.map_or(0, |location| self.view.item(location).charged());
        self.discard_staged(&log.entries[nth]);
        log.entries[nth].after = staged;
        log.record(nth, write);
        Ok(())
    }

    /// Locks a key that was only watched so far.
    fn upgrade(&self, key: Key, nth: usize) -> Result<Rank> {
        loop {
            let Entry { hold, before, .. } = self.local.log.borrow().entries[nth];
            if let Hold::Locked { rank } = hold {
                return Ok(rank);
            }
            let (hold, _) = self.lock_key(key, before.map_or(Expect::Absent, Expect::At), false)?;
            self.local.log.borrow_mut().entries[nth].hold = hold;
        }
    }

    fn discard_staged(&self, entry: &Entry) {
        if let Some(staged) = entry.after.filter(|_| entry.after != entry.before) {
            self.view.discard(&self.view.item(staged));
        }
    }

    pub(super) fn finish_many(&self, succeeded: bool) {
        let log = &mut *self.local.log.borrow_mut();
        let adds_or_removes =
            log.entries.iter().any(|it| it.before.is_some() != it.after.is_some());
        adds_or_removes.then(|| self.view.begin_key_set_change(Changer::Command));
        if !self.reads_still_hold(log) {
            self.hit(Obstacle::Conflict);
        }
        let irrevocable = self.editing.get() == Editing::Done;
        if irrevocable {
            let obstacle = self.obstacle.take();
            debug_assert!(obstacle.is_none(), "a key was opened after the first change");
        }
        let commit = irrevocable || (succeeded && self.obstacle.get().is_none());
        if commit && !log.writes.is_empty() {
            self.commit(log);
        }
        if self.writes && self.local.transaction.is_none() && !self.is_busy() {
            self.view
                .shared
                .journal()
                .inspect(|&it| self.view.session_slot.journal_buffer.end_unit(it));
        }
        let keep = self.mode.get() == Mode::Keep;
        for entry in log.entries.iter().filter(|entry| matches!(entry.hold, Hold::Locked { .. })) {
            if !commit {
                self.discard_staged(entry);
            }
            let change = (commit && entry.after != entry.before).then_some(entry.after);
            if change.is_some() || !keep {
                let hint = entry.before.map(|location| (entry.spot, location));
                self.view.release(log.key(entry), hint, change, keep);
            }
        }
        if adds_or_removes && self.local.transaction.is_none() {
            self.view.session_slot.key_set.end(Changer::Command);
        }
        log.writes
            .drain(..)
            .filter_map(|(_, write)| write.delta)
            .for_each(|it| self.local.buffers.give_back(it));
        log.clear();
    }

    fn reads_still_hold(&self, log: &Log) -> bool {
        if log.seen.is_empty()
            && log.entries.iter().all(|entry| matches!(entry.hold, Hold::Locked { .. }))
        {
            return true;
        }
        // Of two commands that each lock what the other has read, at least one must notice.
        fence(SeqCst);
        let is_own = |location| {
            log.entries.iter().any(|entry| {
                entry.before == Some(location) && matches!(entry.hold, Hold::Locked { .. })
            })
        };
        let is_still_there = |&Seen { db, hash, spot, location }: &Seen| {
            let place = self.view.place_of(db, hash, (spot, location));
            place.is_some_and(|place| !place.slot.is_locked() || is_own(location))
        };
        log.seen.iter().all(is_still_there)
            && log.entries.iter().all(|entry| self.still_holds(log.key(entry), entry))
    }

    fn still_holds(&self, key: Key, entry: &Entry) -> bool {
        let Hold::Watched { table: was, removals: counted } = entry.hold else { return true };
        let table = self.view.table(key.db, key.hash);
        match entry.before {
            Some(location) => (self.view.place_of(key.db, key.hash, (entry.spot, location)))
                .is_some_and(|place| !place.slot.is_locked()),
            None => {
                table.and_then(|table| table.find(key.hash, self.view.is_key(key.bytes))).is_none()
                    && matches!(watch_of(table, key),
                        Hold::Watched { table, removals } if (table, removals) == (was, counted))
            }
        }
    }
}

fn watch_of(table: Option<&Table>, key: Key) -> Hold {
    Hold::Watched {
        table: table.map_or(0, |table| std::ptr::from_ref(table).addr()),
        removals: table.map_or(0, |table| table.removals(key.hash)),
    }
}

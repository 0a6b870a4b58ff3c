//! Commands on many keys.
//!
//! A write claims its key, and stages the new item out of sight. At the end, with every claim held,
//! the keys that were only read are checked once more; that is the moment at which the command takes
//! effect. Each claim then gives way to its new item. Whoever meets a claimed key waits, so nobody
//! sees one key's new value and then another's old one.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::fence;

use super::log::{Entry, Hold};
use super::slots::{Expect, Prior};
use super::{Mode, Obstacle, Txn};
use crate::index::{Conflict, Location, Slot, Table};
use crate::store::{Draft, Queue};
use crate::sync::Backoff;
use crate::{Item, Key, Result};

impl<'a> Txn<'a> {
    pub(super) fn read_logged(&self, key: Key, touch: bool) -> Result<Option<Item<'a>>> {
        let known = self.log.borrow().find(key);
        let nth = match known {
            Some(nth) => nth,
            None if self.mode != Mode::WatchReads && self.can_claim_cheaply(key) => {
                let (hold, item) = self.claim(key, Expect::Anything, touch)?;
                self.log.borrow_mut().add(key, hold, item)
            }
            None => self.watch(key, touch)?,
        };
        Ok(self.log.borrow().entries[nth].after.map(|location| self.view.item(location)))
    }

    /// A read must not make the index grow, least of all in a full cache.
    fn can_claim_cheaply(&self, key: Key) -> bool {
        self.view.table(key.db, key.hash).is_some_and(|table| {
            table.find(key.hash, self.view.is_key(key.bytes)).is_some()
                || table.vacancy(key.hash).is_some()
        })
    }

    fn watch(&self, key: Key, touch: bool) -> Result<usize> {
        let table = self.view.table(key.db, key.hash);
        let hold = watch_of(table, key);
        let found = self.lookup(table, key)?;
        if touch && let Some(found) = &found {
            found.place.touch();
        }
        Ok(self.log.borrow_mut().add(key, hold, found.map(|found| found.item.location)))
    }

    fn claim(&self, key: Key, expect: Expect, touch: bool) -> Result<(Hold, Option<Location>)> {
        let mut queue = Queue::Small;
        let item = self.swap(key, expect, |prior| {
            queue = self.queue_after(prior);
            let reads = (prior.reads() + u8::from(touch)).min(Slot::MAX_READS);
            Ok(match prior {
                Prior::Item(found) => found.place.slot.claimed().with_reads(reads),
                Prior::Nothing { .. } => Slot::placeholder(key.hash),
            })
        })?;
        Ok((Hold::Claimed { queue }, item.map(|item| item.location)))
    }

    /// Stages a new item for the key, or its removal.
    pub(super) fn stage(&self, key: Key, draft: Option<&Draft>) -> Result<()> {
        let known = self.log.borrow().find(key);
        let nth = match known {
            Some(nth) => nth,
            None => {
                let (hold, item) = self.claim(key, Expect::Anything, false)?;
                self.log.borrow_mut().add(key, hold, item)
            }
        };
        let queue = self.upgrade(key, nth)?;
        let staged = draft.map(|draft| self.write(draft, queue)).transpose()?;

        let log = &mut *self.log.borrow_mut();
        log.staged_bytes += staged.map_or(0, |location| self.view.item(location).size);
        self.discard_staged(&log.entries[nth]);
        log.entries[nth].after = staged;
        Ok(())
    }

    /// Claims a key that was only watched so far.
    fn upgrade(&self, key: Key, nth: usize) -> Result<Queue> {
        loop {
            let Entry { hold, before, .. } = self.log.borrow().entries[nth];
            if let Hold::Claimed { queue } = hold {
                return Ok(queue);
            }
            let (hold, _) = self.claim(key, before.map_or(Expect::Absent, Expect::At), false)?;
            self.log.borrow_mut().entries[nth].hold = hold;
        }
    }

    fn discard_staged(&self, entry: &Entry) {
        if let Some(staged) = entry.after.filter(|_| entry.after != entry.before) {
            self.view.discard(&self.view.item(staged));
        }
    }

    pub(super) fn finish_many(&self, succeeded: bool) {
        let mut log = self.log.borrow_mut();
        // Of two commands that each claim what the other has read, at least one must notice.
        fence(SeqCst);
        if !log.entries.iter().all(|entry| self.still_holds(log.key(entry), entry)) {
            self.hit(Obstacle::Conflict);
        }
        let commit = succeeded && self.obstacle.get().is_none();
        for entry in log.entries.iter().filter(|entry| matches!(entry.hold, Hold::Claimed { .. })) {
            if !commit {
                self.discard_staged(entry);
            }
            let change = (commit && entry.after != entry.before).then_some(entry.after);
            let backoff = Backoff::default();
            while self.release(log.key(entry), entry, change).is_err() {
                backoff.wait();
            }
        }
        log.clear();
    }

    fn still_holds(&self, key: Key, entry: &Entry) -> bool {
        let Hold::Watched { table: was, removals: counted } = entry.hold else { return true };
        let table = self.view.table(key.db, key.hash);
        match entry.before {
            Some(location) => table
                .and_then(|table| table.find_location(key.hash, location))
                .is_some_and(|place| !place.slot.is_claimed()),
            None => {
                table.and_then(|table| table.find(key.hash, self.view.is_key(key.bytes))).is_none()
                    && matches!(watch_of(table, key),
                        Hold::Watched { table, removals } if (table, removals) == (was, counted))
            }
        }
    }

    /// Lifts a claim, with the key's new item or removal if it has one. The slot is looked up anew,
    /// because a rebuild may have moved it, and cleaning its item.
    fn release(
        &self,
        key: Key,
        entry: &Entry,
        change: Option<Option<Location>>,
    ) -> std::result::Result<(), Conflict> {
        let is_key = self.view.is_key(key.bytes);
        let is_claim = |slot: Slot| match entry.before {
            Some(_) => slot.location().is_some_and(&is_key),
            None => slot.placeholder_hash() == Some(key.hash),
        };
        let table = self.view.table(key.db, key.hash);
        let place = table.and_then(|table| table.search(key.hash, is_claim));
        let place = place.expect("a claim stays until its holder lifts it");

        let old = place.slot.location();
        match (old, change.unwrap_or(old)) {
            (_, Some(new)) => {
                place.replace(Slot::item(key.hash, new).with_reads(place.slot.reads()))?
            }
            (Some(_), None) => place.remove(key.hash, Slot::VACANT)?,
            (None, None) => place.replace(Slot::VACANT)?,
        }
        if let Some(new) = change {
            let item = |location| self.view.item(location);
            self.view.changed(old.map(item).as_ref(), new.map(item).as_ref());
        }
        Ok(())
    }
}

fn watch_of(table: Option<&Table>, key: Key) -> Hold {
    Hold::Watched {
        table: table.map_or(0, |table| std::ptr::from_ref(table).addr()),
        removals: table.map_or(0, |table| table.removals(key.hash)),
    }
}

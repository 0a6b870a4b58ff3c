//! Finding a key's slot and swapping it, for commands on one key and on many.

use super::{Mode, Obstacle, Txn};
use crate::index::{Conflict, Crowded, Location, Place, Slot, Table};
use crate::store::{Rank, TABLE_LEN};
use crate::sync::Backoff;
use crate::{Error, Item, Key, Result};

/// A long transaction may need this session's epoch to end, so a wait for a key lock is bounded.
const WAITS_FOR_A_KEY_LOCK: u32 = 100;

/// A key that exists.
pub(super) struct Found<'a> {
    pub place: Place<'a>,
    pub item: Item<'a>,
}

/// What a key must still be for a write to go ahead.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Expect {
    Anything,
    Absent,
    /// A location is not reused while the session is inside, so the same one means the same item.
    At(Location),
}

impl Expect {
    #[inline]
    pub fn same_as(found: Option<&Found>) -> Self {
        found.map_or(Self::Absent, |found| Self::At(found.item.location))
    }
}

/// What a write takes the place of.
#[derive(Clone, Copy)]
pub(super) enum Prior<'p> {
    Item(&'p Found<'p>),
    Nothing { evicted_at: Option<u64> },
}

impl Prior<'_> {
    #[inline]
    pub fn reads(self) -> u8 {
        if let Self::Item(found) = self { found.place.slot.reads() } else { 0 }
    }
}

impl<'a> Txn<'a> {
    /// The key's item, unless it is absent or has expired.
    #[inline(always)]
    pub(super) fn lookup(&self, table: Option<&'a Table>, key: Key) -> Result<Option<Found<'a>>> {
        self.lookup_then(table, key, |found| found)
    }

    /// Going on within each branch keeps the common one's item out of memory.
    #[inline(always)]
    pub(super) fn lookup_then<T>(
        &self,
        table: Option<&'a Table>,
        key: Key,
        then: impl FnOnce(Option<Found<'a>>) -> T,
    ) -> Result<T> {
        let Some(table) = table else { return Ok(then(None)) };
        let Some((place, item)) = self.view.find_near(table, key, self.spot.get()) else {
            return Ok(then(None));
        };
        if let Some(item) = item
            && !place.slot.is_locked()
            && item.due() >= self.view.now
        {
            self.spot.set(place.spot());
            return Ok(then(Some(Found { place, item })));
        }
        self.lookup_locked_or_expired(key).map(then)
    }

    #[cold]
    fn lookup_locked_or_expired(&self, key: Key) -> Result<Option<Found<'a>>> {
        let (mut patience, mut has_purged) = (0..WAITS_FOR_A_KEY_LOCK, false);
        self.until_settled(|| {
            let table = self.view.table(key.db, key.hash);
            let Some(place) =
                table.and_then(|table| table.find(key.hash, self.view.is_key(key.bytes)))
            else {
                return Ok(Some(None));
            };
            let Some(location) = place.slot.location().filter(|_| !place.slot.is_locked()) else {
                return self.meet_key_lock(key, patience.next().is_some()).map(|()| None);
            };
            let item = self.view.item(location);
            if item.due() >= self.view.now {
                return Ok(Some(Some(Found { place, item })));
            }
            // The parts that one purge leaves, or that a snapshot has yet to see, are only hidden.
            let is_left = !item.is_expired(self.view.now)
                && (has_purged || item.is_being_saved())
                && !self.is_fully_expired(&item)?;
            if is_left || self.view.shared.only_hides_expired(self.writes) {
                // A command on many keys must watch or lock the slot, and hides the item afterwards.
                let is_hidden = self.mode.get() == Mode::OneKey && self.is_fully_expired(&item)?;
                self.spot.set(place.spot());
                return Ok(Some((!is_hidden).then_some(Found { place, item })));
            } else if !item.is_expired(self.view.now) {
                let purged = self.view.purge(place, key.hash, &item);
                has_purged = true;
                return purged.map(|()| None).map_err(|Conflict| self.hit(Obstacle::Conflict));
            }
            // A reader of one key does not wait for a frozen table just to tidy up.
            let gone = self.view.expire(place, key.hash, &item).is_ok()
                || (place.slot.is_frozen() && self.mode.get() == Mode::OneKey);
            Ok(gone.then_some(None))
        })
    }

    /// `Ok` means that the key lock is worth waiting for.
    fn meet_key_lock(&self, key: Key, patient: bool) -> Result<()> {
        match self.mode.get() {
            _ if self.local.log.borrow().has_placeholder(key) => Err(Error::HashCollision),
            _ if self.local.kept.borrow().has_placeholder(key) => Err(Error::HashCollision),
            Mode::WaitForLocks if patient => Ok(()),
            _ => Err(self.hit(Obstacle::Conflict)),
        }
    }

    #[inline(always)]
    pub(super) fn lookup_expecting(
        &self,
        table: Option<&'a Table>,
        key: Key,
        expect: Expect,
    ) -> Result<Option<Found<'a>>> {
        if let (Some(table), Expect::At(location)) = (table, expect)
            && let Some(place) = table.revisit(self.spot.get(), location)
            && !place.slot.is_locked()
        {
            return Ok(Some(Found { place, item: self.view.item(location) }));
        }
        let found = self.lookup(table, key)?;
        match expect == Expect::Anything || expect == Expect::same_as(found.as_ref()) {
            true => Ok(found),
            false => Err(self.hit(Obstacle::Conflict)),
        }
    }

    /// Repeats `step` until it has an answer. It has none after a lost race, or while a table is
    /// rebuilt, and neither lasts.
    #[inline(always)]
    pub(super) fn until_settled<T>(
        &self,
        mut step: impl FnMut() -> Result<Option<T>>,
    ) -> Result<T> {
        let backoff = Backoff::default();
        loop {
            match step()? {
                Some(answer) => return Ok(answer),
                None => backoff.wait(),
            }
        }
    }

    /// Gives the key the slot that `next` makes, and returns the item that was there.
    #[inline(always)]
    pub(super) fn swap(
        &self,
        key: Key,
        expect: Expect,
        mut next: impl FnMut(Prior) -> Result<Slot>,
    ) -> Result<Option<Item<'a>>> {
        self.until_settled(
            #[inline(always)]
            || {
                let table = self.view.table(key.db, key.hash);
                let found = self.lookup_expecting(table, key, expect)?;
                if let Some(Found { place, .. }) = found
                    && self.view.shared.is_unsaved(place.slot)
                {
                    let _ = self.view.preserve(place);
                    return Ok(None);
                }
                let vacancy =
                    if found.is_none() { table.and_then(|t| t.vacancy(key.hash)) } else { None };
                let slot = next(match (&found, &vacancy) {
                    (Some(found), _) => Prior::Item(found),
                    (None, Some(vacancy)) => Prior::Nothing { evicted_at: vacancy.evicted_at() },
                    (None, None) => return self.grow(table, key).map(|()| None),
                })?;
                let swapped = match (&found, vacancy) {
                    (Some(found), _) => found.place.replace(slot),
                    (None, Some(vacancy)) => {
                        vacancy.insert(slot, self.view.session, self.view.is_key(key.bytes))
                    }
                    (None, None) => Err(Conflict),
                };
                Ok(swapped.ok().map(|()| found.map(|found| found.item)))
            },
        )
    }

    #[inline(always)]
    pub(super) fn rank_after(&self, prior: Prior) -> Rank {
        match prior {
            Prior::Item(found) => self.view.rank_after(&found.item),
            Prior::Nothing { evicted_at } => self.view.first_rank(evicted_at),
        }
    }

    #[cold]
    fn grow(&self, full: Option<&Table>, key: Key) -> Result<()> {
        if full.is_some_and(Table::is_frozen) {
            return Ok(());
        }
        let (view, store) = (&self.view, &self.view.shared.store);
        let new_table = || store.new_table(&mut self.local.writer.borrow_mut().account);
        let blanks = match [new_table(), new_table()] {
            [Ok(low), Ok(high)] => [low, high],
            some => {
                some.into_iter().flatten().for_each(|unused| store.free_table(unused));
                return Err(self.short_of(2 * TABLE_LEN, 0));
            }
        };
        full.inspect(|full| view.prefetch_items(full));
        let hash_of = |location| view.hash_at(location);
        let grown = view.index(key.db).grow(
            view.guard,
            key.hash,
            full,
            blanks,
            hash_of,
            view.retire_unlinked(),
        );
        grown.map_err(|Crowded| Error::HashCollision)
    }
}

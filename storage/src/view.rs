//! What a session sees while it is inside the keyspace, and the one path that every change takes.

use std::hash::{BuildHasher, Hasher};
use std::sync::atomic::Ordering::Relaxed;

use crate::clean::Garbage;
use crate::epoch::Guard;
use crate::index::{Conflict, Hash, Index, Location, Place, Slot, Table, Unlinked};
use crate::keyspace::{Seat, Shared};
use crate::sync::lock;
use crate::{Db, Item, Millis};

/// A key in a database, hashed.
#[derive(Clone, Copy, Debug)]
pub struct Key<'k> {
    pub(crate) bytes: &'k [u8],
    pub(crate) hash: Hash,
    /// The index that serves the database.
    pub(crate) db: u8,
}

impl<'k> Key<'k> {
    /// Its name.
    pub fn bytes(&self) -> &'k [u8] {
        self.bytes
    }
}

#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub shared: &'a Shared,
    pub guard: &'a Guard<'a>,
    pub seat: &'a Seat,
    pub session: usize,
    pub now: Millis,
}

impl<'a> View<'a> {
    #[inline]
    pub fn hash(&self, key: &[u8]) -> Hash {
        let mut hasher = self.shared.hasher.build_hasher();
        hasher.write(key);
        Hash::new(hasher.finish())
    }

    pub fn hash_at(&self, location: Location) -> Hash {
        self.hash(self.item(location).key)
    }

    #[inline]
    pub fn index_of(&self, db: Db) -> u8 {
        // It changes only during a pause, which orders it.
        self.shared.index_of[db.number()].load(Relaxed)
    }

    #[inline]
    pub fn index(&self, index: u8) -> &'a Index {
        &self.shared.indexes[usize::from(index) % Db::COUNT]
    }

    #[inline]
    pub fn table(&self, index: u8, hash: Hash) -> Option<&'a Table> {
        self.index(index).table(self.guard, hash)
    }

    #[inline(always)]
    pub fn item(&self, location: Location) -> Item<'a> {
        self.shared.store.item(self.guard, location)
    }

    #[inline(always)]
    pub fn is_key(&self, key: &[u8]) -> impl Fn(Location) -> bool {
        move |location| self.item(location).key == key
    }

    /// Accounts for a swap in the index. Every change to a key's value or deadline comes through here.
    #[inline(always)]
    pub fn changed(&self, old: Option<&Item>, new: Option<&Item>) {
        self.recount(old, new);
    }

    /// Accounts for a swap that left the key as it was, in another place.
    pub fn moved(&self, old: &Item, copy: &Item) {
        self.recount(Some(old), Some(copy));
        self.seat.tally.moved.add(1);
    }

    #[inline(always)]
    fn recount(&self, old: Option<&Item>, new: Option<&Item>) {
        let tally = |item: &Item| &self.seat.tally.dbs[usize::from(item.db) % Db::COUNT];
        if let Some(new) = new {
            tally(new).count(new, 1);
        }
        if let Some(old) = old {
            tally(old).count(old, -1);
            self.discard(old);
        }
    }

    /// Takes an item out of the index, and leaves `remains` in its slot.
    pub fn unlink(
        &self,
        place: Place,
        hash: Hash,
        item: &Item,
        remains: Slot,
    ) -> Result<(), Conflict> {
        place.remove(hash, remains)?;
        self.changed(Some(item), None);
        Ok(())
    }

    pub fn expire(&self, place: Place, hash: Hash, item: &Item) -> Result<(), Conflict> {
        self.unlink(place, hash, item, Slot::VACANT)?;
        self.seat.tally.expired.add(1);
        Ok(())
    }

    /// Gives up the memory of an item that this session unlinked, or wrote and never published.
    #[inline]
    pub fn discard(&self, item: &Item) {
        let store = &self.shared.store;
        match store.object(self.guard, item.location) {
            None => store.discard_inline(item),
            Some(object) => {
                // Under one lock, so that nobody finds the memory in neither place.
                let mut ledger = lock(&self.shared.ledger);
                ledger.remove_object(object);
                self.retire(Garbage::Object { location: item.location, size: item.size });
            }
        }
    }

    pub fn retire(&self, garbage: Garbage) {
        self.shared.limbo.retire(&self.shared.epochs, garbage);
        self.seat.cleaning_due.store(true, Relaxed);
    }

    pub fn retire_unlinked(&self) -> impl FnMut(Unlinked) {
        |unlinked| self.retire(Garbage::Index(unlinked))
    }

    /// Loads the keys of a table ahead of a walk over them.
    pub fn prefetch_items(&self, table: &Table) {
        for location in table.slots().filter_map(Slot::location) {
            self.shared.store.prefetch(location, 1);
        }
    }
}

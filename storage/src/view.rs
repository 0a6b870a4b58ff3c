//! What a session sees while it is inside the keyspace.

use std::sync::atomic::Ordering::Relaxed;

use crate::clean::Garbage;
use crate::disk::Disk;
use crate::epoch::Guard;
use crate::index::{Conflict, Hash, Index, Location, Place, Slot, Table, Unlinked};
use crate::keyspace::{Seat, Shared};
use crate::{Db, Item, Millis, Observer};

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
    pub observer: &'a dyn Observer,
    pub session: usize,
    pub now: Millis,
}

impl<'a> View<'a> {
    #[inline]
    pub fn hash(&self, key: &[u8]) -> Hash {
        self.shared.hash(key)
    }

    /// The same at a time by which only those keys have expired that may be removed for it.
    pub fn for_removing(self) -> Self {
        Self { now: if self.shared.is_following() { 0 } else { self.now }, ..self }
    }

    pub fn key_of<'k>(&self, item: &Item<'k>) -> Key<'k> {
        Key { bytes: item.key, hash: self.hash(item.key), db: item.db }
    }

    pub fn hash_at(&self, location: Location) -> Hash {
        self.hash(self.item(location).key)
    }

    #[inline]
    pub fn index_of(&self, db: Db) -> u8 {
        // It changes only during a pause, which orders it.
        self.shared.index_of[db.number()].load(Relaxed)
    }

    pub fn db_of(&self, key: Key) -> Db {
        Db::all().find(|&db| self.index_of(db) == key.db).unwrap_or_default()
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

    /// The key's slot, with its item unless it is a placeholder.
    #[inline(always)]
    pub fn find(&self, table: &'a Table, key: Key) -> Option<(Place<'a>, Option<Item<'a>>)> {
        let mut met = None;
        let place = table.search(
            key.hash,
            #[inline(always)]
            |slot| match slot.location() {
                Some(location) => met.insert(self.item(location)).key == key.bytes,
                None => slot.placeholder_hash() == Some(key.hash),
            },
        )?;
        Some((place, place.slot.location().and(met)))
    }

    #[inline(always)]
    pub fn preserve<'t>(&self, place: Place<'t>) -> Result<Place<'t>, Conflict> {
        self.shared.preserve(self.guard, self.session, place)
    }

    /// For where a stub has shown that there is one.
    pub fn disk(&self) -> &'a Disk {
        self.shared.disk.as_deref().expect("a stub comes from the disk tier")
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

//! What a session sees while it is inside the keyspace.

use std::sync::atomic::Ordering::Relaxed;

use crate::clean::Garbage;
use crate::disk::Disk;
use crate::epoch::Guard;
use crate::index::{Conflict, Hash, Index, Location, Place, Slot, Spot, Table, Unlinked};
use crate::keyspace::{SessionSlot, Shared};
use crate::store::Draft;
use crate::{Db, Item, Millis, Observer};

/// A key in a database, hashed.
#[derive(Clone, Copy, Debug)]
pub struct Key<'k> {
    pub(crate) bytes: &'k [u8],
    pub(crate) hash: Hash,
    /// The index that serves the database.
    pub(crate) db: u16,
}

impl<'k> Key<'k> {
    /// Its name.
    pub fn bytes(&self) -> &'k [u8] {
        self.bytes
    }
}

/// A key that a command is soon to need.
#[derive(Clone, Copy)]
pub struct Probe<'k> {
    pub(crate) name: &'k [u8],
    pub(crate) hash: Hash,
    pub(crate) spot: Spot,
}

impl<'k> Probe<'k> {
    #[inline(always)]
    pub(crate) fn key(&self, view: &View, db: Db) -> Key<'k> {
        Key { bytes: self.name, hash: self.hash, db: view.index_of(db) }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub shared: &'a Shared,
    pub guard: &'a Guard<'a>,
    pub session_slot: &'a SessionSlot,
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
        let is_deferred =
            self.shared.is_in_replica_mode() | (self.shared.defers_expiry.load(Relaxed) != 0);
        Self { now: if is_deferred { 0 } else { self.now }, ..self }
    }

    pub fn key_of<'k>(&self, item: &Item<'k>) -> Key<'k> {
        Key { bytes: item.key, hash: self.hash(item.key), db: item.db }
    }

    pub fn hash_at(&self, location: Location) -> Hash {
        self.hash(self.item(location).key)
    }

    #[inline]
    pub fn index_of(&self, db: Db) -> u16 {
        self.shared.databases.index_of(db).load(Relaxed)
    }

    pub fn db_of(&self, key: Key) -> Db {
        self.shared.databases.db_of(key.db)
    }

    #[inline]
    pub fn index(&self, index: u16) -> &'a Index {
        self.shared.databases.index(index)
    }

    #[inline]
    pub fn table(&self, index: u16, hash: Hash) -> Option<&'a Table> {
        self.index(index).table(self.guard, hash)
    }

    #[inline(always)]
    pub fn item(&self, location: Location) -> Item<'a> {
        self.shared.store.item(self.guard, location)
    }

    /// The item that has just been written of a draft, without decoding it if it is no object.
    #[inline(always)]
    pub fn written(&self, draft: &Draft<'a>, location: Location) -> Item<'a> {
        match self.shared.store.object(self.guard, location) {
            Some(_) => self.item(location),
            None => draft.written_at(location),
        }
    }

    #[inline(always)]
    pub fn is_key(&self, key: &[u8]) -> impl Fn(Location) -> bool {
        move |location| self.item(location).key == key
    }

    /// The key's slot, with its item unless it is a placeholder.
    #[inline]
    pub fn find(&self, table: &'a Table, key: Key) -> Option<(Place<'a>, Option<Item<'a>>)> {
        self.find_near(table, key, Spot::NOWHERE)
    }

    /// The same, with a look at the `hint` first.
    #[inline(always)]
    pub fn find_near(
        &self,
        table: &'a Table,
        key: Key,
        hint: Spot,
    ) -> Option<(Place<'a>, Option<Item<'a>>)> {
        // The hint may be that of the command's last key.
        if let Some(place) = table.at(hint).filter(|place| place.slot.has_tag(key.hash))
            && let Some(item) = self.item_of(key, place.slot)
        {
            return Some((place, Some(item)));
        }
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

    /// The slot that points at an item, which was last seen in this spot.
    #[inline(always)]
    pub fn place_of(
        &self,
        index: u16,
        hash: Hash,
        (spot, location): (Spot, Location),
    ) -> Option<Place<'a>> {
        let table = self.table(index, hash)?;
        table.revisit(spot, location).or_else(|| table.find_location(hash, location))
    }

    /// The item in a slot, if it is the key's.
    #[inline(always)]
    pub fn item_of(&self, key: Key, slot: Slot) -> Option<Item<'a>> {
        Some(self.item(slot.location()?)).filter(|item| item.key == key.bytes)
    }

    /// For where a hint has failed, which is rare enough to keep this out of line.
    #[inline(never)]
    pub fn search(&self, table: &'a Table, key: &[u8], hash: Hash) -> Option<Place<'a>> {
        table.find(hash, self.is_key(key))
    }

    /// A key's item, expired or not, while the other sessions are paused.
    pub fn stored(&self, db: Db, name: &[u8]) -> Option<Item<'a>> {
        let key = Key { bytes: name, hash: self.hash(name), db: self.index_of(db) };
        self.find(self.table(key.db, key.hash)?, key)?.1
    }

    #[inline(always)]
    pub fn preserve<'t>(&self, place: Place<'t>) -> Result<Place<'t>, Conflict> {
        self.shared.preserve(self.guard, self.session, place)
    }

    /// For where a disk pointer has shown that there is one.
    pub fn disk(&self) -> &'a Disk {
        self.shared.disk.as_deref().expect("a disk pointer comes from the disk tier")
    }

    pub fn retire(&self, garbage: Garbage) {
        self.shared.retire_list.retire(&self.shared.epochs, garbage);
        self.session_slot.cleaning_due.store(true, Relaxed);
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

//! Changing a key's slot: the swap, the counts, and the commits of changes that no command logs.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::clean::{PARTS_PER_PURGE, is_settled};
use crate::commit::Unit;
use crate::index::{Conflict, Hash, Location, Place, Slot, Spot};
use crate::key_count::Changer;
use crate::keyspace::{SessionSlot, Shared};
use crate::observer::Subscriptions;
use crate::store::{HeapValue, cell_for};
use crate::sync::{Backoff, lock};
use crate::types::{Stored, Type};
use crate::view::View;
use crate::{Cause, Commit, Contents, Item, Key, NEVER, Operation};

fn fields(value: &dyn Stored) -> i64 {
    if let Contents::Hash(hash) = Contents::of(value) { hash.len() as i64 } else { 0 }
}

impl<'a> View<'a> {
    /// Whether a listener or a subscriber may get the key's commits. A write then locks it, which
    /// puts them in order.
    #[inline(always)]
    pub fn is_observed(&self, key: Key) -> bool {
        self.shared.interest.includes(key.hash) && self.has_observer(key.bytes, key.hash)
    }

    #[cold]
    #[inline(never)]
    fn has_observer(&self, key: &[u8], hash: Hash) -> bool {
        self.shared.interest.listen_to(hash) || self.shared.subscriptions.cover(key)
    }

    /// The same for a write that puts a string in the place of a string, or of nothing.
    #[inline(always)]
    pub fn is_string_observed(&self, key: Key) -> bool {
        let Shared { interest, subscriptions, .. } = self.shared;
        interest.includes(key.hash)
            && (interest.listen_to(key.hash)
                || !subscriptions.ignore_strings() && self.has_observer(key.bytes, key.hash))
    }

    /// Whether the key's commits must carry their values.
    #[inline]
    pub fn needs_values(&self, key: Key) -> bool {
        self.shared.journal().is_some() || self.shared.subscriptions.cover(key.bytes)
    }

    #[inline]
    pub fn needs_delta(&self, key: Key) -> bool {
        self.shared.journal().is_some()
            || self.shared.subscriptions.need_delta(key.bytes)
            || self.observer.needs_deltas()
    }

    /// Whether anyone but the journal gets a commit with these items. Making one costs much more than asking.
    #[inline(never)]
    pub fn has_follower(&self, key: Key, items: [Option<Location>; 2]) -> bool {
        let Shared { interest, subscriptions, .. } = self.shared;
        let types = items.map(|location| Some(self.item(location?).value_type));
        let is_of_type = |wanted: fn(&Subscriptions, Type) -> bool| {
            types.into_iter().flatten().any(|it| wanted(subscriptions, it))
        };
        interest.listen_to(key.hash)
            || is_of_type(Subscriptions::follow)
            || (items == [None; 2] || is_of_type(Subscriptions::cover_type))
                && subscriptions.cover(key.bytes)
    }

    #[cold]
    fn commit_swap(&self, key: Key, cause: Cause, [old, new]: [Option<Location>; 2]) {
        if self.shared.journal().is_none() && !self.has_follower(key, [old, new]) {
            return;
        }
        let operation = if new.is_some() { Operation::Put } else { Operation::Remove };
        let [old, new] = [old, new].map(|location| location.map(|location| self.item(location)));
        self.deliver(
            [Commit { old, new, ..Commit::new(self, key, cause, operation) }].into_iter(),
            Unit::Own,
        );
    }

    /// For a locked key whose value the disk has lost.
    pub fn commit_loss(&self, key: Key, pointer: &Item) {
        let removal = Commit::new(self, key, Cause::Eviction, Operation::Remove);
        self.deliver([Commit { old: Some(*pointer), ..removal }].into_iter(), Unit::Open);
    }

    /// Goes before a swap that is made without a key lock, and so is passed on only afterwards.
    #[inline(always)]
    pub fn begin_change(&self, hash: Hash) {
        self.session_slot.changing.store(hash.mixed() | 1, Relaxed);
    }

    /// Follows that swap. If it failed, both items are `None`.
    #[inline(always)]
    pub fn end_change(&self, key: Key, cause: Cause, old: Option<&Item>, new: Option<&Item>) {
        let swapped = old.is_some() || new.is_some();
        let Shared { interest, subscriptions, .. } = self.shared;
        let is_followed = |item: &Item| subscriptions.may_follow(item.value_type);
        let is_wanted = || {
            interest.includes(key.hash)
                && (interest.listen_to(key.hash)
                    || old.is_some_and(is_followed)
                    || new.is_some_and(is_followed))
        };
        if swapped && is_wanted() {
            self.commit_swap(key, cause, [old, new].map(|item| item.map(|item| item.location)));
        }
        self.session_slot.changing.store(0, Release);
        self.session_slot.tally.changes.add(i64::from(swapped && cause == Cause::Command));
        self.recount(old, new);
        self.session_slot.key_set.end(Changer::Swap);
    }

    /// Has the holder of a key lock wait for the commit of a swap that was made without it. That happens
    /// if the key's first listener came during the swap, or if it replaced a module type's value.
    #[cold]
    pub fn await_notifications(&self, hash: Hash) {
        // This session's own swap may have lost a race, and led here.
        let is_other =
            |session_slot: &&_| !std::ptr::eq::<SessionSlot>(*session_slot, self.session_slot);
        for session_slot in self.shared.session_slots.iter().map(|it| &**it).filter(is_other) {
            let backoff = Backoff::default();
            while session_slot.changing.load(Acquire) == hash.mixed() | 1 {
                backoff.wait();
            }
        }
    }

    /// Takes the item of an unlocked key out of the index, and leaves `remains` in its slot.
    pub fn unlink(
        &self,
        place: Place,
        hash: Hash,
        item: &Item,
        (remains, cause): (Slot, Cause),
    ) -> Result<(), Conflict> {
        let (place, key) = (self.preserve(place)?, Key { bytes: item.key, hash, db: item.db });
        self.begin_key_set_change(Changer::Swap);
        if self.shared.journal().is_some() || self.shared.interest.includes(hash) {
            return self.unlink_in_order(place, key, item.location, (remains, cause));
        }
        self.begin_change(hash);
        let removed = place.remove(hash, remains);
        self.end_change(key, cause, removed.is_ok().then_some(item), None);
        removed
    }

    /// The same under the key lock, so that the key's next commit comes after this one.
    #[inline(never)]
    fn unlink_in_order(
        &self,
        place: Place,
        key: Key,
        location: Location,
        (remains, cause): (Slot, Cause),
    ) -> Result<(), Conflict> {
        let locked = place.replace(place.slot.locked());
        locked.inspect_err(|_| self.session_slot.key_set.end(Changer::Swap))?;
        self.commit_swap(key, cause, [Some(location), None]);
        self.session_slot.tally.changes.add(i64::from(cause == Cause::Command));
        self.release_to(key, Some((place.spot(), location)), Some(None), (remains, false));
        Ok(())
    }

    pub fn expire(&self, place: Place, hash: Hash, item: &Item) -> Result<(), Conflict> {
        self.unlink(place, hash, item, (Slot::VACANT, Cause::Expiry))?;
        self.session_slot.tally.expired.add(1);
        Ok(())
    }

    /// Removes a few expired parts of an unlocked key's heap-encoded value, or the key if all have
    /// expired.
    pub fn purge(&self, place: Place, hash: Hash, item: &Item) -> Result<(), Conflict> {
        let (key, heap_value) =
            (Key { bytes: item.key, hash, db: item.db }, item.heap_value.ok_or(Conflict)?);
        let place = self.preserve(place)?;
        place.replace(place.slot.locked())?;
        // A value that goes whole is not changed, so a snapshot may go on reading it.
        let seen = heap_value.try_read().map(|it| (it.is_fully_expired(self.now), fields(&**it)));
        let (is_fully_expired, before) = (seen.map(|it| it.0), seen.map_or(0, |it| it.1));
        let (is_void, has_parts) =
            (is_fully_expired == Some(true), is_fully_expired == Some(false));
        let value =
            (has_parts && !heap_value.is_being_saved()).then(|| heap_value.try_write()).flatten();
        let is_done = is_void || value.is_some();
        let mut delta = None;
        let has_changed = value.is_some_and(|mut value| {
            self.needs_delta(key).then(|| value.begin_delta(Vec::new()));
            value.expire(self.now, PARTS_PER_PURGE);
            delta = value.take_delta();
            self.recharge(item, heap_value, &**value, true);
            self.session_slot.tally.expired_fields.add(before - fields(&**value));
            value.take_changed()
        });
        self.session_slot.tally.expired_fields.add(if is_void { before } else { 0 });
        if has_changed || is_void {
            let operation =
                if is_void { Operation::Remove } else { Operation::Edit { is_new: false } };
            let (old, new, delta) = (Some(*item), (!is_void).then_some(*item), delta.as_deref());
            let commit =
                Commit { old, new, delta, ..Commit::new(self, key, Cause::FieldExpiry, operation) };
            self.deliver([commit].into_iter(), Unit::Own);
        }
        self.release(key, None, is_void.then_some(None), false);
        is_done.then_some(()).ok_or(Conflict)
    }

    /// The slot of a key that this session has locked. It is looked up each time, because a
    /// rebuild may have moved it, and cleaning its item.
    pub fn locked_place(&self, key: Key) -> Place<'a> {
        let is_key = self.is_key(key.bytes);
        let place = self.table(key.db, key.hash).and_then(|table| {
            table.search(key.hash, |slot| slot.location().is_some_and(&is_key)).or_else(|| {
                table.search(key.hash, |slot| slot.placeholder_hash() == Some(key.hash))
            })
        });
        place.expect("a key lock stays until its holder releases it")
    }

    /// The same, with a look at the `hint` first.
    #[inline]
    pub fn locked_place_near(&self, key: Key, hint: Spot) -> Place<'a> {
        let place = self.table(key.db, key.hash).and_then(|table| table.at(hint));
        let is_it =
            |place: &Place| place.slot.has_tag(key.hash) && self.item_of(key, place.slot).is_some();
        place.filter(is_it).unwrap_or_else(|| self.locked_place(key))
    }

    /// Gives a locked key its new item or removal, if it has one, and releases or `keep`s the key
    /// lock. The `hint` says where its slot and item may still be.
    pub fn release(
        &self,
        key: Key,
        hint: Option<(Spot, Location)>,
        change: Option<Option<Location>>,
        keep: bool,
    ) {
        let vacant = if keep { Slot::placeholder(key.hash) } else { Slot::VACANT };
        self.release_to(key, hint, change, (vacant, keep));
    }

    /// `vacant` is the slot of a key that is absent afterwards.
    fn release_to(
        &self,
        key: Key,
        hint: Option<(Spot, Location)>,
        change: Option<Option<Location>>,
        (vacant, keep): (Slot, bool),
    ) {
        let backoff = Backoff::default();
        let old = loop {
            let hinted =
                hint.and_then(|(spot, item)| self.table(key.db, key.hash)?.revisit(spot, item));
            let place = hinted.unwrap_or_else(|| self.locked_place(key));
            let old = place.slot.location();
            if change.is_some_and(|new| new.is_some() != old.is_some()) {
                self.begin_key_set_change(Changer::Swap);
            }
            let swapped = match (old, change.unwrap_or(old)) {
                (_, Some(new)) => {
                    let slot = Slot::item(key.hash, new)
                        .with_parity(self.shared.parity())
                        .with_reads(place.slot.reads());
                    place.replace(if keep { slot.locked() } else { slot })
                }
                (Some(_), None) => place.remove(key.hash, vacant),
                (None, None) => place.replace(vacant),
            };
            match swapped {
                Ok(()) => break old,
                Err(Conflict) => backoff.wait(),
            }
        };
        if let Some(new) = change {
            let item = |location| self.item(location);
            self.recount(old.map(item).as_ref(), new.map(item).as_ref());
            self.session_slot.key_set.end(Changer::Swap);
        }
    }

    /// Brings the budget and the segment directory up to date with a locked key's heap-encoded
    /// value. Returns its growth.
    pub fn recharge(
        &self,
        item: &Item,
        heap_value: &HeapValue,
        value: &dyn Stored,
        force: bool,
    ) -> usize {
        let (store, before) = (&self.shared.store, heap_value.charged());
        let charge = heap_value.charge_for(HeapValue::size_of(value));
        let rescheduled = heap_value.set_due(value.first_deadline().unwrap_or(NEVER));
        if charge != before {
            store.recharge(heap_value, charge);
        }
        // The queues need its size only roughly, and their lock is one for all sessions.
        if charge.max(1).ilog2() != before.max(1).ilog2()
            || charge >> 16 != before >> 16
            || rescheduled
            || force
        {
            let object =
                store.object(self.guard, item.location).expect("a heap-encoded value is an object");
            lock(&self.shared.segment_directory).update_object(object, item);
            self.session_slot.cleaning_due.store(true, Relaxed);
        }
        charge.saturating_sub(before)
    }

    /// Accounts for a swap that left the key as it was, in another place.
    pub fn moved(&self, old: &Item, copy: &Item) {
        self.recount(Some(old), Some(copy));
        self.session_slot.tally.moved.add(1);
    }

    #[inline(always)]
    fn recount(&self, old: Option<&Item>, new: Option<&Item>) {
        let tally =
            |item: &Item| self.shared.databases.tally(item.db, self.session, self.session_slot);
        if let Some(new) = new {
            tally(new).count(new, 1);
        }
        if let Some(old) = old {
            tally(old).count(old, -1);
            self.discard(old);
        }
        if let (Some(item), None) | (None, Some(item)) = (old, new) {
            tally(item).count_key(if new.is_some() { 1 } else { -1 });
        }
    }

    /// Gives up the memory of an item that this session unlinked, or wrote and never published.
    #[inline(always)]
    pub fn discard(&self, item: &Item) {
        let store = &self.shared.store;
        match store.object(self.guard, item.location) {
            None if store.cells.is_none() && !(item.is_cold | item.is_compressed) => {
                store.discard_inline(item)
            }
            _ => self.discard_slowly(item.location),
        }
    }

    #[inline(never)]
    fn discard_slowly(&self, location: Location) {
        let (store, item) = (&self.shared.store, self.item(location));
        self.count_form(&item, -1);
        if store.object(self.guard, location).is_none() {
            self.session_slot.tally.padding.add(-(store.padding(item.size) as i64));
        }
        match store.object(self.guard, location) {
            Some(_) => self.discard_object(&item),
            None if store.cells.is_none() => store.discard_inline(&item),
            None if store.discard_cell(&item, &self.session_slot.discarded)
                < store.segments.new_len() / 4 => {}
            None => self.session_slot.cleaning_due.store(true, Relaxed),
        }
    }

    /// Counts an item in or out, if it is compressed, a disk pointer, or a cell that stays in place of one.
    pub fn count_form(&self, item: &Item, sign: isize) {
        if item.is_compressed {
            self.shared.compression.count(item, sign);
        }
        let Some(disk) = self.shared.disk.as_deref().filter(|_| is_settled(item)) else { return };
        if item.is_cold {
            disk.count_pointer(item, sign);
        }
        if self.shared.store.cells.is_some() {
            let object = self.shared.store.object(self.guard, item.location);
            let len = if object.is_some() { item.size } else { cell_for(item.size) };
            disk.counts.settled_bytes.fetch_add((sign * len as isize).cast_unsigned(), Relaxed);
        }
    }
}

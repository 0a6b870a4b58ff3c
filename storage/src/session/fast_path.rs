//! The fast path to read or store one plain string.
//!
//! A [`Probe`] is taken through its cache misses some commands ahead of its own. The read or write then
//! makes one try, without a [`Txn`](crate::Txn). It declines whatever is out of the ordinary, with
//! nothing changed, and the caller runs the command in full.

use super::{Access, Local};
use crate::epoch::Guard;
use crate::index::{Conflict, Location, Place, Slot, Spot, Table};
use crate::key_count::Changer;
use crate::keyspace::Shared;
use crate::store::{Draft, Rank};
use crate::types::Type;
use crate::view::{Probe, View};
use crate::{Cause, Db, Item, Key, Millis, NEVER, Value, compression};

/// The command must be [run](Access::run) instead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Declined;

/// Declines unless the key is absent, or a string in memory that is neither locked nor expired. It may
/// be compressed.
#[inline(always)]
fn find<'a>(
    view: &View<'a>,
    table: &'a Table,
    key: Key,
    probe: &Probe,
) -> Result<Option<(Place<'a>, Item<'a>)>, Declined> {
    let (place, item) = if let Some(place) = table.at(probe.spot)
        && let Some(item) = view.item_of(key, place.slot)
    {
        (place, item)
    } else if let Some(place) = view.search(table, key.bytes, key.hash) {
        (place, view.item(place.slot.location().ok_or(Declined)?))
    } else {
        return Ok(None);
    };
    let is_plain = item.value_type == Type::STRING && item.heap_value.is_none() && !item.is_cold;
    match is_plain && !place.slot.is_locked() && item.deadline >= view.now {
        true => Ok(Some((place, item))),
        false => Err(Declined),
    }
}

impl Access<'_> {
    /// Starts to load the buckets of a key.
    #[inline(always)]
    pub fn probe<'k>(&mut self, db: Db, name: &'k [u8]) -> Probe<'k> {
        let (is_busy, (view, _)) = (self.is_busy(), self.parts());
        let hash = view.hash(name);
        if !is_busy && let Some(table) = view.table(view.index_of(db), hash) {
            table.prefetch(hash);
        }
        Probe { name, hash, spot: Spot::NOWHERE }
    }

    /// Starts to load so many cache lines of its item, once its buckets have had time to arrive.
    #[inline(always)]
    pub fn prefetch_item(&mut self, db: Db, probe: &mut Probe, lines: usize) {
        let (is_busy, (view, _)) = (self.is_busy(), self.parts());
        if !is_busy
            && let Some(table) = view.table(view.index_of(db), probe.hash)
            && let Some((spot, location)) = table.guess(probe.hash)
        {
            probe.spot = spot;
            view.shared.store.prefetch(location, lines);
        }
    }

    /// A client's read of a string that has at most `longest` bytes.
    #[inline(always)]
    pub fn get(
        &mut self,
        db: Db,
        probe: &Probe,
        longest: usize,
    ) -> Result<Option<&[u8]>, Declined> {
        if self.forced.is_some() {
            return Err(Declined);
        }
        let (view, local) = self.parts();
        let key = probe.key(&view, db);
        let found = find(&view, view.table(key.db, key.hash).ok_or(Declined)?, key, probe)?;
        let Some((place, item)) = found else {
            local.sampler.read(&view, key, false);
            return Ok(None);
        };
        let len =
            if item.is_compressed { compression::plain_len(item.value) } else { item.value.len() };
        if len > longest {
            return Err(Declined);
        }
        view.touch(&place, &item);
        local.sampler.read(&view, key, true);
        Ok(Some(if item.is_compressed {
            decompress(view.shared, view.guard, local, key, item.location)
        } else {
            item.value
        }))
    }

    /// Stores a string without a deadline, if an open segment has room for it.
    #[inline(always)]
    pub fn set(&mut self, db: Db, probe: &Probe, value: &[u8]) -> Result<(), Declined> {
        self.replace_string(db, probe, false, |_| Ok((value, NEVER)))
    }

    /// The same for one that expires after so many milliseconds.
    #[inline(always)]
    pub fn set_expiring(
        &mut self,
        db: Db,
        probe: &Probe,
        value: &[u8],
        time_to_live: u32,
    ) -> Result<(), Declined> {
        // At the time 0 the caller has a clock of its own.
        let deadline = (self.now > 0).then_some(self.now + Millis::from(time_to_live));
        self.replace_string(db, probe, false, |_| Ok((value, deadline.ok_or(Declined)?)))
    }

    /// The same for the string that `change` makes of the old one, whose deadline it keeps.
    #[inline(always)]
    pub fn update<'v>(
        &mut self,
        db: Db,
        probe: &Probe,
        change: impl FnOnce(Option<&[u8]>) -> Option<&'v [u8]>,
    ) -> Result<(), Declined> {
        self.replace_string(db, probe, true, |old| {
            let plain = old.map(|old| (!old.is_compressed).then_some(old.value).ok_or(Declined));
            let value = change(plain.transpose()?).ok_or(Declined)?;
            Ok((value, old.map_or(NEVER, |old| old.deadline)))
        })
    }

    #[inline(always)]
    fn replace_string<'v>(
        &mut self,
        db: Db,
        probe: &Probe,
        is_read: bool,
        new: impl FnOnce(Option<&Item>) -> Result<(&'v [u8], Millis), Declined>,
    ) -> Result<(), Declined> {
        if self.forced.is_some() || self.shared.is_recorded() {
            return Err(Declined);
        }
        let (view, local) = self.parts();
        let key = probe.key(&view, db);
        let table = view.table(key.db, key.hash);
        let table = table.filter(|_| !view.is_string_observed(key)).ok_or(Declined)?;
        let draft =
            |(value, deadline)| Draft::new(key.db, key.bytes, Value::Bytes(value), deadline);
        // Going on within each branch keeps the old item out of memory.
        match find(&view, table, key, probe)? {
            Some((place, old)) => {
                let (draft, mut reads) = (draft(new(Some(&old))?), place.slot.reads());
                if is_read && reads < Slot::MAX_READS {
                    reads = view.reads_after_one(place.slot, &old);
                }
                let swap = |slot: Slot| place.replace(slot.with_reads(reads));
                store(&view, local, (key, &draft, view.rank_after(&old)), Some(&old), swap)
            }
            None => {
                let (draft, vacancy) =
                    (draft(new(None)?), table.vacancy(key.hash).ok_or(Declined)?);
                let rank = view.first_rank(vacancy.evicted_at());
                let swap = |slot| vacancy.insert(slot, view.session, view.is_key(key.bytes));
                store(&view, local, (key, &draft, rank), None, swap)
            }
        }
    }
}

#[cold]
fn decompress<'l>(
    shared: &Shared,
    guard: &Guard,
    local: &'l mut Local,
    key: Key,
    location: Location,
) -> &'l [u8] {
    let item = shared.store.item(guard, location);
    local.note_decompressed(key, &item);
    shared.compression.decompress_into(&item, &mut local.plain);
    &local.plain
}

/// Writes a draft, and has `swap` publish it in place of the `old` item.
#[inline(always)]
fn store(
    view: &View,
    local: &mut Local,
    (key, draft, rank): (Key, &Draft, Rank),
    old: Option<&Item>,
    swap: impl FnOnce(Slot) -> Result<(), Conflict>,
) -> Result<(), Declined> {
    let location = local.writer.get_mut().append(view, draft, rank).ok_or(Declined)?;
    old.is_none().then(|| view.begin_key_set_change(Changer::Swap));
    view.begin_change(key.hash);
    if swap(Slot::item(key.hash, location).with_parity(view.shared.parity())).is_err() {
        view.end_change(key, Cause::Command, None, None);
        view.discard(&view.item(location));
        return Err(Declined);
    }
    let new = draft.written_at(location);
    view.end_change(key, Cause::Command, old, Some(&new));
    local.sampler.wrote(view, key, &new, old.is_none());
    Ok(())
}

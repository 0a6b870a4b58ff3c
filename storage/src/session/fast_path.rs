//! The fast path to read or store one plain string.
//!
//! A [`Probe`] is taken through its cache misses some commands ahead of its own. The read or write then
//! makes one try, without a [`Txn`](crate::Txn). It declines whatever is out of the ordinary, with
//! nothing changed, and the caller runs the command in full.

use super::Access;
use crate::index::{Conflict, Place, Slot, Spot, Table};
use crate::store::Draft;
use crate::types::Type;
use crate::view::{Probe, View};
use crate::{Cause, Db, Item, Key, NEVER, Value};

/// The command must be [run](Access::run) instead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Declined;

/// Declines unless the key is absent, or a string in memory that is neither locked nor expired.
#[inline(always)]
fn find<'a>(
    view: &View<'a>,
    table: &'a Table,
    key: Key,
    probe: &Probe,
) -> Result<Option<(Place<'a>, Item<'a>)>, Declined> {
    let Some((place, item)) = view.find_near(table, key, probe.spot) else { return Ok(None) };
    let item = item.ok_or(Declined)?;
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
        match &found {
            Some((_, item)) if item.value.len() > longest => return Err(Declined),
            Some((place, item)) => view.touch(place, item),
            None => {}
        }
        local.sampler.read(&view, key, found.is_some());
        Ok(found.map(|(_, item)| item.value))
    }

    /// Stores a string without a deadline, if an open segment has room for it.
    #[inline(always)]
    pub fn set(&mut self, db: Db, probe: &Probe, value: &[u8]) -> Result<(), Declined> {
        if self.forced.is_some() || self.shared.is_recorded() {
            return Err(Declined);
        }
        let (view, local) = self.parts();
        let key = probe.key(&view, db);
        let table =
            view.table(key.db, key.hash).filter(|_| !view.is_observed(key)).ok_or(Declined)?;
        let draft = Draft::new(key.db, key.bytes, Value::Bytes(value), NEVER);
        let found = find(&view, table, key, probe)?;
        let vacancy = if found.is_none() { table.vacancy(key.hash) } else { None };
        let rank = match (&found, &vacancy) {
            (Some((_, old)), _) => view.rank_after(old),
            (None, Some(vacancy)) => view.first_rank(vacancy.evicted_at()),
            (None, None) => return Err(Declined),
        };
        let location = local.writer.get_mut().append(&view, &draft, rank).ok_or(Declined)?;
        let slot = Slot::item(key.hash, location).with_parity(view.shared.parity());
        view.begin_change(key.hash);
        let swapped = match (&found, vacancy) {
            (Some((place, _)), _) => place.replace(slot.with_reads(place.slot.reads())),
            (None, Some(vacancy)) => vacancy.insert(slot, view.session, view.is_key(key.bytes)),
            (None, None) => Err(Conflict),
        };
        let (old, new) = (found.map(|(_, old)| old), draft.written_at(location));
        if swapped.is_err() {
            view.end_change(key, Cause::Command, None, None);
            view.discard(&view.item(location));
            return Err(Declined);
        }
        view.end_change(key, Cause::Command, old.as_ref(), Some(&new));
        local.sampler.wrote(&view, key, &new, old.is_none());
        Ok(())
    }
}

//! Going round the index, for the backends and the work that have no segments to walk.

use std::collections::BTreeMap;

use crate::index::Slot;
use crate::view::View;
use crate::{Db, Item};

/// The keys of one step.
pub(super) const BATCH_KEYS: usize = 256;
/// Looking at an item costs about half of a lookup.
pub(super) const ITEMS_PER_UNIT: usize = 2;

/// One walk through all databases, which meets every key that is there all the while.
#[derive(Default)]
pub(super) struct Pass {
    index: usize,
    cursor: u64,
}

impl Pass {
    pub fn is_over(&self) -> bool {
        self.index == Db::MOST
    }

    /// Gathers the next few keys, skipping the indexes that are not `wanted`.
    pub fn step(&mut self, view: &View, wanted: impl Fn(u16) -> bool, slots: &mut Vec<Slot>) {
        slots.clear();
        let is_next = |&index: &u16| {
            self.cursor != 0 || (view.index(index).table_count() > 0 && wanted(index))
        };
        let Some(index) = view.shared.databases.in_use_from(self.index).find(is_next) else {
            self.index = Db::MOST;
            return;
        };
        self.cursor =
            view.index(index).sweep(view.guard, self.cursor, BATCH_KEYS, |slot| slots.push(slot));
        self.index = usize::from(index) + usize::from(self.cursor == 0);
    }
}

/// Goes round all databases at once, each at the pace of its size, so that every batch is like the
/// whole cache.
#[derive(Default)]
pub(super) struct Hands(BTreeMap<u16, u64>);

impl Hands {
    /// Gathers about `wanted` keys, from indexes that have so many `keys` each.
    pub fn step(
        &mut self,
        view: &View,
        keys: &[(u16, usize)],
        wanted: usize,
        slots: &mut Vec<Slot>,
    ) {
        slots.clear();
        let total: usize = keys.iter().map(|(_, keys)| keys).sum();
        for &(index, keys) in keys.iter().filter(|(_, keys)| *keys > 0) {
            let cursor = self.0.entry(index).or_default();
            let share = ((keys * wanted + fastrand::usize(..total)) / total).min(keys);
            let until = slots.len() + share;
            let mut gather = |from| match until.saturating_sub(slots.len()) {
                0 => from,
                missing => {
                    view.index(index).sweep(view.guard, from, missing, |slot| slots.push(slot))
                }
            };
            *cursor = match gather(*cursor) {
                0 if *cursor != 0 => gather(0),
                next => next,
            };
        }
    }
}

/// The items of these slots, loaded ahead of their use.
pub(super) fn items<'a>(view: &View<'a>, slots: &[Slot]) -> impl Iterator<Item = (Slot, Item<'a>)> {
    slots
        .iter()
        .filter_map(|slot| slot.location())
        .for_each(|location| view.shared.store.prefetch_head(location));
    slots.iter().filter_map(|&slot| Some((slot, view.item(slot.location()?))))
}

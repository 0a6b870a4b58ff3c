//! Going round the index, for the backends and the work that have no segments to walk.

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
    index: u8,
    cursor: u64,
}

impl Pass {
    pub fn is_over(&self) -> bool {
        usize::from(self.index) == Db::COUNT
    }

    /// Gathers the next few keys, skipping the indexes that are not `wanted`.
    pub fn step(&mut self, view: &View, wanted: impl Fn(u8) -> bool, slots: &mut Vec<Slot>) {
        slots.clear();
        while !self.is_over()
            && self.cursor == 0
            && !(view.index(self.index).table_count() > 0 && wanted(self.index))
        {
            self.index += 1;
        }
        if !self.is_over() {
            self.cursor =
                view.index(self.index)
                    .sweep(view.guard, self.cursor, BATCH_KEYS, |slot| slots.push(slot));
            self.index += u8::from(self.cursor == 0);
        }
    }
}

/// Goes round all databases at once, each at the pace of its size, so that every batch is like the
/// whole cache.
#[derive(Default)]
pub(super) struct Hands([u64; Db::COUNT]);

impl Hands {
    /// Gathers about `wanted` keys, from indexes that have so many `keys` each.
    pub fn step(
        &mut self,
        view: &View,
        keys: [usize; Db::COUNT],
        wanted: usize,
        slots: &mut Vec<Slot>,
    ) {
        slots.clear();
        let total: usize = keys.iter().sum();
        for ((index, cursor), keys) in
            (0..).zip(&mut self.0).zip(keys).filter(|(_, keys)| *keys > 0)
        {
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

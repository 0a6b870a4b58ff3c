//! Editing a heap-encoded value that a snapshot is reading: the key gets a copy, or the edit waits.

use std::sync::Arc;

use super::{Editing, Obstacle, Txn};
use crate::memory::Need;
use crate::store::{Draft, HeapValue};
use crate::{Error, Item, Key, Result};

/// Copying this much takes some tens of milliseconds.
const MOST_COPIED: usize = 64 << 20;
/// A value is copied even in a full cache, up to this share of the limit or this many bytes.
const ALWAYS_COPIED_SHARE: usize = 16;
const ALWAYS_COPIED: usize = 4 << 20;

impl<'a> Txn<'a> {
    /// Whether an edit of a locked item had better wait for a snapshot.
    pub(crate) fn awaits_snapshot(&self, item: &Item) -> bool {
        let (budget, size) = (&self.view.shared.store.budget, item.charged());
        let has_room = || {
            size <= ALWAYS_COPIED.max(budget.limit() / ALWAYS_COPIED_SHARE)
                || budget.used() + size <= budget.ceiling(Need::Growth)
        };
        item.is_being_saved() && !(size <= MOST_COPIED && has_room())
    }

    /// The locked key's item, once no snapshot shares its value. A copy is no change to the key, and
    /// stays whatever becomes of the attempt.
    #[inline]
    pub(super) fn unshare(&self, key: Key, item: Item<'a>, entry: usize) -> Result<Item<'a>> {
        match item.heap_value {
            Some(heap_value) if heap_value.is_being_saved() => {
                self.replace_with_copy(key, (item, heap_value), entry)
            }
            _ => Ok(item),
        }
    }

    #[cold]
    fn replace_with_copy(
        &self,
        key: Key,
        (item, heap_value): (Item<'a>, &HeapValue),
        entry: usize,
    ) -> Result<Item<'a>> {
        let can_wait = self.local.can_be_put_off() && self.editing.get() != Editing::Done;
        if self.local.log.borrow().entries[entry].is_changed() {
            return Err(Error::Misused);
        } else if can_wait && self.awaits_snapshot(&item) {
            return Err(self.hit(Obstacle::Failed(Error::DiskBehind)));
        }
        let copy = Arc::new(HeapValue::new(heap_value.read().duplicate()));
        let (view, draft) = (&self.view, Draft { heap_value: Some(&copy), ..Draft::copy_of(item) });
        let (place, writer) = (view.locked_place(key), &mut self.local.writer.borrow_mut());
        let replaced =
            view.replace(writer, (place, &item), &draft, view.rank_of(&item), place.slot.reads());
        let location =
            view.locked_place(key).slot.location().filter(|_| matches!(replaced, Ok(Ok(()))));
        let location = location.ok_or_else(|| self.hit(Obstacle::Conflict))?;
        let entry = &mut self.local.log.borrow_mut().entries[entry];
        (entry.before, entry.after) = (Some(location), Some(location));
        Ok(view.item(location))
    }
}

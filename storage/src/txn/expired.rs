//! Hiding what has expired and is still there: parts of a value that are not removed yet, and anything
//! in replica mode, where only the primary may remove it.

use super::{Obstacle, Txn};
use crate::types::Collection;
use crate::{Item, Result};

impl Txn<'_> {
    /// Whether nothing of an item that is due is left to see.
    #[cold]
    pub(super) fn is_fully_expired(&self, item: &Item) -> Result<bool> {
        let Some(heap_value) = item.heap_value.filter(|_| !item.is_expired(self.view.now)) else {
            return Ok(item.is_expired(self.view.now));
        };
        let value = heap_value.try_read().ok_or_else(|| self.hit(Obstacle::Conflict))?;
        Ok(value.is_fully_expired(self.view.now))
    }

    /// A heap-encoded value without the parts that have expired.
    #[cold]
    pub(super) fn remainder<T: Collection>(&self, value: &T) -> Result<T> {
        // If nothing is left, it has changed since it was looked up.
        let remainder = value.as_of(self.view.now).filter(|remainder| !remainder.is_void());
        remainder.ok_or_else(|| self.hit(Obstacle::Conflict))
    }
}

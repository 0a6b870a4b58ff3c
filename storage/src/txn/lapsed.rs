//! Hiding what has expired and is still there: parts of a value that are not removed yet, and anything
//! in a keyspace that follows another, which alone may remove it.

use super::{Obstacle, Txn};
use crate::types::Collection;
use crate::{Item, Result};

impl Txn<'_> {
    /// Whether nothing of an item that is due is left to see.
    #[cold]
    pub(super) fn has_lapsed(&self, item: &Item) -> Result<bool> {
        let Some(live) = item.live.filter(|_| !item.is_expired(self.view.now)) else {
            return Ok(item.is_expired(self.view.now));
        };
        let value = live.try_read().ok_or_else(|| self.hit(Obstacle::Conflict))?;
        Ok(value.has_lapsed(self.view.now))
    }

    /// A live value without the parts that have expired.
    #[cold]
    pub(super) fn remainder<T: Collection>(&self, value: &T) -> Result<T> {
        // If nothing is left, it has changed since it was looked up.
        let remainder = value.as_of(self.view.now).filter(|remainder| !remainder.is_void());
        remainder.ok_or_else(|| self.hit(Obstacle::Conflict))
    }
}

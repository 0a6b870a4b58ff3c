//! Hiding what has expired and is still there: parts of a value that are not removed yet, and anything
//! in a keyspace that follows another, which alone may remove it.

use super::{Obstacle, Txn};
use crate::types::Collection;
use crate::{Item, Key, Result};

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

    /// A hash may lapse whole under its claim. The journal must have it go before another takes its key.
    #[inline]
    pub(super) fn remove_hidden(&self, key: Key) -> Result<()> {
        if self.view.shared.journal().is_none() {
            return Ok(());
        }
        let log = self.local.log.borrow();
        let item =
            log.find(key).and_then(|nth| log.entries[nth].after).map(|it| self.view.item(it));
        drop(log);
        if item.is_some_and(|item| item.due() < self.view.now) {
            self.stage(key, None)
        } else {
            Ok(())
        }
    }

    /// A live value without the parts that have expired.
    #[cold]
    pub(super) fn remainder<T: Collection>(&self, value: &T) -> Result<T> {
        // If nothing is left, it has changed since it was looked up.
        let remainder = value.as_of(self.view.now).filter(|remainder| !remainder.is_void());
        remainder.ok_or_else(|| self.hit(Obstacle::Conflict))
    }
}

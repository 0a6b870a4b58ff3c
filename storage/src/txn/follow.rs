//! Hiding what has expired in a keyspace that follows another, which alone may remove it.

use std::any::Any;

use super::{Obstacle, Txn};
use crate::types::{Collection, Stored};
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

    /// A copy of a value without the parts that have expired.
    #[cold]
    pub(super) fn remainder<T: Collection>(&self, value: &dyn Stored) -> Result<T> {
        let mut copy = value.duplicate();
        copy.expire(self.view.now, usize::MAX);
        if copy.is_void() {
            // It has changed since it was looked up.
            return Err(self.hit(Obstacle::Conflict));
        }
        Ok(*(copy as Box<dyn Any>).downcast().expect("its kind was checked"))
    }
}

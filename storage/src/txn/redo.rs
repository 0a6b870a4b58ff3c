//! Making an edit again from its delta.

use super::Txn;
use crate::types::{Collection, Hash, Kind, List, Set, SortedSet, Stream, Text};
use crate::{Error, Key, Result};

impl Txn<'_> {
    /// Makes an [`Effect::Edit`](crate::Effect::Edit) again. A key that has been evicted since stays
    /// absent, since the delta alone would give a wrong value. Returns false if it does not fit the value.
    pub fn redo(&self, key: Key, kind: Kind, is_new: bool, delta: &[u8]) -> Result<bool> {
        match kind {
            Kind::String => self.redo_as::<Text>(key, is_new, delta),
            Kind::Hash => self.redo_as::<Hash>(key, is_new, delta),
            Kind::List => self.redo_as::<List>(key, is_new, delta),
            Kind::Set => self.redo_as::<Set>(key, is_new, delta),
            Kind::SortedSet => self.redo_as::<SortedSet>(key, is_new, delta),
            Kind::Stream => self.redo_as::<Stream>(key, is_new, delta),
            Kind::Module => Ok(false),
        }
    }

    /// The same for a value of this type, which may be a module type.
    pub fn redo_as<T: Collection>(&self, key: Key, is_new: bool, delta: &[u8]) -> Result<bool> {
        let item = self.peek(key)?.filter(|_| !is_new);
        if item.is_none() && !is_new {
            return Ok(true);
        }
        let mut value = match self.edit::<T>(key, item) {
            Err(Error::WrongType) => return Ok(false),
            opened => opened?,
        };
        value.reserve(delta.len())?;
        Ok(value.redo(delta).is_some())
    }
}

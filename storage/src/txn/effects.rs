//! A command's writes as effects for the journal, and making an edit again.

use std::sync::Arc;

use super::{Editing, Txn};
use crate::store::Draft;
use crate::types::{Collection, Hash, Kind, List, Set, SortedSet, Stream, Text};
use crate::{Contents, Effect, Error, Item, Journal, Key, Marks, NEVER, Record, Result, Value};

/// Naming the key that a value comes from holds up a parallel replay, so a value this short is spelled out.
const MOST_SPELLED_OUT: usize = 16 << 10;

impl Txn<'_> {
    #[inline]
    pub(super) fn note(&self, effect: &Effect) {
        if let Some(journal) = self.view.shared.journal() {
            self.view.note(journal, effect);
        }
    }

    /// For a change that cannot be undone, so that the attempt counts whatever follows.
    pub(super) fn note_for_good(&self, effect: &Effect) {
        debug_assert!(self.writes, "only a write's effects reach the journal");
        self.editing.set(Editing::Done);
        self.note(effect);
    }

    /// Notes that a claimed key gets a new item.
    pub(super) fn note_write(&self, journal: &dyn Journal, key: Key, draft: &Draft) -> Result<()> {
        let (db, marks) = (self.db_of(key), Marks::decode(draft.marks));
        let deadline = (draft.deadline != NEVER).then_some(draft.deadline);
        let put = |contents: Contents| {
            let record = Record { db, key: key.bytes, deadline, marks, contents };
            match draft.value {
                Value::Shared(string) if self.view.note_shared(journal, &record, string) => {}
                _ => self.view.note(journal, &Effect::Put(record)),
            }
        };
        let retag = Effect::Retag { db, key: key.bytes, deadline, marks };
        let is_retagged = |item: &Item| {
            let old = item.marks();
            (item.deadline, old.flags, old.stale) != (draft.deadline, marks.flags, marks.stale)
        };
        match (draft.value, draft.live) {
            (Value::Of(item), _) if (item.db, item.key) == (key.db, key.bytes) => {
                is_retagged(&item).then(|| self.view.note(journal, &retag));
            }
            (Value::Of(item), live)
                if live.is_some() || item.is_cold || item.value.len() > MOST_SPELLED_OUT =>
            {
                // Otherwise a later write to the source could reach the journal first.
                let source = self.view.key_of(&item);
                self.secure(source, Some(&item))?;
                let moves = live.zip(item.live).is_some_and(|(new, old)| Arc::ptr_eq(new, old));
                let (from, to) = ((self.db_of(source), item.key), (db, key.bytes));
                self.view.note(journal, &Effect::Copy { from, to, moves });
                is_retagged(&item).then(|| self.view.note(journal, &retag));
            }
            (_, Some(live)) => put(Contents::of(&**live.read())),
            (value, None) => Contents::unpacking(draft.kind, value.bytes(), put),
        }
        Ok(())
    }

    /// Makes an [`Effect::Edit`] again. A key that has been evicted since stays absent, since the
    /// steps alone would give a wrong value. Returns false if they do not fit the value.
    pub fn redo(&self, key: Key, kind: Kind, is_new: bool, steps: &[u8]) -> Result<bool> {
        let item = self.peek(key)?.filter(|_| !is_new);
        match kind {
            _ if item.is_none() && !is_new => Ok(true),
            Kind::String => self.redo_on::<Text>(key, item, steps),
            Kind::Hash => self.redo_on::<Hash>(key, item, steps),
            Kind::List => self.redo_on::<List>(key, item, steps),
            Kind::Set => self.redo_on::<Set>(key, item, steps),
            Kind::SortedSet => self.redo_on::<SortedSet>(key, item, steps),
            Kind::Stream => self.redo_on::<Stream>(key, item, steps),
        }
    }

    fn redo_on<T: Collection>(&self, key: Key, item: Option<Item>, steps: &[u8]) -> Result<bool> {
        let mut value = match self.edit::<T>(key, item) {
            Err(Error::WrongType) => return Ok(false),
            opened => opened?,
        };
        value.reserve(steps.len())?;
        Ok(value.redo(steps).is_some())
    }
}

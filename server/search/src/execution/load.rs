//! Filling in the values of a row that only its key has.

use std::sync::Arc;

use super::{BATCH_BYTES, Execution};
use crate::index::document::{fingerprint, first_value};
use crate::index::{Index, Millis, Source};
use crate::matching::{Found, Matches, Meter};
use crate::schema::KeyType;
use crate::selection::Column;
use crate::value::Value;

const STEPS_OF_SECOND_MATCH: usize = 1 << 20;

/// The next key's row, unless its document no longer matches.
pub struct Loaded {
    found: Option<Found>,
    has_changed: bool,
}

impl Execution {
    /// The keys that are wanted, of which the first is to be [read](Self::read) next.
    pub fn next_keys(&self) -> impl Iterator<Item = &[u8]> {
        let has_room = self.loaded_bytes < BATCH_BYTES;
        self.unloaded.iter().take_while(move |_| has_room).map(|it| &it.row.key[..])
    }

    /// It changes nothing, so it may be repeated.
    pub fn read(&self, source: Option<&dyn Source>) -> Loaded {
        let (Some(source), Some(found)) = (source, self.unloaded.front()) else {
            return Loaded { found: None, has_changed: true };
        };
        let has_changed = fingerprint(&self.schema, source, self.seed) != found.fingerprint;
        let mut found =
            if has_changed { self.match_again(found, source) } else { Some(found.clone()) };
        if let Some(Found { row, .. }) = &mut found {
            let columns = &self.selection().columns;
            self.wanted_columns()
                .for_each(|nth| row.values[nth] = self.value(&columns[nth], source));
        }
        Loaded { found, has_changed }
    }

    /// Goes on to the next key.
    pub fn accept(&mut self, Loaded { found, has_changed }: Loaded) {
        let nth = self.nth();
        self.unloaded.pop_front();
        self.is_disturbed |= has_changed;
        self.summaries[nth].total =
            self.summaries[nth].total.saturating_sub(found.is_none().into());
        self.loaded_bytes += found.as_ref().map_or(0, Found::memory);
        self.loaded.extend(found);
    }

    /// In an index of this document alone. It keeps its score, which depends on the others.
    fn match_again(&self, old: &Found, source: &dyn Source) -> Option<Found> {
        let mut index = Index::new(Arc::clone(&self.schema)).ok()?;
        index.put(&old.row.key, source, Millis::MAX);
        let (view, meter) = (index.view(), Meter::of_steps(STEPS_OF_SECOND_MATCH));
        let mut matches = Matches::find(&self.terms.scope(view, &meter), self.selection()).ok()?;
        let mut found = (matches.len() > 0).then(|| matches.row(view, self.selection(), 0))?;
        (found.row.score, found.row.explanation) = (old.row.score, old.row.explanation.clone());
        Some(Found { fingerprint: fingerprint(&self.schema, source, self.seed), ..found })
    }

    fn value(&self, column: &Column, source: &dyn Source) -> Value {
        let schema = &self.schema;
        match column {
            &Column::Attribute(nth) => {
                first_value(source, &schema.attributes[nth].identifier, false)
            }
            Column::Stored(identifier) => source.stored(identifier),
            Column::Document => {
                let own = [&schema.language_field, &schema.score_field, &schema.payload_field];
                let is_own = |name: &[u8]| own.iter().any(|it| it.as_deref() == Some(name));
                let mut fields = source.fields();
                fields.retain(|(name, _)| schema.key_type == KeyType::Json || !is_own(name));
                Value::Map(fields.into())
            }
            Column::Distance(_) | Column::Payload => Value::Missing,
        }
    }
}

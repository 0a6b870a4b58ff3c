//! The values that indexes read.

use std::cell::Cell;
use std::sync::Arc;

use gyre_search::index::{Raw, Source};
use gyre_search::schema::KeyType;
use gyre_search::value::Value;
use gyre_storage::types::{Hash, Kind, Type};
use gyre_storage::{Contents, Millis};

use crate::base::clock;
use crate::features::types::json;

pub fn type_of(key_type: KeyType) -> Type {
    match key_type {
        KeyType::Hash => Type::of(Kind::Hash),
        KeyType::Json => json::source::TYPE,
    }
}

/// Also returns the first deadline of the fields that were selected. `None` for a value of another type.
#[inline]
pub fn with_source<T>(
    contents: Contents,
    show: impl FnOnce(&dyn Source) -> T,
) -> Option<(T, Option<Millis>)> {
    match contents {
        Contents::Hash(hash) => {
            let now = hash.first_deadline().map(|_| clock::millis(clock::wall()));
            let fields = Fields { hash, now, first_deadline: Cell::new(None) };
            Some((show(&fields), fields.first_deadline.get()))
        }
        Contents::Module(value) => Some((json::source::with_source(value, show)?, None)),
        _ => None,
    }
}

/// It hides the fields that have expired, which a commit or a replica still shows.
struct Fields<'a> {
    hash: &'a Hash,
    /// Only if a field has a deadline.
    now: Option<Millis>,
    first_deadline: Cell<Option<Millis>>,
}

impl Fields<'_> {
    #[inline]
    fn exists(&self, name: &[u8]) -> bool {
        let Some((now, deadline)) = self.now.and_then(|now| Some((now, self.hash.deadline(name)?)))
        else {
            return true;
        };
        if deadline >= now {
            self.first_deadline.update(|first| Some(first.unwrap_or(deadline).min(deadline)));
        }
        deadline >= now
    }

    #[inline]
    fn get(&self, name: &[u8]) -> Option<&[u8]> {
        self.hash.get(name).filter(|_| self.exists(name))
    }
}

impl Source for Fields<'_> {
    fn select(&self, name: &[u8], visit: &mut dyn FnMut(Raw)) {
        self.get(name).into_iter().for_each(|value| visit(Raw::Text(value)));
    }

    fn stored(&self, name: &[u8]) -> Value {
        self.get(name).map_or(Value::Missing, Value::text)
    }

    fn fields(&self) -> Vec<(Arc<[u8]>, Value)> {
        let fields = self.hash.iter().filter(|(name, _)| self.exists(name));
        fields.map(|(name, value)| (name.into(), Value::text(value))).collect()
    }
}

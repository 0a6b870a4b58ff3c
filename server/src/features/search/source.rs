//! The values that indexes read.

use std::cell::Cell;
use std::sync::Arc;

use arrayvec::ArrayVec;
use gyre_search::index::{Raw, Source};
use gyre_search::schema::KeyType;
use gyre_search::value::Value;
use gyre_storage::types::{Hash, Kind, Type};
use gyre_storage::{Contents, Millis};

use crate::base::clock;
use crate::features::types::json;

const MOST_LISTED: usize = 32;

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
            let mut fields =
                Fields { hash, few: ArrayVec::new(), now, first_deadline: Cell::new(None) };
            if hash.len() <= MOST_LISTED {
                hash.iter().for_each(|field| fields.few.push(field));
            }
            Some((show(&fields), fields.first_deadline.get()))
        }
        Contents::Module(value) => Some((json::source::with_source(value, show)?, None)),
        _ => None,
    }
}

/// It hides the fields that have expired, which a commit or a replica still shows.
struct Fields<'a> {
    hash: &'a Hash,
    /// All fields of a small one, since each is looked up more than once.
    few: ArrayVec<(&'a [u8], &'a [u8]), MOST_LISTED>,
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
        let value = match self.few.is_empty() {
            true => self.hash.get(name),
            false => self.few.iter().find(|field| field.0 == name).map(|field| field.1),
        };
        value.filter(|_| self.exists(name))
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

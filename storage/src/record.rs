//! A key with its whole value, as a snapshot or the journal is shown it.

use std::any::Any;

use crate::types::*;
use crate::{Db, MemcachedMetadata, Millis};

/// A key and all that belongs to it.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Record<'a> {
    /// Its database.
    pub db: Db,
    /// Its name.
    pub key: &'a [u8],
    /// The last millisecond in which it exists.
    pub deadline: Option<Millis>,
    /// What memcached keeps with it.
    pub marks: MemcachedMetadata,
    /// Its value.
    pub contents: Contents<'a>,
}

impl<'a> Record<'a> {
    /// A record of these parts.
    pub fn new(
        db: Db,
        key: &'a [u8],
        deadline: Option<Millis>,
        metadata: MemcachedMetadata,
        contents: Contents<'a>,
    ) -> Self {
        Self { db, key, deadline, marks: metadata, contents }
    }
}

/// A value of any type.
#[derive(Clone, Copy)]
#[non_exhaustive]
#[allow(missing_docs, reason = "they are Redis's types")]
pub enum Contents<'a> {
    String(&'a [u8]),
    Hash(&'a Hash),
    List(&'a List),
    Set(&'a Set),
    SortedSet(&'a SortedSet),
    Stream(&'a Stream),
    Module(AnyModuleValue<'a>),
}

impl<'a> Contents<'a> {
    /// Its type.
    pub fn value_type(self) -> Type {
        Type::of(match self {
            Self::String(_) => Kind::String,
            Self::Hash(_) => Kind::Hash,
            Self::List(_) => Kind::List,
            Self::Set(_) => Kind::Set,
            Self::SortedSet(_) => Kind::SortedSet,
            Self::Stream(_) => Kind::Stream,
            Self::Module(value) => return value.value_type(),
        })
    }

    pub(crate) fn of(value: &'a dyn Stored) -> Self {
        let (module, value) = (value.as_module(), value as &dyn Any);
        (module.map(Self::Module))
            .or_else(|| value.downcast_ref().map(Self::Hash))
            .or_else(|| value.downcast_ref().map(Self::List))
            .or_else(|| value.downcast_ref().map(Self::Set))
            .or_else(|| value.downcast_ref().map(Self::SortedSet))
            .or_else(|| value.downcast_ref().map(Self::Stream))
            .or_else(|| value.downcast_ref::<Text>().map(|text| Self::String(text)))
            .expect("there is no other type")
    }

    /// Shows the value that an item holds in these bytes.
    #[inline]
    pub(crate) fn unpacking<T>(
        value_type: Type,
        bytes: &[u8],
        show: impl FnOnce(Contents) -> T,
    ) -> T {
        match value_type.kind() {
            Kind::String => show(Contents::String(bytes)),
            Kind::Hash => show(Contents::Hash(&Hash::unpack(bytes.to_vec()))),
            Kind::List => show(Contents::List(&List::unpack(bytes.to_vec()))),
            Kind::Set => show(Contents::Set(&Set::unpack(bytes.to_vec()))),
            Kind::SortedSet => show(Contents::SortedSet(&SortedSet::unpack(bytes.to_vec()))),
            Kind::Stream => unreachable!("a stream is never packed"),
            Kind::Module => show(Contents::Module(AnyModuleValue::from_bytes(value_type, bytes))),
        }
    }
}

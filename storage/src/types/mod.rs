//! The kinds of value, and what the keyspace asks of those that commands edit.
//!
//! A small value is *packed*: its bytes are an item like any string, and an edit works on a copy and
//! writes a new item. Once it has outgrown that it is *live*: it stays on the heap, and is edited in
//! place under its key's claim. One type covers both forms, so a command never knows which it has.

mod blob;
mod dict;
pub(crate) mod flat;
mod hash;
mod length;
mod list;
mod pack;
mod set;
mod sorted_set;
mod stream;
#[cfg(test)]
mod testing;
mod text;
mod trail;
mod varint;

use std::any::Any;

pub use self::hash::*;
pub use self::list::*;
pub use self::set::*;
pub use self::sorted_set::*;
pub use self::stream::*;
pub use self::text::Text;
pub use self::trail::{Step, Steps};
use crate::Millis;

/// The most bytes that a value may take packed. Every edit copies them twice.
pub(crate) const MAX_PACKED: usize = 1536;

/// The most members that a hash, a set or a sorted set can have.
pub const MAX_LEN: usize = u32::MAX as usize;

/// The type of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "they are Redis's types")]
pub enum Kind {
    String,
    Hash,
    List,
    Set,
    SortedSet,
    Stream,
}

impl Kind {
    /// The kind that was stored as `kind as u8`.
    pub(crate) fn from_code(code: u8) -> Self {
        [Self::String, Self::Hash, Self::List, Self::Set, Self::SortedSet, Self::Stream]
            [usize::from(code)]
    }
}

/// A value that commands edit. The default is an empty one.
pub trait Collection: Packable + Default {
    /// Its type.
    const KIND: Kind;
}

/// How a value passes in and out of an item. Other crates cannot name this.
pub trait Packable: Stored + Sized {
    /// Takes a copy of what [`packed`](Self::packed) once gave, or no bytes for a new value.
    fn unpack(bytes: Vec<u8>) -> Self;

    /// Its bytes, while it is small enough to be an item.
    fn packed(&self) -> Option<&[u8]>;

    /// The buffer of a packed value, for the next [`unpack`](Self::unpack).
    fn into_buffer(self) -> Vec<u8>;
}

/// What the keyspace asks of a value whose type it does not know. Other crates cannot name this.
pub trait Stored: Any + Send + Sync {
    /// Whether a key that holds this ceases to exist.
    fn is_void(&self) -> bool;

    /// The heap memory that it takes, the allocator's share included. It must be quick to tell.
    fn memory(&self) -> usize;

    /// Whether it was changed since the last call.
    fn take_changed(&mut self) -> bool;

    /// A copy that shares no edits with it.
    fn duplicate(&self) -> Box<dyn Stored>;

    /// From now on, every change appends a step to `buffer`, which should be empty.
    fn begin_trail(&mut self, buffer: Vec<u8>);

    /// Ends the trail, and gives its steps. They may be none even though the value counts as changed.
    fn take_trail(&mut self) -> Option<Vec<u8>>;

    /// Applies the trail of a value that had the same contents, and counts as changed. At a step
    /// that is malformed or does not fit it gives `None`, and what came before stays applied.
    fn redo(&mut self, steps: &[u8]) -> Option<()>;

    /// The last millisecond in which all its parts exist. A value that has one is never packed.
    fn first_deadline(&self) -> Option<Millis> {
        None
    }

    /// Whether the deadlines of all its parts are before `_now`.
    fn has_lapsed(&self, _now: Millis) -> bool {
        false
    }

    /// Removes the parts whose deadlines are before `now`, earliest first, and `_most` at most.
    fn expire(&mut self, _now: Millis, _most: usize) {}
}

/// The memory that the allocator takes for `len` bytes.
const fn heap_size(len: usize) -> usize {
    match len {
        0 => 0,
        1..=24 => 32,
        _ => (len + 8).next_multiple_of(16),
    }
}

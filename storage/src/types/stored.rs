//! What the keyspace asks of a value. Other crates cannot name these traits, nor implement them.

use std::any::Any;

use super::AnyModuleValue;
use crate::Millis;

/// How a value passes in and out of an item.
pub trait Packable: Stored + Sized {
    /// Takes a copy of what [`packed`](Self::packed) once gave, or no bytes for a new value.
    #[doc(hidden)]
    fn unpack(bytes: Vec<u8>) -> Self;

    /// Its bytes, while it is small enough to be an item.
    #[doc(hidden)]
    fn packed(&self) -> Option<&[u8]>;

    /// Makes those bytes as few as it can, before they are stored.
    #[doc(hidden)]
    fn compact(&mut self) {}

    /// The buffer of a packed value, for the next [`unpack`](Self::unpack).
    #[doc(hidden)]
    fn into_buffer(self) -> Vec<u8>;

    /// A heap-encoded value without the parts whose deadlines are before `_now`. It copies nothing.
    #[doc(hidden)]
    fn as_of(&self, _now: Millis) -> Option<Self> {
        None
    }
}

/// What the keyspace asks of a value whose type it does not know.
pub trait Stored: Any + Send + Sync {
    /// Whether a key that holds this ceases to exist.
    #[doc(hidden)]
    fn is_void(&self) -> bool;

    /// The heap memory that it takes, the allocator's share included. It must be quick to tell.
    #[doc(hidden)]
    fn memory(&self) -> usize;

    /// Gives back the room that it has to grow, as far as that is quick.
    #[doc(hidden)]
    fn shrink(&mut self) {}

    /// Whether it was changed since the last call.
    #[doc(hidden)]
    fn take_changed(&mut self) -> bool;

    /// A copy that shares no edits with it.
    #[doc(hidden)]
    fn duplicate(&self) -> Box<dyn Stored>;

    /// From now on, every change appends an operation to `buffer`, which should be empty.
    #[doc(hidden)]
    fn begin_delta(&mut self, buffer: Vec<u8>);

    /// Ends the delta, and gives its operations. They may be none even though the value counts as
    /// changed.
    #[doc(hidden)]
    fn take_delta(&mut self) -> Option<Vec<u8>>;

    /// Applies the delta of a value that had the same contents, and counts as changed. At an operation
    /// that is malformed or does not fit it gives `None`, and what came before stays applied.
    #[doc(hidden)]
    fn redo(&mut self, delta: &[u8]) -> Option<()>;

    /// As [`ModuleValue::is_edit_followed`](super::ModuleValue::is_edit_followed).
    #[doc(hidden)]
    fn is_edit_followed(&self) -> bool {
        false
    }

    /// Starts to load what a command with this argument after its key will need.
    #[doc(hidden)]
    fn prefetch(&self, _argument: &[u8]) {}

    /// Itself, if it is of a module type.
    #[doc(hidden)]
    fn as_module(&self) -> Option<AnyModuleValue<'_>> {
        None
    }

    /// The last millisecond in which all its parts exist. A value that has one is never packed.
    #[doc(hidden)]
    fn first_deadline(&self) -> Option<Millis> {
        None
    }

    /// Whether the deadlines of all its parts are before `_now`.
    #[doc(hidden)]
    fn is_fully_expired(&self, _now: Millis) -> bool {
        false
    }

    /// Has the parts whose deadlines are before `_now` count as absent, until the next call.
    #[doc(hidden)]
    fn hide_expired(&mut self, _now: Option<Millis>) {}

    /// Removes the parts whose deadlines are before `now`, earliest first, and `_most` at most.
    #[doc(hidden)]
    fn expire(&mut self, _now: Millis, _most: usize) {}
}

//! The kinds of value, and what the keyspace asks of those that commands edit.
//!
//! A small value is *packed*: its bytes are an item like any string, and an edit works on a copy and
//! writes a new item. Once it has outgrown that it is *heap-encoded*: it stays on the heap, and is
//! edited in place under its key's lock. One type covers both forms, so a command never knows which
//! it has.

mod delta;
mod dict;
pub(crate) mod flat;
mod hash;
mod kind;
mod length;
mod list;
mod module;
mod pack;
mod set;
mod sorted_set;
mod stored;
mod stream;
#[cfg(test)]
mod testing;
mod text;
mod tree;
pub(crate) mod varint;

pub use self::delta::{DeltaOp, DeltaOps};
pub use self::hash::*;
pub use self::kind::{Kind, Type};
pub use self::list::*;
pub use self::module::{AnyModuleValue, Module, ModuleValue};
pub use self::set::*;
pub use self::sorted_set::*;
pub(crate) use self::stored::{Packable, Stored};
pub use self::stream::*;
pub use self::text::Text;
#[doc(hidden)]
pub use crate::aliases::types::{Step, Steps};

/// The most bytes that a value may take packed, but for a set of integers. Every edit copies them twice.
pub(crate) const MAX_PACKED: usize = 1536;

/// The most members that a hash, a set or a sorted set can have.
pub const MAX_LEN: usize = u32::MAX as usize;

/// A value that commands edit. The default is an empty one.
pub trait Collection: Packable + Default {
    /// Its kind.
    const KIND: Kind;
    /// Its type.
    const TYPE: Type = Type::of(Self::KIND);
}

/// The memory that the allocator takes for `len` bytes.
const fn heap_size(len: usize) -> usize {
    match len {
        0 => 0,
        1..=24 => 32,
        _ => (len + 8).next_multiple_of(16),
    }
}

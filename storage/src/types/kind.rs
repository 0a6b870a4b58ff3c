//! Naming the type of a value.

/// One of Redis's core types, or any other.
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
    /// A type that is defined outside this crate, as a [`ModuleValue`](super::ModuleValue).
    Module,
}

/// The type of a value. Unlike a [`Kind`], it tells module types apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type(u8);

impl Type {
    /// An item has six bits for it.
    pub(crate) const COUNT: usize = 64;
    pub(crate) const STRING: Self = Self::of(Kind::String);
    const FIRST_MODULE: u8 = 16;

    /// The type of a core kind.
    pub const fn of(kind: Kind) -> Self {
        Self(kind as u8)
    }

    /// The module type with this number, which is below 48. No file holds it.
    pub const fn module(number: u8) -> Self {
        assert!(number < Self::COUNT as u8 - Self::FIRST_MODULE, "there are 48 module types");
        Self(Self::FIRST_MODULE + number)
    }

    /// Its kind.
    #[inline]
    pub fn kind(self) -> Kind {
        use Kind::*;
        let core = [String, Hash, List, Set, SortedSet, Stream];
        core.get(usize::from(self.0)).copied().unwrap_or(Module)
    }

    #[inline(always)]
    pub(crate) fn code(self) -> u8 {
        self.0
    }

    #[inline(always)]
    pub(crate) fn from_code(code: u8) -> Self {
        Self(code)
    }
}

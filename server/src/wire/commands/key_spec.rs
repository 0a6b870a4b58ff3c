//! Where a command's keys stand among its arguments.

use std::iter::StepBy;
use std::ops::Range;

use super::flags::{KeyFlag, KeyFlags};
use crate::wire::protocol::{Request, parse_integer};

/// Finds a key by reading a request's options as its handler does.
pub type Finder = fn(Request) -> Option<usize>;

/// A run of keys.
#[derive(Clone, Copy, Debug)]
pub struct KeySpec {
    /// The position of the first key or of their count, or from which clients look for the `keyword`.
    /// One that has wrapped below zero has them look backwards from the end.
    pub index: usize,
    /// The keys follow this word, if it is there. Clients take the first that reads like it, which may
    /// be an option's value or be overruled by a later one, so the server goes by the finder.
    pub keyword: Option<(&'static str, Finder)>,
    pub extent: Extent,
    pub step: usize,
    pub flags: KeyFlags,
}

#[derive(Clone, Copy, Debug)]
pub enum Extent {
    /// This many keys.
    Fixed(usize),
    /// Keys up to the last argument.
    ToEnd,
    /// Keys up to the last argument but one.
    AllButLast,
    /// Keys in the first half of the arguments that are left.
    Half,
    /// The argument at `index` says how many keys follow it.
    Counted,
    /// Clients are told of one key. The function finds it, unless the request does without.
    Optional(Finder),
    /// Clients are told that it is unknown. The function finds the one key, if there is any.
    Unknown(Finder),
}

impl KeySpec {
    pub const fn new(index: usize, extent: Extent, step: usize, flags: &[KeyFlag]) -> Self {
        Self { index, keyword: None, extent, step, flags: KeyFlags::EMPTY.with(flags) }
    }

    /// The one key at `index`.
    pub const fn at(index: usize, flags: &[KeyFlag]) -> Self {
        Self::new(index, Extent::Fixed(1), 1, flags)
    }

    /// Every argument.
    pub const fn all(flags: &[KeyFlag]) -> Self {
        Self::new(1, Extent::ToEnd, 1, flags)
    }

    /// The same run, after a `keyword`. `find` gives the position of its first key.
    pub const fn after(self, keyword: &'static str, find: Finder) -> Self {
        Self { keyword: Some((keyword, find)), ..self }
    }

    /// The position of its last key, counted from the end if negative, if that is always the same.
    pub fn fixed_last(&self) -> Option<isize> {
        match self.extent {
            _ if self.keyword.is_some() => None,
            Extent::Fixed(keys) => Some((self.index + keys - 1) as isize),
            Extent::Optional(_) => Some(self.index as isize),
            Extent::ToEnd => Some(-1),
            Extent::AllButLast => Some(-2),
            Extent::Half | Extent::Counted | Extent::Unknown(_) => None,
        }
    }

    /// `None` if they do not fit the request.
    pub fn positions(&self, request: Request) -> Option<StepBy<Range<usize>>> {
        let (len, none) = (request.len(), Some((0..0).step_by(1)));
        let first = self.keyword.map_or(Some(self.index), |(_, find)| find(request));
        let Some(mut first) = first else { return none };
        let count = match self.extent {
            Extent::Fixed(count) => count,
            Extent::ToEnd if first == len => return none,
            Extent::ToEnd => len.checked_sub(first)?.div_ceil(self.step),
            Extent::AllButLast => len.checked_sub(first + 1)?,
            Extent::Half => len.checked_sub(first)? / 2,
            Extent::Counted => {
                first += 1;
                usize::try_from(parse_integer(request.get(first - 1)?)?).ok()?
            }
            Extent::Optional(find) | Extent::Unknown(find) => {
                return find(request).map(|nth| (nth..nth + 1).step_by(1)).or(none);
            }
        };
        let last = count.checked_sub(1)?.checked_mul(self.step)?.checked_add(first)?;
        (last < len).then(|| (first..last + 1).step_by(self.step))
    }
}

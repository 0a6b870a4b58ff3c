//! JSONPath as RedisJSON has it, and all of RFC 9535 that it leaves open. The crates for it have one or
//! the other, and none bounds its work.

mod compare;
mod filter;
mod parse;
mod parse_filter;
mod regex;
mod select;
mod tokens;

use std::borrow::Cow;

use smallvec::SmallVec;

pub use self::compare::{Numbers, are_equal};
use super::value::Number;

pub struct Path<'a> {
    segments: Segments<'a>,
    /// It does not begin with `$`, and its commands answer with one value.
    pub is_legacy: bool,
    /// Of its text.
    pub len: usize,
}

type Segments<'a> = SmallVec<[Segment<'a>; 4]>;

/// Tells that without parsing.
pub fn is_legacy(text: &[u8]) -> bool {
    !matches!(text, [b'$'] | [b'$', b'.' | b'[' | b'\t' | b'\n' | b'\r', ..])
}

impl Path<'_> {
    pub fn is_root(&self) -> bool {
        self.segments.is_empty()
    }

    /// Whether it can name one value at most.
    pub fn is_singular(&self) -> bool {
        is_singular(&self.segments)
    }

    /// The name at its end.
    pub fn last_name(&self) -> Option<&[u8]> {
        if let Selector::Name(name) = &self.segments.last()?.selector { Some(name) } else { None }
    }

    pub fn parent(&self) -> Path<'_> {
        let steps = self.segments.split_last().map_or(&[][..], |(_, steps)| steps);
        Path { segments: steps.into(), is_legacy: self.is_legacy, len: self.len }
    }
}

fn is_singular(segments: &[Segment]) -> bool {
    let is_one = |it: &Segment| matches!(it.selector, Selector::Name(_) | Selector::Index(_));
    segments.iter().all(|segment| !segment.descends && is_one(segment))
}

#[derive(Clone)]
struct Segment<'a> {
    /// It applies to every value below too.
    descends: bool,
    selector: Selector<'a>,
}

#[derive(Clone)]
enum Selector<'a> {
    Name(Cow<'a, [u8]>),
    Index(i64),
    All,
    Slice(Box<Slice>),
    Filter(Box<Condition<'a>>),
    Union(Vec<Self>),
}

#[derive(Clone, Copy)]
struct Slice {
    start: Option<i64>,
    end: Option<i64>,
    step: i64,
}

#[derive(Clone)]
enum Condition<'a> {
    Any(Vec<Self>),
    All(Vec<Self>),
    Not(Box<Self>),
    Exists(Term<'a>),
    Compare(Term<'a>, Operator, Term<'a>),
    /// `match`, which takes the whole text, or `search`.
    Matches {
        text: Term<'a>,
        pattern: Term<'a>,
        is_whole: bool,
    },
}

#[derive(Clone, Copy, PartialEq)]
enum Operator {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Regex,
}

#[derive(Clone)]
enum Term<'a> {
    Null,
    Bool(bool),
    Number(Number),
    String(Cow<'a, [u8]>),
    Query(Query<'a>),
    Length(Box<Self>),
    Count(Query<'a>),
    Value(Query<'a>),
}

#[derive(Clone)]
struct Query<'a> {
    from_root: bool,
    segments: Vec<Segment<'a>>,
}

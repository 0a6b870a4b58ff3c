//! The three ways to name a range of members.

use std::ops::Range;

use gyre_storage::types::{End, SortedSet};

use crate::features::types::collection::positions;
use crate::wire::protocol::{Error, Result, parse_integer, parse_loose_double};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum By {
    Rank,
    Score,
    Lex,
}

pub enum Bounds<'a> {
    /// Both included, and counted from one end.
    Ranks(i64, i64, End),
    Cuts(Cut<'a>, Cut<'a>),
}

/// A place between two members.
#[derive(Clone, Copy)]
pub enum Cut<'a> {
    Start,
    BelowScore(f64),
    AboveScore(f64),
    BelowMember(&'a [u8]),
    AboveMember(&'a [u8]),
    Finish,
}

impl<'a> Bounds<'a> {
    /// Reads the bound that is nearer to `from`, and the other.
    #[inline]
    pub fn parse(by: By, from: End, near: &'a [u8], far: &'a [u8]) -> Result<Self> {
        let (min, max) = if from == End::Front { (near, far) } else { (far, near) };
        let cuts = |parse: fn(&'a [u8], bool) -> Option<Cut<'a>>| {
            Some(Self::Cuts(parse(min, false)?, parse(max, true)?))
        };
        match by {
            By::Rank => (parse_integer(near).zip(parse_integer(far)))
                .map(|(first, last)| Self::Ranks(first, last, from))
                .ok_or(Error::NOT_INTEGER),
            By::Score => cuts(Cut::at_score).ok_or(Error::fixed("ERR min or max is not a float")),
            By::Lex => cuts(Cut::at_member)
                .ok_or(Error::fixed("ERR min or max not valid string range item")),
        }
    }

    #[inline]
    pub fn ranks(&self, set: &SortedSet) -> Range<usize> {
        match *self {
            Self::Ranks(first, last, End::Front) => positions(first, last, set.len()),
            Self::Ranks(first, last, End::Back) => {
                let Range { start, end } = positions(first, last, set.len());
                set.len() - end..set.len() - start
            }
            Self::Cuts(min, max) => {
                let start = min.rank(set);
                start..max.rank(set).max(start)
            }
        }
    }
}

impl<'a> Cut<'a> {
    fn at_score(text: &'a [u8], is_max: bool) -> Option<Self> {
        let excluded = text.strip_prefix(b"(");
        let score = parse_loose_double(excluded.unwrap_or(text))?;
        let is_above = is_max != excluded.is_some();
        Some(if is_above { Self::AboveScore(score) } else { Self::BelowScore(score) })
    }

    fn at_member(text: &'a [u8], is_max: bool) -> Option<Self> {
        Some(match (text.split_first()?, is_max) {
            ((b'-', [] | [0, ..]), _) => Self::Start,
            ((b'+', [] | [0, ..]), _) => Self::Finish,
            ((b'[', member), false) | ((b'(', member), true) => Self::BelowMember(member),
            ((b'(', member), false) | ((b'[', member), true) => Self::AboveMember(member),
            _ => return None,
        })
    }

    /// The number of members before it.
    fn rank(self, set: &SortedSet) -> usize {
        match self {
            Self::Start | Self::BelowScore(f64::NEG_INFINITY) => 0,
            Self::Finish | Self::AboveScore(f64::INFINITY) => set.len(),
            Self::BelowScore(bound) => set.rank_by_score(|score| score < bound),
            Self::AboveScore(bound) => set.rank_by_score(|score| score <= bound),
            Self::BelowMember(bound) => set.rank_by_member(|member| member < bound),
            Self::AboveMember(bound) => set.rank_by_member(|member| member <= bound),
        }
    }
}

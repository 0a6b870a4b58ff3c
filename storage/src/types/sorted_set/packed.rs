//! Small sorted sets: each member and then its score, by rank.
//!
//! A whole score takes as few bytes as it needs, with its sign in the lowest bit. Any other takes
//! the eight of its `f64`.

use std::ops::Range;

use either::Either::{Left, Right};

use super::Scored;
use crate::types::End;
use crate::types::pack::{Entry, MAX_MEMBERS, Pack, Span};

/// A tree would double the size of a set of few members, so one that is too long for an item stays
/// in this form, and is edited in place.
const MAX_BYTES: usize = 10 << 10;

#[inline]
pub fn iter(pack: &Pack) -> impl Iterator<Item = Scored<'_>> {
    pack.pairs().map(scored)
}

#[inline]
pub fn range(pack: &Pack, ranks: Range<usize>, from: End) -> impl Iterator<Item = Scored<'_>> {
    let members = pack.pairs().skip(ranks.start).take(ranks.len()).map(scored);
    if from == End::Front || ranks.len() <= 1 {
        return Left(members);
    }
    let mut listed = Vec::with_capacity(ranks.len());
    listed.extend(members);
    Right(listed.into_iter().rev())
}

/// Where a member and its score lie, and the score.
#[inline]
pub fn find(pack: &Pack, member: &[u8]) -> Option<(Span, f64)> {
    let (member, score) = pack.pairs().find(|(found, _)| found.is(member))?;
    Some((member.span.join(score.span), decode(score.string)))
}

/// Adds what is not a member yet, unless the set has no room for it.
#[inline]
pub fn try_add(pack: &mut Pack, (member, score): Scored) -> bool {
    let next =
        pack.pairs().find(|(other, its)| (decode(its.string), other.string) > (score, member));
    let gap = next.map_or(pack.end(), |(next, _)| next.span.before());
    let (bytes, len) = encode(score);
    pack.len() / 2 < MAX_MEMBERS && pack.try_replace(gap, &[member, &bytes[..len]], MAX_BYTES)
}

pub fn remove_range(pack: &mut Pack, ranks: Range<usize>) {
    let entries = pack.entries().skip(2 * ranks.start).take(2 * ranks.len());
    if let Some(span) = entries.map(|entry| entry.span).reduce(Span::join) {
        pack.remove(span);
    }
}

#[inline]
fn scored<'a>((member, score): (Entry<'a>, Entry<'a>)) -> Scored<'a> {
    (member.string, decode(score.string))
}

/// The bytes, and how many of them count.
#[inline]
fn encode(score: f64) -> ([u8; 8], usize) {
    let whole = score as i64;
    let folded = (whole << 1 ^ whole >> 63).cast_unsigned();
    match 8 - folded.leading_zeros() as usize / 8 {
        len @ ..8 if whole as f64 == score => (folded.to_le_bytes(), len),
        _ => (score.to_le_bytes(), 8),
    }
}

#[inline]
fn decode(bytes: &[u8]) -> f64 {
    if let Some(bytes) = bytes.first_chunk() {
        return f64::from_le_bytes(*bytes);
    }
    let folded = bytes.iter().rfold(0, |folded, &byte| folded << 8 | i64::from(byte));
    (folded >> 1 ^ -(folded & 1)) as f64
}

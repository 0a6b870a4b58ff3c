//! Small sets, in the order that programs have come to expect of Redis.
//!
//! Integers ascend until the first other member marks the pack. From then on, members are appended.

use std::cmp::Ordering;

use crate::types::pack::{Entry, MAX_MEMBERS, Pack, Span};

#[inline]
pub fn find(pack: &Pack, member: &[u8]) -> Option<Span> {
    pack.entries().find(|entry| entry.is(member)).map(|entry| entry.span)
}

pub fn at(pack: &Pack, position: usize) -> Entry<'_> {
    pack.entries().nth(position).expect("the position is in range")
}

/// Adds what is not a member yet, unless the set has no room for it.
pub fn try_add(pack: &mut Pack, member: &[u8]) -> bool {
    if !pack.is_marked() && is_integer(member) {
        let greater = pack.entries().find(|entry| compare_integers(entry.string, member).is_gt());
        let gap = greater.map_or(pack.end(), |entry| entry.span.before());
        return pack.try_replace(gap, &[member]);
    }
    pack.mark();
    pack.len() < MAX_MEMBERS && pack.try_replace(pack.end(), &[member])
}

/// Whether it is the one way to write a signed 64-bit number.
fn is_integer(text: &[u8]) -> bool {
    matches!(text, [b'0'] | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..])
        && str::from_utf8(text).is_ok_and(|text| text.parse::<i64>().is_ok())
}

/// Without leading zeroes, numbers compare by their lengths and then by their digits.
fn compare_integers(a: &[u8], b: &[u8]) -> Ordering {
    let magnitude = || a.len().cmp(&b.len()).then_with(|| a.iter().cmp(b));
    match (a.starts_with(b"-"), b.starts_with(b"-")) {
        (false, false) => magnitude(),
        (true, true) => magnitude().reverse(),
        (a_is_negative, b_is_negative) => b_is_negative.cmp(&a_is_negative),
    }
}

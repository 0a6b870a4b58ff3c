//! Each key has one right value, which follows from its number alone:
//!
//! ```text
//! | stamp, 8 bytes | filler, the same for all keys | stamp, 8 bytes |
//! ```
//!
//! So a reply can be checked whichever connection, thread or earlier run wrote the value.
//! A value too short for both stamps is as much of them as fits.

use std::rc::Rc;

use super::Payload;
use crate::workload::ValueSize;

const STAMP_LEN: usize = 8;
/// In a longer value, only the stamps are compared.
const COMPARED_IN_FULL: usize = 4096;

pub struct Values {
    size: ValueSize,
    filler: Rc<[u8]>,
}

#[derive(Clone, Copy)]
pub struct Value {
    pub len: usize,
    stamp: [u8; STAMP_LEN],
}

impl Values {
    pub fn new(size: ValueSize) -> Self {
        // Without a period, so that bytes in the wrong place differ.
        let filler = (0..size.max as u64).map(|at| b'a' + (scramble(at) % 26) as u8).collect();
        Self { size, filler }
    }

    #[inline]
    pub fn of(&self, key: u32) -> Value {
        Value::numbered(key.into(), self.size.of(key))
    }

    #[inline]
    pub fn filler(&self, value: Value) -> &[u8] {
        &self.filler[..value.filler_len()]
    }

    pub fn has_length(&self, len: usize) -> bool {
        (self.size.min..=self.size.max).contains(&len)
    }

    pub fn append(&self, value: Value, bytes: &mut Vec<u8>) {
        let (head, tail) = value.stamps();
        [head, self.filler(value), tail].iter().for_each(|part| bytes.extend_from_slice(part));
    }

    pub fn shared_filler(&self, value: Value) -> Payload {
        Payload { bytes: Rc::clone(&self.filler), len: value.filler_len() }
    }

    /// Whether `bytes` are what `value` holds at `offset`.
    #[inline]
    pub fn holds(&self, value: Value, offset: usize, bytes: &[u8]) -> bool {
        let filler = if value.len <= COMPARED_IN_FULL { self.filler(value) } else { &[] };
        if bytes.len() == value.len
            && let Some((head, rest)) = bytes.split_first_chunk()
            && let Some((middle, tail)) = rest.split_last_chunk()
        {
            return *head == value.stamp && *tail == value.stamp && middle.starts_with(filler);
        }
        let (head, tail) = value.stamps();
        [(0, head), (head.len(), filler), (value.len - tail.len(), tail)]
            .into_iter()
            .all(|expected| agree_where_they_overlap(expected, (offset, bytes)))
    }
}

impl ValueSize {
    /// The one length that `key` gets from this range.
    #[inline]
    pub fn of(self, key: u32) -> usize {
        let lengths = (self.max - self.min + 1) as u64;
        self.min + (((scramble(key.into()) >> 32) * lengths) >> 32) as usize
    }
}

impl Value {
    /// Values with different numbers have different stamps.
    #[inline]
    pub fn numbered(number: u64, len: usize) -> Self {
        Self { len, stamp: scramble(number).to_le_bytes() }
    }

    #[inline]
    pub fn filler_len(self) -> usize {
        self.len.saturating_sub(2 * STAMP_LEN)
    }

    /// What goes before and after the filler.
    fn stamps(&self) -> (&[u8], &[u8]) {
        let head = self.len.min(STAMP_LEN);
        (&self.stamp[..head], &self.stamp[..(self.len - head).min(STAMP_LEN)])
    }

    /// Stamps both ends of `place`, which has room for the value, with or without its filler.
    #[inline]
    pub fn stamp(self, place: &mut [u8]) {
        if let Some((head, rest)) = place.split_first_chunk_mut()
            && let Some(tail) = rest.last_chunk_mut()
        {
            (*head, *tail) = (self.stamp, self.stamp);
        } else {
            place.copy_from_slice(&[self.stamp; 2].as_flattened()[..self.len]);
        }
    }

    /// Where the filler starts, in a value that has one.
    pub const FILLER_AT: usize = STAMP_LEN;
}

fn agree_where_they_overlap((a_at, a): (usize, &[u8]), (b_at, b): (usize, &[u8])) -> bool {
    let (start, end) = (a_at.max(b_at), (a_at + a.len()).min(b_at + b.len()));
    start >= end || a[start - a_at..end - a_at] == b[start - b_at..end - b_at]
}

/// One to one, so no two keys share a stamp.
#[inline]
fn scramble(number: u64) -> u64 {
    let round = |x: u64| (x ^ (x >> 32)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mixed = round(round(number + 1));
    mixed ^ (mixed >> 32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lengths_cover_their_range_evenly() {
        let values = Values::new(ValueSize { min: 10, max: 19 });
        let mut counts = [0; 10];
        (0..100_000).for_each(|key| counts[values.of(key).len - 10] += 1);
        assert!(counts.iter().all(|count| (9_500..10_500).contains(count)), "{counts:?}");
    }
}

//! What a sketch is made with, and where that puts its parts.
//!
//! ```text
//!  | shape: 20 | contests: 4 | unused: 8 | buckets: 8 each | fingerprints: 4 each | entries: 16 each | items |
//! ```
//!
//! A bucket is a fingerprint and a count. The `k` entries are a heap with the lowest count first, and
//! each has a count, the length of its item, and the place of that. Their fingerprints lie apart, to be searched.

use std::ops::Range;

use crate::features::types::sketch::bytes::{MOST_BYTES, set_field, take};

pub const CONTESTS_AT: usize = Shape::ENCODED_LEN;
/// The bytes among the items that no entry uses any more.
pub const UNUSED_AT: usize = CONTESTS_AT + 4;
const HEADER_LEN: usize = UNUSED_AT + 8;

pub const BUCKET_LEN: usize = 8;
pub const ENTRY_LEN: usize = 16;
pub const ENTRY_LEN_IN_RDB: usize = 24;

#[derive(Clone, Copy)]
pub struct Shape {
    pub k: u32,
    pub width: u32,
    pub depth: u32,
    pub decay: f64,
}

impl Shape {
    pub const ENCODED_LEN: usize = 20;

    pub fn is_decay(number: f64) -> bool {
        number > 0.0 && number <= 1.0
    }

    pub fn is_sound(&self) -> bool {
        let buckets = u64::from(self.width) * u64::from(self.depth);
        (1..=MOST_BYTES / BUCKET_LEN as u64).contains(&buckets)
            && (1..=MOST_BYTES / ENTRY_LEN_IN_RDB as u64).contains(&self.k.into())
            && Self::is_decay(self.decay)
    }

    #[inline]
    pub fn buckets(&self) -> Range<usize> {
        HEADER_LEN..HEADER_LEN + BUCKET_LEN * self.width as usize * self.depth as usize
    }

    #[inline]
    pub fn fingerprints(&self) -> Range<usize> {
        let start = self.buckets().end;
        start..start + 4 * self.k as usize
    }

    #[inline]
    pub fn entries(&self) -> Range<usize> {
        let start = self.fingerprints().end;
        start..start + ENTRY_LEN * self.k as usize
    }

    /// That of a sketch without items.
    #[inline]
    pub fn size(&self) -> usize {
        self.entries().end
    }

    /// The places of an item's buckets, one in each row.
    #[inline]
    pub fn buckets_of(self, item: &[u8]) -> impl Iterator<Item = usize> {
        let nth = move |row| row * self.width + murmur2::murmur2(item, row) % self.width;
        (0..self.depth).map(move |row| HEADER_LEN + BUCKET_LEN * nth(row) as usize)
    }

    /// The work of looking for an item in the list.
    #[inline]
    pub fn steps_of_search(&self) -> u64 {
        u64::from(self.k / 16)
    }

    /// The work of wearing buckets down with an increment. Of a count of 16 / (1 - decay), hardly any goes.
    pub fn steps_of_decay(&self, increment: u32) -> u64 {
        let decrements = if self.decay == 1.0 { 0.0 } else { 16.0 / (1.0 - self.decay) };
        8 * u64::from(self.depth) * u64::from(increment.min(decrements as u32))
    }

    pub fn encode(&self) -> [u8; Self::ENCODED_LEN] {
        let mut out = [0; Self::ENCODED_LEN];
        set_field(&mut out, 0, self.k.to_le_bytes());
        set_field(&mut out, 4, self.width.to_le_bytes());
        set_field(&mut out, 8, self.depth.to_le_bytes());
        set_field(&mut out, 12, self.decay.to_le_bytes());
        out
    }

    /// Takes one off the front, without checking it.
    #[inline]
    pub fn take(rest: &mut &[u8]) -> Option<Self> {
        let fields = &mut rest.split_off(..Self::ENCODED_LEN)?;
        let [k, width, depth] =
            [take(fields)?, take(fields)?, take(fields)?].map(u32::from_le_bytes);
        Some(Self { k, width, depth, decay: f64::from_le_bytes(take(fields)?) })
    }
}

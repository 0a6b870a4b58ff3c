//! All of a filter but its buckets, and where those lie.

use std::ops::Range;

use crate::features::types::sketch::bytes::{MOST_BYTES, set_field, take};

pub const MOST_BUCKET_SIZE: u16 = 255;
pub const MOST_EXPANSION: u16 = 1 << 15;
const MOST_SUB_FILTERS: u64 = u16::MAX as u64;

/// Encoded, it is the first chunk of CF.SCANDUMP.
#[derive(Clone, Copy, Default)]
pub struct Header {
    pub items: u64,
    /// Those of the first sub-filter.
    pub buckets: u64,
    /// Since the last compaction.
    pub deletes: u64,
    pub sub_filters: u64,
    pub bucket_size: u16,
    pub max_iterations: u16,
    /// Each sub-filter has this many times the buckets of the one before. With 0 there is only one.
    pub expansion: u16,
}

impl Header {
    pub const ENCODED_LEN: usize = 38;

    /// That of an empty filter.
    pub fn new(capacity: u64, bucket_size: u16, max_iterations: u16, expansion: u16) -> Self {
        Self {
            buckets: (capacity / u64::from(bucket_size)).next_power_of_two(),
            sub_filters: 1,
            bucket_size,
            max_iterations,
            expansion: if expansion == 0 { 0 } else { expansion.next_power_of_two() },
            ..Self::default()
        }
    }

    /// Takes bytes from outside.
    pub fn parse(mut bytes: &[u8]) -> Option<Self> {
        Self::take(&mut bytes).filter(|header| bytes.is_empty() && header.is_sound())
    }

    /// An item's two buckets lead to each other only where the buckets are a power of two.
    pub fn is_sound(&self) -> bool {
        (1..=MOST_SUB_FILTERS).contains(&self.sub_filters)
            && (1..=MOST_BUCKET_SIZE).contains(&self.bucket_size)
            && self.max_iterations > 0
            && (self.expansion.is_power_of_two() || (self.expansion, self.sub_filters) == (0, 1))
            && self.buckets.is_power_of_two()
            && u64::from(self.buckets.ilog2()) + self.doublings(self.sub_filters - 1) < 32
            && self.newest().len() as u64 <= MOST_BYTES
    }

    /// With one more sub-filter, if there can be one.
    pub fn grown(&self) -> Option<Self> {
        Some(Self { sub_filters: self.sub_filters + 1, ..*self }).filter(Self::is_sound)
    }

    #[inline]
    fn doublings(&self, nth: u64) -> u64 {
        nth * u64::from(self.expansion.max(1).ilog2())
    }

    #[inline]
    pub fn sub_filter(&self, nth: u64) -> SubFilter {
        let buckets = self.buckets << self.doublings(nth);
        let before = match self.expansion {
            2.. if nth > 0 => (buckets - self.buckets) / u64::from(self.expansion - 1),
            _ => nth * buckets,
        };
        let bucket_size = usize::from(self.bucket_size);
        SubFilter { start: Self::ENCODED_LEN + before as usize * bucket_size, buckets, bucket_size }
    }

    #[inline]
    pub fn oldest_first(&self) -> impl DoubleEndedIterator<Item = SubFilter> {
        (0..self.sub_filters).map(|nth| self.sub_filter(nth))
    }

    #[inline]
    pub fn newest(&self) -> SubFilter {
        self.sub_filter(self.sub_filters - 1)
    }

    /// That of the whole filter.
    pub fn size(&self) -> usize {
        self.newest().span().end
    }

    /// Whether that takes a few seconds at most, or time in proportion to its size. Each slot after the first
    /// sub-filter may be offered to all the others. A delta's replay depends on these numbers.
    pub fn may_compact(&self) -> bool {
        let (steps, slots) = (self.steps_of_lookup(), self.size() - self.sub_filter(0).span().end);
        steps <= 64 || steps.saturating_mul(slots as u64) <= 1 << 30
    }

    /// The work of looking for an item.
    #[inline]
    pub fn steps_of_lookup(&self) -> u64 {
        self.sub_filters * u64::from(self.bucket_size.div_ceil(4))
    }

    #[inline]
    pub fn encode(&self) -> [u8; Self::ENCODED_LEN] {
        let mut out = [0; Self::ENCODED_LEN];
        set_field(&mut out, 0, self.items.to_le_bytes());
        set_field(&mut out, 8, self.buckets.to_le_bytes());
        set_field(&mut out, 16, self.deletes.to_le_bytes());
        set_field(&mut out, 24, self.sub_filters.to_le_bytes());
        set_field(&mut out, 32, self.bucket_size.to_le_bytes());
        set_field(&mut out, 34, self.max_iterations.to_le_bytes());
        set_field(&mut out, 36, self.expansion.to_le_bytes());
        out
    }

    /// Takes one off the front, without checking it.
    #[inline]
    pub fn take(rest: &mut &[u8]) -> Option<Self> {
        let fields = &mut rest.split_off(..Self::ENCODED_LEN)?;
        Some(Self {
            items: u64::from_le_bytes(take(fields)?),
            buckets: u64::from_le_bytes(take(fields)?),
            deletes: u64::from_le_bytes(take(fields)?),
            sub_filters: u64::from_le_bytes(take(fields)?),
            bucket_size: u16::from_le_bytes(take(fields)?),
            max_iterations: u16::from_le_bytes(take(fields)?),
            expansion: u16::from_le_bytes(take(fields)?),
        })
    }
}

/// The place of one array of buckets in a filter's bytes.
#[derive(Clone, Copy)]
pub struct SubFilter {
    start: usize,
    pub buckets: u64,
    pub bucket_size: usize,
}

impl SubFilter {
    pub fn len(&self) -> usize {
        self.buckets as usize * self.bucket_size
    }

    pub fn span(&self) -> Range<usize> {
        self.start..self.start + self.len()
    }

    /// The index counts modulo the buckets.
    #[inline]
    pub fn bucket(&self, index: u64) -> Range<usize> {
        let start = self.start + (index & (self.buckets - 1)) as usize * self.bucket_size;
        start..start + self.bucket_size
    }
}

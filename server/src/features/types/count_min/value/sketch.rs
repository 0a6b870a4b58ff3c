//! A sketch. It is one run of bytes, so a small one is packed in a segment and used as it is.
//!
//! ```text
//!  | width: 4 | depth: 4 | total: 8 | counters of 4 bytes, row by row |
//! ```

use crate::features::types::sketch::bytes::{MOST_BYTES, append_zeroes, field, set_field};

const TOTAL_AT: usize = 8;
const HEADER_LEN: usize = 16;
/// A merge adds up this many counters of each source at a time.
const BLOCK: usize = 512;

#[derive(Clone, Copy, PartialEq)]
pub struct Dimensions {
    pub width: u32,
    pub depth: u32,
}

impl Dimensions {
    /// `None` for no counters, or too many.
    pub fn new(width: u64, depth: u64) -> Option<Self> {
        let fits = (1..=MOST_BYTES / 4).contains(&width.checked_mul(depth)?);
        fits.then_some(Self { width: width as u32, depth: depth as u32 })
    }

    pub fn counters(self) -> usize {
        self.width as usize * self.depth as usize
    }

    /// That of a whole sketch.
    pub fn size(self) -> usize {
        HEADER_LEN + 4 * self.counters()
    }

    /// The numbers of an item's counters, one in each row.
    #[inline]
    pub(super) fn positions(self, item: &[u8]) -> impl Iterator<Item = usize> {
        (0..self.depth)
            .map(move |row| (row * self.width + murmur2::murmur2(item, row) % self.width) as usize)
    }

    pub(super) fn header(self, total: u64) -> [u8; HEADER_LEN] {
        let mut out = [0; HEADER_LEN];
        set_field(&mut out, 0, self.width.to_le_bytes());
        set_field(&mut out, 4, self.depth.to_le_bytes());
        set_field(&mut out, TOTAL_AT, total.to_le_bytes());
        out
    }
}

/// The default is no sketch at all, which can only be [created](Self::create).
#[derive(Clone, Default)]
pub struct CountMin(pub(super) Vec<u8>);

impl CountMin {
    #[inline]
    pub fn dimensions(&self) -> Dimensions {
        let [width, depth] = [0, 4].map(|at| u32::from_le_bytes(field(&self.0, at)));
        Dimensions { width, depth }
    }

    /// The sum of all increments.
    #[inline]
    pub fn total(&self) -> u64 {
        u64::from_le_bytes(field(&self.0, TOTAL_AT))
    }

    #[inline]
    pub(super) fn counters(&self) -> &[[u8; 4]] {
        self.0[HEADER_LEN..].as_chunks().0
    }

    #[inline]
    pub fn estimate(&self, item: &[u8]) -> u32 {
        let counters = self.counters();
        let counts = self.dimensions().positions(item).map(|nth| u32::from_le_bytes(counters[nth]));
        counts.fold(u32::MAX, u32::min)
    }

    pub(super) fn create(&mut self, dimensions: Dimensions) {
        append_zeroes(&mut self.0, dimensions.size());
        set_field(&mut self.0, 0, dimensions.header(0));
    }

    /// Returns the new estimate. A counter stops at its largest value.
    #[inline]
    pub(super) fn increment(&mut self, item: &[u8], increment: u64) -> u32 {
        let (dimensions, total) = (self.dimensions(), self.total().wrapping_add(increment));
        set_field(&mut self.0, TOTAL_AT, total.to_le_bytes());
        let increment = u32::try_from(increment).unwrap_or(u32::MAX);
        let counters = self.0[HEADER_LEN..].as_chunks_mut().0;
        dimensions.positions(item).fold(u32::MAX, |least, nth| {
            let count = u32::from_le_bytes(counters[nth]).saturating_add(increment);
            counters[nth] = count.to_le_bytes();
            least.min(count)
        })
    }

    /// The weighted sum of sketches with these dimensions, unless a count is out of range.
    pub fn sum(dimensions: Dimensions, terms: &[(&Self, i64)]) -> Option<Self> {
        let total = terms.iter().try_fold(0_i64, |sum, &(sketch, weight)| {
            sum.checked_add((i128::from(sketch.total()) * i128::from(weight)).try_into().ok()?)
        })?;
        let mut bytes = Vec::with_capacity(dimensions.size());
        bytes.extend(dimensions.header(total.try_into().ok()?));
        for start in (0..dimensions.counters()).step_by(BLOCK) {
            let sums = &mut [0_i64; BLOCK][..BLOCK.min(dimensions.counters() - start)];
            for &(sketch, weight) in terms {
                for (sum, &count) in sums.iter_mut().zip(&sketch.counters()[start..]) {
                    *sum =
                        sum.checked_add(weight.checked_mul(u32::from_le_bytes(count).into())?)?;
                }
            }
            for &sum in &*sums {
                bytes.extend(u32::try_from(sum).ok()?.to_le_bytes());
            }
        }
        Some(Self(bytes))
    }
}

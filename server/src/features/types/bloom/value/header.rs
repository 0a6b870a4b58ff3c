//! All of a filter but its bits.

use super::sub_filter::{ItemHash, Sizing, SubFilter, Unfit};
use crate::features::types::sketch::bytes::take;

const IS_EXACT: u32 = 1;
const IS_BY_EXPONENT: u32 = 2;
const HAS_64_BIT_HASH: u32 = 4;
const DOES_NOT_SCALE: u32 = 8;

/// Each halves the error rate, and a double can be halved no more often.
const MOST_SUB_FILTERS: u32 = 1075;

/// What concerns a whole filter.
#[derive(Clone, Copy, Default)]
pub struct Summary {
    pub items: u64,
    pub sub_filters: u32,
    pub flags: u32,
    pub expansion: u32,
}

impl Summary {
    pub const ENCODED_LEN: usize = 20;

    pub fn is_sound(&self) -> bool {
        (1..=MOST_SUB_FILTERS).contains(&self.sub_filters) && self.flags < 2 * DOES_NOT_SCALE
    }

    pub fn scales(&self) -> bool {
        self.flags & DOES_NOT_SCALE == 0
    }

    pub fn has_64_bit_hash(&self) -> bool {
        self.flags & HAS_64_BIT_HASH != 0
    }

    pub fn hash(&self, item: &[u8]) -> ItemHash {
        if self.has_64_bit_hash() { ItemHash::of_64_bits(item) } else { ItemHash::of_32_bits(item) }
    }

    /// The sub-filters that would follow the last, as far as there can be any.
    pub fn successors(self, last: SubFilter) -> impl Iterator<Item = SubFilter> {
        let sizing = match self.flags {
            flags if flags & IS_BY_EXPONENT != 0 => Sizing::Exponent,
            flags if flags & IS_EXACT != 0 => Sizing::Exact,
            _ => Sizing::Rounded,
        };
        let most = if self.scales() { MOST_SUB_FILTERS - self.sub_filters } else { 0 };
        (0..most).scan(last, move |last, _| {
            let capacity = last.capacity.checked_mul(self.expansion.into())?;
            *last = SubFilter::new(capacity, last.error_rate / 2.0, sizing).ok()?;
            Some(*last)
        })
    }

    pub fn encode(&self) -> [u8; Self::ENCODED_LEN] {
        let mut out = [0; Self::ENCODED_LEN];
        out[..8].copy_from_slice(&self.items.to_le_bytes());
        out[8..12].copy_from_slice(&self.sub_filters.to_le_bytes());
        out[12..16].copy_from_slice(&self.flags.to_le_bytes());
        out[16..].copy_from_slice(&self.expansion.to_le_bytes());
        out
    }

    /// Takes one off the front, without checking it.
    #[inline]
    pub fn take(rest: &mut &[u8]) -> Option<Self> {
        Some(Self {
            items: u64::from_le_bytes(take(rest)?),
            sub_filters: u32::from_le_bytes(take(rest)?),
            flags: u32::from_le_bytes(take(rest)?),
            expansion: u32::from_le_bytes(take(rest)?),
        })
    }
}

/// What a filter is made from. Encoded, it is the first chunk of BF.SCANDUMP.
pub struct Header {
    pub summary: Summary,
    pub sub_filters: Vec<SubFilter>,
}

impl Header {
    /// That of an empty filter.
    pub fn new(
        capacity: u64,
        error_rate: f64,
        expansion: u32,
        scales: bool,
    ) -> Result<Self, Unfit> {
        // The halves of all the sub-filters add up to the rate.
        let first_rate = if scales { error_rate / 2.0 } else { error_rate };
        let flags = IS_EXACT | HAS_64_BIT_HASH | if scales { 0 } else { DOES_NOT_SCALE };
        Ok(Self {
            summary: Summary { items: 0, sub_filters: 1, flags, expansion },
            sub_filters: vec![SubFilter::new(capacity, first_rate, Sizing::Exact)?],
        })
    }

    /// Takes bytes from outside.
    pub fn parse(mut bytes: &[u8]) -> Option<Self> {
        let summary = Summary::take(&mut bytes).filter(Summary::is_sound)?;
        let sub_filters = (0..summary.sub_filters).map(|_| SubFilter::take_sound(&mut bytes));
        let header = Self { summary, sub_filters: sub_filters.collect::<Option<_>>()? };
        (bytes.is_empty() && header.adds_up()).then_some(header)
    }

    pub fn adds_up(&self) -> bool {
        let items = self.sub_filters.iter().try_fold(0_u64, |sum, it| sum.checked_add(it.items));
        items == Some(self.summary.items)
    }

    pub fn encode(&self) -> Vec<u8> {
        let sub_filters = self.sub_filters.iter().flat_map(SubFilter::encode);
        self.summary.encode().into_iter().chain(sub_filters).collect()
    }

    /// That of the whole filter.
    pub fn size(&self) -> usize {
        Summary::ENCODED_LEN + self.sub_filters.iter().map(SubFilter::size).sum::<usize>()
    }
}

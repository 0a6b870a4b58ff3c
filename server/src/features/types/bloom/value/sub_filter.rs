//! One array of bits. A filter that scales adds a larger and stricter one whenever its last is full.

use crate::features::types::sketch::bytes::{MOST_BYTES, take};

/// Enough for the smallest error rate that a double holds.
const MOST_HASHES: u32 = 1075;

// A size or a count of hashes must come out as in RedisBloom, which has these to 15 digits.
#[allow(clippy::approx_constant, reason = "the format fixes the digits")]
const LN_2: f64 = 0.693_147_180_559_945;
const LN_2_SQUARED: f64 = 0.480_453_013_918_201;

/// The two numbers from which all of an item's positions follow.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ItemHash(u64, u64);

impl ItemHash {
    pub fn of_64_bits(item: &[u8]) -> Self {
        let first = murmur2::murmur64a(item, 0xc6a4_a793_5bd1_e995);
        Self(first, murmur2::murmur64a(item, first))
    }

    pub fn of_32_bits(item: &[u8]) -> Self {
        let first = murmur2::murmur2(item, 0x9747_b28c);
        Self(first.into(), murmur2::murmur2(item, first).into())
    }
}

/// How a capacity gives a number of bits. Only filters from early versions of RedisBloom are not exact.
#[derive(Clone, Copy)]
pub enum Sizing {
    Exact,
    /// Rounded up to a power of two.
    Rounded,
    /// The capacity is the power of two.
    Exponent,
}

/// Why there can be no such sub-filter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unfit {
    Invalid,
    TooLarge,
}

/// All of a sub-filter but its bits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SubFilter {
    pub bits: u64,
    pub items: u64,
    pub error_rate: f64,
    pub bits_per_item: f64,
    pub hashes: u32,
    pub capacity: u64,
    /// Unless it is 0, only the first 2 to the power of this bits are used.
    pub exponent: u8,
}

impl SubFilter {
    pub const ENCODED_LEN: usize = 53;
    /// Where its encoding has `items`.
    pub const ITEMS_AT: usize = 16;

    pub fn new(capacity: u64, error_rate: f64, sizing: Sizing) -> Result<Self, Unfit> {
        if capacity == 0 || !(error_rate > 0.0 && error_rate < 1.0) {
            return Err(Unfit::Invalid);
        }
        let bits_per_item = -error_rate.ln() / LN_2_SQUARED;
        let needed = capacity as f64 * bits_per_item;
        let exponent = match sizing {
            Sizing::Exact => 0,
            Sizing::Rounded => u64::from((needed as u64).max(1).ilog2()) + 1,
            Sizing::Exponent => capacity,
        };
        let bits = if exponent == 0 { (needed as u64).max(1) } else { 1 << exponent.min(63) };
        if bits > 8 * (MOST_BYTES - 7) {
            return Err(Unfit::TooLarge);
        }
        let capacity = match sizing {
            Sizing::Exact => capacity,
            Sizing::Rounded => capacity + ((bits as f64 - needed).trunc() / bits_per_item) as u64,
            Sizing::Exponent => (bits as f64 / bits_per_item) as u64,
        };
        let (bits, hashes) = (bits.next_multiple_of(64), hashes_for(bits_per_item));
        let exponent = exponent as u8;
        Ok(Self { bits, items: 0, error_rate, bits_per_item, hashes, capacity, exponent })
    }

    /// Whether it could come from [`new`](Self::new), as far as using it relies on that.
    pub fn is_sound(&self) -> bool {
        self.bits.is_multiple_of(8)
            && (1..=MOST_BYTES).contains(&(self.bits / 8))
            && u32::from(self.exponent) <= self.bits.ilog2()
            && (self.error_rate > 0.0 && self.error_rate < 1.0)
            && (1..=MOST_HASHES).contains(&self.hashes)
            && self.hashes == hashes_for(self.bits_per_item)
    }

    pub fn bytes(&self) -> usize {
        (self.bits / 8) as usize
    }

    /// With its encoding.
    pub fn size(&self) -> usize {
        Self::ENCODED_LEN + self.bytes()
    }

    pub fn room(&self) -> u64 {
        self.capacity.saturating_sub(self.items)
    }

    /// The byte and the mask of each of an item's bits.
    #[inline]
    pub fn positions(&self, hash: ItemHash) -> impl Iterator<Item = (usize, u8)> + use<> {
        let used = if self.exponent == 0 { self.bits } else { 1 << self.exponent };
        // One division serves all the hashes. A quotient from it is right, or 1 too low.
        let reciprocal = u128::from(u64::MAX / used);
        (0..u64::from(self.hashes)).map(move |nth| {
            let sum = hash.0.wrapping_add(nth.wrapping_mul(hash.1));
            let rest = sum - ((u128::from(sum) * reciprocal) >> 64) as u64 * used;
            let bit = rest.min(rest.wrapping_sub(used));
            ((bit / 8) as usize, 1 << (bit % 8))
        })
    }

    /// As the first chunk of BF.SCANDUMP has it.
    pub fn encode(&self) -> [u8; Self::ENCODED_LEN] {
        let mut out = [0; Self::ENCODED_LEN];
        out[..8].copy_from_slice(&(self.bits / 8).to_le_bytes());
        out[8..16].copy_from_slice(&self.bits.to_le_bytes());
        out[16..24].copy_from_slice(&self.items.to_le_bytes());
        out[24..32].copy_from_slice(&self.error_rate.to_le_bytes());
        out[32..40].copy_from_slice(&self.bits_per_item.to_le_bytes());
        out[40..44].copy_from_slice(&self.hashes.to_le_bytes());
        out[44..52].copy_from_slice(&self.capacity.to_le_bytes());
        out[52] = self.exponent;
        out
    }

    /// Takes one off the front, without checking it.
    #[inline]
    pub fn take(rest: &mut &[u8]) -> Option<Self> {
        take::<8>(rest)?;
        Some(Self {
            bits: u64::from_le_bytes(take(rest)?),
            items: u64::from_le_bytes(take(rest)?),
            error_rate: f64::from_le_bytes(take(rest)?),
            bits_per_item: f64::from_le_bytes(take(rest)?),
            hashes: u32::from_le_bytes(take(rest)?),
            capacity: u64::from_le_bytes(take(rest)?),
            exponent: u8::from_le_bytes(take(rest)?),
        })
    }

    /// The same for bytes from outside.
    pub fn take_sound(rest: &mut &[u8]) -> Option<Self> {
        let encoded = *rest;
        Self::take(rest).filter(|it| it.is_sound() && encoded.starts_with(&it.encode()))
    }
}

fn hashes_for(bits_per_item: f64) -> u32 {
    (LN_2 * bits_per_item).ceil() as u32
}

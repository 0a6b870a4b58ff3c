//! Which key comes next, and how it is spelt.

use anyhow::Result;
use rand::Rng;
use rand_distr::{Distribution, Uniform, Zipf};

const PREFIX: &[u8] = b"key:";

pub enum Keys {
    InOrder {
        next: u32,
        step: u32,
    },
    Uniform(Uniform<u32>),
    /// Ranks lie `stride` apart, so that the hot keys were not also written side by side.
    Zipf {
        ranks: Zipf<f64>,
        count: u64,
        stride: u64,
    },
}

impl Keys {
    pub fn random(count: u32, zipf: Option<f64>) -> Result<Self> {
        let Some(exponent) = zipf else { return Ok(Self::Uniform(Uniform::new(0, count)?)) };
        let ranks = Zipf::new(count.into(), exponent)?;
        let count = u64::from(count);
        Ok(Self::Zipf { ranks, count, stride: stride(count) })
    }

    #[inline]
    pub fn draw(&mut self, rng: &mut impl Rng) -> u32 {
        match self {
            Self::InOrder { next, step } => std::mem::replace(next, next.wrapping_add(*step)),
            Self::Uniform(keys) => keys.sample(rng),
            Self::Zipf { ranks, count, stride } => {
                ((ranks.sample(rng) as u64 - 1) * *stride % *count) as u32
            }
        }
    }
}

/// A step that scatters: near the golden section, and without a common factor, so it meets every key.
pub fn stride(count: u64) -> u64 {
    (count * 618 / 1000..count).find(|&stride| gcd(stride, count) == 1).unwrap_or(1)
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

/// The name of key 0: as much of the prefix as leaves room for `digits`, then zeros.
pub fn first_name(length: usize, digits: usize) -> Vec<u8> {
    let mut name = PREFIX[..PREFIX.len().min(length - digits)].to_vec();
    name.resize(length, b'0');
    name
}

/// Fills `digits` with the number of a key, padded with zeros.
#[inline]
pub fn write_number(digits: &mut [u8], mut key: u32) {
    let (odd, pairs) = digits.as_rchunks_mut();
    for pair in pairs.iter_mut().rev() {
        *pair = DIGIT_PAIRS[(key % 100) as usize];
        key /= 100;
    }
    if let [digit] = odd {
        *digit = b'0' + key as u8;
    }
}

static DIGIT_PAIRS: [[u8; 2]; 100] = {
    let (mut pairs, mut number) = ([[0; 2]; 100], 0);
    while number < 100 {
        pairs[number as usize] = [b'0' + number / 10, b'0' + number % 10];
        number += 1;
    }
    pairs
};

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::rngs::SmallRng;

    use super::*;

    const DRAWS: u32 = 400_000;

    /// The share of the draws that each key got.
    fn shares(count: u32, zipf: Option<f64>) -> Vec<f64> {
        let (mut keys, mut rng) = (Keys::random(count, zipf).unwrap(), SmallRng::seed_from_u64(1));
        let mut shares = vec![0.0; count as usize];
        for _ in 0..DRAWS {
            shares[keys.draw(&mut rng) as usize] += 1.0 / f64::from(DRAWS);
        }
        shares
    }

    #[test]
    fn uniform_keys_are_equally_likely() {
        assert!(shares(50, None).iter().all(|share| (share * 50.0 - 1.0).abs() < 0.05));
    }

    #[test]
    fn zipf_keys_follow_their_exponent() {
        for exponent in [0.5, 0.99, 1.0, 1.5] {
            let weight = |rank: u32| f64::from(rank).powf(-exponent);
            let total: f64 = (1..=100).map(weight).sum();
            let mut shares = shares(100, Some(exponent));
            shares.sort_by(|a, b| b.total_cmp(a));
            for (rank, share) in (1..=10).zip(shares) {
                assert!((share * total / weight(rank) - 1.0).abs() < 0.05, "{exponent} {rank}");
            }
        }
    }

    #[test]
    fn zipf_reaches_every_key() {
        for count in [1, 2, 3, 6, 64, 210, 1000] {
            assert!(shares(count, Some(0.5)).iter().all(|&share| share > 0.0), "{count}");
        }
    }

    #[test]
    fn names_have_the_length_asked_for() {
        for (length, digits, key, expected) in [
            (20, 7, 1_999_999, "key:0000000001999999"),
            (20, 7, 5, "key:0000000000000005"),
            (6, 4, 120, "ke0120"),
            (10, 10, u32::MAX, "4294967295"),
        ] {
            let mut name = first_name(length, digits);
            write_number(&mut name[length - digits..], key);
            assert_eq!(name, expected.as_bytes());
        }
    }
}

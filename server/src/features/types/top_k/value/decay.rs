//! What an item does to a bucket that counts another. A replay depends on every bit of this, so it
//! has its own generator, and uses only arithmetic that all hosts round alike.

/// No draw but 0 is below this.
const NEGLIGIBLE: f64 = 1e-17;

/// SplitMix64.
pub struct Random(u64);

impl Random {
    /// `contests` counts the earlier additions that have met a bucket of another item.
    #[inline]
    pub fn new(contests: u32, fingerprint: u32) -> Self {
        Self(u64::from(contests) << 32 | u64::from(fingerprint))
    }

    /// From 0 to just below 1.
    #[inline]
    fn draw(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) >> 11) as f64 / (1_u64 << 53) as f64
    }
}

/// Each has the bucket's new count.
#[derive(Debug, PartialEq)]
pub enum Contest {
    Held(u32),
    Taken(u32),
}

/// Each unit of the increment lowers the count with a chance of `decay` to the power of that count.
/// The unit that brings it to 0 takes the bucket, with all that follow it.
#[inline]
pub fn contest(mut count: u32, mut units: u32, decay: f64, random: &mut Random) -> Contest {
    if decay == 1.0 {
        return match units.checked_sub(count) {
            Some(rest) => Contest::Taken(rest + 1),
            None => Contest::Held(count - units),
        };
    }
    while units > 0 {
        let (chance, draw) = (power(decay, count), random.draw());
        if draw >= chance {
            units -= if units == 1 { 1 } else { misses(1.0 - chance, 1.0 - draw, units) };
            if units == 0 {
                break;
            }
        }
        count -= 1;
        if count == 0 {
            return Contest::Taken(units);
        }
        units -= 1;
    }
    Contest::Held(count)
}

#[inline]
fn power(mut base: f64, mut exponent: u32) -> f64 {
    let mut product = 1.0;
    loop {
        product *= if exponent & 1 == 1 { base } else { 1.0 };
        (base, exponent) = (base * base, exponent >> 1);
        if exponent == 0 {
            return product;
        } else if base < NEGLIGIBLE {
            return 0.0;
        }
    }
}

/// The length of a run of misses, from one draw: the highest power of `miss` that reaches `level`.
fn misses(miss: f64, level: f64, most: u32) -> u32 {
    let (mut squares, mut top) = ([miss; 32], 0);
    while top < most.ilog2() as usize && squares[top] >= level {
        squares[top + 1] = squares[top] * squares[top];
        top += 1;
    }
    let (mut run, mut product) = (0, 1.0);
    for bit in (0..=top).rev() {
        if product * squares[bit] >= level {
            (run, product) = (run | 1 << bit, product * squares[bit]);
        }
    }
    run.clamp(1, most)
}

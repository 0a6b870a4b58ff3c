//! From elements to registers, and from registers to a count.

const INDEX_BITS: u32 = 14;
pub const REGISTERS: usize = 1 << INDEX_BITS;
const RANK_BITS: usize = 64 - INDEX_BITS as usize;
/// The format fixes it.
const SEED: u64 = 0xadc8_3b19;

/// The register of an element, and the rank that it gives it.
pub fn observe(element: &[u8]) -> (usize, u8) {
    let hash = murmur2::murmur64a(element, SEED);
    (hash as usize % REGISTERS, (hash >> INDEX_BITS | 1 << RANK_BITS).trailing_zeros() as u8 + 1)
}

/// Otmar Ertl's improved estimator (arXiv:1702.01284).
pub fn estimate(registers: &[u8; REGISTERS]) -> i64 {
    let mut histogram = [0_u32; 64];
    registers.iter().for_each(|&rank| histogram[usize::from(rank) % 64] += 1);
    let (all, with_rank) = (REGISTERS as f64, histogram.map(f64::from));
    let saturated = all * tau((all - with_rank[RANK_BITS + 1]) / all);
    let sum = with_rank[1..=RANK_BITS].iter().rfold(saturated, |sum, count| (sum + count) * 0.5);
    let alpha = 0.5 / std::f64::consts::LN_2;
    (alpha * all * all / (sum + all * sigma(with_rank[0] / all))).round() as i64
}

fn sigma(mut x: f64) -> f64 {
    if x == 1.0 {
        return f64::INFINITY;
    }
    let mut weight = 0.5;
    converge(x, |sum| {
        (x, weight) = (x * x, weight * 2.0);
        sum + x * weight
    })
}

fn tau(mut x: f64) -> f64 {
    if x == 0.0 || x == 1.0 {
        return 0.0;
    }
    let mut weight = 1.0;
    let sum = converge(1.0 - x, |sum| {
        (x, weight) = (x.sqrt(), weight * 0.5);
        sum - (1.0 - x).powi(2) * weight
    });
    sum / 3.0
}

/// Takes steps until one changes nothing.
fn converge(mut sum: f64, mut step: impl FnMut(f64) -> f64) -> f64 {
    loop {
        let next = step(sum);
        if std::mem::replace(&mut sum, next) == next {
            return sum;
        }
    }
}

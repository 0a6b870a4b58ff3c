//! Floats that are stored as all their upper halves, and then all their lower ones.
//!
//! An upper half is the float rounded to a bfloat16, and the lower one what that has left over. So no bit is
//! lost, and a search, which mostly waits for memory, can find its way by half of each vector.

use crate::kernels;

const BLOCK: usize = 256;

pub fn split(floats: impl Iterator<Item = u32>, halves: &mut [u16]) {
    let (upper, lower) = halves.split_at_mut(halves.len() / 2);
    for ((upper, lower), bits) in upper.iter_mut().zip(lower).zip(floats) {
        (*upper, *lower) = ((bits.wrapping_add(0x8000) >> 16) as u16, bits as u16);
    }
}

pub fn join(halves: &[u16]) -> impl Iterator<Item = f32> {
    let (upper, lower) = halves.split_at(halves.len() / 2);
    upper.iter().zip(lower).map(whole)
}

#[inline(always)]
fn whole((&upper, &lower): (&u16, &u16)) -> f32 {
    f32::from_bits((u32::from(upper) << 16).wrapping_add_signed(lower.cast_signed().into()))
}

pub fn dot(a: &[u16], b: &[u16]) -> f32 {
    let (len, mut blocks) = (a.len() / 2, [[0.0; BLOCK]; 2]);
    let dot_from = |start: usize| {
        let count = BLOCK.min(len - start);
        for (block, halves) in blocks.iter_mut().zip([a, b]) {
            let pairs = halves[start..][..count].iter().zip(&halves[len + start..][..count]);
            block.iter_mut().zip(pairs).for_each(|(float, pair)| *float = whole(pair));
        }
        kernels::dot_f32(&blocks[0][..count], &blocks[1][..count])
    };
    (0..len).step_by(BLOCK).map(dot_from).sum()
}

/// About the cosine distance of two unit vectors. In this form, its error shrinks with the distance.
#[inline(always)]
pub fn estimate(a: &[u16], b: &[u16], ahead: &[u16]) -> f32 {
    let [a, b, ahead] = [a, b, ahead].map(|halves| &halves[..halves.len() / 2]);
    kernels::squared_distance_bf16(a, b, ahead) / 2.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_bit_is_lost() {
        let mut random = fastrand::Rng::with_seed(1);
        let edges = [0, 0x7fff, 0x8000, 0x7f7f_ffff, 0x8000_0000, u32::MAX];
        let floats: Vec<_> = edges.into_iter().chain((0..995).map(|_| random.u32(..))).collect();
        let mut halves = vec![0; 2 * floats.len()];
        split(floats.iter().copied(), &mut halves);
        assert_eq!(join(&halves).map(f32::to_bits).collect::<Vec<_>>(), floats);
    }
}

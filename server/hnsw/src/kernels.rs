//! The loops under every distance. On x86 each has a form for AVX2, which is chosen at run time.
//!
//! Floats are summed in the same order on every CPU, so a replica gives the scores that its primary does.

const LANES: usize = 32;

macro_rules! kernels {
    ($($(#[$doc:meta])* fn $name:ident($item:ty) -> $sum:ty;)*) => {$(
        $(#[$doc])*
        #[inline]
        #[allow(unsafe_code)]
        pub fn $name(a: &[$item], b: &[$item]) -> $sum {
            #[cfg(target_arch = "x86_64")]
            if avx2::is_available() {
                // SAFETY: the CPU has all that the module is compiled for.
                return unsafe { avx2::$name(a, b) };
            }
            plain::$name(a, b)
        }
    )*};
}

kernels! {
    /// The inner product.
    fn dot_f32(f32) -> f32;
    fn dot_f16(u16) -> f32;
    /// No byte may be -128.
    fn dot_i8(i8) -> i32;
    fn squared_distance_f32(f32) -> f32;
    fn squared_distance_f16(u16) -> f32;
    fn differing_bits(u32) -> u32;
}

/// It starts to load `ahead` as it goes. Asked for all at once, that would stop the CPU until most had come.
#[inline]
#[allow(unsafe_code)]
pub fn squared_distance_bf16(a: &[u16], b: &[u16], ahead: &[u16]) -> f32 {
    #[cfg(target_arch = "x86_64")]
    if avx2::is_available() {
        // SAFETY: the CPU has all that the module is compiled for.
        return unsafe { avx2::squared_distance_bf16(a, b, ahead) };
    }
    (0..ahead.len()).step_by(32).for_each(|at| prefetch_index::prefetch_index(ahead, at));
    plain::squared_distance_bf16(a, b)
}

mod plain {
    use super::{add_up_bf16, product, squared_difference, squared_difference_bf16, sum, widen};

    #[inline(always)]
    pub fn dot_f32(a: &[f32], b: &[f32]) -> f32 {
        sum(a, b, |all| *all, |one| one, product)
    }

    pub fn dot_f16(a: &[u16], b: &[u16]) -> f32 {
        sum(a, b, |all| all.map(widen), widen, product)
    }

    pub fn dot_i8(a: &[i8], b: &[i8]) -> i32 {
        a.iter().zip(b).map(|(&a, &b)| i32::from(a) * i32::from(b)).fold(0, i32::wrapping_add)
    }

    #[inline(always)]
    pub fn squared_distance_f32(a: &[f32], b: &[f32]) -> f32 {
        sum(a, b, |all| *all, |one| one, squared_difference)
    }

    pub fn squared_distance_f16(a: &[u16], b: &[u16]) -> f32 {
        sum(a, b, |all| all.map(widen), widen, squared_difference)
    }

    pub fn squared_distance_bf16(a: &[u16], b: &[u16]) -> f32 {
        let ((a, rest_of_a), (b, rest_of_b)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
        let mut sums = [[0.0; 8]; 2];
        for (nth, (a, b)) in a.iter().zip(b).enumerate() {
            for (lane, sum) in sums[nth % 2].iter_mut().enumerate() {
                let term = |at: usize| squared_difference_bf16((&a[at], &b[at]));
                *sum += term(2 * lane) + term(2 * lane + 1);
            }
        }
        add_up_bf16(std::array::from_fn(|lane| sums[0][lane] + sums[1][lane]), rest_of_a, rest_of_b)
    }

    #[inline(always)]
    pub fn differing_bits(a: &[u32], b: &[u32]) -> u32 {
        a.iter().zip(b).map(|(a, b)| (a ^ b).count_ones()).fold(0, u32::wrapping_add)
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use bytemuck::cast;
    use prefetch_index::prefetch_index;

    use super::{LANES, add_up_bf16, plain, product, squared_difference, sum};

    #[inline(always)]
    pub fn is_available() -> bool {
        is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("f16c")
            && is_x86_feature_detected!("popcnt")
    }

    #[target_feature(enable = "avx2")]
    pub fn dot_f32(a: &[f32], b: &[f32]) -> f32 {
        plain::dot_f32(a, b)
    }

    #[target_feature(enable = "avx2,f16c")]
    pub fn dot_f16(a: &[u16], b: &[u16]) -> f32 {
        sum(a, b, |all| widen_all(all), |one| widen(one), product)
    }

    /// The compiler's own code is a third as fast.
    #[target_feature(enable = "avx2")]
    pub fn dot_i8(a: &[i8], b: &[i8]) -> i32 {
        let products = |a: __m256i, b: __m256i| {
            // The instruction takes one factor without a sign, so the other gets both.
            let pairs = _mm256_maddubs_epi16(_mm256_abs_epi8(a), _mm256_sign_epi8(b, a));
            _mm256_madd_epi16(pairs, _mm256_set1_epi16(1))
        };
        let (Some(&last_of_a), Some(&last_of_b)) = (a.last_chunk::<32>(), b.last_chunk::<32>())
        else {
            return plain::dot_i8(a, b);
        };
        // The last 32 bytes, without those that the loop has.
        let places: [i8; 32] = std::array::from_fn(|nth| 31 - nth as i8);
        let is_left = _mm256_cmpgt_epi8(_mm256_set1_epi8((a.len() % 32) as i8), cast(places));
        let mut sums = products(_mm256_and_si256(cast(last_of_a), is_left), cast(last_of_b));
        for (&a, &b) in a.as_chunks::<32>().0.iter().zip(b.as_chunks::<32>().0) {
            sums = _mm256_add_epi32(sums, products(cast(a), cast(b)));
        }
        cast::<_, [i32; 8]>(sums).into_iter().fold(0, i32::wrapping_add)
    }

    #[target_feature(enable = "avx2")]
    pub fn squared_distance_f32(a: &[f32], b: &[f32]) -> f32 {
        plain::squared_distance_f32(a, b)
    }

    #[target_feature(enable = "avx2,f16c")]
    pub fn squared_distance_f16(a: &[u16], b: &[u16]) -> f32 {
        sum(a, b, |all| widen_all(all), |one| widen(one), squared_difference)
    }

    #[target_feature(enable = "avx2")]
    pub fn squared_distance_bf16(a: &[u16], b: &[u16], ahead: &[u16]) -> f32 {
        // Two at a time, since a mask and a shift are cheaper than widening.
        let terms = |a: [u16; 16], b: [u16; 16]| {
            let (a, b, upper) = (cast(a), cast(b), _mm256_set1_epi32(!0xffff));
            let square = |a: __m256i, b: __m256i| {
                let difference = _mm256_sub_ps(cast(a), cast(b));
                _mm256_mul_ps(difference, difference)
            };
            let even = square(_mm256_slli_epi32::<16>(a), _mm256_slli_epi32::<16>(b));
            _mm256_add_ps(even, square(_mm256_and_si256(a, upper), _mm256_and_si256(b, upper)))
        };
        let ((a, rest_of_a), (b, rest_of_b)) = (a.as_chunks(), b.as_chunks());
        let ((a, last_of_a), (b, last_of_b)) = (a.as_chunks::<2>(), b.as_chunks::<2>());
        let mut sums = [_mm256_setzero_ps(); 2];
        for (nth, (a, b)) in a.iter().zip(b).enumerate() {
            prefetch_index(ahead, 32 * nth);
            sums = [0, 1].map(|half| _mm256_add_ps(sums[half], terms(a[half], b[half])));
        }
        prefetch_index(ahead, 32 * a.len());
        prefetch_index(ahead, ahead.len().wrapping_sub(1));
        if let ([a], [b]) = (last_of_a, last_of_b) {
            sums[0] = _mm256_add_ps(sums[0], terms(*a, *b));
        }
        add_up_bf16(cast(_mm256_add_ps(sums[0], sums[1])), rest_of_a, rest_of_b)
    }

    #[target_feature(enable = "avx2,popcnt")]
    pub fn differing_bits(a: &[u32], b: &[u32]) -> u32 {
        plain::differing_bits(a, b)
    }

    #[inline]
    #[target_feature(enable = "f16c")]
    fn widen_all(halves: &[u16; LANES]) -> [f32; LANES] {
        let [a, b, c, d]: [__m128i; 4] = cast(*halves);
        cast([_mm256_cvtph_ps(a), _mm256_cvtph_ps(b), _mm256_cvtph_ps(c), _mm256_cvtph_ps(d)])
    }

    #[inline]
    #[target_feature(enable = "f16c")]
    fn widen(half: u16) -> f32 {
        _mm_cvtss_f32(_mm_cvtph_ps(_mm_cvtsi32_si128(half.into())))
    }
}

#[inline(always)]
fn sum<T: Copy, U: Copy>(
    a: &[T],
    b: &[T],
    read_all: impl Fn(&[T; LANES]) -> [U; LANES],
    read: impl Fn(T) -> U,
    term: impl Fn(U, U) -> f32,
) -> f32 {
    let ((a, rest_of_a), (b, rest_of_b)) = (a.as_chunks(), b.as_chunks());
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        let (a, b) = (read_all(a), read_all(b));
        for lane in 0..LANES {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    let mut rest = 0.0;
    for (&a, &b) in rest_of_a.iter().zip(rest_of_b) {
        rest += term(read(a), read(b));
    }
    if a.is_empty() { rest } else { add_up(sums) + rest }
}

/// Inlined, this keeps the loop above from using whole registers.
#[inline(never)]
fn add_up(mut sums: [f32; LANES]) -> f32 {
    for half in [16, 8, 4, 2, 1] {
        for lane in 0..half {
            sums[lane] += sums[lane + half];
        }
    }
    sums[0]
}

#[inline(always)]
fn add_up_bf16(sums: [f32; 8], rest_of_a: &[u16], rest_of_b: &[u16]) -> f32 {
    let [a, b, c, d] = std::array::from_fn(|lane| sums[lane] + sums[lane + 4]);
    let rest = rest_of_a.iter().zip(rest_of_b).map(squared_difference_bf16);
    rest.fold((a + c) + (b + d), |sum, term| sum + term)
}

#[inline(always)]
fn squared_difference_bf16((&a, &b): (&u16, &u16)) -> f32 {
    squared_difference(f32::from_bits(u32::from(a) << 16), f32::from_bits(u32::from(b) << 16))
}

#[inline(always)]
fn product(a: f32, b: f32) -> f32 {
    a * b
}

#[inline(always)]
fn squared_difference(a: f32, b: f32) -> f32 {
    (a - b) * (a - b)
}

#[inline(always)]
fn widen(half: u16) -> f32 {
    half::f16::from_bits(half).to_f32()
}

#[cfg(test)]
mod tests {
    use half::f16;

    use super::*;

    #[test]
    fn sums_are_right_at_every_length() {
        for len in 0..200 {
            let bytes =
                |step: i32| (0..len).map(|nth| (nth * step % 255 - 127) as i8).collect::<Vec<_>>();
            let (a, b) = (bytes(7), bytes(11));
            let pairs = || a.iter().zip(&b).map(|(&a, &b)| (i32::from(a), i32::from(b)));
            let dot: i32 = pairs().map(|(a, b)| a * b).sum();
            let squares: i32 = pairs().map(|(a, b)| (a - b).pow(2)).sum();
            let [x, y] = [&a, &b].map(|it| it.iter().map(|&it| f32::from(it)).collect::<Vec<_>>());
            let [u, v] =
                [&a, &b].map(|it| it.iter().map(|&it| f16::from(it).to_bits()).collect::<Vec<_>>());
            let [p, q] = [&x, &y]
                .map(|it| it.iter().map(|it| (it.to_bits() >> 16) as u16).collect::<Vec<_>>());
            assert_eq!(squared_distance_bf16(&p, &q, &[]), squares as f32);
            assert_eq!([dot_i8(&a, &b), plain::dot_i8(&a, &b)], [dot; 2]);
            assert_eq!([dot_f32(&x, &y), dot_f16(&u, &v)], [dot as f32; 2]);
            assert_eq!(
                [squared_distance_f32(&x, &y), squared_distance_f16(&u, &v)],
                [squares as f32; 2]
            );
        }
    }

    #[test]
    fn rounding_does_not_depend_on_the_cpu() {
        let mut random = fastrand::Rng::with_seed(1);
        let [x, y] = [0; 2].map(|_| (0..333).map(|_| random.f32() - 0.5).collect::<Vec<_>>());
        let [u, v] =
            [&x, &y].map(|it| it.iter().map(|&it| f16::from_f32(it).to_bits()).collect::<Vec<_>>());
        let [p, q] =
            [&x, &y].map(|it| Vec::from_iter(it.iter().map(|it| (it.to_bits() >> 16) as u16)));
        for len in [256, 272, 333] {
            let (p, q) = (&p[..len], &q[..len]);
            assert_eq!(squared_distance_bf16(p, q, p), plain::squared_distance_bf16(p, q));
        }
        assert_eq!(dot_f32(&x, &y), plain::dot_f32(&x, &y));
        assert_eq!(dot_f16(&u, &v), plain::dot_f16(&u, &v));
        assert_eq!(squared_distance_f16(&u, &v), plain::squared_distance_f16(&u, &v));
    }
}

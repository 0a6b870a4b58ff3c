//! How vectors are stored, and how far apart they are.
//!
//! ```text
//!  | length: f32 | range: f32 | a 127th of that | squares: u32 | components, in whole words |
//! ```
//!
//! For the cosine the components are those of a unit vector, as in Redis, and `length` scales them back.
//! With 8 bits, ±127 stands for ±`range`, and `squares` is the sum of the squares of the stored numbers.

use std::borrow::Cow;

use bytemuck::{cast_slice, cast_slice_mut};
use half::f16;

use crate::{halves, kernels};

const HEADER: usize = 4;
/// Below this, no distance overflows.
const MOST_SQUARES: f32 = 1e37;

/// What a component is stored as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// As it is given.
    F32,
    /// A half-precision float.
    F16,
    /// A signed byte, in 127ths of the vector's largest component.
    Q8,
    /// Whether it is positive. The distance is then twice the share of differing bits, whatever the metric.
    Binary,
}

/// What a distance means. The least is the nearest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Metric {
    /// 1 less the cosine of the angle.
    Cosine,
    /// The square of the Euclidean distance.
    L2,
    /// The negative of the inner product.
    InnerProduct,
}

/// What all vectors of an index have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Space {
    /// At most 65,536.
    pub dimensions: usize,
    /// See [`Encoding`].
    pub encoding: Encoding,
    /// See [`Metric`].
    pub metric: Metric,
}

/// Why a vector cannot be stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Unfit {
    #[error("the vector has a component that is NaN or infinite")]
    NotFinite,
    #[error("the vector is too large: the sum of its squares must stay below 1e37")]
    TooLong,
    #[error("the vector has a component beyond 65504, the range of F16")]
    BeyondF16,
}

/// A vector in the stored form of some space.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Vector<'a>(pub(crate) &'a [u32]);

/// An owned [`Vector`].
#[derive(Clone, Debug, PartialEq)]
pub struct VectorBuf(Vec<u32>);

impl VectorBuf {
    /// Borrows it.
    pub fn get(&self) -> Vector<'_> {
        Vector(&self.0)
    }
}

impl<'a> Vector<'a> {
    /// What the components are multiplied by.
    pub fn length(self) -> f32 {
        f32::from_bits(self.0[0])
    }

    /// What a byte of 127 stands for.
    pub fn range(self) -> f32 {
        f32::from_bits(self.0[1])
    }

    #[inline(always)]
    fn step(self) -> f32 {
        f32::from_bits(self.0[2])
    }

    /// Copies it.
    pub fn to_buf(self) -> VectorBuf {
        VectorBuf(self.0.to_vec())
    }

    #[inline(always)]
    fn components<T: bytemuck::Pod>(self) -> &'a [T] {
        cast_slice(&self.0[HEADER..])
    }
}

impl Space {
    /// The bytes of a vector's components.
    pub fn size(self) -> usize {
        match self.encoding {
            Encoding::F32 => 4 * self.dimensions,
            Encoding::F16 => 2 * self.dimensions,
            Encoding::Q8 => self.dimensions,
            Encoding::Binary => 8 * self.dimensions.div_ceil(64),
        }
    }

    pub(crate) fn words(self) -> usize {
        HEADER + self.size().div_ceil(4)
    }

    /// With fewer dimensions, or another metric, [halves] would be too coarse to tell neighbours apart.
    #[inline(always)]
    pub(crate) fn is_in_halves(self) -> bool {
        (self.encoding, self.metric) == (Encoding::F32, Metric::Cosine) && self.dimensions >= 256
    }

    /// How many an [estimate](Self::estimate) reads, from the first.
    pub(crate) fn estimated_words(self) -> usize {
        if self.is_in_halves() { HEADER + self.dimensions.div_ceil(2) } else { self.words() }
    }

    /// Takes as many components as there are dimensions.
    pub fn encode(self, components: &[f32]) -> Result<VectorBuf, Unfit> {
        let squares = sum_of_squares(components);
        if squares.is_nan() || squares >= MOST_SQUARES {
            let is_finite = components.iter().all(|it| it.is_finite());
            return Err(if is_finite { Unfit::TooLong } else { Unfit::NotFinite });
        }
        self.encode_with(components, squares)
    }

    /// As [`encode`](Self::encode), for finite components of any size. A distance may then be infinite.
    pub fn encode_unbounded(self, components: &[f32]) -> Result<VectorBuf, Unfit> {
        match self.encode(components) {
            // Only the direction counts.
            Err(Unfit::TooLong) if self.metric == Metric::Cosine => {
                self.encode(&components.iter().map(|it| it * 1e-24).collect::<Vec<_>>())
            }
            Err(Unfit::TooLong) => self.encode_with(components, f32::INFINITY),
            other => other,
        }
    }

    fn encode_with(self, components: &[f32], squares: f32) -> Result<VectorBuf, Unfit> {
        let is_scaled = self.metric == Metric::Cosine && squares > 0.0;
        let length = if is_scaled { squares.sqrt() } else { 1.0 };
        let scaled: Vec<f32> = components.iter().map(|it| it / length).collect();
        // As integers, so that this is vectorized.
        let largest = f32::from_bits(scaled.iter().map(|it| it.abs().to_bits()).max().unwrap_or(0));
        let (mut words, mut range) = (vec![0; self.words()], 0.0);
        let stored = &mut words[HEADER..];
        match self.encoding {
            _ if self.is_in_halves() => {
                halves::split(scaled.iter().map(|it| it.to_bits()), cast_slice_mut(stored))
            }
            Encoding::F32 => stored.copy_from_slice(cast_slice(&scaled)),
            Encoding::F16 if !f16::from_f32(largest).is_finite() => return Err(Unfit::BeyondF16),
            Encoding::F16 => fill(stored, &scaled, |it| f16::from_f32(it).to_bits()),
            Encoding::Q8 => {
                range = largest;
                let scale = 127.0 / largest;
                fill(stored, &scaled, |it| round(it * scale));
            }
            Encoding::Binary => {
                for (nth, &component) in scaled.iter().enumerate() {
                    stored[nth / 32] |= u32::from(component > 0.0) << (nth % 32);
                }
            }
        }
        Ok(self.with_header(words, length, range))
    }

    /// Takes what [`bytes`](Self::bytes), [`Vector::length`] and [`Vector::range`] have given.
    pub fn assemble(self, bytes: &[u8], length: f32, range: f32) -> VectorBuf {
        let mut words = vec![0; self.words()];
        let (stored, floats) = (&mut words[HEADER..], bytes.as_chunks().0.iter().copied());
        match self.is_in_halves() {
            true => halves::split(floats.map(u32::from_le_bytes), cast_slice_mut(stored)),
            false => cast_slice_mut(stored)[..self.size()].copy_from_slice(bytes),
        }
        self.with_header(words, length, range)
    }

    fn with_header(self, mut words: Vec<u32>, length: f32, range: f32) -> VectorBuf {
        let bytes = Vector(&words).components();
        let squares = if self.encoding == Encoding::Q8 { kernels::dot_i8(bytes, bytes) } else { 0 };
        let [length, range, step] = [length, range, range / 127.0].map(f32::to_bits);
        words[..HEADER].copy_from_slice(&[length, range, step, squares as u32]);
        VectorBuf(words)
    }

    /// The components in their encoding.
    pub fn bytes(self, vector: Vector<'_>) -> Cow<'_, [u8]> {
        match self.is_in_halves() {
            true => halves::join(vector.components()).flat_map(f32::to_le_bytes).collect(),
            false => vector.components()[..self.size()].into(),
        }
    }

    /// The components as near as is known. Bits give 1 and -1.
    pub fn decode(self, vector: Vector) -> Vec<f32> {
        let (length, range) = (vector.length(), vector.range());
        if self.is_in_halves() {
            return halves::join(vector.components()).map(|it| it * length).collect();
        }
        let component = |nth: usize| match self.encoding {
            Encoding::F32 => vector.components::<f32>()[nth] * length,
            Encoding::F16 => f16::from_bits(vector.components()[nth]).to_f32() * length,
            Encoding::Q8 => f32::from(vector.components::<i8>()[nth]) * range / 127.0 * length,
            Encoding::Binary if vector.components::<u32>()[nth / 32] >> (nth % 32) & 1 == 1 => 1.0,
            Encoding::Binary => -1.0,
        };
        (0..self.dimensions).map(component).collect()
    }

    /// It is never NaN. Redis stores vectors that have one, and those are the farthest from all.
    #[inline(always)]
    pub fn distance(self, a: Vector, b: Vector) -> f32 {
        let distance = match (self.encoding, self.metric) {
            (Encoding::Binary, _) => {
                let bits = kernels::differing_bits(a.components(), b.components());
                bits as f32 * 2.0 / self.dimensions as f32
            }
            (Encoding::F32, Metric::L2) => {
                kernels::squared_distance_f32(a.components(), b.components())
            }
            (Encoding::F16, Metric::L2) => {
                kernels::squared_distance_f16(a.components(), b.components())
            }
            (Encoding::Q8, Metric::L2) => squared_distance_q8(a, b),
            (_, Metric::Cosine) => (1.0 - self.dot(a, b)).clamp(0.0, 2.0),
            (_, Metric::InnerProduct) => 0.0 - self.dot(a, b),
        };
        if distance.is_nan() { f32::INFINITY } else { distance }
    }

    /// The distance, or one near it that is quicker to tell. The graph goes by this.
    #[inline(always)]
    pub(crate) fn estimate(self, a: Vector, b: Vector) -> f32 {
        if self.is_in_halves() { estimate_in_halves(a, b, b) } else { self.distance(a, b) }
    }

    #[inline(always)]
    fn dot(self, a: Vector, b: Vector) -> f32 {
        match self.encoding {
            _ if self.is_in_halves() => halves::dot(a.components(), b.components()),
            Encoding::F32 => kernels::dot_f32(a.components(), b.components()),
            Encoding::F16 => kernels::dot_f16(a.components(), b.components()),
            _ => kernels::dot_i8(a.components(), b.components()) as f32 * (a.step() * b.step()),
        }
    }
}

/// It starts to load the vector `ahead` meanwhile.
#[inline(always)]
pub(crate) fn estimate_in_halves(a: Vector, b: Vector, ahead: Vector) -> f32 {
    // `min` takes the number over a NaN.
    halves::estimate(a.components(), b.components(), ahead.components()).min(f32::INFINITY)
}

fn squared_distance_q8(a: Vector, b: Vector) -> f32 {
    let [(x, xx), (y, yy)] = [a, b].map(|it| (f64::from(it.step()), f64::from(it.0[3])));
    let xy = f64::from(kernels::dot_i8(a.components(), b.components()));
    (x * x * xx + y * y * yy - 2.0 * x * y * xy).max(0.0) as f32
}

/// In the order in which Redis adds them, so that both store the same bytes.
fn sum_of_squares(components: &[f32]) -> f32 {
    let (fours, rest) = components.as_chunks();
    let sum = fours.iter().fold(0.0, |sum, [a, b, c, d]| sum + (a * a + b * b + c * c + d * d));
    rest.iter().fold(sum, |sum, it| sum + it * it)
}

/// Halves go away from zero. `f32::round` is a call for each number, where a CPU may lack an instruction.
#[inline(always)]
fn round(number: f32) -> i8 {
    ((number + 0.5f32.next_down().copysign(number)) as i8).max(-127)
}

fn fill<T: bytemuck::Pod>(words: &mut [u32], components: &[f32], store: impl Fn(f32) -> T) {
    cast_slice_mut(words).iter_mut().zip(components).for_each(|(to, &from)| *to = store(from));
}

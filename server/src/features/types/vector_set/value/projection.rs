//! The matrix with which REDUCE makes vectors shorter.

use std::sync::Arc;

use super::shape::Shape;

#[derive(Clone)]
pub struct Projection {
    /// The dimensions of its input.
    pub columns: usize,
    pub matrix: Arc<[f32]>,
}

impl Projection {
    /// That of a new set, if it has one: the first rows and columns of a Hadamard matrix, as in Redis.
    pub fn of(shape: Shape) -> Option<Self> {
        let columns = shape.projected_from?;
        let size = (1.0 / (columns as f64).sqrt()) as f32;
        let entry = |nth: usize| {
            let is_even = ((nth / columns) & (nth % columns)).count_ones().is_multiple_of(2);
            if is_even { size } else { -size }
        };
        Some(Self { columns, matrix: (0..shape.matrix_len()).map(entry).collect() })
    }

    pub fn apply(&self, input: &[f32]) -> Vec<f32> {
        self.matrix.chunks(self.columns).map(|row| gyre_hnsw::dot(row, input)).collect()
    }
}

//! What the first VADD fixes for a whole set.

use std::ops::RangeInclusive;

use gyre_hnsw::{Encoding, Metric, Space};

pub const MOST_DIMENSIONS: usize = 1 << 16;
/// 512 MB, as for a string.
const MOST_IN_MATRIX: usize = 1 << 27;

/// With the option of VADD and the name in VINFO. Files number them in this order.
pub const ENCODINGS: [(Encoding, &str, &str); 4] = [
    (Encoding::F32, "NOQUANT", "f32"),
    (Encoding::Q8, "Q8", "int8"),
    (Encoding::Binary, "BIN", "bin"),
    (Encoding::F16, "F16", "f16"),
];
/// Likewise.
pub const METRICS: [(Metric, &str); 3] =
    [(Metric::Cosine, "COSINE"), (Metric::L2, "L2"), (Metric::InnerProduct, "IP")];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shape {
    pub space: Space,
    pub m: usize,
    /// The dimensions that REDUCE projects from.
    pub projected_from: Option<usize>,
}

impl Shape {
    pub const M: RangeInclusive<usize> = 4..=4096;
    pub const DEFAULT_M: usize = 16;

    /// The error is a cause, for a person to read.
    pub fn check(self) -> Result<Self, &'static str> {
        let Space { dimensions, encoding, metric } = self.space;
        if dimensions == 0 || !(dimensions..=MOST_DIMENSIONS).contains(&self.input_dimensions()) {
            Err("the dimensions are out of range")
        } else if !Self::M.contains(&self.m) {
            Err("M is out of range")
        } else if self.matrix_len() > MOST_IN_MATRIX {
            Err("the matrix for REDUCE would take over 512 MB")
        } else if encoding == Encoding::Binary && metric != Metric::Cosine {
            Err("BIN keeps no lengths, so its metric must be COSINE")
        } else {
            Ok(self)
        }
    }

    pub fn input_dimensions(self) -> usize {
        self.projected_from.unwrap_or(self.space.dimensions)
    }

    pub fn matrix_len(self) -> usize {
        self.projected_from.unwrap_or(0) * self.space.dimensions
    }

    /// About the bytes of a node, beside its element's name and attributes.
    pub fn node_size(self) -> usize {
        self.space.size() + 8 * self.m + 128
    }

    fn encoding_row(self) -> usize {
        ENCODINGS.iter().position(|row| row.0 == self.space.encoding).unwrap_or_default()
    }

    fn metric_row(self) -> usize {
        METRICS.iter().position(|row| row.0 == self.space.metric).unwrap_or_default()
    }

    pub fn encoding_option(self) -> &'static str {
        ENCODINGS[self.encoding_row()].1
    }

    pub fn encoding_name(self) -> &'static str {
        ENCODINGS[self.encoding_row()].2
    }

    pub fn metric_name(self) -> &'static str {
        METRICS[self.metric_row()].1
    }

    /// `| M: 16 bits | metric: 4 | encoding: 4 |`. Redis refuses the codes that it lacks.
    pub fn code(self) -> u32 {
        (self.m << 8 | self.metric_row() << 4 | self.encoding_row()) as u32
    }

    pub fn of_code(
        code: u64,
        dimensions: u64,
        projected_from: Option<u64>,
    ) -> Result<Self, &'static str> {
        let [encoding, metric, m] = [code & 15, code >> 4 & 15, code >> 8].map(|it| it as usize);
        let space = Space {
            dimensions: dimensions as usize,
            encoding: ENCODINGS.get(encoding).ok_or("the quantization is unknown")?.0,
            metric: METRICS.get(metric).ok_or("the metric is unknown")?.0,
        };
        // The first vector sets of Redis had no choice of M.
        let m = if m == 0 { Self::DEFAULT_M } else { m };
        Self { space, m, projected_from: projected_from.map(|it| it as usize) }.check()
    }
}

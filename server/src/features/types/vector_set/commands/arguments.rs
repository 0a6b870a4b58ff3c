//! The arguments that VADD and VSIM share.

use std::ops::RangeInclusive;

use crate::features::types::vector_set::value::MOST_DIMENSIONS;
use crate::wire::commands::Args;
use crate::wire::protocol::{Error, Result};

pub const EF: RangeInclusive<usize> = 1..=1_000_000;
pub const POSITIVE: RangeInclusive<usize> = 1..=usize::MAX;
pub const INVALID_VECTOR: Error = Error::fixed("ERR invalid vector specification");

/// `FP32 blob` or `VALUES count value …`.
pub fn vector(args: &mut Args) -> Result<Vec<f32>> {
    let components = match args.keyword().ok_or(INVALID_VECTOR)?.get() {
        b"fp32" => match args.next().unwrap_or_default().as_chunks() {
            (floats, []) if (1..=MOST_DIMENSIONS).contains(&floats.len()) => {
                Some(floats.iter().copied().map(f32::from_le_bytes).collect())
            }
            _ => None,
        },
        b"values" => within(args, 1..=MOST_DIMENSIONS)
            .and_then(|count| (0..count).map(|_| Some(args.double().ok()? as f32)).collect()),
        _ => None,
    };
    components.ok_or(INVALID_VECTOR)
}

pub fn within(args: &mut Args, range: RangeInclusive<usize>) -> Option<usize> {
    usize::try_from(args.integer().ok()?).ok().filter(|number| range.contains(number))
}

/// The number after an option.
pub fn option(args: &mut Args, name: &str, range: RangeInclusive<usize>) -> Result<usize> {
    within(args, range).ok_or_else(|| Error::new(format_args!("invalid {name}")))
}

pub fn wrong_dimensions(given: usize, wanted: usize) -> Error {
    Error::new(format_args!("Vector dimension mismatch - got {given} but set has {wanted}"))
}

pub fn wrong_input_dimensions(given: usize, wanted: usize) -> Error {
    Error::new(format_args!(
        "Input dimension mismatch for projection - got {given} but projection expects {wanted}"
    ))
}

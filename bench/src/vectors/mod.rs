//! Vector search: the data set, its true neighbours, and what was measured on it.

pub mod curve;
mod idx;
pub mod reference;
pub mod results;
mod truth;

use std::fmt;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

pub use self::idx::Vectors;
pub use self::truth::{NEIGHBOURS, Truth};

#[derive(Clone, Copy, Debug, Deserialize, Eq, Hash, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Quantization {
    Q8,
    Noquant,
    Bin,
}

/// Its option of VADD, in lower case.
impl fmt::Display for Quantization {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Q8 => "q8",
            Self::Noquant => "noquant",
            Self::Bin => "bin",
        })
    }
}

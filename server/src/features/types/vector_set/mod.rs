//! Vector sets, with the commands, quantization and encoding of Redis's.

#[cfg(feature = "vector")]
mod commands;
#[cfg(feature = "vector")]
mod filter;
#[cfg(feature = "vector")]
mod value;

#[cfg(feature = "vector")]
pub use self::commands::FAMILY;
#[cfg(not(feature = "vector"))]
use crate::execution::Family;

#[cfg(not(feature = "vector"))]
pub const FAMILY: Family = Family::left_out(NAME, "vector");

/// As TYPE and RDB have it.
const NAME: &str = "vectorset";

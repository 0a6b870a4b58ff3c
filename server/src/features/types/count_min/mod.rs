//! Count-min sketches, with RedisBloom's hashing and encoding, so that a sketch gives the same answers there.

#[cfg(feature = "sketches")]
mod commands;
#[cfg(feature = "sketches")]
mod value;

#[cfg(feature = "sketches")]
pub use self::commands::FAMILY;
#[cfg(not(feature = "sketches"))]
use crate::execution::Family;

#[cfg(not(feature = "sketches"))]
pub const FAMILY: Family = Family::left_out(NAME, "sketches");

/// As TYPE and RDB have it.
const NAME: &str = "CMSk-TYPE";

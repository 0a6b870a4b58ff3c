//! JSON documents, with RedisJSON's commands and encodings.

#[cfg(feature = "json")]
mod budget;
#[cfg(feature = "json")]
mod commands;
#[cfg(feature = "json")]
mod path;
#[cfg(feature = "search")]
pub mod source;
#[cfg(feature = "json")]
mod value;

#[cfg(feature = "json")]
pub use self::commands::FAMILY;
#[cfg(not(feature = "json"))]
use crate::execution::Family;

#[cfg(not(feature = "json"))]
pub const FAMILY: Family = Family::left_out(NAME, "json");

/// As TYPE and RDB have it.
const NAME: &str = "ReJSON-RL";

//! Dictionaries of suggestions for auto-completion, with RediSearch's commands, scores and encoding.

#[cfg(feature = "search")]
mod commands;
#[cfg(feature = "search")]
mod value;

#[cfg(feature = "search")]
pub use self::commands::FAMILY;
#[cfg(not(feature = "search"))]
use crate::execution::Family;
#[cfg(feature = "search")]
use crate::wire::commands::spec::Module;

#[cfg(not(feature = "search"))]
pub const FAMILY: Family = Family::left_out(NAME, "search");

/// That of all `FT.` commands.
#[cfg(feature = "search")]
pub const MODULE: Module = Module { name: "search", version: 80801, category: "search" };

/// As TYPE and RDB have it.
const NAME: &str = "trietype0";

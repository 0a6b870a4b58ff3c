//! JSON documents.

use crate::execution::Family;

pub const FAMILY: Family = Family::left_out(NAME, "json");

/// As TYPE and RDB have it.
const NAME: &str = "ReJSON-RL";

//! Count-min sketches.

use crate::execution::Family;

pub const FAMILY: Family = Family::left_out(NAME, "sketches");

/// As TYPE and RDB have it.
const NAME: &str = "CMSk-TYPE";

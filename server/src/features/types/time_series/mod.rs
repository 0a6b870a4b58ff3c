//! Time series.

use crate::execution::Family;

pub const FAMILY: Family = Family::left_out(NAME, "timeseries");

/// As TYPE and RDB have it.
const NAME: &str = "TSDB-TYPE";

//! Time series, with the answers and the encodings of RedisTimeSeries.

#[cfg(feature = "timeseries")]
mod commands;
#[cfg(feature = "timeseries")]
mod index;
#[cfg(feature = "timeseries")]
mod query;
#[cfg(feature = "timeseries")]
mod value;

#[cfg(feature = "timeseries")]
pub use self::commands::FAMILY;
#[cfg(not(feature = "timeseries"))]
use crate::execution::Family;

#[cfg(not(feature = "timeseries"))]
pub const FAMILY: Family = Family::left_out(NAME, "timeseries");

/// As TYPE and RDB have it.
const NAME: &str = "TSDB-TYPE";

//! The value types, each with its commands.

pub mod array;
pub mod bitmap;
pub mod bloom;
pub mod collection;
pub mod count_min;
pub mod cuckoo;
pub mod geo;
pub mod hash;
pub mod hyperloglog;
pub mod json;
pub mod list;
pub mod set;
#[cfg(feature = "sketches")]
mod sketch;
pub mod sorted_set;
pub mod stream;
pub mod string;
pub mod suggestions;
pub mod t_digest;
pub mod time_series;
pub mod top_k;
pub mod vector_set;

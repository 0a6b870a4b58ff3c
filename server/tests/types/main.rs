//! What every type of value must do alike, and what each module type does on its own.

#[allow(dead_code, reason = "the tests of persistence use the rest")]
#[path = "../persistence/home.rs"]
mod home;
#[path = "../support/mod.rs"]
mod support;

mod access;
mod array;
mod bloom;
#[cfg(feature = "cluster")]
mod cluster;
mod json;
mod keys;
mod memory;
mod rows;
mod search;
mod sketches;
mod storing;
mod suggestions;
mod time_series;
mod vector_set;

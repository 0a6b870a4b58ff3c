//! Many clients at once, for as long as is asked. docs/testing.md tells how to run these at length.

#![cfg(target_os = "linux")]

#[path = "../support/mod.rs"]
mod support;

mod linearizability;
mod soak;

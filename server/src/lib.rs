//! The Gyre cache daemon. It is a library only so that the fuzzers can reach its parsers.

mod base;
mod client;
mod daemon;
mod execution;
mod features;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod services;
mod wire;
mod worker;

pub use self::daemon::main;

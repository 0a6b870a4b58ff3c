//! One module for each command: what it does, and how its result reads.

pub mod cluster;
pub mod compare;
pub mod memory;
pub mod plot;
pub mod replay;
pub mod run;
pub mod snapshot;
pub mod stalls;
mod sweep;
pub mod sync;
mod trial;
pub mod vectors;

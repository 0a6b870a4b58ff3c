//! The base layer: clocks, locks, globs and numbers. It knows nothing else of the server.

pub mod clock;
pub mod descriptors;
pub mod glob;
pub mod long_double;
pub mod park;
pub mod password;
pub mod per_db;
pub mod random;
pub mod sequencer;
pub mod spliced;
pub mod sync;
pub mod text;
pub mod usage;

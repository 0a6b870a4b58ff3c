//! The base layer: clocks, locks, globs and numbers. It knows nothing else of the server.

pub mod clock;
pub mod descriptors;
pub mod glob;
pub mod key_map;
pub mod long_double;
pub mod park;
pub mod password;
pub mod random;
pub mod read_mostly;
pub mod sequencer;
pub mod sharded;
pub mod spliced;
pub mod sync;
pub mod text;
pub mod usage;

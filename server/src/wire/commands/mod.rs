//! What is known of each command apart from its handler.

mod args;
mod key_spec;
pub mod spec;
pub mod table;

pub use self::args::{Args, Keyword};
pub use self::key_spec::{Extent, KeySpec};
pub use self::spec::{Category, Flag, KeyFlag, Tip};
pub use self::table::{CommandId, Entry, Lookup, table};

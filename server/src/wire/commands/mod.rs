//! What is known of each command apart from its handler.

mod args;
pub mod flags;
mod key_spec;
pub mod spec;
pub mod syntax;
pub mod table;

pub use self::args::{Args, Keyword};
pub use self::flags::{Category, Flag, KeyFlag, KeyFlags, Tip};
pub use self::key_spec::{Extent, KeySpec};
pub use self::spec::{Group, KeyUse, Module, Spec, StandsFor};
pub use self::table::{CommandId, Entry, FastPath, Lookup, Table, table};

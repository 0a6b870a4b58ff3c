//! The commands. Each family's file holds its rows of the table and their handlers.

mod call;
mod dispatch;
mod spec;
mod string;
mod table;

pub use call::{Call, Context};
pub use dispatch::execute;
pub use table::{CommandId, Lookup, table};

use spec::Family;

const FAMILIES: &[Family] = &[string::FAMILY];

//! Arrays: strings at any indexes, with gaps between them, and a cursor for the next insert.

mod commands;
mod value;

pub use self::commands::FAMILY;

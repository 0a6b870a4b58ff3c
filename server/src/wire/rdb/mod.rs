//! RDB, the format of snapshots and of DUMP.
//!
//! ```text
//!  file      | magic and version: 9 | entry … | 0xFF | CRC-64: 8 |
//!  entry     | opcode | its operands |    or    | type | key | value |
//!  payload   | type | value | version: 2 | CRC-64: 8 |
//! ```
//!
//! Every encoding is read. Of each type, the plainest that holds the value is written.

mod code;
mod decode;
mod delimit;
mod element;
mod foreign;
mod frame;
mod input;
mod listpack;
mod lzf;
pub mod metadata;
mod module;
mod pack;
mod payload;
mod position;
mod reader;
mod sink;
mod source;
mod stream;
#[cfg(test)]
pub mod tests;
mod write;

use std::fmt;

pub use decode::{Decoded, LAST_FIELD_DEADLINE, decode};
pub use foreign::refuse_key;
pub use frame::{Body, header};
pub use payload::{Payload, dump, dump_encoded, dump_functions, dump_without_links};
pub use position::Position;
pub use reader::{Entry, Key, Reader};
pub use write::{
    can_hold, write_definition, write_function, write_large, write_record, write_value,
};

/// The number of a version of the format.
pub type Version = u16;

/// That of Redis 5.
pub const OLDEST_WRITTEN: Version = 9;

/// A longer value is decoded as it is read, and never held in both forms.
pub const LONGEST_COPIED: usize = 1 << 20;

/// Why a file cannot be read on.
#[derive(Debug, PartialEq, Eq)]
pub struct Fault {
    /// Where the entry or the command that is at fault begins.
    pub offset: u64,
    pub cause: String,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "at offset {}: {}", self.offset, self.cause)
    }
}

/// The error is a cause, for a person to read.
type Result<T = ()> = std::result::Result<T, String>;

#[inline]
fn ensure(holds: bool, otherwise: &str) -> Result {
    if holds { Ok(()) } else { Err(otherwise.to_owned()) }
}

//! memcached's protocols, parsed into the same requests as RESP.
//!
//! A request's first word is its [`Verb`], its key comes next, and its value last:
//!
//! ```text
//!  text and meta    | verb | the other words of its line, with a base64 key decoded | value |
//!  binary           | verb | key | header and extras | value |
//! ```

mod binary;
mod error;
mod number;
mod text;

use std::ops::Range;

pub use self::binary::{Header, Packet};
pub use self::error::*;
pub use self::number::{parse_counter, parse_number};
use super::grammar::Grammar;
use super::request::{Shape, spilled_span};
pub use super::status::Status;
pub use super::verb::Verb;
use super::{Batch, Progress, Spill, Stop};

pub const MAX_KEY: usize = 250;
/// The largest value that a client may send before its login.
const STRANGER_VALUE: usize = 16 << 10;

/// Text and meta commands mix on one connection. Binary ones keep to their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Text,
    Binary,
}

impl Dialect {
    pub fn starting_with(byte: u8) -> Self {
        if byte == binary::REQUEST { Self::Binary } else { Self::Text }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Parser {
    pub dialect: Dialect,
    /// Requests must then be small, and a text `set` is a login.
    pub before_login: bool,
}

impl Grammar for Parser {
    /// A value over `max_value` is still part of a request, which is refused later.
    fn parse(
        self,
        batch: &mut Batch,
        (input, mut spills): (&[u8], &[Spill]),
        max_value: usize,
        limit: usize,
    ) -> Result<(), Stop> {
        batch.release_copies();
        batch.fill(input, limit, |batch, input| {
            let spills = std::mem::take(&mut spills);
            match self.dialect {
                Dialect::Text => self.parse_text(batch, input, spills, max_value),
                Dialect::Binary => self.parse_packet(batch, input, spills).map(Shape::InPlace),
            }
        })
    }

    fn resume(
        self,
        progress: Progress,
        (input, spills): (&[u8], &[Spill]),
        _: usize,
    ) -> Result<(), Stop> {
        match &progress.awaited {
            Some(value) if value.end > input.len() && spills.is_empty() => {
                Err(Stop::Incomplete(progress))
            }
            None if progress.at > 0 => self.line_end(input, progress).map(drop),
            _ => Ok(()),
        }
    }
}

/// Returns the span of a value that is declared to take these bytes, and where the input goes on.
#[inline]
fn locate_value(
    value: Range<usize>,
    input: &[u8],
    spills: &[Spill],
) -> Result<(Range<usize>, usize), Stop> {
    match value.end {
        _ if !spills.is_empty() => Ok((spilled_span(0), value.start)),
        end if end <= input.len() => Ok((value, end)),
        _ => Err(Stop::Incomplete(Progress { awaited: Some(value), ..Progress::default() })),
    }
}

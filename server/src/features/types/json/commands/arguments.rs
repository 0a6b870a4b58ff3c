//! The arguments that the commands share, with Redis's errors for them.

use crate::execution::Call;
use crate::features::types::json::value::{Precision, bson, parse};
use crate::wire::protocol::{Error, Result, parse_integer};

pub const ONLY_IN_RESP3: Error = Error::fixed("ERR FORMAT argument is not supported on RESP2");

/// How values are replied with in RESP3.
#[derive(Clone, Copy, PartialEq)]
pub enum ReplyFormat {
    Text,
    /// Scalars but for strings are RESP's own.
    ExpandScalars,
    Expand,
}

impl ReplyFormat {
    /// `text` is the command's word for that.
    pub fn parse(word: &[u8], text: &[u8]) -> Result<Self> {
        match word {
            b"EXPAND1" => Ok(Self::ExpandScalars),
            b"EXPAND" => Ok(Self::Expand),
            _ if word == text => Ok(Self::Text),
            _ => Err(Error::fixed("ERR wrong reply format")),
        }
    }
}

fn as_text(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|_| Error::fixed("Couldn't parse as UTF-8 string"))
}

#[inline]
pub fn utf8(bytes: &[u8]) -> Result<&[u8]> {
    if bytes.is_ascii() { Ok(bytes) } else { as_text(bytes).map(str::as_bytes) }
}

pub fn text<'a>(call: &mut Call<'a>) -> Result<&'a [u8]> {
    utf8(call.args.next().ok_or_else(|| call.wrong_arity())?)
}

pub fn path_or_root<'a>(call: &mut Call<'a>) -> Result<&'a [u8]> {
    utf8(call.args.next().unwrap_or(b"."))
}

pub fn integer(bytes: &[u8]) -> Result<i64> {
    parse_integer(bytes).ok_or(Error::fixed("Couldn't parse as integer"))
}

/// Packs a value that is to be stored.
pub fn document(text: &[u8], precision: Option<Precision>) -> Result<Vec<u8>> {
    parse(as_text(text)?, precision)
        .map_err(|cause| Error::from_parts(&[cause.to_string().as_bytes()]))
}

/// The same for any other, whose errors begin with `ERR`.
pub fn operand(text: &[u8]) -> Result<Vec<u8>> {
    parse(as_text(text)?, None).map_err(Error::new)
}

/// What follows `FORMAT` in a command that stores. Tells whether it is BSON.
pub fn input_format(call: &mut Call) -> Result<bool> {
    match text(call)? {
        b"STRING" | b"JSON" => Ok(false),
        b"BSON" => Ok(true),
        _ => Err(Error::fixed("ERR wrong format")),
    }
}

pub fn from_bson(bytes: &[u8]) -> Result<Vec<u8>> {
    bson::first_member(bytes).ok_or(Error::fixed(
        "ERR the BSON is damaged, is nested too deeply, or has a type that JSON lacks",
    ))
}

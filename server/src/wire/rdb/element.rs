//! What the packed layouts have in common.

use super::Result;
use super::source::Cursor;
use crate::wire::protocol::parse_double;

pub const END: u8 = 0xFF;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Element<'a> {
    Bytes(&'a [u8]),
    Integer(i64),
}

impl<'a> Element<'a> {
    #[inline]
    pub fn text(self, digits: &'a mut itoa::Buffer) -> &'a [u8] {
        match self {
            Self::Bytes(bytes) => bytes,
            Self::Integer(number) => digits.format(number).as_bytes(),
        }
    }

    pub fn score(self) -> Result<f64> {
        match self {
            Self::Bytes(text) => Ok(parse_double(text).ok_or("a score is not a number")?),
            Self::Integer(number) => Ok(number as f64),
        }
    }
}

/// A little-endian integer of 1 to 8 bytes.
#[inline]
pub fn signed<'a>(rest: &mut Cursor<'a>, width: u64) -> Result<Element<'a>> {
    let (bytes, mut high) = (rest.take(width)?, [0; 8]);
    high[8 - bytes.len()..].copy_from_slice(bytes);
    Ok(Element::Integer(i64::from_le_bytes(high) >> (64 - 8 * width)))
}

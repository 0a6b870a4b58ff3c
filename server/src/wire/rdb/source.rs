//! Reading lengths and strings.
//!
//! ```text
//!  00xxxxxx            6 bits         0x80, 0x81     4 or 8 bytes follow, big-endian
//!  01xxxxxx xxxxxxxx   14 bits        0xC0 to 0xC2   a string that is an integer of 1, 2 or 4 bytes
//!                                     0xC3           a string in LZF, after its two lengths
//! ```

use std::borrow::Cow;

use gyre_storage::Millis;

use super::{Result, ensure, lzf};

pub const TRUNCATED: &str = "the data is truncated";

/// How a string is spelled.
pub enum Spelling {
    Plain { len: u64 },
    Integer(i32),
    Compressed { len: u64, expanded_len: u64 },
}

pub trait Source {
    fn array<const N: usize>(&mut self) -> Result<[u8; N]>;

    fn skip(&mut self, len: u64) -> Result;

    #[inline]
    fn byte(&mut self) -> Result<u8> {
        self.array().map(|[byte]| byte)
    }

    #[inline]
    fn length(&mut self) -> Result<u64> {
        let first = self.byte()?;
        self.rest_of_length(first)
    }

    #[inline]
    fn rest_of_length(&mut self, first: u8) -> Result<u64> {
        Ok(match first {
            ..0x40 => first.into(),
            0x40..0x80 => u16::from_be_bytes([first & 0x3F, self.byte()?]).into(),
            0x80 => u32::from_be_bytes(self.array()?).into(),
            0x81 => u64::from_be_bytes(self.array()?),
            _ => return Err(format!("unknown length encoding {first}")),
        })
    }

    #[inline]
    fn spelling(&mut self) -> Result<Spelling> {
        Ok(match self.byte()? {
            0xC0 => Spelling::Integer(i8::from_le_bytes(self.array()?).into()),
            0xC1 => Spelling::Integer(i16::from_le_bytes(self.array()?).into()),
            0xC2 => Spelling::Integer(i32::from_le_bytes(self.array()?)),
            0xC3 => Spelling::Compressed { len: self.length()?, expanded_len: self.length()? },
            first => Spelling::Plain { len: self.rest_of_length(first)? },
        })
    }

    /// Returns the length that the string claims to have once it is expanded.
    #[inline]
    fn skip_string(&mut self) -> Result<u64> {
        match self.spelling()? {
            Spelling::Plain { len } => self.skip(len).map(|()| len),
            Spelling::Integer(_) => Ok(0),
            Spelling::Compressed { len, expanded_len } => {
                lzf::check_lengths(len, expanded_len)?;
                self.skip(len).map(|()| expanded_len)
            }
        }
    }

    /// A time that is -1 is none, and any other before 1970 is 0.
    #[inline]
    fn time(&mut self) -> Result<Option<Millis>> {
        let time = i64::from_le_bytes(self.array()?);
        Ok((time != -1).then_some(time.max(0).cast_unsigned()))
    }
}

/// For a key, a value or a member.
#[inline]
pub fn check_string_len(len: u64) -> Result {
    ensure(len <= 512 << 20, "a string is longer than 512 MB")
}

pub fn check_container_len(len: u64) -> Result {
    ensure(len <= u32::MAX.into(), "a packed value is longer than 4 GB")
}

/// What is left of bytes in memory.
pub struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    #[inline]
    pub fn take(&mut self, len: u64) -> Result<&'a [u8]> {
        let taken = usize::try_from(len).ok().and_then(|len| self.0.split_off(..len));
        taken.ok_or_else(|| TRUNCATED.to_owned())
    }
}

/// A source of whole strings.
pub trait Strings<'a>: Source {
    fn bytes(&mut self, len: u64) -> Result<Cow<'a, [u8]>>;

    fn append(&mut self, len: u64, out: &mut Vec<u8>) -> Result;

    fn expand(&mut self, len: u64, expanded_len: u64) -> Result<Vec<u8>>;

    #[inline]
    fn string(&mut self) -> Result<Cow<'a, [u8]>> {
        self.string_if(check_string_len)
    }

    /// A string that holds others, and so may be longer than any.
    fn container(&mut self) -> Result<Cow<'a, [u8]>> {
        self.string_if(check_container_len)
    }

    #[inline]
    fn string_if(&mut self, check_len: impl Fn(u64) -> Result) -> Result<Cow<'a, [u8]>> {
        match self.spelling()? {
            Spelling::Plain { len } => check_len(len).and_then(|()| self.bytes(len)),
            Spelling::Integer(number) => Ok(Vec::from(itoa::Buffer::new().format(number)).into()),
            Spelling::Compressed { len, expanded_len } => {
                check_len(expanded_len)?;
                self.expand(len, expanded_len).map(Cow::from)
            }
        }
    }
}

impl<'a> Strings<'a> for Cursor<'a> {
    #[inline]
    fn bytes(&mut self, len: u64) -> Result<Cow<'a, [u8]>> {
        self.take(len).map(Cow::from)
    }

    fn append(&mut self, len: u64, out: &mut Vec<u8>) -> Result {
        self.take(len).map(|bytes| out.extend_from_slice(bytes))
    }

    fn expand(&mut self, len: u64, expanded_len: u64) -> Result<Vec<u8>> {
        let mut expanded = Vec::new();
        lzf::expand(self.take(len)?, expanded_len, &mut expanded).map(|()| expanded)
    }
}

impl Source for Cursor<'_> {
    #[inline]
    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (array, rest) = self.0.split_first_chunk().ok_or(TRUNCATED)?;
        self.0 = rest;
        Ok(*array)
    }

    #[inline]
    fn skip(&mut self, len: u64) -> Result {
        self.take(len).map(drop)
    }
}

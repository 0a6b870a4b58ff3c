//! A cursor over the arguments of a command.

use std::ops::{Deref, RangeBounds};
use std::str::FromStr;

use crate::error::{Error, Result, shown};

pub const ABSENT: &str = "Expected an argument, but none provided";
pub const MALFORMED: &str = "Could not convert argument to expected type";
pub const OUT_OF_BOUNDS: &str = "Value is outside acceptable bounds";
pub const UNKNOWN: &str = "Unknown argument";

/// The longest name of an attribute or a property, and the longest path.
const MAX_NAME: usize = 1024;

/// Where a method takes `option`, its error names that.
#[derive(Clone, Copy, Debug)]
pub struct Args<'a> {
    rest: &'a [&'a [u8]],
}

impl<'a> Args<'a> {
    pub fn new(rest: &'a [&'a [u8]]) -> Self {
        Self { rest }
    }

    pub fn rest(&self) -> &'a [&'a [u8]] {
        self.rest
    }

    pub fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    pub fn pop(&mut self) -> Option<&'a [u8]> {
        self.rest.split_off_first().copied()
    }

    pub fn is_at(&self, word: &str) -> bool {
        self.rest.first().is_some_and(|next| next.eq_ignore_ascii_case(word.as_bytes()))
    }

    /// Passes the next argument if it is this word.
    pub fn accept(&mut self, word: &str) -> bool {
        self.is_at(word) && self.pop().is_some()
    }

    pub fn keyword(&mut self) -> Option<Keyword<'a>> {
        self.pop().map(Keyword::new)
    }

    pub fn bytes(&mut self, option: &str) -> Result<&'a [u8]> {
        self.pop().ok_or_else(|| bad(option, ABSENT))
    }

    pub fn integer(&mut self, option: &str, bounds: impl RangeBounds<usize>) -> Result<usize> {
        let number: i64 = parse(self.bytes(option)?).ok_or_else(|| bad(option, MALFORMED))?;
        let number = usize::try_from(number).ok().filter(|number| bounds.contains(number));
        number.ok_or_else(|| bad(option, OUT_OF_BOUNDS))
    }

    /// A finite number.
    pub fn float(&mut self, option: &str, bounds: impl RangeBounds<f64>) -> Result<f64> {
        let number: f64 = parse(self.bytes(option)?).ok_or_else(|| bad(option, MALFORMED))?;
        let is_allowed = number.is_finite() && bounds.contains(&number);
        if is_allowed { Ok(number) } else { Err(bad(option, OUT_OF_BOUNDS)) }
    }

    /// The next `count` arguments, if there are that many.
    pub fn split(&mut self, count: usize) -> Option<Self> {
        self.rest.split_off(..count).map(Self::new)
    }

    /// A count, and that many arguments.
    pub fn counted(&mut self, option: &str) -> Result<Self> {
        let count = self.integer(option, ..)?;
        self.split(count).ok_or_else(|| bad(option, ABSENT))
    }
}

/// An argument that reads as its upper case, to be matched against the names of options.
#[derive(Clone, Copy)]
pub struct Keyword<'a> {
    pub given: &'a [u8],
    upper: [u8; 32],
}

impl<'a> Keyword<'a> {
    pub fn new(given: &'a [u8]) -> Self {
        let mut upper = [0; 32];
        upper.iter_mut().zip(given).for_each(|(to, from)| *to = from.to_ascii_uppercase());
        Self { given, upper }
    }
}

impl Deref for Keyword<'_> {
    type Target = str;

    /// It is empty for what cannot be a keyword.
    fn deref(&self) -> &str {
        self.upper.get(..self.given.len()).and_then(|word| str::from_utf8(word).ok()).unwrap_or("")
    }
}

pub fn bad(option: &str, why: &str) -> Error {
    Error::arguments(format_args!("Bad arguments for {option}: {why}"))
}

pub fn unknown(word: &[u8], place: &str) -> Error {
    Error::coded("ARG_UNRECOGNIZED", format_args!("Unknown argument `{}` in {place}", shown(word)))
}

pub fn parse<T: FromStr>(text: &[u8]) -> Option<T> {
    str::from_utf8(text).ok()?.parse().ok()
}

/// The name of an attribute or a property.
pub fn name(text: &[u8]) -> Result<&str> {
    let refuse = |why| Error::invalid(format_args!("The name `{}` {why}", shown(text)));
    if text.len() > MAX_NAME {
        return Err(refuse(format!("is longer than {MAX_NAME} bytes")));
    }
    str::from_utf8(text).map_err(|_| refuse("is not UTF-8".into()))
}

/// Splits a test's command at its spaces, but for those between backticks.
#[cfg(test)]
pub(crate) fn words(line: &str) -> Vec<&[u8]> {
    let parts = line.split('`').enumerate().flat_map(|(nth, part)| match nth % 2 {
        0 => part.split_whitespace().collect(),
        _ => vec![part],
    });
    parts.map(str::as_bytes).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_count_must_be_met() {
        for (line, expected) in [
            ("2 a b c", Ok(2)),
            ("0", Ok(0)),
            ("", Err(ABSENT)),
            ("9223372036854775807 a", Err(ABSENT)),
            ("-1", Err(OUT_OF_BOUNDS)),
            ("two a b", Err(MALFORMED)),
        ] {
            let count = Args::new(&words(line)).counted("X").map(|args| args.rest().len());
            assert_eq!(count, expected.map_err(|why| bad("X", why)), "{line}");
        }
    }

    #[test]
    fn keywords_have_no_case() {
        for (given, read) in [(&b"sortBy"[..], "SORTBY"), (&[b'a'; 33], ""), (b"\xff", "")] {
            assert_eq!(&*Keyword::new(given), read);
        }
    }
}

//! The smallest parts of a path: marks, names, numbers and strings.

use std::borrow::Cow;

use crate::features::types::json::value::Number;
use crate::wire::protocol::{Error, Result};

/// Of selectors and terms.
const MOST_PARTS: usize = 65_536;
/// Of filters, parentheses and functions.
const DEEPEST_NESTING: usize = 32;

pub struct Parser<'a> {
    rest: &'a [u8],
    /// The length of the path as it is with a `$`, from which errors count.
    len: usize,
    parts: usize,
    nesting: usize,
}

/// Redis's marks, and any character beyond ASCII.
#[inline]
fn is_of_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric()
        || matches!(
            byte,
            b'_' | b'-' | b'`' | b'~' | b'+' | b'#' | b'%' | b'$' | b'^' | b'/' | b':' | 0x80..
        )
}

impl<'a> Parser<'a> {
    pub fn new(rest: &'a [u8], left_out: usize) -> Self {
        Self { rest, len: rest.len() + left_out, parts: 0, nesting: 0 }
    }

    #[cold]
    pub fn fault(&self, cause: &str) -> Error {
        let place = format!("Error occurred at position {}, ", self.len - self.rest.len());
        Error::from_parts(&[place.as_bytes(), cause.as_bytes()])
    }

    #[inline]
    pub fn count_part(&mut self) -> Result {
        self.parts += 1;
        if self.parts > MOST_PARTS {
            Err(self.fault("the path has too many parts"))
        } else {
            Ok(())
        }
    }

    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.nesting == DEEPEST_NESTING {
            return Err(self.fault("the filter is nested too deeply"));
        }
        self.nesting += 1;
        parse(self).inspect(|_| self.nesting -= 1)
    }

    /// The next byte that is not white space.
    #[inline]
    pub fn peek(&mut self) -> Option<u8> {
        while let [b' ' | b'\t' | b'\n' | b'\r', rest @ ..] = self.rest {
            self.rest = rest;
        }
        self.rest.first().copied()
    }

    /// Whether a name or a star may be next. Redis allows spaces before one, and the RFC nothing.
    #[inline]
    pub fn skip_spaces(&mut self) -> bool {
        self.take_while(|byte| byte == b' ');
        !matches!(self.rest, [b'\t' | b'\n' | b'\r', ..])
    }

    #[inline(always)]
    pub fn takes(&mut self, mark: &str) -> bool {
        self.peek();
        self.rest.strip_prefix(mark.as_bytes()).map(|rest| self.rest = rest).is_some()
    }

    pub fn expect(&mut self, mark: &str) -> Result {
        if self.takes(mark) { Ok(()) } else { Err(self.fault(&format!("expected '{mark}'"))) }
    }

    #[inline]
    fn take_while(&mut self, belongs: impl Fn(u8) -> bool) -> &'a [u8] {
        let taken;
        (taken, self.rest) =
            self.rest.split_at(self.rest.iter().take_while(|&&it| belongs(it)).count());
        taken
    }

    #[inline]
    pub fn name(&mut self) -> Option<&'a [u8]> {
        Some(self.take_while(is_of_name)).filter(|name| !name.is_empty())
    }

    /// An integer, if one is next. One beyond 64 bits is as good as the nearest within them.
    pub fn index(&mut self) -> Result<Option<i64>> {
        if !matches!(self.peek(), Some(b'-' | b'0'..=b'9')) {
            return Ok(None);
        }
        let text = self.integer_text()?;
        let nearest = if text.starts_with('-') { i64::MIN } else { i64::MAX };
        Ok(Some(text.parse().unwrap_or(nearest)))
    }

    fn integer_text(&mut self) -> Result<&'a str> {
        let all = self.rest;
        self.skips(b"-");
        if !self.skips(b"0") {
            self.digits()?;
        }
        Ok(self.since(all))
    }

    pub fn number(&mut self) -> Result<Number> {
        let all = self.rest;
        self.integer_text()?;
        if self.skips(b".") {
            self.digits()?;
        }
        if self.skips(b"eE") {
            self.skips(b"+-");
            self.digits()?;
        }
        let text = self.since(all);
        let integer = text.parse().ok().and_then(Number::of_wide);
        integer
            .or_else(|| text.parse().ok().map(Number::Float))
            .ok_or_else(|| self.fault("expected a number"))
    }

    /// Passes over one of these bytes.
    fn skips(&mut self, any: &[u8]) -> bool {
        self.rest.first().is_some_and(|next| any.contains(next))
            && self.rest.split_off_first().is_some()
    }

    fn digits(&mut self) -> Result {
        match self.take_while(|byte| byte.is_ascii_digit()) {
            [] => Err(self.fault("expected a digit")),
            _ => Ok(()),
        }
    }

    fn since(&self, earlier: &'a [u8]) -> &'a str {
        str::from_utf8(&earlier[..earlier.len() - self.rest.len()]).unwrap_or_default()
    }

    /// A string in either kind of quotes, if one is next.
    pub fn string(&mut self) -> Result<Option<Cow<'a, [u8]>>> {
        let Some(quote @ (b'"' | b'\'')) = self.peek() else { return Ok(None) };
        self.skips(&[quote]);
        let is_plain = |byte| byte != quote && byte != b'\\';
        let mut text = Cow::Borrowed(self.take_while(is_plain));
        while self.skips(b"\\") {
            let escaped =
                self.escaped(quote).ok_or_else(|| self.fault("expected an escape sequence"))?;
            text.to_mut().extend(escaped.encode_utf8(&mut [0; 4]).bytes());
            text.to_mut().extend(self.take_while(is_plain));
        }
        if self.skips(&[quote]) {
            Ok(Some(text))
        } else {
            Err(self.fault("expected a closing quote"))
        }
    }

    fn escaped(&mut self, quote: u8) -> Option<char> {
        Some(match *self.rest.split_off_first()? {
            b'b' => '\u{8}',
            b'f' => '\u{C}',
            b'n' => '\n',
            b'r' => '\r',
            b't' => '\t',
            b'u' => {
                let first = self.code_unit()?;
                let is_pair =
                    (0xD800..0xDC00).contains(&first) && self.skips(b"\\") && self.skips(b"u");
                let second = if is_pair { self.code_unit() } else { None };
                char::decode_utf16([first].into_iter().chain(second)).next()?.ok()?
            }
            byte if [quote, b'\\', b'/'].contains(&byte) => byte.into(),
            _ => return None,
        })
    }

    fn code_unit(&mut self) -> Option<u16> {
        let digits = self.rest.split_off(..4)?.iter().map(|&digit| char::from(digit).to_digit(16));
        digits.into_iter().try_fold(0, |unit, digit| Some(unit << 4 | digit? as u16))
    }
}

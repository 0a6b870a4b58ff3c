//! The reply of a command as a Lua value.

use arrayvec::ArrayVec;
use mlua::Result;

use super::host::Pace;
use super::raw::{Source, Token};
use crate::wire::protocol::parse_integer;

/// Trusts its input, which this server wrote.
pub struct Reader<'a> {
    rest: &'a [u8],
    /// Tokens that come before the rest, the last one first.
    pending: ArrayVec<Token<'a>, 5>,
    pace: Pace,
}

impl<'a> Reader<'a> {
    #[inline]
    pub fn new(reply: &'a [u8]) -> Self {
        Self { rest: reply, pending: ArrayVec::new(), pace: Pace::default() }
    }

    /// Reads as an error reply with this text would.
    pub fn of_error(text: &'a [u8]) -> Self {
        let mut reader = Self::new(b"");
        reader.pending.extend([Token::String(text), Token::Field("err")]);
        reader
    }

    /// Takes `len` bytes and the line break after them.
    fn take(&mut self, len: usize) -> &'a [u8] {
        let (taken, rest) = self.rest.split_at(len);
        self.rest = &rest[2..];
        taken
    }

    fn wrap(&mut self, field: &'static str, value: Token<'a>) -> Token<'a> {
        self.pending.push(value);
        Token::Field(field)
    }
}

impl<'a> Source<'a> for Reader<'a> {
    fn next(&mut self, _: usize) -> Result<Token<'a>> {
        if let Some(token) = self.pending.pop() {
            return Ok(token);
        }
        self.pace.step()?;
        let Some(end) = self.rest.iter().position(|&byte| byte == b'\r') else {
            return Ok(Token::Nil);
        };
        let line = self.take(end);
        let (kind, text) = (line[0], &line[1..]);
        let len = || parse_integer(text).unwrap_or_default() as usize;
        Ok(match kind {
            b'$' | b'*' if text == b"-1" => Token::Boolean(false),
            b'$' => Token::String(self.take(len())),
            // An unsigned reply can be beyond an i64.
            b':' => Token::Number(parse_integer(text).map_or_else(|| number(text), |it| it as f64)),
            b'+' => self.wrap("ok", Token::String(text)),
            b'-' => self.wrap("err", Token::String(text)),
            b'(' => self.wrap("big_number", Token::String(text)),
            b'#' => Token::Boolean(text == b"t"),
            b',' => self.wrap("double", Token::Number(number(text))),
            b'*' | b'>' => Token::Array { len: len(), capacity: len() },
            b'%' => self.wrap("map", Token::Map { len: len(), capacity: len() }),
            b'~' => self.wrap("set", Token::Set(len())),
            b'=' => {
                let (format, string) = self.take(len()).split_at("txt:".len());
                self.pending
                    .extend([string, b"string", &format[..3], b"format"].map(Token::String));
                self.wrap("verbatim_string", Token::Map { len: 2, capacity: 2 })
            }
            _ => Token::Nil,
        })
    }
}

fn number(text: &[u8]) -> f64 {
    str::from_utf8(text).ok().and_then(|text| text.parse().ok()).unwrap_or(f64::NAN)
}

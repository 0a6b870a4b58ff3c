//! JSON as Lua values.

use mlua::{Error, Lua, Result, Value};

use crate::features::scripting::DEEPEST_NESTING;
use crate::features::scripting::fault::message;
use crate::features::scripting::host::Pace;
use crate::features::scripting::json_options::{JsonOptions, Switch};
use crate::features::scripting::memory::Buffer;
use crate::features::scripting::native::{type_name, until_nul};

pub fn decode(lua: &Lua, text: &[u8], options: JsonOptions) -> Result<Value> {
    if matches!(text, [0, _, ..] | [_, 0, ..]) {
        return Err(message("JSON parser does not support UTF-16 or UTF-32"));
    }
    let text = until_nul(text);
    let mut decoder = Decoder { lua, options, text, at: 0, token_at: 0, pace: Pace::default() };
    let first = decoder.token()?;
    let value = decoder.value(first, 0)?;
    match decoder.token()? {
        Token::End => Ok(value),
        other => Err(decoder.expected("the end", &other)),
    }
}

enum Token {
    Scalar(Value),
    /// One of `{}[]:,`.
    Mark(u8),
    End,
    Invalid(&'static str),
}

impl Token {
    fn name(&self) -> &'static str {
        match self {
            Self::Scalar(value) => match type_name(value) {
                "string" => "T_STRING",
                "number" => "T_NUMBER",
                "boolean" => "T_BOOLEAN",
                _ => "T_NULL",
            },
            Self::Mark(b'{') => "T_OBJ_BEGIN",
            Self::Mark(b'}') => "T_OBJ_END",
            Self::Mark(b'[') => "T_ARR_BEGIN",
            Self::Mark(b']') => "T_ARR_END",
            Self::Mark(b':') => "T_COLON",
            Self::Mark(_) => "T_COMMA",
            Self::End => "T_END",
            Self::Invalid(cause) => cause,
        }
    }
}

struct Decoder<'a> {
    lua: &'a Lua,
    options: JsonOptions,
    text: &'a [u8],
    at: usize,
    /// Where the last token began, or where it went wrong.
    token_at: usize,
    pace: Pace,
}

impl Decoder<'_> {
    #[cold]
    fn expected(&self, what: &str, found: &Token) -> Error {
        let (found, position) = (found.name(), self.token_at + 1);
        message(format_args!("Expected {what} but found {found} at character {position}"))
    }

    fn value(&mut self, first: Token, depth: usize) -> Result<Value> {
        let (close, separator) = match first {
            Token::Scalar(value) => return Ok(value),
            Token::Mark(b'[') => (b']', "comma or array end"),
            Token::Mark(b'{') => (b'}', "comma or object end"),
            other => return Err(self.expected("value", &other)),
        };
        let depth = depth + 1;
        if depth > DEEPEST_NESTING.min(self.options.decode_depth as usize) {
            return Err(message(format_args!(
                "Found too many nested data structures ({depth}) at character {}",
                self.at
            )));
        }
        let table = self.lua.create_table()?;
        let mut token = self.token()?;
        if matches!(token, Token::Mark(mark) if mark == close) {
            return Ok(Value::Table(table));
        }
        for index in 1.. {
            if close == b']' {
                table.raw_seti(index, self.value(token, depth)?)?;
            } else {
                let (key, first) = (self.key(token)?, self.token()?);
                table.raw_set(key, self.value(first, depth)?)?;
            }
            token = match self.token()? {
                Token::Mark(b',') => self.token()?,
                Token::Mark(mark) if mark == close => break,
                other => return Err(self.expected(separator, &other)),
            };
        }
        Ok(Value::Table(table))
    }

    /// Takes the colon after it too.
    #[inline(never)]
    fn key(&mut self, token: Token) -> Result<Value> {
        let Token::Scalar(key @ Value::String(_)) = token else {
            return Err(self.expected("object key string", &token));
        };
        match self.token()? {
            Token::Mark(b':') => Ok(key),
            other => Err(self.expected("colon", &other)),
        }
    }

    #[inline(never)]
    fn token(&mut self) -> Result<Token> {
        self.pace.step()?;
        let is_space = |byte: &&u8| matches!(byte, b' ' | b'\t' | b'\n' | b'\r');
        self.at += self.text[self.at..].iter().take_while(is_space).count();
        self.token_at = self.at;
        let rest = &self.text[self.at..];
        let (token, len) = match rest {
            [] => (Token::End, 0),
            [mark @ (b'{' | b'}' | b'[' | b']' | b':' | b','), ..] => (Token::Mark(*mark), 1),
            [b'"', ..] => return self.string(),
            [b't', b'r', b'u', b'e', ..] => (Token::Scalar(Value::Boolean(true)), 4),
            [b'f', b'a', b'l', b's', b'e', ..] => (Token::Scalar(Value::Boolean(false)), 5),
            [b'n', b'u', b'l', b'l', ..] => (Token::Scalar(Value::NULL), 4),
            [first, ..] => {
                let lenient = is_beyond_json(rest);
                let allowed = !lenient || self.options.decode_invalid == Switch::On;
                let plainly_numeric = matches!(first, b'-' | b'0'..=b'9');
                if !(plainly_numeric || lenient && allowed) {
                    return Ok(Token::Invalid("invalid token"));
                }
                match leading_number(self.lua, rest).filter(|_| allowed) {
                    Some((number, len)) => (Token::Scalar(Value::Number(number)), len),
                    None => (Token::Invalid("invalid number"), 0),
                }
            }
        };
        self.at += len;
        Ok(token)
    }

    fn string(&mut self) -> Result<Token> {
        let mut out = Buffer::new(self.lua);
        self.at += 1;
        let cause = loop {
            let rest = &self.text[self.at..];
            let (plain, rest) =
                rest.split_at(memchr::memchr2(b'"', b'\\', rest).unwrap_or(rest.len()));
            self.at += plain.len();
            let (character, len) = match rest {
                [] => break "unexpected end of string",
                [b'"', ..] => {
                    self.at += 1;
                    let string = match out.is_empty() {
                        true => self.lua.create_string(plain),
                        false => out.put(plain).and_then(|()| out.finish()),
                    };
                    return Ok(Token::Scalar(Value::String(string?)));
                }
                [_, b'u', ..] => match unicode_escape(rest) {
                    Some(found) => found,
                    None => break "invalid unicode escape code",
                },
                [_, same @ (b'"' | b'\\' | b'/'), ..] => (char::from(*same), 2),
                [_, b'b', ..] => ('\x08', 2),
                [_, b't', ..] => ('\t', 2),
                [_, b'n', ..] => ('\n', 2),
                [_, b'f', ..] => ('\x0c', 2),
                [_, b'r', ..] => ('\r', 2),
                _ => break "invalid escape code",
            };
            out.put(plain)?;
            out.put(character.encode_utf8(&mut [0; 4]).as_bytes())?;
            self.at += len;
        };
        self.token_at = self.at;
        Ok(Token::Invalid(cause))
    }
}

/// Reads `\uXXXX`, or a surrogate pair of them, and tells how long it was.
fn unicode_escape(text: &[u8]) -> Option<(char, usize)> {
    let units = text.as_chunks::<6>().0.iter().map_while(|escape| {
        let append = |unit, digit: &u8| Some(unit << 4 | char::from(*digit).to_digit(16)? as u16);
        escape.strip_prefix(b"\\u")?.iter().try_fold(0, append)
    });
    let character = char::decode_utf16(units).next()?.ok()?;
    Some((character, 6 * character.len_utf16()))
}

fn starts_with_word(text: &[u8], word: &str) -> bool {
    text.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word.as_bytes()))
}

/// Whether this starts a number that C reads and JSON forbids.
fn is_beyond_json(text: &[u8]) -> bool {
    let unsigned = text.strip_prefix(b"-").unwrap_or(text);
    text.starts_with(b"+")
        || matches!(unsigned, [b'0', b'x' | b'X' | b'0'..=b'9', ..])
        || starts_with_word(unsigned, "inf")
        || starts_with_word(unsigned, "nan")
}

/// The longest start of `text` that is a number to C, and its length.
fn leading_number(lua: &Lua, text: &[u8]) -> Option<(f64, usize)> {
    let sign = |at: usize| usize::from(matches!(text.get(at), Some(b'+' | b'-')));
    let digits = |at: usize, radix| {
        text.iter().skip(at).take_while(|&&byte| char::from(byte).is_digit(radix)).count()
    };
    let end_of_number = |start: usize, radix, exponent_mark: u8| {
        let mut end = start + digits(start, radix);
        if text.get(end) == Some(&b'.') {
            end += 1 + digits(end + 1, radix);
        }
        let exponent = end + 1 + sign(end + 1);
        let is_marked = text.get(end).is_some_and(|mark| mark.eq_ignore_ascii_case(&exponent_mark));
        if is_marked && digits(exponent, 10) > 0 { exponent + digits(exponent, 10) } else { end }
    };
    let start = sign(0);
    let unsigned = &text[start..];
    if starts_with_word(unsigned, "0x") && digits(start + 2, 16) > 0 {
        let end = end_of_number(start + 2, 16, b'p');
        let hex = Value::String(lua.create_string(&text[..end]).ok()?);
        return Some((lua.coerce_number(hex).ok()??, end));
    }
    let word = ["infinity", "inf", "nan"].into_iter().find(|word| starts_with_word(unsigned, word));
    let end = word.map_or_else(|| end_of_number(start, 10, b'e'), |word| start + word.len());
    Some((str::from_utf8(&text[..end]).ok()?.parse().ok()?, end))
}

//! Respelling Redis's regular expressions for `regex-automata`. They are POSIX's extended ones on
//! bytes, with the additions and the error texts of the library TRE.

use crate::wire::protocol::{Error, Result};

/// Of groups and repetitions. Compiling takes stack for each level.
pub const DEEPEST_NESTING: u32 = 64;
const MOST_REPEATS: u32 = 255;
const CLASSES: &str = "alnum alpha blank cntrl digit graph lower print punct space upper xdigit";

fn invalid(cause: &str) -> Error {
    Error::new(format_args!("invalid regular expression: {cause}"))
}

pub fn translate(pattern: &[u8]) -> Result<String> {
    if pattern.is_empty() {
        return Err(Error::fixed("ERR regular expression is empty"));
    }
    let mut translator =
        Translator { rest: pattern, out: String::new(), depth: 0, has_atom: false };
    while let Some(byte) = translator.next() {
        translator.token(byte)?;
    }
    if translator.depth > 0 { Err(invalid("Missing ')'")) } else { Ok(translator.out) }
}

struct Translator<'a> {
    rest: &'a [u8],
    out: String,
    depth: usize,
    /// Whether a repetition here would have something to repeat.
    has_atom: bool,
}

impl<'a> Translator<'a> {
    fn next(&mut self) -> Option<u8> {
        self.rest.split_off_first().copied()
    }

    fn skip(&mut self, prefix: &str) -> bool {
        self.rest.strip_prefix(prefix.as_bytes()).map(|rest| self.rest = rest).is_some()
    }

    fn take_while(&mut self, most: usize, wanted: fn(&u8) -> bool) -> &'a str {
        let len = self.rest.iter().take(most).take_while(|byte| wanted(byte)).count();
        self.rest.split_off(..len).and_then(|taken| str::from_utf8(taken).ok()).unwrap_or_default()
    }

    fn literal(&mut self, byte: u8) {
        self.out += &format!(r"\x{byte:02x}");
    }

    fn token(&mut self, byte: u8) -> Result {
        let had_atom = std::mem::replace(&mut self.has_atom, true);
        match byte {
            b'*' | b'+' | b'?' | b'{' => self.repetition(byte, had_atom)?,
            b'(' => self.group()?,
            b')' if self.depth > 0 => {
                self.depth -= 1;
                self.out.push(')');
            }
            b'|' | b'.' | b'^' | b'$' => {
                self.has_atom = byte != b'|';
                self.out.push(byte.into());
            }
            b'[' => self.bracket()?,
            b'\\' => self.escape()?,
            _ => self.literal(byte),
        }
        Ok(())
    }

    fn repetition(&mut self, operator: u8, has_atom: bool) -> Result {
        if !has_atom {
            self.out += "(?:)";
        }
        self.out.push(operator.into());
        if operator == b'{' {
            self.bounds()?;
        }
        // How much is matched makes no difference here.
        if !self.skip("?") && matches!(self.rest, [b'*' | b'+', ..]) {
            return Err(invalid("Invalid use of repetition operators"));
        }
        Ok(())
    }

    fn bounds(&mut self) -> Result {
        let number = |this: &mut Self| {
            let digits = this.take_while(usize::MAX, u8::is_ascii_digit);
            (!digits.is_empty()).then(|| digits.parse().unwrap_or(u32::MAX))
        };
        let least = number(self);
        let is_range = self.skip(",");
        let most = if is_range { number(self) } else { least };
        if least.zip(most).is_some_and(|(least, most)| least > most) {
            return Err(invalid("Invalid contents of {}"));
        } else if least.max(most) > Some(MOST_REPEATS) {
            return Err(invalid("Maximum repetition in {} larger than 255"));
        }
        match self.next() {
            Some(b'}') if is_range || least.is_some() => {}
            Some(b'+' | b'-' | b'#' | b'~') => {
                return Err(invalid("approximate matching is not supported"));
            }
            Some(_) => return Err(invalid("Invalid contents of {}")),
            None => return Err(invalid("Missing '}'")),
        }
        let most = most.map(|most| most.to_string()).unwrap_or_default();
        self.out += &format!("{},{most}}}", least.unwrap_or(0));
        Ok(())
    }

    fn group(&mut self) -> Result {
        let (mut flags, mut is_on) = (String::new(), true);
        let mut has_flags = self.skip("?");
        while has_flags {
            match self.next() {
                Some(b'i') => flags += if is_on { "(?i)" } else { "(?-i)" },
                Some(b'n') => flags += if is_on { "(?m-s)" } else { "(?s-m)" },
                Some(b'r' | b'U') => {}
                Some(b'-') => is_on = false,
                Some(b':') => has_flags = false,
                Some(b')') => {
                    self.out += &flags;
                    self.has_atom = false;
                    return Ok(());
                }
                Some(b'#') => {
                    let end = memchr::memchr(b')', self.rest);
                    self.rest = &self.rest[end.ok_or_else(|| invalid("Invalid regexp"))?..];
                }
                _ => return Err(invalid("Invalid regexp")),
            }
        }
        self.out += &format!("(?:{flags}");
        (self.depth, self.has_atom) = (self.depth + 1, false);
        Ok(())
    }

    fn escape(&mut self) -> Result {
        match self.next().ok_or_else(|| invalid("Trailing backslash"))? {
            b'0'..=b'9' => {
                return Err(Error::fixed(
                    "ERR regular expression backreferences are not supported",
                ));
            }
            letter if b"dDsSwWbB<>afnrt".contains(&letter) => {
                self.out.extend(['\\', letter.into()]);
            }
            b'e' => self.literal(0x1b),
            b'x' => {
                let is_braced = self.skip("{");
                let digits = self.take_while(if is_braced { 8 } else { 2 }, u8::is_ascii_hexdigit);
                match u8::from_str_radix(&format!("0{digits}"), 16) {
                    Ok(byte) if !is_braced || self.skip("}") => self.literal(byte),
                    _ => return Err(invalid("Invalid contents of {}")),
                }
            }
            b'Q' => {
                self.out += "(?:)";
                while !self.skip(r"\E")
                    && let Some(byte) = self.next()
                {
                    self.literal(byte);
                }
            }
            other => self.literal(other),
        }
        Ok(())
    }

    /// A backslash in here stands for itself.
    fn bracket(&mut self) -> Result {
        let opening = if self.skip("^") { "[^" } else { "[" };
        self.out += opening;
        let start = self.out.len();
        loop {
            let len = match *self.rest {
                [] => return Err(invalid("Missing ']'")),
                [b']', ..] if self.out.len() > start => break,
                [first, b'-', last, ..] if last != b']' => {
                    if first > last {
                        return Err(invalid("Invalid character range"));
                    }
                    self.out += &format!(r"\x{first:02x}-\x{last:02x}");
                    3
                }
                [b'[', b'.' | b'=', ..] => return Err(invalid("Unknown collating element")),
                [b'[', b':', ref rest @ ..] => {
                    let is_named = |name: &&str| {
                        rest.strip_prefix(name.as_bytes()).is_some_and(|it| it.starts_with(b":]"))
                    };
                    let name = CLASSES.split(' ').find(is_named);
                    let name = name.ok_or_else(|| invalid("Unknown character class name"))?;
                    self.out += &format!("[:{name}:]");
                    name.len() + 4
                }
                [byte, ..] => {
                    self.literal(byte);
                    1
                }
            };
            self.rest = &self.rest[len..];
        }
        self.next();
        self.out.push(']');
        Ok(())
    }
}

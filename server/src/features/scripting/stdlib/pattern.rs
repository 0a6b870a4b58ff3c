//! Lua's patterns. Unlike Lua's own matcher, this one can be interrupted and bounds its recursion.

use std::ops::Range;

use mlua::Result;

use crate::features::scripting::fault::message;
use crate::features::scripting::host::Pace;
use crate::features::scripting::native::until_nul;

const MOST_CAPTURES: usize = 32;
/// Each capture and each repeated or optional item of a pattern is one level.
const DEEPEST: usize = 1000;

#[derive(Clone)]
pub enum Capture {
    Open(usize),
    Text(Range<usize>),
    /// `()`, which captures where it stands.
    Position(usize),
}

pub struct Matcher<'a> {
    pub text: &'a [u8],
    pattern: &'a [u8],
    /// It matches only where the search starts.
    pub anchored: bool,
    pub captures: Vec<Capture>,
    pace: Pace,
}

impl<'a> Matcher<'a> {
    pub fn new(text: &'a [u8], pattern: &'a [u8]) -> Self {
        match pattern {
            [b'^', rest @ ..] => Self { anchored: true, ..Self::unanchored(text, rest) },
            _ => Self::unanchored(text, pattern),
        }
    }

    /// Takes a leading `^` for itself, as `gmatch` does.
    pub fn unanchored(text: &'a [u8], pattern: &'a [u8]) -> Self {
        let pattern = until_nul(pattern);
        Self { text, pattern, anchored: false, captures: Vec::new(), pace: Pace::default() }
    }

    /// The first match at or after `from`.
    pub fn search(&mut self, from: usize) -> Result<Option<Range<usize>>> {
        for start in from..=self.text.len() {
            self.captures.clear();
            if let Some(end) = self.run(start, self.pattern, 0)? {
                return Ok(Some(start..end));
            }
            if self.anchored {
                break;
            }
        }
        Ok(None)
    }

    /// Where the text ends that `pattern` matches from `at`.
    fn run(&mut self, mut at: usize, mut pattern: &[u8], depth: usize) -> Result<Option<usize>> {
        if depth > DEEPEST {
            return Err(message("pattern too complex"));
        }
        loop {
            self.pace.step()?;
            let next;
            (next, pattern) = match pattern {
                [] => return Ok(Some(at)),
                [b'$'] => return Ok((at == self.text.len()).then_some(at)),
                [b'(', b')', rest @ ..] => {
                    return self.open(Capture::Position(at), at, rest, depth);
                }
                [b'(', rest @ ..] => return self.open(Capture::Open(at), at, rest, depth),
                [b')', rest @ ..] => return self.close(at, rest, depth),
                [b'%', b'b', open, close, rest @ ..] => (self.balanced(at, *open, *close)?, rest),
                [b'%', b'b', ..] => return Err(message("unbalanced pattern")),
                [b'%', b'f', rest @ ..] => self.frontier(at, rest)?,
                [b'%', digit @ b'0'..=b'9', rest @ ..] => (self.repeated(at, *digit)?, rest),
                _ => match self.split_item(pattern)? {
                    (item, [b'*', rest @ ..]) => return self.longest(at, item, 0, rest, depth),
                    (item, [b'+', rest @ ..]) => return self.longest(at, item, 1, rest, depth),
                    (item, [b'-', rest @ ..]) => return self.shortest(at, item, rest, depth),
                    (item, [b'?', rest @ ..]) => {
                        if self.accepts(item, at)?
                            && let Some(end) = self.run(at + 1, rest, depth + 1)?
                        {
                            return Ok(Some(end));
                        }
                        (Some(at), rest)
                    }
                    (item, rest) => (self.accepts(item, at)?.then_some(at + 1), rest),
                },
            };
            let Some(next) = next else { return Ok(None) };
            at = next;
        }
    }

    /// Takes off what stands for one byte: a literal, a class or a set.
    fn split_item<'p>(&mut self, pattern: &'p [u8]) -> Result<(&'p [u8], &'p [u8])> {
        let len = match pattern {
            [b'%'] => return Err(message("malformed pattern (ends with '%')")),
            [b'%', ..] => 2,
            [b'[', rest @ ..] => {
                let mut end = 1 + usize::from(rest.first() == Some(&b'^'));
                loop {
                    let unclosed = || message("malformed pattern (missing ']')");
                    end += if *pattern.get(end).ok_or_else(unclosed)? == b'%' { 2 } else { 1 };
                    if pattern.get(end) == Some(&b']') {
                        break end + 1;
                    }
                }
            }
            _ => 1,
        };
        self.pace.steps(len).map(|()| pattern.split_at(len))
    }

    #[inline]
    fn accepts(&mut self, item: &[u8], at: usize) -> Result<bool> {
        self.pace.steps(item.len())?;
        Ok(self.text.get(at).is_some_and(|&byte| item_has(item, byte)))
    }

    fn longest(
        &mut self,
        at: usize,
        item: &[u8],
        least: usize,
        rest: &[u8],
        depth: usize,
    ) -> Result<Option<usize>> {
        let mut most = 0;
        while self.accepts(item, at + most)? {
            most += 1;
        }
        for count in (least..=most).rev() {
            if let Some(end) = self.run(at + count, rest, depth + 1)? {
                return Ok(Some(end));
            }
        }
        Ok(None)
    }

    fn shortest(
        &mut self,
        mut at: usize,
        item: &[u8],
        rest: &[u8],
        depth: usize,
    ) -> Result<Option<usize>> {
        loop {
            let end = self.run(at, rest, depth + 1)?;
            if end.is_some() || !self.accepts(item, at)? {
                return Ok(end);
            }
            at += 1;
        }
    }

    fn open(
        &mut self,
        new: Capture,
        at: usize,
        rest: &[u8],
        depth: usize,
    ) -> Result<Option<usize>> {
        if self.captures.len() == MOST_CAPTURES {
            return Err(message("too many captures"));
        }
        self.captures.push(new);
        let end = self.run(at, rest, depth + 1)?;
        if end.is_none() {
            self.captures.pop();
        }
        Ok(end)
    }

    fn close(&mut self, at: usize, rest: &[u8], depth: usize) -> Result<Option<usize>> {
        let open = self.captures.iter().enumerate().rev().find_map(|(nth, capture)| {
            if let Capture::Open(start) = capture { Some((nth, *start)) } else { None }
        });
        let (nth, start) = open.ok_or_else(|| message("invalid pattern capture"))?;
        self.captures[nth] = Capture::Text(start..at);
        let end = self.run(at, rest, depth + 1)?;
        if end.is_none() {
            self.captures[nth] = Capture::Open(start);
        }
        Ok(end)
    }

    /// `%bxy`.
    fn balanced(&mut self, at: usize, open: u8, close: u8) -> Result<Option<usize>> {
        if self.text.get(at) != Some(&open) {
            return Ok(None);
        }
        let mut unclosed = 1;
        for (offset, &byte) in self.text.iter().enumerate().skip(at + 1) {
            self.pace.step()?;
            unclosed += if byte == close { -1 } else { i64::from(byte == open) };
            if unclosed == 0 {
                return Ok(Some(offset + 1));
            }
        }
        Ok(None)
    }

    /// `%f[set]`, where the text counts as lying between two NULs.
    fn frontier<'p>(&mut self, at: usize, pattern: &'p [u8]) -> Result<(Option<usize>, &'p [u8])> {
        if pattern.first() != Some(&b'[') {
            return Err(message("missing '[' after '%f' in pattern"));
        }
        let (set, rest) = self.split_item(pattern)?;
        let has = |at: usize| item_has(set, self.text.get(at).copied().unwrap_or(0));
        Ok(((!has(at.wrapping_sub(1)) && has(at)).then_some(at), rest))
    }

    /// `%1` to `%9`.
    fn repeated(&mut self, at: usize, digit: u8) -> Result<Option<usize>> {
        match self.captures.get(usize::from(digit.wrapping_sub(b'1'))) {
            None | Some(Capture::Open(_)) => Err(message("invalid capture index")),
            Some(Capture::Position(_)) => Ok(None),
            Some(Capture::Text(range)) => {
                let earlier = &self.text[range.clone()];
                self.pace.steps(earlier.len() / 16)?;
                Ok(self.text[at..].starts_with(earlier).then_some(at + earlier.len()))
            }
        }
    }
}

#[inline]
fn item_has(item: &[u8], byte: u8) -> bool {
    match item {
        [b'.'] => true,
        [b'%', class] => class_has(*class, byte),
        [b'[', b'^', members @ .., b']'] => !set_has(members, byte),
        [b'[', members @ .., b']'] => set_has(members, byte),
        _ => item == [byte],
    }
}

fn set_has(mut members: &[u8], byte: u8) -> bool {
    loop {
        let found;
        (found, members) = match members {
            [] => return false,
            // Where a range has ended in the first half of `%%`, Lua has the second escape the bracket.
            [b'%'] => return byte == b']',
            [b'%', class, rest @ ..] => (class_has(*class, byte), rest),
            [low, b'-', high, rest @ ..] => ((*low..=*high).contains(&byte), rest),
            [member, rest @ ..] => (*member == byte, rest),
        };
        if found {
            return true;
        }
    }
}

fn class_has(class: u8, byte: u8) -> bool {
    let found = match class.to_ascii_lowercase() {
        b'a' => byte.is_ascii_alphabetic(),
        b'c' => byte.is_ascii_control(),
        b'd' => byte.is_ascii_digit(),
        b'l' => byte.is_ascii_lowercase(),
        b'p' => byte.is_ascii_punctuation(),
        b's' => matches!(byte, b' ' | b'\t'..=b'\r'),
        b'u' => byte.is_ascii_uppercase(),
        b'w' => byte.is_ascii_alphanumeric(),
        b'x' => byte.is_ascii_hexdigit(),
        b'z' => byte == 0,
        _ => return class == byte,
    };
    found != class.is_ascii_uppercase()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_that_splits_an_escape_reads_as_in_lua() {
        let members =
            |set: &[u8]| (0..=255).filter(|&byte| item_has(set, byte)).collect::<Vec<_>>();
        assert_eq!(members(b"[a-%%]"), b"]");
        assert_eq!(members(b"[#-%%]"), b"#$%]");
        assert_eq!(members(b"[a%%]"), b"%a");
    }
}

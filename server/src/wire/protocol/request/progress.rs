//! Reading the lines of a RESP request.
//!
//! A request that is not all there leaves a [`Progress`], from which the parser goes on checking as
//! more arrives; once it is whole, it is parsed from its start like any other. So a waiting
//! connection keeps a few words of state, and no byte is looked at more than twice.

use std::ops::Range;

use super::{Spill, spilled_span};
use crate::wire::protocol::integer::parse_integer;
use crate::wire::protocol::malformed::Malformed;

/// The longest inline command or length line, as in Redis.
const MAX_LINE: usize = 64 << 10;
const SHORT_BULK: usize = 10_000;
/// The most that a request may have before a login, as in Redis.
const STRANGER_ARGUMENTS: i64 = 10;
const STRANGER_BULK: i64 = 16 << 10;

/// How far an incomplete request is known to be sound.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    /// The start of the next argument, or 0 before the count. In a memcached line, its length so far.
    pub(in crate::wire::protocol) at: usize,
    pub(in crate::wire::protocol) arguments: usize,
    pub(in crate::wire::protocol) missing: usize,
    /// The bytes of the next argument, if its length has arrived.
    pub awaited: Option<Range<usize>>,
}

/// Why parsing stopped short of a whole request.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stop {
    Incomplete(Progress),
    Malformed(Malformed),
}

impl From<Malformed> for Stop {
    fn from(malformed: Malformed) -> Self {
        Self::Malformed(malformed)
    }
}

impl Progress {
    /// Goes on checking the request at the start of `input`. `Ok` means that it is worth parsing.
    pub fn resume(self, input: &[u8], spills: &[Spill], max_bulk: usize) -> Result<(), Stop> {
        match self.at {
            0 => Ok(()),
            _ => self.read_arguments(input, spills, max_bulk, |_| {}).map(drop),
        }
    }

    /// The memory that locating the arguments so far will take.
    pub fn overhead(&self) -> usize {
        (self.arguments - self.missing) * size_of::<Range<usize>>()
    }

    /// Returns where the request ends.
    #[inline(always)]
    pub(super) fn read_arguments(
        mut self,
        input: &[u8],
        spills: &[Spill],
        max_bulk: usize,
        mut found: impl FnMut(Range<usize>),
    ) -> Result<usize, Stop> {
        while self.missing > 0 {
            if spills.is_empty()
                && max_bulk >= SHORT_BULK
                && let Some(span) = short_argument(input, self.at)
            {
                (self.at, self.missing) = (span.end + 2, self.missing - 1);
                found(span);
                continue;
            }
            let Some((len, start)) = number_line(input, self.at, Malformed::LengthTooLong)? else {
                return Err(Stop::Incomplete(Self { awaited: None, ..self }));
            };
            if input[self.at] != b'$' {
                return Err(Malformed::NotABulk(input[self.at]).into());
            }
            let len = len.and_then(|len| usize::try_from(len).ok()).filter(|&len| len <= max_bulk);
            let mut span = start..start + len.ok_or(Malformed::BadLength)?;
            let mut end = span.end;
            if !spills.is_empty()
                && let Ok(nth) = spills.binary_search_by_key(&start, |spill| spill.at)
            {
                (span, end) = (spilled_span(nth), start);
            }
            // Like Redis, this skips the line break after an argument without looking at it.
            if end + 2 > input.len() {
                let awaited = (end > input.len()).then_some(span);
                return Err(Stop::Incomplete(Self { awaited, ..self }));
            }
            found(span);
            (self.at, self.missing) = (end + 2, self.missing - 1);
        }
        Ok(self.at)
    }
}

/// Nearly every argument is under [`SHORT_BULK`] bytes and all there, and takes this way.
#[inline(always)]
fn short_argument(input: &[u8], at: usize) -> Option<Range<usize>> {
    let &[b'$', first, second, third, fourth, fifth, _] = input.get(at..)?.first_chunk()? else {
        return None;
    };
    let digit = |byte: u8| Some(usize::from(byte.wrapping_sub(b'0'))).filter(|&digit| digit < 10);
    let (mut len, mut start) = (digit(first)?, at + 4);
    if second != b'\r' {
        (len, start) = (10 * Some(len).filter(|&len| len > 0)? + digit(second)?, start + 1);
        if third != b'\r' {
            (len, start) = (10 * len + digit(third)?, start + 1);
            if fourth != b'\r' {
                (len, start) = (10 * len + digit(fourth).filter(|_| fifth == b'\r')?, start + 1);
            }
        }
    }
    (start + len + 2 <= input.len()).then_some(start..start + len)
}

/// Reads the number after the type byte at `at`, and returns it with the start of the next line.
#[inline(always)]
pub(super) fn number_line(
    input: &[u8],
    at: usize,
    too_long: Malformed,
) -> Result<Option<(Option<i64>, usize)>, Malformed> {
    let digit = |byte: u8| i64::from(byte - b'0');
    let line = &input[at..];
    Ok(match *line {
        [b'$' | b'*', ones @ b'0'..=b'9', b'\r', _, ..] => Some((Some(digit(ones)), at + 4)),
        [b'$' | b'*', tens @ b'1'..=b'9', ones @ b'0'..=b'9', b'\r', _, ..] => {
            Some((Some(10 * digit(tens) + digit(ones)), at + 5))
        }
        _ => find_in_line(b'\r', line, too_long)?
            .filter(|end| end + 2 <= line.len())
            .map(|end| (line.get(1..end).and_then(parse_integer), at + end + 2)),
    })
}

/// Fails if the first request declares more than a client may send before its login. Any other
/// fault is left to the parser.
#[cold]
pub fn check_before_login(input: &[u8], max_bulk: usize) -> Result<(), Malformed> {
    let number = |at: usize, kind: u8| {
        input.get(at).filter(|&&first| first == kind)?;
        let (number, next) = number_line(input, at, Malformed::BadLength).ok()??;
        Some((number?, next))
    };
    let Some((count, mut at)) = number(0, b'*') else { return Ok(()) };
    if (STRANGER_ARGUMENTS + 1..=i64::from(i32::MAX)).contains(&count) {
        return Err(Malformed::CountBeforeLogin);
    }
    for _ in 0..count {
        match number(at, b'$') {
            Some((len @ 0..=STRANGER_BULK, start)) => at = start + len as usize + 2,
            Some((len @ 0.., _)) if len <= max_bulk as i64 => {
                return Err(Malformed::LengthBeforeLogin);
            }
            _ => break,
        }
    }
    Ok(())
}

pub(super) fn find_in_line(
    byte: u8,
    line: &[u8],
    too_long: Malformed,
) -> Result<Option<usize>, Malformed> {
    match memchr::memchr(byte, &line[..line.len().min(MAX_LINE + 1)]) {
        None if line.len() > MAX_LINE => Err(too_long),
        found => Ok(found),
    }
}

//! Parsing requests in place.
//!
//! Arguments are never copied, only located. A request that is not all there leaves a [`Progress`],
//! from which the parser goes on checking as more arrives; once it is whole, it is parsed from its
//! start like any other. So a waiting connection keeps a few words of state, and no byte is looked at
//! more than twice.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use super::memcache::{Status, Verb};
use super::{Error, inline, parse_integer};

/// The longest inline command or length line, as in Redis.
const MAX_LINE: usize = 64 << 10;
/// The most that a request may have before a login, as in Redis.
const STRANGER_ARGUMENTS: i64 = 10;
const STRANGER_BULK: i64 = 16 << 10;
/// A batch ends once it has this many arguments.
const BATCH_ARGUMENTS: usize = 1024;
/// Scratch space that a huge request has grown past this is let go.
const KEEP_ARGUMENTS: usize = 16 << 10;
const KEEP_COPIES: usize = 4 << 20;
/// Starts the span of a word that is not among the request's bytes. Its end then numbers a spill.
const SPILLED: usize = usize::MAX;
/// From here on it numbers a memcached verb instead, with a bit for the quiet form.
const FIRST_VERB: usize = usize::MAX / 2 + 1;

pub(super) fn spilled_span(nth: usize) -> Range<usize> {
    Range { start: SPILLED, end: nth }
}

pub(super) fn verb_span(verb: Verb, is_quiet: bool) -> Range<usize> {
    spilled_span(FIRST_VERB + 2 * verb as usize + usize::from(is_quiet))
}

#[inline]
fn verb_at(span: &Range<usize>) -> Option<Verb> {
    Some(Verb::ALL[span.end.checked_sub(FIRST_VERB)? / 2])
}

/// Why a stream of requests cannot be followed any further.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Malformed {
    InlineTooLong,
    UnbalancedQuotes,
    CountTooLong,
    BadCount,
    LengthTooLong,
    BadLength,
    NotABulk(u8),
    CountBeforeLogin,
    LengthBeforeLogin,
    /// Larger than `client-query-buffer-limit`.
    RequestTooLarge,
    // The rest are memcached's.
    LineTooLong,
    ValueBeforeLogin,
    Http,
    BadMagic,
    /// A binary request, with the answer that it gets.
    Packet {
        opcode: u8,
        opaque: [u8; 4],
        status: Status,
    },
}

impl Malformed {
    pub fn text(self) -> Cow<'static, [u8]> {
        Cow::Borrowed(match self {
            Malformed::InlineTooLong => b"too big inline request",
            Malformed::UnbalancedQuotes => b"unbalanced quotes in request",
            Malformed::CountTooLong => b"too big mbulk count string",
            Malformed::BadCount => b"invalid multibulk length",
            Malformed::LengthTooLong => b"too big bulk count string",
            Malformed::BadLength => b"invalid bulk length",
            Malformed::NotABulk(byte) => {
                return [b"expected '$', got '", &[byte][..], b"'"].concat().into();
            }
            Malformed::CountBeforeLogin => b"unauthenticated multibulk length",
            Malformed::LengthBeforeLogin => b"unauthenticated bulk length",
            Malformed::RequestTooLarge => b"request is larger than client-query-buffer-limit",
            Malformed::LineTooLong => b"line is too long",
            Malformed::ValueBeforeLogin => b"unauthenticated",
            Malformed::Http => b"HTTP request",
            Malformed::BadMagic | Malformed::Packet { .. } => b"invalid binary header",
        })
    }
}

impl From<Malformed> for Error {
    fn from(malformed: Malformed) -> Self {
        Self::from_parts(&[b"ERR Protocol error: ", &malformed.text()])
    }
}

/// A large argument that was received apart from the rest of its request, which lacks its bytes.
#[derive(Debug)]
pub struct Spill {
    /// Where in the request the bytes would be.
    pub at: usize,
    /// `None` if they were too many to ever store, and were thrown away.
    pub bytes: Option<Arc<Vec<u8>>>,
}

/// How far an incomplete request is known to be sound.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    /// The start of the next argument, or 0 before the count. In a memcached line, its length so far.
    pub(super) at: usize,
    pub(super) arguments: usize,
    pub(super) missing: usize,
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
    fn read_arguments(
        mut self,
        input: &[u8],
        spills: &[Spill],
        max_bulk: usize,
        mut found: impl FnMut(Range<usize>),
    ) -> Result<usize, Stop> {
        while self.missing > 0 {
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

/// Reads the number after the type byte at `at`, and returns it with the start of the next line.
#[inline(always)]
fn number_line(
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

fn find_in_line(byte: u8, line: &[u8], too_long: Malformed) -> Result<Option<usize>, Malformed> {
    match memchr::memchr(byte, &line[..line.len().min(MAX_LINE + 1)]) {
        None if line.len() > MAX_LINE => Err(too_long),
        found => Ok(found),
    }
}

struct Parsed {
    spans: Range<usize>,
    /// The request's bytes in the input. Its spans count from their start, unless it was copied.
    extent: Range<usize>,
    is_copied: bool,
}

/// Where the words of a request lie, with its length in the input.
pub(super) enum Shape {
    InPlace(usize),
    Copied(usize),
}

/// A run of whole requests. One batch serves all of a worker's connections in turn.
#[derive(Default)]
pub struct Batch {
    requests: Vec<Parsed>,
    pub(super) spans: Vec<Range<usize>>,
    /// The words of requests that had to be decoded, as inline commands have.
    pub(super) copies: Vec<u8>,
    is_foreign: bool,
}

impl Batch {
    /// Parses up to `limit` requests, the first of which has the `spills`. Returns an error only if
    /// there is not even one: what stops a later request will stop the next batch.
    #[inline]
    pub fn parse(
        &mut self,
        input: &[u8],
        mut spills: &[Spill],
        max_bulk: usize,
        limit: usize,
    ) -> Result<(), Stop> {
        self.fill(
            input,
            limit,
            false,
            #[inline(always)]
            |batch, input| match input.first() {
                Some(b'*') => batch
                    .parse_array(input, std::mem::take(&mut spills), max_bulk)
                    .map(Shape::InPlace),
                _ => batch.parse_inline(input).map(Shape::Copied),
            },
        )
    }

    /// The same for any protocol. `parse_one` adds the spans of the first request in its input.
    #[inline(always)]
    pub(super) fn fill(
        &mut self,
        input: &[u8],
        limit: usize,
        is_foreign: bool,
        mut parse_one: impl FnMut(&mut Self, &[u8]) -> Result<Shape, Stop>,
    ) -> Result<(), Stop> {
        if self.spans.capacity() > KEEP_ARGUMENTS {
            *self = Self::default();
        }
        self.requests.clear();
        self.spans.clear();
        self.copies.clear();
        self.is_foreign = is_foreign;
        let mut at = 0;
        loop {
            let first = self.spans.len();
            let (end, is_copied) = match parse_one(self, &input[at..]) {
                Ok(Shape::InPlace(len)) => (at + len, false),
                Ok(Shape::Copied(len)) => (at + len, true),
                Err(stop) => return if at == 0 { Err(stop) } else { Ok(()) },
            };
            self.requests.push(Parsed {
                spans: first..self.spans.len(),
                extent: at..end,
                is_copied,
            });
            at = end;
            if at == input.len()
                || self.requests.len() == limit
                || self.spans.len() >= BATCH_ARGUMENTS
            {
                return Ok(());
            }
        }
    }

    #[inline(always)]
    fn parse_array(
        &mut self,
        input: &[u8],
        spills: &[Spill],
        max_bulk: usize,
    ) -> Result<usize, Stop> {
        let line = number_line(input, 0, Malformed::CountTooLong)?;
        let (count, at) = line.ok_or(Stop::Incomplete(Progress::default()))?;
        let count =
            count.filter(|&count| count <= i64::from(i32::MAX)).ok_or(Malformed::BadCount)?;
        let arguments = count.max(0) as usize;
        let progress = Progress { at, arguments, missing: arguments, awaited: None };
        progress.read_arguments(input, spills, max_bulk, |span| self.spans.push(span))
    }

    fn parse_inline(&mut self, input: &[u8]) -> Result<usize, Stop> {
        let end = find_in_line(b'\n', input, Malformed::InlineTooLong)?;
        let end = end.ok_or(Stop::Incomplete(Progress::default()))?;
        let line = input[..end].strip_suffix(b"\r").unwrap_or(&input[..end]);
        inline::split(line, &mut self.copies, |span| self.spans.push(span))?;
        Ok(end + 1)
    }

    /// Lets go of the room that copies of large values have taken.
    pub(super) fn release_copies(&mut self) {
        if self.copies.capacity() > KEEP_COPIES {
            self.copies = Vec::new();
        }
    }

    pub fn len(&self) -> usize {
        self.requests.len()
    }

    /// Whether its requests are memcached's.
    #[inline]
    pub fn is_foreign(&self) -> bool {
        self.is_foreign
    }

    /// Where the `nth` request starts in the input.
    pub fn start_of(&self, nth: usize) -> usize {
        self.requests[nth].extent.start
    }

    /// The requests, given the same input and spills that were parsed.
    #[inline]
    pub fn requests<'a>(
        &'a self,
        input: &'a [u8],
        mut spills: &'a [Spill],
    ) -> impl Iterator<Item = Request<'a>> + Clone {
        self.requests.iter().map(move |parsed| Request {
            bytes: if parsed.is_copied { &self.copies } else { &input[parsed.extent.clone()] },
            spans: &self.spans[parsed.spans.clone()],
            spills: std::mem::take(&mut spills),
            end: parsed.extent.end,
        })
    }
}

/// A command with its arguments. A blank line or an empty array has none, and gets no reply.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    bytes: &'a [u8],
    spans: &'a [Range<usize>],
    spills: &'a [Spill],
    /// Where it ends in the input.
    pub end: usize,
}

impl<'a> Request<'a> {
    pub(super) fn new(bytes: &'a [u8], spans: &'a [Range<usize>]) -> Self {
        Self { bytes, spans, spills: &[], end: 0 }
    }

    pub fn iter(self) -> impl ExactSizeIterator<Item = &'a [u8]> + Clone {
        (0..self.len()).map(move |nth| self.get(nth).unwrap_or_default())
    }

    /// The request that starts at its `nth` argument.
    pub fn skip(self, nth: usize) -> Self {
        Self { spans: &self.spans[nth.min(self.len())..], ..self }
    }

    /// The bytes of all its arguments.
    pub fn size(self) -> usize {
        self.iter().map(<[u8]>::len).sum()
    }

    /// The number of arguments, the command's name included.
    #[inline]
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    #[inline]
    pub fn get(&self, nth: usize) -> Option<&'a [u8]> {
        let span = self.spans.get(nth)?;
        match span.start {
            SPILLED => Some(word_apart(span, self.spills)),
            _ => Some(&self.bytes[span.clone()]),
        }
    }

    /// An argument that lies among the request's bytes.
    #[inline(always)]
    pub fn in_place(&self, nth: usize) -> Option<&'a [u8]> {
        self.bytes.get(self.spans.get(nth)?.clone())
    }

    /// The buffer of an argument that has one to itself.
    #[inline]
    pub fn spilled(&self, nth: usize) -> Option<&'a Arc<Vec<u8>>> {
        let span = self.spans.get(nth).filter(|span| span.start == SPILLED)?;
        self.spills.get(span.end)?.bytes.as_ref()
    }

    /// Whether an argument was thrown away as too large to store.
    #[inline]
    pub fn has_discarded(&self) -> bool {
        self.spills.iter().any(|spill| spill.bytes.is_none())
    }

    /// Whether it cannot run for that. memcached's still do, to remove the value that they replace.
    #[inline]
    pub fn is_oversized(&self) -> bool {
        self.has_discarded() && self.verb().is_none()
    }

    /// What it asks for, if it is memcached's.
    #[inline]
    pub fn verb(&self) -> Option<Verb> {
        verb_at(self.spans.first()?)
    }

    /// Whether a memcached request says `noreply`, or has a quiet opcode.
    #[inline]
    pub fn is_quiet(&self) -> bool {
        self.spans[0].end % 2 == 1
    }
}

#[cold]
fn word_apart<'a>(span: &Range<usize>, spills: &'a [Spill]) -> &'a [u8] {
    match verb_at(span) {
        Some(verb) => verb.name().as_bytes(),
        None => spills[span.end].bytes.as_ref().map_or(&[], |bytes| bytes),
    }
}

//! Parsing the text protocol, which includes the meta commands.

use std::ops::{Range, RangeInclusive};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::{MAX_KEY, Parser, STRANGER_VALUE, Verb, locate_value, parse_number};
use crate::wire::protocol::malformed::Malformed;
use crate::wire::protocol::request::batch::Shape;
use crate::wire::protocol::request::{Batch, Progress, Request, Spill, Stop, verb_span};

/// Only a line that lists keys may be longer.
const MAX_LINE: usize = 16 << 10;
const MAX_DECLARED: usize = i32::MAX as usize - 2;
const ANY: usize = usize::MAX;

/// What a line comes to.
struct Line {
    verb: Verb,
    noreply: bool,
    /// The length of the value that follows it.
    value_len: Option<usize>,
    has_base64_key: bool,
}

impl Line {
    fn of(verb: Verb) -> Self {
        Self { verb, noreply: false, value_len: None, has_base64_key: false }
    }
}

impl Parser {
    #[inline]
    pub(super) fn parse_text(
        self,
        batch: &mut Batch,
        input: &[u8],
        spills: &[Spill],
        max_value: usize,
    ) -> Result<Shape, Stop> {
        let (first, line_end) = (batch.spans.len(), self.line_end(input, Progress::default())?);
        let text = input[..line_end].strip_suffix(b"\r").unwrap_or(&input[..line_end]);
        split(text, &mut batch.spans);
        let mut line = self.read_line(Request::new(input, &batch.spans[first..]))?;

        let mut end = line_end + 1;
        if let Some(len) = line.value_len {
            let (span, value_end) = locate_value(end..end + len, input, spills)?;
            end = value_end + 2;
            let line_break = input.get(value_end..end);
            let line_break = line_break.ok_or(Stop::Incomplete(Progress::default()))?;
            if line_break != b"\r\n" && len <= max_value {
                line.verb = Verb::BadChunk;
            }
            batch.spans.push(span);
        }
        match batch.spans.get_mut(first) {
            Some(name) => *name = verb_span(line.verb, line.noreply),
            None => batch.spans.push(verb_span(line.verb, false)),
        }
        if line.has_base64_key {
            decode_key(batch, first, input);
            return Ok(Shape::Copied(end));
        }
        Ok(Shape::InPlace(end))
    }

    /// Finds the first line break, from where the last search left off.
    #[inline]
    pub(super) fn line_end(self, input: &[u8], progress: Progress) -> Result<usize, Stop> {
        let fresh = &input[progress.at..];
        let end = memchr::memchr(b'\n', fresh).map(|len| progress.at + len);
        let lists_keys =
            || ["get ", "gets ", "gat ", "gats "].iter().any(|it| input.starts_with(it.as_bytes()));
        if end.unwrap_or(input.len()) > MAX_LINE && (self.before_login || !lists_keys()) {
            return Err(Malformed::LineTooLong.into());
        }
        end.ok_or_else(|| {
            let arguments = progress.arguments + memchr::memchr_iter(b' ', fresh).count();
            Stop::Incomplete(Progress { at: input.len(), arguments, ..progress })
        })
    }

    #[inline]
    fn read_line(self, words: Request) -> Result<Line, Malformed> {
        let name = words.get(0).unwrap_or_default();
        let Some((verb, lengths)) = verb_named(name) else {
            return if is_http(words) { Err(Malformed::Http) } else { Ok(Line::of(Verb::Unknown)) };
        };
        let ends_with_noreply = || words.get(words.len() - 1) == Some(b"noreply");
        let line = match verb {
            _ if !lengths.contains(&words.len()) => Line::of(Verb::Unknown),
            Verb::Get => Line::of(verb),
            Verb::Set if self.before_login => with_value(Line::of(Verb::Login), words.get(4)),
            Verb::Set | Verb::Add | Verb::Replace | Verb::Append | Verb::Prepend | Verb::Cas => {
                let line = Line { noreply: ends_with_noreply(), ..Line::of(verb) };
                with_value(line, words.get(4).filter(|_| describes_item(verb, words)))
            }
            Verb::Delete if words.len() == 2 => Line::of(verb),
            Verb::Delete
            | Verb::Incr
            | Verb::Decr
            | Verb::Touch
            | Verb::FlushAll
            | Verb::Verbosity => Line { noreply: ends_with_noreply(), ..Line::of(verb) },
            Verb::MetaSet => with_value(meta_line(verb, words.skip(3)), words.get(2)),
            _ if verb.is_meta() && verb != Verb::MetaNoop => meta_line(verb, words.skip(2)),
            _ => Line::of(verb),
        };
        match line.value_len {
            Some(len) if self.before_login && len > STRANGER_VALUE => {
                Err(Malformed::ValueBeforeLogin)
            }
            _ => Ok(line),
        }
    }
}

#[inline]
fn split(line: &[u8], spans: &mut Vec<Range<usize>>) {
    let mut start = 0;
    for end in memchr::memchr_iter(b' ', line).chain([line.len()]) {
        if end > start {
            spans.push(start..end);
        }
        start = end + 1;
    }
}

/// With the numbers of words that its line may have.
#[inline]
fn verb_named(name: &[u8]) -> Option<(Verb, RangeInclusive<usize>)> {
    Some(match name {
        b"get" => (Verb::Get, 2..=ANY),
        b"gets" => (Verb::Gets, 2..=ANY),
        b"gat" => (Verb::Gat, 2..=ANY),
        b"gats" => (Verb::Gats, 2..=ANY),
        b"set" => (Verb::Set, 5..=6),
        b"add" => (Verb::Add, 5..=6),
        b"replace" => (Verb::Replace, 5..=6),
        b"append" => (Verb::Append, 5..=6),
        b"prepend" => (Verb::Prepend, 5..=6),
        b"cas" => (Verb::Cas, 6..=7),
        b"delete" => (Verb::Delete, 2..=4),
        b"incr" => (Verb::Incr, 3..=4),
        b"decr" => (Verb::Decr, 3..=4),
        b"touch" => (Verb::Touch, 3..=4),
        b"flush_all" => (Verb::FlushAll, 1..=3),
        b"stats" => (Verb::Stats, 1..=ANY),
        b"lru_crawler" => (Verb::Crawler, 3..=3),
        b"version" => (Verb::Version, 1..=ANY),
        b"verbosity" => (Verb::Verbosity, 2..=3),
        b"quit" => (Verb::Quit, 1..=ANY),
        b"mg" => (Verb::MetaGet, 2..=ANY),
        b"ms" => (Verb::MetaSet, 2..=ANY),
        b"md" => (Verb::MetaDelete, 2..=ANY),
        b"ma" => (Verb::MetaArithmetic, 2..=ANY),
        b"me" => (Verb::MetaDebug, 1..=ANY),
        b"mn" => (Verb::MetaNoop, 1..=ANY),
        _ => return None,
    })
}

/// A web page can make a browser send a request to any port, with commands in its body.
fn is_http(words: Request) -> bool {
    let is_header = |word: &[u8]| word.eq_ignore_ascii_case(b"host:");
    words.get(0).is_some_and(is_header)
        || words.iter().last().is_some_and(|word| word.starts_with(b"HTTP/"))
}

/// As in memcached, no value is expected after a line that does not.
#[inline]
fn describes_item(verb: Verb, words: Request) -> bool {
    let word = |nth| words.get(nth).unwrap_or_default();
    word(1).len() <= MAX_KEY
        && parse_number::<u32>(word(2)).is_some()
        && parse_number::<i64>(word(3)).is_some()
        && (verb != Verb::Cas || parse_number::<u64>(word(5)).is_some())
}

#[inline]
fn with_value(line: Line, len: Option<&[u8]>) -> Line {
    match len.and_then(parse_number).filter(|&len| len <= MAX_DECLARED) {
        None => Line { noreply: line.noreply, ..Line::of(Verb::BadLine) },
        value_len => Line { value_len, ..line },
    }
}

fn meta_line(verb: Verb, flags: Request) -> Line {
    let has = |letter| flags.iter().any(|flag| flag[0] == letter);
    let verb = match verb {
        Verb::MetaGet if has(b'N') => Verb::MetaGetVivify,
        Verb::MetaGet if has(b'T') => Verb::MetaGetTouch,
        other => other,
    };
    Line { has_base64_key: has(b'b'), ..Line::of(verb) }
}

/// Copies the request whose spans start at `first`, so that ACLs and MONITOR see its real key. One
/// that is no base64 becomes empty, and one that is too long stays as it is.
fn decode_key(batch: &mut Batch, first: usize, input: &[u8]) {
    let Batch { spans, copies, .. } = batch;
    for (nth, span) in spans[first..].iter_mut().enumerate() {
        // The verb and a spilled value lie outside the input.
        let Some(word) = input.get(span.clone()) else { continue };
        let start = copies.len();
        if nth != 1 || word.len() > MAX_KEY {
            copies.extend_from_slice(word);
        } else if BASE64_STANDARD.decode_vec(word, copies).is_err() {
            copies.truncate(start);
        }
        *span = start..copies.len();
    }
}

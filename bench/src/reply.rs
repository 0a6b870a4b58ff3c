//! Reads replies in place, from input that may be cut anywhere.

use anyhow::{Result, anyhow};
use clap::ValueEnum;

use crate::output::quote;

const CRLF: &[u8] = b"\r\n";
/// Each get names one key, so its reply ends after the first value.
const VALUE_END: &[u8] = b"\r\nEND\r\n";
const MAX_LINE: usize = 64 << 10;
pub const MAX_BULK: usize = 512 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Protocol {
    /// RESP2
    Resp,
    /// memcached's text protocol
    Memcached,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reply<'a> {
    Status(&'a [u8]),
    Error(&'a [u8]),
    Integer(i64),
    Nil,
    Bulk(Part<'a>),
    /// Its elements follow, each as a reply of its own.
    Array(usize),
}

/// As much of a bulk string as one input held. Parts are never gathered, so never copied.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part<'a> {
    pub total_len: usize,
    pub offset: usize,
    pub bytes: &'a [u8],
    pub is_last: bool,
}

impl Reply<'_> {
    pub fn is_complete(&self) -> bool {
        !matches!(self, Self::Bulk(Part { is_last: false, .. }))
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Status(text) => format!("the status {}", quote(text)),
            Self::Error(text) => format!("the error {}", quote(text)),
            Self::Integer(number) => format!("the integer {number}"),
            Self::Nil => "nil".into(),
            Self::Array(len) => format!("an array of {len}"),
            Self::Bulk(part) => format!("a value of {} bytes", part.total_len),
        }
    }
}

#[derive(Default)]
pub struct Parser {
    /// A line that came in pieces. It is stale once it ends with a line feed.
    line: Vec<u8>,
    bulk: Option<Bulk>,
}

/// The place within a bulk string and the line end after it.
#[derive(Clone, Copy)]
struct Bulk {
    len: usize,
    offset: usize,
}

impl Parser {
    /// Takes one reply, or one part of one, off the front of `input`. `None` asks for more input.
    #[inline(always)]
    pub fn next<'a, 'i: 'a>(&'a mut self, input: &mut &'i [u8]) -> Result<Option<Reply<'a>>> {
        if let Some(bulk) = self.bulk.take() {
            return bulk.part(input, CRLF, &mut self.bulk).map(Some);
        }
        let Some(line) = take_line(&mut self.line, input)? else { return Ok(None) };
        let bad = || malformed("an unexpected line", line);
        let [kind, text @ .., b'\r', b'\n'] = line else { return Err(bad()) };
        Ok(Some(match kind {
            b'$' | b'*' if text == b"-1" => Reply::Nil,
            b'$' => Bulk { len: length(text).ok_or_else(bad)?, offset: 0 }.part(
                input,
                CRLF,
                &mut self.bulk,
            )?,
            b'*' => Reply::Array(length(text).ok_or_else(bad)?),
            b'+' => Reply::Status(text),
            b'-' => Reply::Error(text),
            b':' => Reply::Integer(integer(text).ok_or_else(bad)?),
            _ => return Err(bad()),
        }))
    }

    /// The same in either protocol. A reply of memcached's comes as the one that Redis would give.
    #[inline(always)]
    pub fn next_in<'a, 'i: 'a>(
        &'a mut self,
        protocol: Protocol,
        input: &mut &'i [u8],
    ) -> Result<Option<Reply<'a>>> {
        if protocol == Protocol::Resp {
            return self.next(input);
        } else if let Some(bulk) = self.bulk.take() {
            return bulk.part(input, VALUE_END, &mut self.bulk).map(Some);
        }
        let Some(line) = take_line(&mut self.line, input)? else { return Ok(None) };
        let bad = || malformed("an unexpected line", line);
        let text = line.strip_suffix(CRLF).ok_or_else(bad)?;
        let mut words = text.split(|&byte| byte == b' ');
        Ok(Some(match (words.next().unwrap_or_default(), words.next(), words.next_back()) {
            (b"VALUE", _, Some(len)) => Bulk { len: length(len).ok_or_else(bad)?, offset: 0 }
                .part(input, VALUE_END, &mut self.bulk)?,
            (b"END", None, _) => Reply::Nil,
            (b"STORED", None, _) => Reply::Status(b"OK"),
            (b"DELETED", None, _) => Reply::Integer(1),
            (b"NOT_FOUND", None, _) => Reply::Integer(0),
            (b"VERSION", ..) => Reply::Status(b"PONG"),
            (b"STAT", Some(b"curr_items"), Some(count)) => {
                Reply::Integer(integer(count).ok_or_else(bad)?)
            }
            (b"STAT", ..) => return Ok(None),
            (b"ERROR" | b"CLIENT_ERROR" | b"SERVER_ERROR" | b"NOT_STORED", ..) => {
                Reply::Error(text)
            }
            _ => return Err(bad()),
        }))
    }
}

impl Bulk {
    /// Takes what `input` has of the string, and leaves the place to resume from in `resume`.
    #[inline(always)]
    fn part<'i>(
        self,
        input: &mut &'i [u8],
        end: &[u8],
        resume: &mut Option<Self>,
    ) -> Result<Reply<'i>> {
        let Self { len, offset } = self;
        let missing = len + end.len() - offset;
        let (taken, rest) = input.split_at(missing.min(input.len()));
        let (bytes, ending) = taken.split_at(len.saturating_sub(offset).min(taken.len()));
        if ending != end && !end[offset.saturating_sub(len)..].starts_with(ending) {
            return Err(malformed("a value that runs past its length, into", ending));
        }
        *input = rest;
        let is_last = taken.len() == missing;
        *resume = (!is_last).then_some(Self { len, offset: offset + taken.len() });
        Ok(Reply::Bulk(Part { total_len: len, offset: offset.min(len), bytes, is_last }))
    }
}

#[inline(always)]
fn take_line<'a, 'i: 'a>(kept: &'a mut Vec<u8>, input: &mut &'i [u8]) -> Result<Option<&'a [u8]>> {
    // Lines are a few bytes long, too short for a vectorized search to pay.
    let end = input.iter().position(|&byte| byte == b'\n');
    let (line, rest) = input.split_at(end.map_or(input.len(), |end| end + 1));
    *input = rest;
    if kept.last() == Some(&b'\n') {
        kept.clear();
    }
    if kept.is_empty() && end.is_some() {
        return Ok(Some(line));
    }
    kept.extend_from_slice(line);
    if kept.len() > MAX_LINE {
        return Err(malformed("a line without end", kept));
    }
    Ok(end.map(|_| &kept[..]))
}

#[inline]
fn length(digits: &[u8]) -> Option<usize> {
    let len = digits.iter().try_fold(0, |len: usize, digit| {
        (digit.is_ascii_digit() && len <= MAX_BULK / 10)
            .then(|| len * 10 + usize::from(digit - b'0'))
    });
    len.filter(|&len| !digits.is_empty() && len <= MAX_BULK)
}

fn integer(text: &[u8]) -> Option<i64> {
    str::from_utf8(text).ok()?.parse().ok()
}

#[cold]
fn malformed(what: &str, bytes: &[u8]) -> anyhow::Error {
    anyhow!("malformed reply: {what} {}", quote(bytes))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each complete reply in words, with the parts of a value joined.
    fn parse<'a>(chunks: impl IntoIterator<Item = &'a [u8]>) -> Result<Vec<String>> {
        parse_in(Protocol::Resp, chunks)
    }

    fn parse_in<'a>(
        protocol: Protocol,
        chunks: impl IntoIterator<Item = &'a [u8]>,
    ) -> Result<Vec<String>> {
        let (mut parser, mut replies, mut value) = (Parser::default(), Vec::new(), Vec::new());
        for mut chunk in chunks {
            while !chunk.is_empty() {
                match parser.next_in(protocol, &mut chunk)? {
                    Some(Reply::Bulk(part)) => {
                        assert_eq!(part.offset, value.len());
                        value.extend_from_slice(part.bytes);
                        if part.is_last {
                            assert_eq!(part.total_len, value.len());
                            replies.push(quote(&std::mem::take(&mut value)));
                        }
                    }
                    other => replies.extend(other.map(|reply| reply.describe())),
                }
            }
        }
        Ok(replies)
    }

    fn every_split(input: &[u8]) -> impl Iterator<Item = [&[u8]; 3]> {
        (0..=input.len()).flat_map(move |second| {
            (0..=second)
                .map(move |first| [&input[..first], &input[first..second], &input[second..]])
        })
    }

    #[test]
    fn replies_read_the_same_wherever_they_are_cut() {
        let input = b"+OK\r\n$12\r\nab\r\n$1\r\n+cde\r\n$-1\r\n-ERR no\r\n$0\r\n\r\n:-42\r\n";
        let expected = [
            r#"the status "OK""#,
            r#""ab\r\n$1\r\n+cde""#,
            "nil",
            r#"the error "ERR no""#,
            r#""""#,
            "the integer -42",
        ];
        for chunks in every_split(input) {
            assert_eq!(parse(chunks).unwrap(), expected, "{chunks:?}");
        }
        assert_eq!(parse(input.chunks(1)).unwrap(), expected);
    }

    #[test]
    fn replies_of_memcached_read_like_those_of_redis() {
        let input = b"STORED\r\nVALUE k 0 6\r\na\r\nEND\r\nEND\r\nEND\r\nSERVER_ERROR no\r\nSTAT pid 1\r\nSTAT curr_items 7\r\n";
        let expected = [
            r#"the status "OK""#,
            r#""a\r\nEND""#,
            "nil",
            r#"the error "SERVER_ERROR no""#,
            "the integer 7",
        ];
        for chunks in every_split(input) {
            assert_eq!(parse_in(Protocol::Memcached, chunks).unwrap(), expected, "{chunks:?}");
        }
        for input in ["+OK\r\n", "VALUE k 0 x\r\n", "VALUE k 0 1\r\na\r\nVALUE"] {
            assert!(parse_in(Protocol::Memcached, [input.as_bytes()]).is_err(), "{input}");
        }
    }

    #[test]
    fn malformed_replies_fail_wherever_they_are_cut() {
        for input in [
            "\r\n",
            "+OK\n",
            "HTTP/1.1 400\r\n",
            "$\r\n",
            "$-2\r\n",
            "$1x\r\n",
            "$536870913\r\n",
            "$99999999999999999999999\r\n",
            "$2\r\nabc\r\n",
            "$2\r\nab\r\r",
            "$2\r\nab\n\n",
            ":one\r\n",
        ] {
            for chunks in every_split(input.as_bytes()) {
                let error = parse(chunks).expect_err(input);
                assert!(error.to_string().starts_with("malformed reply"), "{error}");
            }
        }
    }

    #[test]
    fn an_endless_line_is_not_kept() {
        let error = parse(vec![b'+'; 2 * MAX_LINE].chunks(1000)).unwrap_err();
        assert!(error.to_string().contains("a line without end"));
    }
}

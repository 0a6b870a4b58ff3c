//! IDs as clients write them.

use gyre_storage::types::StreamId;

use crate::wire::protocol::{Error, Result, parse_integer};

const INVALID: Error = Error::fixed("ERR Invalid stream ID specified as stream command argument");
const LONGEST: usize = 127;

/// An ID whose second part, if left out, is zero.
pub fn parse(text: &[u8]) -> Result<StreamId> {
    complete(text, 0)
}

pub fn parse_all<'a>(texts: impl Iterator<Item = &'a [u8]>) -> Result<Vec<StreamId>> {
    texts.map(parse).collect()
}

/// The same, or `-` or `+`.
pub fn parse_bound(text: &[u8], missing_seq: u64) -> Result<StreamId> {
    match text {
        b"-" => Ok(StreamId::MIN),
        b"+" => Ok(StreamId::MAX),
        _ => complete(text, missing_seq),
    }
}

/// The first ID of a range. After `(`, the one named is left out.
pub fn parse_start(text: &[u8]) -> Result<StreamId> {
    let Some(text) = text.strip_prefix(b"(") else { return parse_bound(text, 0) };
    parse(text)?.successor().ok_or(Error::fixed("ERR invalid start ID for the interval"))
}

/// The last ID of a range, likewise.
pub fn parse_end(text: &[u8]) -> Result<StreamId> {
    let Some(text) = text.strip_prefix(b"(") else { return parse_bound(text, u64::MAX) };
    let end = complete(text, u64::MAX)?.predecessor();
    end.ok_or(Error::fixed("ERR invalid end ID for the interval"))
}

/// The ID that XADD is asked for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    Any,
    Within(u64),
    Exactly(StreamId),
}

impl Wanted {
    pub fn parse(text: &[u8]) -> Result<Self> {
        if text == b"*" {
            return Ok(Self::Any);
        }
        match split(text)? {
            (ms, Some(b"*")) => Ok(Self::Within(ms)),
            (ms, seq) => Ok(Self::Exactly(StreamId { ms, seq: seq.map_or(Ok(0), number)? })),
        }
    }

    pub fn after(self, last: StreamId, now: u64) -> Result<StreamId> {
        let least = last.successor().ok_or(Error::fixed(
            "ERR The stream has exhausted the last possible ID, unable to add more items",
        ))?;
        let id = match self {
            Self::Any => least.max(StreamId { ms: now, seq: 0 }),
            Self::Within(ms) if ms == least.ms => least,
            Self::Within(ms) => StreamId { ms, seq: 0 },
            Self::Exactly(id) => id,
        };
        (id >= least).then_some(id).ok_or(Error::fixed(
            "ERR The ID specified in XADD is equal or smaller than the target stream top item",
        ))
    }
}

fn complete(text: &[u8], missing_seq: u64) -> Result<StreamId> {
    let (ms, seq) = split(text)?;
    Ok(StreamId { ms, seq: seq.map_or(Ok(missing_seq), number)? })
}

fn split(text: &[u8]) -> Result<(u64, Option<&[u8]>)> {
    if text.len() > LONGEST {
        return Err(INVALID);
    }
    let mut parts = Error::excerpt(text, LONGEST).splitn(2, |&byte| byte == b'-');
    Ok((number(parts.next().unwrap_or_default())?, parts.next()))
}

/// Redis falls back on C's `strtoull` here, which takes spaces, signs and leading zeroes.
fn number(text: &[u8]) -> Result<u64> {
    if let Some(number) = parse_integer(text) {
        return u64::try_from(number).map_err(|_| INVALID);
    }
    let unsigned = |digits| str::from_utf8(digits).ok()?.parse::<u64>().ok();
    let number = match text.trim_ascii_start() {
        [b'-', digits @ ..] if !digits.starts_with(b"+") => unsigned(digits).map(u64::wrapping_neg),
        digits => unsigned(digits),
    };
    number.ok_or(INVALID)
}

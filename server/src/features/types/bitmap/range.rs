//! Counting and finding bits in a range.

use std::ops::Range;

use super::bit;
use crate::execution::Call;
use crate::wire::commands::Keyword;
use crate::wire::protocol::{Error, Result, parse_integer};

/// Both ends are included, and a negative one counts from the end of the string.
struct Bounds {
    first: i64,
    last: i64,
    /// The bits in each thing that they count.
    unit: usize,
}

impl Bounds {
    const ALL: Self = Self { first: 0, last: -1, unit: 8 };

    fn parse(call: &mut Call) -> Result<Self> {
        let (first, last) = (call.integer()?, call.integer()?);
        Ok(Self { first, last, unit: parse_unit(call.args.next())? })
    }

    /// The bits that they span in a string of `len` bytes.
    fn bits(&self, len: usize) -> Range<usize> {
        let units = len * 8 / self.unit;
        let place = |end: i64| if end < 0 { (end + units as i64).max(0) } else { end } as usize;
        let end = units.min(place(self.last) + 1);
        place(self.first).min(end) * self.unit..end * self.unit
    }
}

fn parse_unit(word: Option<&[u8]>) -> Result<usize> {
    match word.map(Keyword::new).as_ref().map(Keyword::get) {
        None | Some(b"byte") => Ok(8),
        Some(b"bit") => Ok(1),
        Some(_) => Err(Error::SYNTAX),
    }
}

/// Parts bits into those before the first whole word of 64, the words, and those after.
fn split(bytes: &[u8], bits: Range<usize>) -> (Range<usize>, &[[u8; 8]], Range<usize>) {
    let start = bits.start.next_multiple_of(8).min(bits.end);
    let words = bytes[start / 8..bits.end / 8].as_chunks().0;
    (bits.start..start, words, start + 64 * words.len()..bits.end)
}

pub fn bitcount(call: &mut Call) -> Result {
    let key = call.key()?;
    let bounds = match call.args.len() {
        0 => Bounds::ALL,
        2 | 3 => Bounds::parse(call)?,
        _ => return Err(Error::SYNTAX),
    };
    let bytes = &*call.string(key)?.unwrap_or_default();
    if bounds.last < bounds.first && bounds.first < 0 {
        return call.reply.integer(0);
    }
    let (head, words, tail) = split(bytes, bounds.bits(bytes.len()));
    let in_words = words.iter().map(|word| u64::from_ne_bytes(*word).count_ones() as usize);
    call.reply
        .integer(in_words.sum::<usize>() + head.chain(tail).filter(|&at| bit(bytes, at)).count())
}

pub fn bitpos(call: &mut Call) -> Result {
    let key = call.key()?;
    let wanted = match call.integer()? {
        given @ (0 | 1) => given == 1,
        _ => return Err(Error::new("The bit argument must be 1 or 0.")),
    };
    let is_open_ended = call.args.len() < 2;
    let bounds = match call.args.len() {
        0 => Bounds::ALL,
        1 => Bounds { first: call.integer()?, ..Bounds::ALL },
        2 | 3 => {
            // Redis finds fault with the unit before it does with the end.
            let (first, last, unit) =
                (call.integer()?, call.bytes()?, parse_unit(call.args.next())?);
            Bounds { first, last: parse_integer(last).ok_or(Error::NOT_INTEGER)?, unit }
        }
        _ => return Err(Error::SYNTAX),
    };
    let Some(bytes) = call.string(key)? else { return call.reply.integer(-i64::from(wanted)) };
    let bits = bounds.bits(bytes.len());
    let (head, words, tail) = split(&bytes, bits.clone());
    let barren =
        words.iter().take_while(|&&word| word == [if wanted { 0 } else { 0xff }; 8]).count();
    let found =
        head.clone().chain(head.end + 64 * barren..tail.end).find(|&at| bit(&bytes, at) == wanted);
    // Without an end, the string counts as followed by zeroes.
    let beyond = (!wanted && is_open_ended && !bits.is_empty()).then_some(bits.end);
    call.reply.integer(found.or(beyond).map_or(-1, |at| at as i64))
}

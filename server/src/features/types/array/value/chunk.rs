//! A run of elements in order, as bytes.
//!
//! ```text
//!  entry   | distance from the chunk's base: LEB128 | length: 1 | bytes |
//! ```
//!
//! A long element has the length 255 and no bytes here, so that no edit moves it.

use std::ops::{Range, RangeInclusive};

/// A chunk that passes this is split. It bounds what an edit reads and moves.
pub const CHUNK_BYTES: usize = 1024;
pub const LONGEST_INLINE: usize = LONG as usize - 1;
const LONG: u8 = u8::MAX;

#[derive(Clone, Copy)]
pub struct Chunk<'a> {
    /// No index in the chunk is below it.
    pub base: u64,
    pub bytes: &'a [u8],
}

pub struct Entry<'a> {
    pub index: u64,
    /// `None` for a long element.
    pub inline: Option<&'a [u8]>,
    /// Where it lies in its chunk.
    pub span: Range<usize>,
}

impl<'a> Chunk<'a> {
    pub fn entries(self) -> impl Iterator<Item = Entry<'a>> {
        let mut rest = self.bytes;
        std::iter::from_fn(move || {
            let start = self.bytes.len() - rest.len();
            let index = self.base + take_number(&mut rest)?;
            let inline = match *rest.split_off_first()? {
                LONG => None,
                len => rest.split_off(..len.into()),
            };
            Some(Entry { index, inline, span: start..self.bytes.len() - rest.len() })
        })
    }

    /// Where the entries at these indexes lie, or would, and how many they are.
    pub fn locate(self, indexes: &RangeInclusive<u64>) -> (Range<usize>, u64) {
        let (mut span, mut count) = (0..0, 0);
        for entry in self.entries().take_while(|entry| entry.index <= *indexes.end()) {
            span.end = entry.span.end;
            match entry.index < *indexes.start() {
                true => span.start = span.end,
                false => count += 1,
            }
        }
        (span, count)
    }
}

pub fn put_entry(distance: u64, inline: Option<&[u8]>, out: &mut Vec<u8>) {
    put_number(distance, out);
    out.push(inline.map_or(LONG, |bytes| bytes.len() as u8));
    out.extend_from_slice(inline.unwrap_or_default());
}

pub fn put_number(mut number: u64, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

/// The bytes may be damaged.
#[inline]
pub fn take_number(rest: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for shift in (0..u64::BITS).step_by(7) {
        let byte = *rest.split_off_first()?;
        number |= u64::from(byte & 0x7f).checked_mul(1 << shift)?;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}

pub fn put_string(bytes: &[u8], out: &mut Vec<u8>) {
    put_number(bytes.len() as u64, out);
    out.extend_from_slice(bytes);
}

pub fn take_string<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = usize::try_from(take_number(rest)?).ok()?;
    rest.split_off(..len)
}

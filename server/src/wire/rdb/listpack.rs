//! The elements of a listpack.
//!
//! ```text
//!  0xxxxxxx            an integer of 7 bits     10xxxxxx            a string, by a length of 6 bits
//!  110xxxxx xxxxxxxx   of 13 bits, signed       1110xxxx xxxxxxxx   of 12 bits
//!  0xF1 to 0xF4        of 2, 3, 4 or 8 bytes    0xF0                of 4 bytes
//! ```

use super::Result;
use super::element::{END, Element, signed};
use super::sink::{Sink, length};
use super::source::{Cursor, Source};

const HEADER_LEN: usize = 6;

#[inline]
pub fn read<'a>(rest: &mut Cursor<'a>) -> Result<Element<'a>> {
    let before = rest.0.len();
    let string = |rest: &mut Cursor<'a>, len: u32| rest.take(len.into()).map(Element::Bytes);
    let element = match rest.byte()? {
        small @ ..0x80 => Element::Integer(small.into()),
        first @ 0x80..0xC0 => string(rest, (first & 0x3F).into())?,
        first @ 0xC0..0xE0 => {
            Element::Integer((i16::from_be_bytes([first, rest.byte()?]) << 3 >> 3).into())
        }
        first @ 0xE0..0xF0 => {
            let len = u16::from_be_bytes([first & 0x0F, rest.byte()?]);
            string(rest, len.into())?
        }
        0xF0 => {
            let len = u32::from_le_bytes(rest.array()?);
            string(rest, len)?
        }
        first @ 0xF1..=0xF3 => signed(rest, u64::from(first - 0xF1) + 2)?,
        0xF4 => signed(rest, 8)?,
        other => return Err(format!("unknown listpack encoding {other}")),
    };
    let len = before - rest.0.len();
    let width = back_length_width(len);
    // Redis 8.2 and earlier take each wider form one length early, and so begin it with a zero.
    let is_wide = width < back_length_width(len + 1) && len > 127 && rest.0.first() == Some(&0);
    rest.skip((width + u32::from(is_wide)).into())?;
    Ok(element)
}

/// Seven bits to a byte.
#[inline]
fn back_length_width(len: usize) -> u32 {
    (usize::BITS - len.leading_zeros()).div_ceil(7)
}

/// Elements that are to be part of a listpack.
#[derive(Default)]
pub struct Elements {
    bytes: Vec<u8>,
    count: usize,
}

impl Elements {
    pub fn size(&self) -> usize {
        self.bytes.len()
    }

    pub fn integer(&mut self, number: i64) {
        let bytes = number.to_le_bytes();
        match number {
            0..128 => self.push(&bytes[..1], &[]),
            -4096..4096 => self.push(&[0xC0 | bytes[1] & 0x1F, bytes[0]], &[]),
            -0x8000..0x8000 => self.push(&[0xF1], &bytes[..2]),
            -0x80_0000..0x80_0000 => self.push(&[0xF2], &bytes[..3]),
            -0x8000_0000..0x8000_0000 => self.push(&[0xF3], &bytes[..4]),
            _ => self.push(&[0xF4], &bytes),
        }
    }

    pub fn string(&mut self, string: &[u8]) {
        let [first, second, third, fourth] = (string.len() as u32).to_le_bytes();
        match string.len() {
            ..64 => self.push(&[0x80 | first], string),
            64..4096 => self.push(&[0xE0 | second, first], string),
            _ => self.push(&[0xF0, first, second, third, fourth], string),
        }
    }

    fn push(&mut self, head: &[u8], tail: &[u8]) {
        self.bytes.extend_from_slice(head);
        self.bytes.extend_from_slice(tail);
        let len = head.len() + tail.len();
        let width = back_length_width(len);
        for nth in (0..width).rev() {
            let is_continued = nth + 1 < width;
            self.bytes.push((len >> (7 * nth)) as u8 & 0x7F | u8::from(is_continued) << 7);
        }
        self.count += 1;
    }
}

/// Writes the elements as one string that is a listpack.
pub fn write(parts: [&Elements; 2], out: &mut impl Sink) {
    let len = HEADER_LEN + parts.iter().map(|part| part.size()).sum::<usize>() + 1;
    let count = parts.iter().map(|part| part.count).sum::<usize>();
    length(len as u64, out);
    out.put(&(len as u32).to_le_bytes());
    out.put(&u16::try_from(count).unwrap_or(u16::MAX).to_le_bytes());
    parts.iter().for_each(|part| out.put(&part.bytes));
    out.byte(END);
}

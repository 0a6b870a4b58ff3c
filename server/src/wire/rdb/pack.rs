//! Reading the layouts in which Redis packs a small collection into one string.
//!
//! ```text
//!  listpack   | bytes: 4 | count: 2 | (element, its length backwards) … | 0xFF |
//!  ziplist    | bytes: 4 | last: 4 | count: 2 | (length of the one before, element) … | 0xFF |
//!  zipmap     | pairs: 1 | (length, field, length, spare: 1, value, spare bytes) … | 0xFF |
//!  intset     | width: 4 | count: 4 | integer … |
//! ```

use super::element::{END, Element, signed};
use super::source::{Cursor, Source, check_string_len};
use super::{Result, ensure, listpack};
use crate::wire::protocol::parse_integer;

/// In a ziplist or a zipmap, a length of four bytes follows.
const LONG: u8 = 0xFE;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    Listpack,
    Ziplist,
    Zipmap,
    Intset,
}

pub struct Pack<'a> {
    layout: Layout,
    rest: Cursor<'a>,
    /// How many elements the header states, unless they are too many for it.
    count: Option<u64>,
    taken: u64,
    /// Of the integers in an intset.
    width: u32,
}

impl<'a> Pack<'a> {
    pub fn open(layout: Layout, bytes: &'a [u8]) -> Result<Self> {
        let (mut rest, mut width) = (Cursor(bytes), 0);
        let count = match layout {
            Layout::Listpack | Layout::Ziplist => {
                let len = u32::from_le_bytes(rest.array()?);
                ensure(len as usize == bytes.len(), "a packed value misstates its length")?;
                rest.skip(if layout == Layout::Ziplist { 4 } else { 0 })?;
                let count = u16::from_le_bytes(rest.array()?);
                (count < u16::MAX).then_some(count.into())
            }
            Layout::Zipmap => Some(rest.byte()?).filter(|&n| n < LONG).map(|n| 2 * u64::from(n)),
            Layout::Intset => {
                width = u32::from_le_bytes(rest.array()?);
                ensure(matches!(width, 2 | 4 | 8), "an intset has an unknown width")?;
                Some(u32::from_le_bytes(rest.array()?).into())
            }
        };
        if layout != Layout::Intset {
            ensure(rest.0.split_off_last() == Some(&END), "a packed value has no end mark")?;
        }
        Ok(Self { layout, rest, count, taken: 0, width })
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<Element<'a>>> {
        if self.rest.0.is_empty() {
            let is_all = self.count.is_none_or(|count| count == self.taken);
            return ensure(is_all, "a packed value misstates its count").map(|()| None);
        }
        self.taken += 1;
        let rest = &mut self.rest;
        let element = match self.layout {
            Layout::Listpack => listpack::read(rest)?,
            Layout::Ziplist => ziplist_element(rest)?,
            Layout::Zipmap => zipmap_element(rest, self.taken.is_multiple_of(2))?,
            Layout::Intset => signed(rest, self.width.into())?,
        };
        if let Element::Bytes(bytes) = element {
            check_string_len(bytes.len() as u64)?;
        }
        Ok(Some(element))
    }

    /// The next element, which must be there.
    #[inline]
    pub fn element(&mut self) -> Result<Element<'a>> {
        Ok(self.next()?.ok_or("a packed value lacks an element")?)
    }

    pub fn integer(&mut self) -> Result<i64> {
        match self.element()? {
            Element::Bytes(text) => Ok(parse_integer(text).ok_or("a packed value lacks a number")?),
            Element::Integer(number) => Ok(number),
        }
    }
}

fn short_or_long(rest: &mut Cursor) -> Result<u64> {
    match rest.byte()? {
        END => Err("a packed value ends early".to_owned()),
        LONG => Ok(u32::from_le_bytes(rest.array()?).into()),
        short => Ok(short.into()),
    }
}

fn ziplist_element<'a>(rest: &mut Cursor<'a>) -> Result<Element<'a>> {
    short_or_long(rest)?;
    match rest.byte()? {
        first @ ..=0x80 => {
            let len = rest.rest_of_length(first)?;
            rest.take(len).map(Element::Bytes)
        }
        0xFE => signed(rest, 1),
        0xC0 => signed(rest, 2),
        0xF0 => signed(rest, 3),
        0xD0 => signed(rest, 4),
        0xE0 => signed(rest, 8),
        small @ 0xF1..=0xFD => Ok(Element::Integer((small - 0xF1).into())),
        other => Err(format!("unknown ziplist encoding {other}")),
    }
}

fn zipmap_element<'a>(rest: &mut Cursor<'a>, is_value: bool) -> Result<Element<'a>> {
    let len = short_or_long(rest)?;
    let spare = if is_value { rest.byte()? } else { 0 };
    let bytes = rest.take(len)?;
    rest.skip(spare.into()).map(|()| Element::Bytes(bytes))
}

//! The parts of which module types make their deltas. Numbers are little-endian.

#![allow(dead_code, reason = "the cargo features decide which of this a build uses")]

use super::module::CommandWriter;

#[inline]
pub fn take<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
    let (first, others) = rest.split_first_chunk()?;
    *rest = others;
    Some(*first)
}

pub fn put_string(bytes: &[u8], out: &mut Vec<u8>) {
    out.extend((bytes.len() as u32).to_le_bytes());
    out.extend_from_slice(bytes);
}

pub fn take_string<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = u32::from_le_bytes(take(rest)?);
    rest.split_off(..len as usize)
}

/// The operations of a delta. A malformed one is `None`, and nothing after it has a meaning.
pub fn ops<'a, T>(
    mut delta: &'a [u8],
    take: fn(&mut &'a [u8]) -> Option<T>,
) -> impl Iterator<Item = Option<T>> + Clone {
    std::iter::from_fn(move || (!delta.is_empty()).then(|| take(&mut delta)))
}

pub fn put_integer(number: impl itoa::Integer, out: &mut dyn CommandWriter) {
    out.argument(itoa::Buffer::new().format(number).as_bytes());
}

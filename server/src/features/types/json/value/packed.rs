//! A value as one run of bytes. Only this process reads them, so they are taken to be well-formed.
//!
//! ```text
//!  | tag |                                  null, a boolean, an integer below 64
//!  | tag | varint |                         another integer, or a float's digits, with its decimals in the tag
//!  | tag | 2, 4 or 8 bytes |                another float
//!  | tag | text |                           a string, with its length in the tag
//!  | tag | varint | text |                  a longer one
//!  | tag | bytes | count | entry … |        an array or an object, with two varints
//!
//!  entry:   | value |   or in an object   | varint | name | value |
//! ```

use std::ops::Range;

use arrayvec::ArrayVec;

use super::number::{Number, Precision};

pub const NULL: u8 = 0;
pub const FALSE: u8 = 1;
pub const TRUE: u8 = 2;
const DOUBLE: u8 = 3;
/// A float that four bytes hold exactly.
const SINGLE: u8 = 4;
const ROUNDED_HALF: u8 = 5;
const ROUNDED_BRAIN: u8 = 6;
const ROUNDED_SINGLE: u8 = 7;
pub const STRING: u8 = 8;
pub const ARRAY: u8 = 9;
pub const OBJECT: u8 = 10;
const POSITIVE: u8 = 11;
const NEGATIVE: u8 = 12;
const DECIMAL: u8 = 16;
const SMALL: u8 = 64;
pub const SHORT_STRING: u8 = 128;

const POWERS_OF_TEN: [f64; 10] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];
/// More digits would take as many bytes as a double.
const MOST_DIGITS: f64 = (1_u64 << 41) as f64;

pub fn put_varint(mut number: u64, out: &mut impl Extend<u8>) {
    while number >= 0x80 {
        out.extend([number as u8 | 0x80]);
        number >>= 7;
    }
    out.extend([number as u8]);
}

/// `None` if it is cut short or too long.
#[inline]
pub fn try_take_varint(rest: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for shift in (0..u64::BITS).step_by(7) {
        let byte = *rest.split_off_first()?;
        number |= u64::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}

#[inline(always)]
pub fn take_len(rest: &mut &[u8]) -> usize {
    match **rest {
        [len @ ..0x80, ref after @ ..] => {
            *rest = after;
            len.into()
        }
        _ => try_take_varint(rest).unwrap_or(0) as usize,
    }
}

#[inline(always)]
pub fn take<'a>(len: usize, rest: &mut &'a [u8]) -> &'a [u8] {
    let taken;
    (taken, *rest) = rest.split_at(len);
    taken
}

pub fn put_name(name: &[u8], out: &mut Vec<u8>) {
    put_varint(name.len() as u64, out);
    out.extend_from_slice(name);
}

#[inline(always)]
pub fn take_name<'a>(rest: &mut &'a [u8]) -> &'a [u8] {
    take(take_len(rest), rest)
}

pub fn put_string(text: &[u8], out: &mut Vec<u8>) {
    match u8::try_from(text.len()) {
        Ok(len @ ..SHORT_STRING) => out.push(SHORT_STRING + len),
        _ => {
            out.push(STRING);
            put_varint(text.len() as u64, out);
        }
    }
    out.extend_from_slice(text);
}

pub fn put_number(number: Number, out: &mut Vec<u8>) {
    let mut varint = |tag, number| {
        out.push(tag);
        put_varint(number, out);
    };
    let (tag, precision) = match number {
        Number::Integer(small @ 0..64) => return out.push(SMALL + small as u8),
        Number::Integer(number @ 64..) => return varint(POSITIVE, number.cast_unsigned()),
        Number::Integer(number) => return varint(NEGATIVE, (!number).cast_unsigned()),
        Number::Unsigned(number) => return varint(POSITIVE, number),
        Number::Rounded(Precision::Half, _) => (ROUNDED_HALF, Precision::Half),
        Number::Rounded(Precision::Brain, _) => (ROUNDED_BRAIN, Precision::Brain),
        Number::Rounded(..) => (ROUNDED_SINGLE, Precision::Single),
        Number::Float(float) => match as_decimal(float) {
            Some((decimals, digits)) => return varint(DECIMAL + decimals, digits),
            None if Precision::Single.round(float) == Some(float) => (SINGLE, Precision::Single),
            None => (DOUBLE, Precision::Double),
        },
    };
    out.push(tag);
    precision.write(number.to_f64(), out);
}

/// Its decimals, and its digits with the sign as their lowest bit. The division is rounded correctly.
fn as_decimal(float: f64) -> Option<(u8, u64)> {
    let scaled = POWERS_OF_TEN.iter().map(|power| ((float.abs() * power + 0.5).floor(), power));
    let (decimals, (digits, _)) = (0..)
        .zip(scaled.take_while(|(digits, _)| *digits < MOST_DIGITS))
        .find(|(_, (digits, power))| digits / *power == float.abs())?;
    Some((decimals, (digits as u64) << 1 | u64::from(float.is_sign_negative())))
}

/// What follows the tag of a number.
pub fn take_number(tag: u8, rest: &mut &[u8]) -> Number {
    let mut float = |precision: Precision| precision.read(take(precision.width(), rest));
    match tag {
        SMALL.. => Number::Integer((tag - SMALL).into()),
        DOUBLE => Number::Float(float(Precision::Double)),
        SINGLE => Number::Float(float(Precision::Single)),
        ROUNDED_HALF => Number::Rounded(Precision::Half, float(Precision::Half)),
        ROUNDED_BRAIN => Number::Rounded(Precision::Brain, float(Precision::Brain)),
        ROUNDED_SINGLE => Number::Rounded(Precision::Single, float(Precision::Single)),
        _ => match (tag, try_take_varint(rest).unwrap_or(0)) {
            (POSITIVE, number) => Number::of_unsigned(number),
            (NEGATIVE, number) => Number::Integer(!number.cast_signed()),
            (_, digits) => {
                let size = (digits >> 1) as f64 / POWERS_OF_TEN[usize::from(tag - DECIMAL)];
                Number::Float(if digits & 1 == 1 { -size } else { size })
            }
        },
    }
}

/// The bytes of the next value.
#[inline(always)]
pub fn take_value<'a>(rest: &mut &'a [u8]) -> &'a [u8] {
    let (all, tag) = (*rest, take(1, rest)[0]);
    let len = match tag {
        SHORT_STRING.. => (tag - SHORT_STRING).into(),
        NULL | FALSE | TRUE | SMALL.. => 0,
        ROUNDED_HALF | ROUNDED_BRAIN => 2,
        SINGLE | ROUNDED_SINGLE => 4,
        DOUBLE => 8,
        STRING => take_len(rest),
        ARRAY | OBJECT => (take_len(rest), take_len(rest)).0,
        _ => rest.iter().take_while(|&&byte| byte >= 0x80).count() + 1,
    };
    take(len, rest);
    &all[..all.len() - rest.len()]
}

/// The name, which is empty in an array, and the bytes of the value.
#[inline(always)]
pub fn take_entry<'a>(is_object: bool, rest: &mut &'a [u8]) -> (&'a [u8], &'a [u8]) {
    (if is_object { take_name(rest) } else { &[] }, take_value(rest))
}

/// Splits off the first `count` entries.
pub fn take_entries<'a>(is_object: bool, count: usize, rest: &mut &'a [u8]) -> &'a [u8] {
    let all = *rest;
    (0..count).for_each(|_| _ = take_entry(is_object, rest));
    &all[..all.len() - rest.len()]
}

/// The length of the header of a short container.
const SHORT_HEADER: usize = 3;

/// Starts a container, whose entries must follow. Returns its place, for [`close`].
pub fn open(is_object: bool, out: &mut Vec<u8>) -> usize {
    out.extend([if is_object { OBJECT } else { ARRAY }, 0, 0]);
    out.len() - SHORT_HEADER
}

/// The entries so far of an open container.
pub fn entries_of(opened: usize) -> std::ops::RangeFrom<usize> {
    opened + SHORT_HEADER..
}

pub fn close(opened: usize, count: usize, out: &mut Vec<u8>) {
    set_header(opened + 1..opened + SHORT_HEADER, count, out);
}

/// Replaces the two varints of the container that ends with `out`.
fn set_header(varints: Range<usize>, count: usize, out: &mut Vec<u8>) {
    let mut header = ArrayVec::<u8, 20>::new();
    put_varint((out.len() - varints.end) as u64, &mut header);
    put_varint(count as u64, &mut header);
    replace(varints, &header, out);
}

fn replace(old: Range<usize>, new: &[u8], bytes: &mut Vec<u8>) {
    let (end, new_end) = (bytes.len(), old.start + new.len());
    if new_end != old.end {
        let len = end - old.len() + new.len();
        bytes.resize(len.max(end), 0);
        bytes.copy_within(old.end..end, new_end);
        bytes.truncate(len);
    }
    bytes[old.start..new_end].copy_from_slice(new);
}

/// Puts `added` entries in the place of some of those of a container.
pub fn splice(container: &mut Vec<u8>, removed: Range<usize>, entries: &[u8], added: usize) {
    let (is_object, mut rest) = (container[0] == OBJECT, &container[1..]);
    let (len, count) = (take_len(&mut rest), take_len(&mut rest));
    let header_len = container.len() - len;
    let start = match removed.start == count {
        true => container.len(),
        false => header_len + take_entries(is_object, removed.start, &mut rest).len(),
    };
    let end = start + take_entries(is_object, removed.len(), &mut rest).len();
    replace(start..end, entries, container);
    set_header(1..header_len, count - removed.len() + added, container);
}

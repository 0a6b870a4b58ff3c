//! A value as CBOR, in which an array of numbers of one type may be a tag and their bytes (RFC 8746).

use ciborium_ll::{Decoder, Encoder, Header, simple};

use super::number::{Number, Precision};
use super::packed;
use super::parse::{DEEPEST, close_object};
use super::tree::{Items, Value};

/// The last is Redis's own.
const FLOAT_TAGS: [(u64, Precision); 4] = [
    (84, Precision::Half),
    (85, Precision::Single),
    (86, Precision::Double),
    (0x10000, Precision::Brain),
];
/// With the width of each, and whether it has a sign.
const INTEGER_TAGS: [(u64, usize, bool); 8] = [
    (64, 1, false),
    (69, 2, false),
    (70, 4, false),
    (71, 8, false),
    (72, 1, true),
    (77, 2, true),
    (78, 4, true),
    (79, 8, true),
];

pub fn encode(value: Value, out: &mut dyn FnMut(&[u8])) {
    match value {
        Value::Null => put(Header::Simple(simple::NULL), out),
        Value::Bool(yes) => {
            put(Header::Simple(if yes { simple::TRUE } else { simple::FALSE }), out)
        }
        Value::Number(Number::Integer(number @ ..0)) => {
            put(Header::Negative((!number).cast_unsigned()), out)
        }
        Value::Number(number) => match number.as_integer() {
            Some(integer) => put(Header::Positive(integer as u64), out),
            None => put(Header::Float(number.to_f64()), out),
        },
        Value::String(text) => {
            put(Header::Text(Some(text.len())), out);
            out(text);
        }
        Value::Array(elements) => encode_array(elements, out),
        Value::Object(members) => {
            put(Header::Map(Some(members.len())), out);
            for (name, member) in members.iter() {
                encode(Value::String(name), out);
                encode(member, out);
            }
        }
    }
}

fn encode_array(elements: Items, out: &mut dyn FnMut(&[u8])) {
    let rounded = elements.precision();
    let Some((tag, precision)) = FLOAT_TAGS.into_iter().find(|(_, it)| Some(*it) == rounded) else {
        put(Header::Array(Some(elements.len())), out);
        return elements.iter().for_each(|(_, element)| encode(element, out));
    };
    put(Header::Tag(tag), out);
    put(Header::Bytes(Some(elements.len() * precision.width())), out);
    let mut bytes = Vec::new();
    for (_, element) in elements.iter() {
        bytes.clear();
        precision.write(element.as_number().map_or(0.0, Number::to_f64), &mut bytes);
        out(&bytes);
    }
}

fn put(header: Header, out: &mut dyn FnMut(&[u8])) {
    let mut buffer = [0; 9];
    let mut rest = &mut buffer[..];
    Encoder::from(&mut rest).push(header).expect("a header has nine bytes at most");
    let left = rest.len();
    out(&buffer[..buffer.len() - left]);
}

/// Gives a packed value, or `None` for what is damaged or is not JSON.
pub fn decode(mut bytes: &[u8]) -> Option<Vec<u8>> {
    let mut out = Vec::with_capacity(bytes.len() + bytes.len() / 8);
    decode_value(&mut bytes, DEEPEST, &mut out)?;
    bytes.is_empty().then_some(out)
}

fn take_header(rest: &mut &[u8]) -> Option<Header> {
    Decoder::from(rest).pull().ok()
}

fn take_text<'a>(len: usize, rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    rest.split_off(..len).filter(|text| str::from_utf8(text).is_ok())
}

fn decode_value(rest: &mut &[u8], levels: usize, out: &mut Vec<u8>) -> Option<()> {
    let value = match take_header(rest)? {
        Header::Simple(simple::NULL) => Value::Null,
        Header::Simple(code @ (simple::FALSE | simple::TRUE)) => Value::Bool(code == simple::TRUE),
        Header::Positive(number) => Value::Number(Number::of_unsigned(number)),
        Header::Negative(number) => Value::Number(Number::Integer(!i64::try_from(number).ok()?)),
        Header::Float(number) if number.is_finite() => Value::Number(Number::Float(number)),
        Header::Text(Some(len)) => Value::String(take_text(len, rest)?),
        container => return decode_container(container, rest, levels.checked_sub(1)?, out),
    };
    value.pack(out);
    Some(())
}

fn decode_container(
    header: Header,
    rest: &mut &[u8],
    levels: usize,
    out: &mut Vec<u8>,
) -> Option<()> {
    let opened = packed::open(matches!(header, Header::Map(_)), out);
    match header {
        Header::Array(Some(count)) => {
            (0..count).try_for_each(|_| decode_value(rest, levels, out))?;
            packed::close(opened, count, out);
        }
        Header::Map(Some(count)) => {
            for _ in 0..count {
                let Header::Text(Some(len)) = take_header(rest)? else { return None };
                packed::put_name(take_text(len, rest)?, out);
                decode_value(rest, levels, out)?;
            }
            close_object(opened, count, out);
        }
        Header::Tag(tag) => {
            let Header::Bytes(Some(len)) = take_header(rest)? else { return None };
            let count = decode_numbers(tag, rest.split_off(..len)?, out)?;
            packed::close(opened, count, out);
        }
        _ => return None,
    }
    Some(())
}

/// Returns how many there are.
fn decode_numbers(tag: u64, bytes: &[u8], out: &mut Vec<u8>) -> Option<usize> {
    let mut each = |width: usize, read: &dyn Fn(&[u8]) -> Option<Number>| {
        let mut numbers =
            bytes.chunks(width).map(|bytes| read(bytes).filter(|_| bytes.len() == width));
        numbers.try_for_each(|number| number.map(|number| packed::put_number(number, out)))?;
        Some(bytes.len() / width)
    };
    if let Some((_, precision)) = FLOAT_TAGS.into_iter().find(|(own, _)| *own == tag) {
        let read = |bytes: &[u8]| precision.round(precision.read(bytes)).map(|it| precision.of(it));
        return each(precision.width(), &read);
    }
    let (_, width, is_signed) = INTEGER_TAGS.into_iter().find(|(own, ..)| *own == tag)?;
    each(width, &|bytes| {
        let mut wide = [if is_signed && *bytes.last()? >= 0x80 { 0xFF } else { 0 }; 16];
        wide[..bytes.len()].copy_from_slice(bytes);
        Number::of_wide(i128::from_le_bytes(wide))
    })
}

//! The functions on strings. They count in bytes, and know the cases of ASCII only.

use std::borrow::Cow;

use super::evaluate::{MAX_BYTES, too_much};
use crate::error::{Error, Result, shown};
use crate::value::{Value, format_number};

/// `split` drops any more.
const MAX_PARTS: usize = 1024;

pub fn text<'a>(function: &str, values: &'a [Value], nth: usize) -> Result<&'a [u8]> {
    match &values[nth] {
        Value::Text(text) => Ok(text),
        _ => Err(wrong_type(function, nth, "string")),
    }
}

fn wrong_type(function: &str, nth: usize, wanted: &str) -> Error {
    Error::arguments(format_args!(
        "Invalid type for argument {nth} in function '{function}'. Expected {wanted}"
    ))
}

fn spelled(value: &Value) -> Cow<'_, [u8]> {
    match value {
        Value::Text(text) => Cow::Borrowed(text),
        Value::Number(number) => Cow::Owned(format_number(*number).into_bytes()),
        _ => Cow::Borrowed(b""),
    }
}

fn map_bytes(value: &Value, map: impl Fn(&u8) -> u8) -> Value {
    match value {
        Value::Text(text) => Value::Text(text.iter().map(map).collect()),
        _ => Value::Null,
    }
}

pub fn lower(values: &[Value]) -> Result<Value> {
    Ok(map_bytes(&values[0], u8::to_ascii_lowercase))
}

pub fn upper(values: &[Value]) -> Result<Value> {
    Ok(map_bytes(&values[0], u8::to_ascii_uppercase))
}

pub fn strlen(values: &[Value]) -> Result<Value> {
    Ok(Value::Number(text("strlen", values, 0)?.len() as f64))
}

pub fn startswith(values: &[Value]) -> Result<Value> {
    let (whole, prefix) = (text("startswith", values, 0)?, text("startswith", values, 1)?);
    Ok(Value::Number(whole.starts_with(prefix).into()))
}

/// The number of occurrences, which may overlap.
pub fn contains(values: &[Value]) -> Result<Value> {
    let (mut rest, part) = (text("contains", values, 0)?, text("contains", values, 1)?);
    if part.is_empty() {
        return Ok(Value::Number((rest.len() + 1) as f64));
    }
    let (finder, mut count) = (memchr::memmem::Finder::new(part), 0);
    while let Some(at) = finder.find(rest) {
        (count, rest) = (count + 1, &rest[at + 1..]);
        // Overlapping occurrences are each read in full.
        if count * part.len() > MAX_BYTES {
            return Err(too_much());
        }
    }
    Ok(Value::Number(count as f64))
}

/// A negative offset or length counts from the end.
pub fn substr(values: &[Value]) -> Result<Value> {
    let within = |nth: usize, length: usize| match values[nth] {
        Value::Number(number) if number <= -1.0 => Ok(length.saturating_sub(-number as usize)),
        Value::Number(number) => Ok(length.min(number as usize)),
        _ => Err(wrong_type("substr", nth, "number")),
    };
    let whole = text("substr", values, 0)?;
    let rest = &whole[within(1, whole.len())?..];
    Ok(Value::text(&rest[..within(2, rest.len())?]))
}

pub fn split(values: &[Value]) -> Result<Value> {
    let set = |nth: usize, default: &[u8]| {
        let bytes = if nth < values.len() { text("split", values, nth)? } else { default };
        let mut set = [false; 256];
        bytes.iter().for_each(|&byte| set[usize::from(byte)] = true);
        Ok(move |byte: &u8| set[usize::from(*byte)])
    };
    let (is_separator, is_padding) = (set(1, b",")?, set(2, b" ")?);
    let parts = text("split", values, 0)?.split(is_separator).filter_map(|part| {
        let first = part.iter().position(|byte| !is_padding(byte))?;
        let last = part.iter().rposition(|byte| !is_padding(byte))?;
        Some(Value::text(&part[first..=last]))
    });
    Ok(Value::List(parts.take(MAX_PARTS).collect()))
}

pub fn format(values: &[Value]) -> Result<Value> {
    let (mut pattern, mut rest) = (text("format", values, 0)?.iter(), values[1..].iter());
    let mut out = Vec::new();
    while let Some(&byte) = pattern.next() {
        if byte != b'%' {
            out.push(byte);
            continue;
        }
        match pattern.next() {
            Some(b'%') => out.push(b'%'),
            Some(b's') => match rest.next() {
                Some(Value::Null) => out.extend_from_slice(b"(null)"),
                Some(value) => out.extend_from_slice(&spelled(value)),
                None => return Err(Error::arguments("Not enough arguments for format")),
            },
            Some(_) => return Err(Error::arguments("Unknown format specifier passed")),
            None => return Err(Error::arguments("Bad format string!")),
        }
    }
    Ok(Value::text(out))
}

pub fn to_number(values: &[Value]) -> Result<Value> {
    values[0].as_number().map(Value::Number).ok_or_else(|| {
        let given = shown(&spelled(&values[0]));
        Error::arguments(format_args!("to_number: cannot convert string '{given}'"))
    })
}

pub fn to_str(values: &[Value]) -> Result<Value> {
    Ok(Value::text(spelled(&values[0])))
}

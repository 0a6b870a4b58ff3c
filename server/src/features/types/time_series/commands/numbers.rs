//! Timestamps and values, read and spelled as RedisTimeSeries does.

use std::io::Write;

use arrayvec::ArrayVec;

use crate::features::types::time_series::value::Sample;
use crate::wire::protocol::{Error, Reply, Result, parse_integer};

#[inline]
pub fn parse_time(text: &[u8]) -> Option<u64> {
    parse_integer(text)?.try_into().ok()
}

/// `*` is the time `now`.
#[inline]
pub fn parse_timestamp(text: &[u8], now: impl FnOnce() -> u64) -> Result<u64> {
    match parse_integer(text).map(u64::try_from) {
        Some(Ok(time)) => Ok(time),
        Some(_) => Err(Error::fixed("ERR TSDB: invalid timestamp, must be a nonnegative integer")),
        None if text == b"*" => Ok(now()),
        None => Err(Error::fixed("ERR TSDB: invalid timestamp")),
    }
}

#[inline]
pub fn parse_sample(time: &[u8], value: &[u8], now: impl FnOnce() -> u64) -> Result<Sample> {
    let value = parse_value(value).ok_or(Error::fixed("ERR TSDB: invalid value"))?;
    Ok(Sample { time: parse_timestamp(time, now)?, value })
}

/// A finite number as JSON spells it, or NaN.
#[inline]
fn parse_value(text: &[u8]) -> Option<f64> {
    let unsigned = text.strip_prefix(b"-").unwrap_or(text);
    let whole = unsigned.iter().take_while(|byte| byte.is_ascii_digit()).count();
    match (&unsigned[..whole], &unsigned[whole..]) {
        ([], _) => {
            let word = text.strip_prefix(b"+").unwrap_or(unsigned);
            word.eq_ignore_ascii_case(b"nan").then_some(f64::NAN)
        }
        ([b'0', _, ..], _) => None,
        (_, [b'.', fraction @ ..]) if !fraction.first().is_some_and(u8::is_ascii_digit) => None,
        _ => str::from_utf8(text).ok()?.parse().ok().filter(|value: &f64| value.is_finite()),
    }
}

/// Each row is a timestamp and the bits of `width` values.
pub fn put_rows(rows: &[u64], width: usize, reply: &mut Reply) -> Result {
    reply.array(rows.len() / (1 + width))?;
    rows.chunks_exact(1 + width).try_for_each(|row| put_row(row, reply))
}

/// No row is an empty array.
#[inline]
pub fn put_row(row: &[u64], reply: &mut Reply) -> Result {
    reply.check_room(0)?;
    reply.array(row.len())?;
    let Some((&time, values)) = row.split_first() else { return Ok(()) };
    reply.integer(time.cast_signed())?;
    values.iter().try_for_each(|&bits| put_value(f64::from_bits(bits), reply))
}

/// In RESP2 it is a status, with the fewest digits that read back as the same number.
#[inline]
fn put_value(value: f64, reply: &mut Reply) -> Result {
    const HAS_NO_FRACTION: f64 = (1_u64 << 52) as f64;
    let (size, whole) = (value.abs(), value as i64);
    if reply.resp3 {
        reply.double(value)
    } else if size < HAS_NO_FRACTION && (whole as f64).to_bits() == value.to_bits() {
        reply.simple(itoa::Buffer::new().format(whole))
    } else if (1.0..HAS_NO_FRACTION).contains(&size) {
        reply.simple(zmij::Buffer::new().format_finite(value))
    } else {
        reply.simple(spell_extreme(value))
    }
}

/// A number below 1 has an exponent, and so has a large one unless all its digits are significant.
fn spell_extreme(value: f64) -> ArrayVec<u8, 32> {
    let (mut out, mut buffer) = (ArrayVec::new(), zmij::Buffer::new());
    out.extend((value.is_sign_negative() && !value.is_nan()).then_some(b'-'));
    let text = match value.abs() {
        0.0 => "0",
        f64::INFINITY => "Infinity",
        size if size.is_nan() => "NaN",
        size => buffer.format_finite(size),
    };
    if value == 0.0 || !value.is_finite() {
        out.extend(text.bytes());
        return out;
    }
    let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let digits = mantissa.bytes().filter(u8::is_ascii_digit);
    let zeros = digits.clone().take_while(|&digit| digit == b'0').count();
    let mut digits: ArrayVec<u8, 32> = digits.skip(zeros).collect();
    while digits.last() == Some(&b'0') {
        digits.pop();
    }
    let point = mantissa.find('.').unwrap_or(mantissa.len());
    let power = exponent.parse().unwrap_or(0) + point as i32 - zeros as i32 - 1;
    let is_plain = power + 1 == digits.len() as i32;
    if !is_plain && digits.len() > 1 {
        digits.insert(1, b'.');
    }
    out.extend(digits);
    if !is_plain {
        out.push(b'E');
        _ = out.write_all(itoa::Buffer::new().format(power).as_bytes());
    }
    out
}

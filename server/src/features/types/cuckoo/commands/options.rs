//! How a filter is to be made.
//!
//! The arguments are read as loosely as RedisBloom reads them, since a primary passes them on as they came.

use std::ops::RangeInclusive;

use crate::execution::Call;
use crate::features::types::cuckoo::value::{Header, MOST_BUCKET_SIZE, MOST_EXPANSION};
use crate::features::types::sketch::commands::find_word;
use crate::wire::protocol::{Error, Result, parse_integer};

pub const CAPACITY: u64 = 1024;
const BUCKET_SIZE: u16 = 2;
const MAX_ITERATIONS: u16 = 20;
const EXPANSION: u16 = 1;
const MOST_CAPACITY: i64 = 1 << 30;

const BAD_CAPACITY: Error = Error::fixed("Bad capacity");

pub fn with_capacity(capacity: u64) -> Header {
    Header::new(capacity, BUCKET_SIZE, MAX_ITERATIONS, EXPANSION)
}

/// The arguments of CF.RESERVE after its key.
pub fn of_reserve(call: &mut Call) -> Result<Header> {
    if call.args.len().is_multiple_of(2) {
        return Err(call.wrong_arity());
    }
    let capacity = call.integer().map_err(|_| BAD_CAPACITY)?;
    let iterations = option(call, "MAXITERATIONS", 1..=u16::MAX)?.unwrap_or(MAX_ITERATIONS);
    let bucket_size = option(call, "BUCKETSIZE", 1..=MOST_BUCKET_SIZE)?.unwrap_or(BUCKET_SIZE);
    let expansion = option(call, "EXPANSION", 0..=MOST_EXPANSION)?.unwrap_or(EXPANSION);
    if !(2 * i64::from(bucket_size)..=MOST_CAPACITY).contains(&capacity) {
        return Err(Error::fixed("Capacity must be in the range [2 * BUCKETSIZE, 1073741824]"));
    }
    Ok(Header::new(capacity as u64, bucket_size, iterations, expansion))
}

/// An option counts wherever it is, even as the key. Any other word is ignored.
fn option(call: &Call, name: &str, range: RangeInclusive<u16>) -> Result<Option<u16>> {
    let Some(nth) = find_word(call, 1, name) else { return Ok(None) };
    let text = match call.args.request.get(nth + 1).and_then(parse_integer).map(u16::try_from) {
        Some(Ok(number)) if range.contains(&number) => return Ok(Some(number)),
        Some(_) => {
            format!("{name}: value must be in the range [{}, {}]", range.start(), range.end())
        }
        None => format!("Couldn't parse {name}"),
    };
    Err(Error::from_parts(&[text.as_bytes()]))
}

/// The arguments of CF.INSERT between its key and its items. Its first letter tells each option.
/// Gives the capacity, unless no filter may be made.
pub fn of_insert(call: &mut Call) -> Result<Option<u64>> {
    let (mut capacity, mut may_create) = (CAPACITY, true);
    loop {
        match call
            .args
            .next()
            .ok_or_else(|| call.wrong_arity())?
            .first()
            .map(u8::to_ascii_lowercase)
        {
            Some(b'c' | b'i') if !call.has_args() => return Err(call.wrong_arity()),
            Some(b'i') => return Ok(may_create.then_some(capacity)),
            Some(b'n') => may_create = false,
            Some(b'c') => match call.integer().map_err(|_| BAD_CAPACITY)? {
                number @ 4..=MOST_CAPACITY => capacity = number as u64,
                _ => {
                    let text = "Capacity must be in the range [cf-bucket-size * 2, 1073741824]";
                    return Err(Error::fixed(text));
                }
            },
            _ => return Err(Error::fixed("Unknown argument received")),
        }
    }
}

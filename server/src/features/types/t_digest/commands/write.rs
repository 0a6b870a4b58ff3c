//! Making digests, adding to them, and emptying them.

use super::{NOT_FOUND, OVERFLOW, Sketch, WRONG_KEYWORD, error};
use crate::execution::Call;
use crate::features::types::sketch::commands::{edit, find_word, make_room};
use crate::features::types::t_digest::value::{DeltaOp, Summary};
use crate::wire::protocol::{Result, parse_double, parse_integer};

const COMPRESSION: i64 = 100;
/// The most that an observation takes: its place in the buffer, room to grow, and a centroid for reads.
const BYTES_OF_VALUE: usize = 28;

pub fn create(call: &mut Call) -> Result {
    if !matches!(call.args.len(), 1 | 3) {
        return Err(call.wrong_arity());
    }
    let key = call.key()?;
    if call.open_to_write::<Sketch>(key)?.is_some() {
        return Err(error("key already exists"));
    }
    let compression = match call.args.request.get(3) {
        None => COMPRESSION,
        Some(_) if find_word(call, 2, "compression").is_none() => return Err(WRONG_KEYWORD),
        Some(text) => parse_compression(text)?,
    };
    empty_summary(call, compression, "allocation failed")?;
    DeltaOp::Create(compression as u32).make(&mut *call.edit_item(key, None)?);
    call.reply.ok()
}

pub fn parse_compression(text: &[u8]) -> Result<i64> {
    match parse_integer(text) {
        Some(compression @ 1..) => Ok(compression),
        Some(_) => Err(error("compression parameter needs to be a positive integer")),
        None => Err(error("error parsing compression parameter")),
    }
}

/// A digest takes its memory as it fills, but is refused if its full buffer could never fit.
pub fn empty_summary(call: &Call, compression: i64, too_large: &str) -> Result<Summary> {
    let summary = Summary::new(compression as f64).ok_or_else(|| error(too_large))?;
    if !call.context.is_replay() {
        call.txn.plan(8 * summary.capacity())?;
    }
    Ok(summary)
}

pub fn add(call: &mut Call) -> Result {
    let mut edit = edit::<Sketch>(call, NOT_FOUND)?;
    let first = observation(call.bytes()?)?;
    // For one value, this allocates nothing.
    let mut others = Vec::with_capacity(call.args.len());
    for text in call.args {
        others.push(observation(text)?);
    }
    if !others.is_empty() {
        let room = edit.summary().capacity().saturating_sub(edit.nodes());
        make_room(call, &edit, BYTES_OF_VALUE * others.len().min(room))?;
    }
    let digest: &mut Sketch = &mut edit;
    if !digest.can_take((1 + others.len()) as f64) {
        return Err(OVERFLOW);
    }
    DeltaOp::Add(first).make(digest);
    others.into_iter().for_each(|value| DeltaOp::Add(value).make(digest));
    call.reply.ok()
}

#[inline]
fn observation(text: &[u8]) -> Result<f64> {
    match parse_double(text) {
        Some(value) if value.is_finite() => Ok(value),
        Some(_) => Err(error("val parameter needs to be a finite number")),
        None => Err(error("error parsing val parameter")),
    }
}

pub fn reset(call: &mut Call) -> Result {
    DeltaOp::Reset.make(&mut *edit(call, NOT_FOUND)?);
    call.reply.ok()
}

//! Storing and removing elements, and moving the cursor.

use std::iter;

use super::{Array, NOT_AN_INDEX, index, parse_index, reply_index};
use crate::execution::Call;
use crate::features::types::array::value::DeltaOp;
use crate::features::types::collection::scan::parse_unsigned;
use crate::wire::commands::Args;
use crate::wire::protocol::{Error, Result, parse_integer};

pub fn arset(call: &mut Call) -> Result {
    let (key, start, values) = (call.key()?, index(call)?, call.args);
    start.checked_add(values.len() as u64).ok_or(Error::fixed("ERR array index overflow"))?;
    let mut array = call.edit_or_create::<Array>(key)?;
    let before = array.count();
    DeltaOp::Set { start, values }.make(&mut array);
    call.reply.integer(array.count() - before)
}

pub fn armset(call: &mut Call) -> Result {
    let key = call.key()?;
    check_pairs(call)?;
    check_indexes(call.args.step_by(2))?;
    let mut array = call.edit_or_create::<Array>(key)?;
    let before = array.count();
    while call.has_args() {
        DeltaOp::Set { start: index(call)?, values: iter::once(call.bytes()?) }.make(&mut array);
    }
    call.reply.integer(array.count() - before)
}

pub fn arinsert(call: &mut Call) -> Result {
    let (key, values) = (call.key()?, call.args);
    let mut array = call.edit_or_create::<Array>(key)?;
    let end = array.cursor().checked_add(values.len() as u64);
    let end = end.ok_or(Error::fixed("ERR insert index overflow"))?;
    DeltaOp::Insert { values }.make(&mut array);
    reply_index(&mut call.reply, end - 1)
}

pub fn arring(call: &mut Call) -> Result {
    let key = call.key()?;
    let size = match parse_integer(call.bytes()?).ok_or(Error::fixed("ERR invalid size"))? {
        ..=0 => return Err(Error::fixed("ERR size must be positive")),
        size => size.cast_unsigned(),
    };
    let mut array = call.edit_or_create::<Array>(key)?;
    DeltaOp::Ring { size, values: call.args }.make(&mut array);
    reply_index(&mut call.reply, array.cursor() - 1)
}

pub fn arseek(call: &mut Call) -> Result {
    let (key, cursor) = (call.key()?, parse_unsigned(call.bytes()?).ok_or(NOT_AN_INDEX)?);
    let Some(mut array) = call.edit::<Array>(key)? else { return call.reply.flag(false) };
    DeltaOp::<Args>::Seek { cursor }.make(&mut array);
    call.reply.flag(true)
}

pub fn ardel(call: &mut Call) -> Result {
    remove(call, |call| index(call).map(|index| (index, index)))
}

pub fn ardelrange(call: &mut Call) -> Result {
    check_pairs(call)?;
    remove(call, |call| Ok((index(call)?, index(call)?)))
}

fn remove(call: &mut Call, next_range: fn(&mut Call) -> Result<(u64, u64)>) -> Result {
    let key = call.key()?;
    check_indexes(call.args)?;
    let Some(mut array) = call.edit::<Array>(key)? else { return call.reply.integer(0) };
    let before = array.count();
    while call.has_args() {
        let (from, to) = next_range(call)?;
        if array.between(from, to).next().is_some() {
            DeltaOp::<Args>::Remove { first: from.min(to), last: from.max(to) }.make(&mut array);
        }
    }
    call.reply.integer(before - array.count())
}

/// The arguments after the key must come in pairs.
fn check_pairs(call: &Call) -> Result {
    if call.args.request.len().is_multiple_of(2) { Ok(()) } else { Err(call.wrong_arity()) }
}

/// An edit cannot be undone, so this comes first.
fn check_indexes<'a>(mut indexes: impl Iterator<Item = &'a [u8]>) -> Result {
    indexes.try_for_each(|text| parse_index(text).map(drop))
}

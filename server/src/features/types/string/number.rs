//! Strings that spell numbers.

use gyre_storage::{Key, Value};

use crate::base::long_double::LongDouble;
use crate::execution::Call;
use crate::wire::protocol::{Error, Result, parse_integer};

pub fn incr(call: &mut Call) -> Result {
    let key = call.key()?;
    add(call, key, 1)
}

pub fn decr(call: &mut Call) -> Result {
    let key = call.key()?;
    add(call, key, -1)
}

pub fn incrby(call: &mut Call) -> Result {
    let (key, step) = (call.key()?, call.integer()?);
    add(call, key, step)
}

pub fn decrby(call: &mut Call) -> Result {
    let (key, step) = (call.key()?, call.integer()?);
    add(call, key, step.checked_neg().ok_or(Error::fixed("ERR decrement would overflow"))?)
}

fn add(call: &mut Call, key: Key, step: i64) -> Result {
    let old = call.read_to_write(key)?;
    let number = call
        .string_of(old)?
        .map_or(Some(0), |text| parse_integer(&text))
        .ok_or(Error::NOT_INTEGER)?;
    let total = number.checked_add(step).ok_or(Error::OVERFLOW)?;
    let deadline = old.and_then(|old| old.deadline());
    call.txn.set(key, Value::Bytes(itoa::Buffer::new().format(total).as_bytes()), deadline)?;
    call.reply.integer(total)
}

pub fn incrbyfloat(call: &mut Call) -> Result {
    let parse = |text: &[u8]| LongDouble::parse(text).ok_or(Error::NOT_FLOAT);
    let (key, step) = (call.key()?, call.bytes()?);
    let old = call.read_to_write(key)?;
    let number = call.string_of(old)?.map_or(Ok(LongDouble::ZERO), |text| parse(&text))?;
    let total = number.checked_add(parse(step)?).ok_or(Error::NOT_FINITE)?.to_string();
    call.txn.set(key, Value::Bytes(total.as_bytes()), old.and_then(|old| old.deadline()))?;
    call.reply.bulk(total)
}

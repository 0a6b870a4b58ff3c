//! Fields that spell numbers.

use gyre_storage::types::Hash;

use crate::base::long_double::LongDouble;
use crate::execution::Call;
use crate::features::types::collection::check_growth;
use crate::wire::protocol::{Error, Result, parse_integer};

pub fn hincrby(call: &mut Call) -> Result {
    let (key, field, step) = (call.key()?, call.bytes()?, call.integer()?);
    let mut hash = call.edit_or_create::<Hash>(key)?;
    check_growth(hash.len(), 1)?;
    let number = hash.get(field).map_or(Some(0), parse_integer);
    let number = number.ok_or(Error::fixed("ERR hash value is not an integer"))?;
    let total = number.checked_add(step).ok_or(Error::OVERFLOW)?;
    hash.update(field, itoa::Buffer::new().format(total).as_bytes());
    call.reply.integer(total)
}

pub fn hincrbyfloat(call: &mut Call) -> Result {
    let (key, field) = (call.key()?, call.bytes()?);
    let step = LongDouble::parse(call.bytes()?).ok_or(Error::NOT_FLOAT)?;
    LongDouble::ZERO.checked_add(step).ok_or(Error::fixed("ERR value is NaN or Infinity"))?;
    let mut hash = call.edit_or_create::<Hash>(key)?;
    check_growth(hash.len(), 1)?;
    let number = hash.get(field).map_or(Some(LongDouble::ZERO), LongDouble::parse);
    let number = number.ok_or(Error::fixed("ERR hash value is not a float"))?;
    let total = number.checked_add(step).ok_or(Error::NOT_FINITE)?.to_string();
    hash.update(field, total.as_bytes());
    call.reply.bulk(total)
}

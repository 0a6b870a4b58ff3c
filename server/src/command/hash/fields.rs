//! The arguments of the commands that name their fields after FIELDS.

use gyre_storage::Millis;

use crate::command::Call;
use crate::command::deadline::Unit;
use crate::protocol::{Error, Result};

pub const NOT_POSITIVE: Error = Error::fixed("ERR Number of fields must be a positive integer");

/// Redis takes no later deadline for a field. It is in the year 4199.
const LAST_DEADLINE: Millis = (1 << 46) - 1;

/// Reads `FIELDS numfields`, which leaves the fields as the last arguments.
pub fn parse_fields(call: &mut Call, not_positive: Error) -> Result {
    if call.args.len() < 2 {
        return Err(call.wrong_arity());
    }
    if call.keyword().is_none_or(|word| word.get() != b"fields") {
        return Err(Error::new(
            "Mandatory argument FIELDS is missing or not at the right position",
        ));
    }
    if call.count_from(1, not_positive)? != call.args.len() {
        return Err(Error::new("The `numfields` parameter must match the number of arguments"));
    }
    Ok(())
}

/// Takes the next argument if `meaning` knows it.
pub fn parse_option<T>(call: &mut Call, meaning: impl Fn(&[u8]) -> Option<T>) -> Option<T> {
    let before = call.args;
    let option = call.keyword().and_then(|word| meaning(word.get()));
    if option.is_none() {
        call.args = before;
    }
    option
}

pub fn parse_deadline(call: &mut Call, unit: Unit) -> Result<Millis> {
    let amount = call.integer()?;
    if amount < 0 {
        return Err(Error::new("invalid expire time, must be >= 0"));
    }
    match call.deadline(amount, unit)? {
        deadline @ ..=LAST_DEADLINE => Ok(deadline),
        _ => Err(call.invalid_expire_time()),
    }
}

/// The unit of the time that follows an option.
pub fn unit_of(option: &[u8]) -> Option<Unit> {
    match option {
        b"ex" => Some(Unit::Seconds),
        b"px" => Some(Unit::Milliseconds),
        b"exat" => Some(Unit::UnixSeconds),
        b"pxat" => Some(Unit::UnixMilliseconds),
        _ => None,
    }
}

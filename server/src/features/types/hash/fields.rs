//! The arguments of the commands that name their fields after FIELDS.

use std::iter::Take;

use gyre_storage::Millis;

use crate::execution::Call;
use crate::execution::call::deadline::Unit;
use crate::wire::commands::{Args, Keyword};
use crate::wire::protocol::{Error, Result};
use crate::wire::rdb::LAST_FIELD_DEADLINE;

const NOT_POSITIVE: Error = Error::fixed("ERR Number of fields must be a positive integer");

/// Redis takes no later deadline for a field. It is in the year 4199.
const LAST_DEADLINE: Millis = (1 << 46) - 1;

/// Reads `FIELDS numfields`, which leaves the fields as the last arguments.
pub fn parse_fields(call: &mut Call) -> Result {
    if call.args.len() < 2 {
        return Err(call.wrong_arity());
    }
    // Valkey takes any word here, and passes it on.
    if call.keyword().is_none_or(|word| word.get() != b"fields") && !call.context.is_replay() {
        return Err(Error::new(
            "Mandatory argument FIELDS is missing or not at the right position",
        ));
    }
    if call.count_from(1, NOT_POSITIVE)? != call.args.len() {
        return Err(Error::new("The `numfields` parameter must match the number of arguments"));
    }
    Ok(())
}

/// The commands whose options may stand on either side of their fields.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Syntax {
    Expire,
    Get,
    Set,
}

/// Reads the rest of the arguments, and returns the fields, with their values if they have any.
/// `option` is given each other word, and tells whether it knows it.
pub fn parse_fields_and_options<'a>(
    call: &mut Call<'a>,
    syntax: Syntax,
    mut option: impl FnMut(&mut Call<'a>, &[u8]) -> Result<bool>,
) -> Result<Take<Args<'a>>> {
    let mut fields = None;
    while let Some(argument) = call.args.next() {
        match Keyword::new(argument).get() {
            b"fields" if fields.is_some() => {
                return Err(Error::new("FIELDS keyword specified multiple times"));
            }
            b"fields" => {
                let len = parse_len(call, syntax)?;
                fields = Some(call.args.take(len));
                call.args.next += len;
            }
            word if option(call, word)? => {}
            _ => return Err(Error::quoting("unknown argument: ", argument, "")),
        }
    }
    fields.ok_or(Error::fixed("ERR missing FIELDS argument"))
}

/// Reads `numfields`, and returns how many arguments they take.
fn parse_len(call: &mut Call, syntax: Syntax) -> Result<usize> {
    let invalid = match (syntax, call.args.len()) {
        (Syntax::Expire, ..2) => {
            return Err(Error::new("FIELDS requires at least numfields and one field argument"));
        }
        (Syntax::Expire, _) => "ERR Parameter `numFields` should be greater than 0",
        (_, 0) => return Err(call.wrong_arity()),
        _ => "ERR invalid number of fields",
    };
    let count = call.count_from(1, Error::fixed(invalid))?;
    if count > i32::MAX as usize {
        return Err(Error::fixed(invalid));
    }
    let len = if syntax == Syntax::Set { 2 * count } else { count };
    if len > call.args.len() { Err(Error::new("wrong number of arguments")) } else { Ok(len) }
}

pub fn parse_deadline(call: &mut Call, unit: Unit) -> Result<Millis> {
    let amount = call.integer()?;
    if amount < 0 {
        return Err(Error::new("invalid expire time, must be >= 0"));
    }
    match call.deadline(amount, unit)? {
        deadline @ ..=LAST_DEADLINE => Ok(deadline),
        // Valkey has no such limit.
        deadline if call.context.is_replay() => Ok(deadline.min(LAST_FIELD_DEADLINE)),
        _ => Err(call.invalid_expire_time()),
    }
}

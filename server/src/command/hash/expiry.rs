//! When fields expire.

use gyre_storage::types::Hash;
use gyre_storage::{Key, Millis};

use super::fields::{NOT_POSITIVE, parse_deadline, parse_fields, parse_option};
use crate::command::Call;
use crate::command::deadline::Unit;
use crate::protocol::{Error, Result};

const NO_FIELD: i64 = -2;
const NO_DEADLINE: i64 = -1;
const REFUSED: i64 = 0;
const CHANGED: i64 = 1;
const REMOVED: i64 = 2;

/// A deadline that a command gives to fields.
#[derive(Clone, Copy)]
pub struct Expiry {
    deadline: Millis,
    has_come: bool,
}

impl Expiry {
    pub fn parse(call: &mut Call, unit: Unit) -> Result<Self> {
        let deadline = parse_deadline(call, unit)?;
        Ok(Self { deadline, has_come: call.has_come(deadline) })
    }

    pub fn apply(self, hash: &mut Hash, field: &[u8]) {
        if self.has_come {
            hash.remove(field);
        } else {
            hash.set_deadline(field, self.deadline);
        }
    }

    pub fn announce(self, call: &Call, key: Key) {
        call.announce(key, if self.has_come { "hdel" } else { "hexpire" });
    }
}

/// Whether a new deadline may replace the old. Having none counts as having the latest.
type Condition = fn(Option<Millis>, Millis) -> bool;

fn condition(option: &[u8]) -> Option<Condition> {
    Some(match option {
        b"nx" => |old, _| old.is_none(),
        b"xx" => |old, _| old.is_some(),
        b"gt" => |old, new| old.is_some_and(|old| new > old),
        b"lt" => |old, new| old.is_none_or(|old| new < old),
        _ => return None,
    })
}

pub fn hexpire(call: &mut Call, unit: Unit) -> Result {
    let key = call.key()?;
    let mut hash = call.edit::<Hash>(key)?;
    let (expiry, condition) = (Expiry::parse(call, unit)?, parse_option(call, condition));
    parse_fields(call, Error::fixed("ERR Parameter `numFields` should be greater than 0"))?;
    expiry.announce(call, key);
    reply_for_each(call, |field| {
        let hash = hash.as_mut().filter(|hash| hash.get(field).is_some())?;
        if condition.is_some_and(|allows| !allows(hash.deadline(field), expiry.deadline)) {
            return Some(REFUSED);
        }
        expiry.apply(hash, field);
        Some(if expiry.has_come { REMOVED } else { CHANGED })
    })
}

pub fn hpersist(call: &mut Call) -> Result {
    let key = call.key()?;
    let mut hash = call.edit::<Hash>(key)?;
    parse_fields(call, NOT_POSITIVE)?;
    reply_for_each(call, |field| {
        let hash = hash.as_mut().filter(|hash| hash.get(field).is_some())?;
        Some(if hash.persist(field) { CHANGED } else { NO_DEADLINE })
    })
}

pub fn httl(call: &mut Call, unit: Unit) -> Result {
    let (key, now) = (call.key()?, call.now());
    let hash = call.open::<Hash>(key)?;
    parse_fields(call, NOT_POSITIVE)?;
    // A field's time is rounded up, where a key's is rounded to the nearest.
    let bias = if matches!(unit, Unit::Seconds | Unit::UnixSeconds) { 499 } else { 0 };
    let express = |deadline: Millis| unit.express(deadline + bias, now) as i64;
    reply_for_each(call, |field| {
        let hash = hash.as_ref().filter(|hash| hash.get(field).is_some())?;
        Some(hash.deadline(field).map_or(NO_DEADLINE, express))
    })
}

/// Replies with a number for each field. `outcome` gives none for a field that does not exist.
fn reply_for_each(call: &mut Call, mut outcome: impl FnMut(&[u8]) -> Option<i64>) -> Result {
    call.reply.array(call.args.len())?;
    call.args.try_for_each(|field| call.reply.integer(outcome(field).unwrap_or(NO_FIELD)))
}

//! When fields expire.

use gyre_storage::types::Hash;
use gyre_storage::{Key, Millis};

use super::fields::{Syntax, parse_deadline, parse_fields, parse_fields_and_options};
use crate::execution::Call;
use crate::execution::call::deadline::Unit;
use crate::wire::protocol::{Error, Result};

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
        if !call.has_args() {
            return Err(Error::new("missing expire time"));
        }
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

const CONDITIONS: [(&[u8], Condition); 4] = [
    (b"nx", |old, _| old.is_none()),
    (b"xx", |old, _| old.is_some()),
    (b"gt", |old, new| old.is_some_and(|old| new > old)),
    (b"lt", |old, new| old.is_none_or(|old| new < old)),
];

pub fn hexpire(call: &mut Call, unit: Unit) -> Result {
    let key = call.key()?;
    let mut hash = call.edit::<Hash>(key)?;
    let (expiry, mut given) = (Expiry::parse(call, unit)?, [None; CONDITIONS.len()]);
    let fields = parse_fields_and_options(call, Syntax::Expire, |_, word| {
        let nth = CONDITIONS.iter().position(|(name, _)| *name == word);
        Ok(nth.inspect(|&nth| given[nth] = Some(CONDITIONS[nth].1)).is_some())
    })?;
    let conditions = || given.iter().flatten();
    // Valkey takes XX with GT or LT.
    if conditions().count() > 1 && !call.context.is_replay() {
        return Err(Error::new("Multiple condition flags specified"));
    }
    expiry.announce(call, key);
    reply_for_each(call, fields, |field| {
        let hash = hash.as_mut().filter(|hash| hash.get(field).is_some())?;
        if !conditions().all(|allows| allows(hash.deadline(field), expiry.deadline)) {
            return Some(REFUSED);
        }
        expiry.apply(hash, field);
        Some(if expiry.has_come { REMOVED } else { CHANGED })
    })
}

pub fn hpersist(call: &mut Call) -> Result {
    let key = call.key()?;
    let mut hash = call.edit::<Hash>(key)?;
    parse_fields(call)?;
    reply_for_each(call, call.args, |field| {
        let hash = hash.as_mut().filter(|hash| hash.get(field).is_some())?;
        Some(if hash.persist(field) { CHANGED } else { NO_DEADLINE })
    })
}

pub fn httl(call: &mut Call, unit: Unit) -> Result {
    let (key, now) = (call.key()?, call.now());
    let hash = call.open::<Hash>(key)?;
    parse_fields(call)?;
    // A field's time is rounded up, where a key's is rounded to the nearest.
    let bias = if matches!(unit, Unit::Seconds | Unit::UnixSeconds) { 499 } else { 0 };
    let express = |deadline: Millis| unit.express(deadline + bias, now) as i64;
    reply_for_each(call, call.args, |field| {
        let hash = hash.as_ref().filter(|hash| hash.get(field).is_some())?;
        Some(hash.deadline(field).map_or(NO_DEADLINE, express))
    })
}

/// Replies with a number for each field. `outcome` gives none for a field that does not exist.
fn reply_for_each<'a>(
    call: &mut Call,
    mut fields: impl ExactSizeIterator<Item = &'a [u8]>,
    mut outcome: impl FnMut(&[u8]) -> Option<i64>,
) -> Result {
    call.reply.array(fields.len())?;
    fields.try_for_each(|field| call.reply.integer(outcome(field).unwrap_or(NO_FIELD)))
}

//! Parts of a string.

use gyre_storage::{Item, Key, Value};

use super::value_or_empty;
use crate::command::Call;
use crate::protocol::{Error, Result};

const TOO_LONG: Error =
    Error::fixed("ERR string exceeds maximum allowed size (proto-max-bulk-len)");

pub fn append(call: &mut Call) -> Result {
    let (key, tail) = (call.key()?, call.bytes()?);
    let old = call.read_to_write(key)?;
    if old.is_none() && tail.is_empty() {
        call.txn.set(key, Value::Bytes(tail), None)?;
    }
    write_at(call, key, old, value_or_empty(old).len(), tail)
}

pub fn setrange(call: &mut Call) -> Result {
    let (key, offset, patch) = (call.key()?, call.integer()?, call.bytes()?);
    let offset = usize::try_from(offset).map_err(|_| Error::fixed("ERR offset is out of range"))?;
    let old = call.read_to_write(key)?;
    write_at(call, key, old, offset, patch)
}

/// Replies with the length that results. An empty patch changes nothing.
fn write_at(call: &mut Call, key: Key, old: Option<Item>, offset: usize, patch: &[u8]) -> Result {
    let (base, end) = (value_or_empty(old), offset.saturating_add(patch.len()));
    if patch.is_empty() {
        return call.reply.integer(base.len());
    } else if end > call.context.settings.proto_max_bulk_len {
        return Err(TOO_LONG);
    }
    call.txn.set(
        key,
        Value::Patched { base, offset, patch },
        old.and_then(|old| old.deadline()),
    )?;
    call.reply.integer(base.len().max(end))
}

pub fn getrange(call: &mut Call) -> Result {
    let (key, first, last) = (call.key()?, call.integer()?, call.integer()?);
    let value = value_or_empty(call.read(key)?);
    call.reply.bulk(part(value, first, last))
}

/// Both ends are included. One that lies before the value's start means its first byte.
fn part(value: &[u8], first: i64, last: i64) -> &[u8] {
    if last < first && first < 0 {
        return &[];
    }
    let offset = |end: i64| if end < 0 { (end + value.len() as i64).max(0) } else { end } as usize;
    value.get(offset(first)..value.len().min(offset(last) + 1)).unwrap_or_default()
}

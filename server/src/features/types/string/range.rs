//! Parts of a string.

use gyre_storage::Edit;
use gyre_storage::types::Text;

use crate::execution::Call;
use crate::wire::protocol::{Error, Result};

const TOO_LONG: Error =
    Error::fixed("ERR string exceeds maximum allowed size (proto-max-bulk-len)");

pub fn append(call: &mut Call) -> Result {
    let (key, tail) = (call.key()?, call.bytes()?);
    let text = call.edit_or_create::<Text>(key)?;
    let end = text.len();
    write_at(call, text, end, tail)
}

pub fn setrange(call: &mut Call) -> Result {
    let (key, offset, patch) = (call.key()?, call.integer()?, call.bytes()?);
    let offset = usize::try_from(offset).map_err(|_| Error::fixed("ERR offset is out of range"))?;
    if patch.is_empty() {
        let len = call.string_of(call.read_to_write(key)?)?.map_or(0, |text| text.len());
        return call.reply.integer(len);
    }
    let text = call.edit_or_create::<Text>(key)?;
    write_at(call, text, offset, patch)
}

/// Replies with the length that results.
fn write_at(call: &mut Call, mut text: Edit<Text>, offset: usize, patch: &[u8]) -> Result {
    let end = offset.saturating_add(patch.len());
    if end > call.context.longest_string() {
        return Err(TOO_LONG);
    }
    text.reserve(text.growth(end))?;
    text.write(offset, patch);
    call.reply.integer(text.len())
}

pub fn getrange(call: &mut Call) -> Result {
    let (key, first, last) = (call.key()?, call.integer()?, call.integer()?);
    let value = call.string(key)?.unwrap_or_default();
    call.reply.bulk(part(&value, first, last))
}

/// Both ends are included. One that lies before the value's start means its first byte.
fn part(value: &[u8], first: i64, last: i64) -> &[u8] {
    if last < first && first < 0 {
        return &[];
    }
    let offset = |end: i64| if end < 0 { (end + value.len() as i64).max(0) } else { end } as usize;
    value.get(offset(first)..value.len().min(offset(last) + 1)).unwrap_or_default()
}

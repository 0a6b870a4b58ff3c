//! Taking items out, and giving their room back.

use gyre_storage::Edit;
use gyre_storage::types::Collection;

use super::Filter;
use crate::execution::Call;
use crate::features::types::cuckoo::value::{DeltaOp, Entry};
use crate::features::types::sketch::commands::TOO_MUCH_WORK;
use crate::wire::protocol::{Error, Result};

pub fn del(call: &mut Call) -> Result {
    let mut filter = edit_if_any(call)?.ok_or(Error::fixed("Not found"))?;
    let item = call.bytes()?;
    let is_there = filter.contains(Entry::of(item));
    if is_there {
        DeltaOp::Remove(item).make(&mut filter);
    }
    call.reply.boolean(is_there)
}

/// RedisBloom flags it as a read, so the gate has not asked whether a write could be kept.
pub fn compact(call: &mut Call) -> Result {
    if !call.context.is_replay() {
        call.context.allow_writes()?;
    }
    let mut filter = edit_if_any(call)?.ok_or(Error::fixed("Cuckoo filter was not found"))?;
    if !filter.header().may_compact() && !call.context.is_replay() {
        return Err(TOO_MUCH_WORK);
    }
    DeltaOp::Compact.make(&mut filter);
    call.reply.ok()
}

/// As in RedisBloom, a key of another type counts as none.
fn edit_if_any<'a>(call: &mut Call<'a>) -> Result<Option<Edit<'a, Filter>>> {
    let key = call.key()?;
    let item = call.read_to_write(key)?.filter(|item| item.value_type() == Filter::TYPE);
    item.map(|item| call.edit_item(key, Some(item))).transpose()
}

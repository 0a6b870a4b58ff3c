//! Taking items out, and giving their room back.

use gyre_storage::Edit;
use gyre_storage::types::Collection;

use super::Filter;
use crate::execution::Call;
use crate::features::types::cuckoo::value::{DeltaOp, Entry};
use crate::features::types::sketch::commands::limit_work;
use crate::wire::protocol::{Error, Result};

pub fn del(call: &mut Call) -> Result {
    let mut filter = edit_if_any(call)?.ok_or(Error::fixed("Not found"))?;
    let item = call.bytes()?;
    let is_there = filter.contains(Entry::of(item));
    if is_there {
        if filter.is_compaction_due() {
            limit_compaction(call, &filter)?;
        }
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
    limit_compaction(call, &filter)?;
    DeltaOp::Compact.make(&mut filter);
    call.reply.ok()
}

/// As in RedisBloom, a key of another type counts as none.
fn edit_if_any<'a>(call: &mut Call<'a>) -> Result<Option<Edit<'a, Filter>>> {
    let key = call.key()?;
    let item = call.read_to_write(key)?.filter(|item| item.value_type() == Filter::TYPE);
    item.map(|item| call.edit_item(key, Some(item))).transpose()
}

/// Each slot after the first sub-filter may be offered to all the others.
fn limit_compaction(call: &Call, filter: &Filter) -> Result {
    let header = filter.header();
    let slots = || (header.size() - header.sub_filter(0).span().end) as u64;
    limit_work(call, header.steps_of_lookup(), slots)
}

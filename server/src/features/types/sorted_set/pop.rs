//! Taking the members with the lowest or the highest scores.

use std::ops::Range;

use gyre_storage::types::{End, Kind, SortedSet};

use super::Layout;
use crate::execution::{Call, Wait};
use crate::features::types::collection::edit_first;
use crate::wire::protocol::{Error, Reply, Result};

pub fn pop(call: &mut Call, end: End) -> Result {
    let key = call.key()?;
    let (count, layout) = match call.args.len() {
        0 => (1, Layout::Flat),
        1 => (call.pop_count()?, Layout::usual(&call.reply, true)),
        _ => return Err(Error::SYNTAX),
    };
    let Some(mut set) = call.edit::<SortedSet>(key)? else { return call.reply.array(0) };
    call.count_changed(count.min(set.len()));
    take(&mut set, end, count, layout, &mut call.reply)
}

pub fn blocking_pop(call: &mut Call, end: End) -> Result {
    let (names, timeout) = call.keys_and_timeout()?;
    let timeout = call.timeout_seconds(timeout)?;
    let Some((key, mut set)) = edit_first::<SortedSet>(call, names.clone())? else {
        return call.block(Wait::new(Kind::SortedSet, names, timeout));
    };
    call.announce(key, event(end));
    call.reply.array(3)?;
    call.reply.bulk(key.bytes())?;
    let ranks = outermost(&set, end, 1);
    set.range(ranks.clone(), end)
        .try_for_each(|(member, score)| call.reply.field(member)?.double(score))?;
    set.remove_range(ranks);
    Ok(())
}

pub fn bzmpop(call: &mut Call) -> Result {
    let timeout = call.bytes()?;
    pop_many(call, Some(timeout))
}

/// ZMPOP, which waits if it has a timeout.
pub fn pop_many(call: &mut Call, timeout: Option<&[u8]>) -> Result {
    let names = call.counted_keys()?;
    let end = match call.keyword().ok_or(Error::SYNTAX)?.get() {
        b"min" => End::Front,
        b"max" => End::Back,
        _ => return Err(Error::SYNTAX),
    };
    let count = call.count_option()?;
    let timeout = timeout.map(|text| call.timeout_seconds(text)).transpose()?;
    match (edit_first::<SortedSet>(call, names.clone())?, timeout) {
        (None, None) => call.reply.null_array(),
        (None, Some(timeout)) => call.block(Wait::new(Kind::SortedSet, names, timeout)),
        (Some((key, mut set)), _) => {
            call.announce(key, event(end));
            call.reply.array(2)?;
            call.count_changed(count.min(set.len()));
            take(&mut set, end, count, Layout::Pairs, call.reply.field(key.bytes())?)
        }
    }
}

fn take(set: &mut SortedSet, end: End, count: usize, layout: Layout, reply: &mut Reply) -> Result {
    let ranks = outermost(set, end, count);
    layout.reply(reply, ranks.len(), set.range(ranks.clone(), end))?;
    set.remove_range(ranks);
    Ok(())
}

fn outermost(set: &SortedSet, end: End, count: usize) -> Range<usize> {
    let (len, count) = (set.len(), count.min(set.len()));
    if end == End::Front { 0..count } else { len - count..len }
}

fn event(end: End) -> &'static str {
    if end == End::Front { "zpopmin" } else { "zpopmax" }
}

//! Reading fields.

use gyre_storage::types::Hash;

use crate::execution::Call;
use crate::features::types::collection::Population;
use crate::features::types::collection::random::count_of_picks;
use crate::features::types::collection::scan::{ScanOptions, Scanned, cursor, reply_scan};
use crate::wire::protocol::{Reply, Result};

pub fn hget(call: &mut Call) -> Result {
    with_value(call, |reply, value| reply.bulk_or_null(value))
}

pub fn hexists(call: &mut Call) -> Result {
    with_value(call, |reply, value| reply.flag(value.is_some()))
}

pub fn hstrlen(call: &mut Call) -> Result {
    with_value(call, |reply, value| reply.integer(value.map_or(0, <[u8]>::len)))
}

#[inline]
fn with_value(call: &mut Call, answer: impl Fn(&mut Reply, Option<&[u8]>) -> Result) -> Result {
    let (key, field) = (call.key()?, call.bytes()?);
    let hash = call.open::<Hash>(key)?;
    answer(&mut call.reply, hash.as_ref().and_then(|hash| hash.get(field)))
}

pub fn hmget(call: &mut Call) -> Result {
    let key = call.key()?;
    let hash = call.open::<Hash>(key)?;
    call.reply.array(call.args.len())?;
    let value = |field| hash.as_ref().and_then(|hash| hash.get(field));
    call.args.try_for_each(|field| call.reply.bulk_or_null(value(field)))
}

pub fn hlen(call: &mut Call) -> Result {
    let key = call.key()?;
    let len = call.open::<Hash>(key)?.map_or(0, |hash| hash.len());
    call.reply.integer(len)
}

pub fn hgetall(call: &mut Call) -> Result {
    let key = call.key()?;
    let Some(hash) = call.open::<Hash>(key)? else { return call.reply.map(0) };
    call.reply.map(hash.len())?;
    hash.iter().try_for_each(|(field, value)| call.reply.field(field)?.bulk(value))
}

/// Replies with one of the two strings of each entry.
pub fn column(call: &mut Call, pick: for<'a> fn(&'a [u8], &'a [u8]) -> &'a [u8]) -> Result {
    let key = call.key()?;
    let Some(hash) = call.open::<Hash>(key)? else { return call.reply.array(0) };
    call.reply.array(hash.len())?;
    hash.iter().try_for_each(|(field, value)| call.reply.bulk(pick(field, value)))
}

pub fn hrandfield(call: &mut Call) -> Result {
    let key = call.key()?;
    if !call.has_args() {
        let Some(hash) = call.open::<Hash>(key)? else { return call.reply.null() };
        return call.reply.bulk(hash.at(fastrand::usize(..hash.len())).0);
    }
    let (count, with_values) = count_of_picks(call, b"withvalues")?;
    let Some(hash) = call.open::<Hash>(key)? else { return call.reply.array(0) };
    let fields = Population { len: hash.len(), all: hash.iter(), at: |at| hash.at(at) };
    if with_values {
        fields.reply_pairs(&mut call.reply, count, |reply, (field, value)| {
            reply.field(field)?.bulk(value)
        })
    } else {
        fields.reply(&mut call.reply, count, |reply, (field, _)| reply.bulk(field))
    }
}

pub fn hscan(call: &mut Call) -> Result {
    let (key, cursor) = (call.key()?, cursor(call)?);
    let Some(hash) = call.open::<Hash>(key)? else { return reply_scan(call, 0, &[]) };
    let options = ScanOptions::parse(call, Scanned::Hash)?;
    let (next, entries) = hash.scan(cursor, options.count);
    let mut strings = Vec::new();
    for (field, value) in entries.filter(|(field, _)| options.matches(field)) {
        strings.push(field);
        strings.extend((!options.no_values).then_some(value));
    }
    reply_scan(call, next, &strings)
}

//! Reading elements, and facts about an array.

use super::{Array, index, limit, reply_element, reply_index};
use crate::execution::Call;
use crate::features::types::array::value::{self, CHUNK_BYTES, LAST_INDEX};
use crate::wire::protocol::{Error, Reply, Result, parse_integer};

/// Gaps cost a reply as much as elements do.
const LONGEST_RANGE: u64 = 1_000_000;

/// Answers about an array. A missing key counts as an empty one.
pub(super) fn with_array<'a>(
    call: &mut Call<'a>,
    key: gyre_storage::Key,
    answer: impl FnOnce(&mut Call<'a>, &value::Array) -> Result,
) -> Result {
    match call.open::<Array>(key)? {
        Some(array) => answer(call, &array),
        None => answer(call, &value::Array::default()),
    }
}

pub fn arget(call: &mut Call) -> Result {
    let key = call.key()?;
    with_array(call, key, reply_next)
}

/// Replies with the element at the next argument.
fn reply_next(call: &mut Call, array: &value::Array) -> Result {
    let index = index(call)?;
    call.reply.bulk_or_null(array.get(index))
}

pub fn armget(call: &mut Call) -> Result {
    let key = call.key()?;
    with_array(call, key, |call, array| {
        call.reply.array(call.args.len())?;
        while call.has_args() {
            reply_next(call, array)?;
        }
        Ok(())
    })
}

pub fn argetrange(call: &mut Call) -> Result {
    let (key, from, to) = (call.key()?, index(call)?, index(call)?);
    with_array(call, key, |call, array| {
        let len = from.abs_diff(to) + 1;
        if len > LONGEST_RANGE {
            return Err(Error::new(format_args!("range exceeds maximum of {LONGEST_RANGE} items")));
        }
        reply_slots(&mut call.reply, len as usize, array.slots(from, to))
    })
}

fn reply_slots<'v>(
    reply: &mut Reply,
    len: usize,
    mut slots: impl Iterator<Item = Option<&'v [u8]>>,
) -> Result {
    // Nulls are not checked one by one.
    reply.check_room(3 * len)?;
    reply.array(len)?;
    slots.try_for_each(|slot| reply.bulk_or_null(slot))
}

pub fn arscan(call: &mut Call) -> Result {
    let (key, from, to) = (call.key()?, index(call)?, index(call)?);
    let limit = match (call.keyword(), call.args.len()) {
        (None, _) => usize::MAX,
        (Some(word), 1) if word.get() == b"limit" => limit(call)?,
        (_, 1) => return Err(Error::SYNTAX),
        _ => return Err(call.wrong_arity()),
    };
    with_array(call, key, |call, array| {
        let elements = || array.between(from, to).take(limit);
        call.reply.array(elements().count())?;
        elements().try_for_each(|element| reply_element(&mut call.reply, element))
    })
}

pub fn arlastitems(call: &mut Call) -> Result {
    let key = call.key()?;
    let count = match parse_integer(call.bytes()?).ok_or(Error::fixed("ERR invalid COUNT"))? {
        ..=0 => return call.reply.array(0),
        count => count.cast_unsigned(),
    };
    let newest_first = match call.keyword() {
        None => false,
        Some(_) if call.has_args() => return Err(call.wrong_arity()),
        Some(word) if word.get() == b"rev" => true,
        Some(_) => return Err(Error::SYNTAX),
    };
    with_array(call, key, |call, array| {
        let len = count.min(array.count()) as usize;
        call.reply.check_room(size_of::<&[u8]>() * len)?;
        let mut slots: Vec<_> = array.newest_first().take(len).collect();
        if !newest_first {
            slots.reverse();
        }
        reply_slots(&mut call.reply, len, slots.into_iter())
    })
}

pub fn arcount(call: &mut Call) -> Result {
    let key = call.key()?;
    with_array(call, key, |call, array| call.reply.integer(array.count()))
}

pub fn arlen(call: &mut Call) -> Result {
    let key = call.key()?;
    with_array(call, key, |call, array| reply_index(&mut call.reply, array.end()))
}

pub fn arnext(call: &mut Call) -> Result {
    let key = call.key()?;
    with_array(call, key, |call, array| match array.cursor() {
        cursor @ ..=LAST_INDEX => reply_index(&mut call.reply, cursor),
        _ => call.reply.null(),
    })
}

/// Chunks stand for Redis's slices.
pub fn arinfo(call: &mut Call) -> Result {
    let key = call.key()?;
    let is_full = match call.keyword() {
        None => false,
        Some(word) if word.get() == b"full" && !call.has_args() => true,
        Some(_) => return Err(Error::SYNTAX),
    };
    let (array, reply) = (call.open::<Array>(key)?.ok_or(Error::NO_SUCH_KEY)?, &mut call.reply);
    reply.map(if is_full { 12 } else { 7 })?;
    reply.field("count")?.integer(array.count())?;
    reply_index(reply.field("len")?, array.end())?;
    let next = Some(array.cursor()).filter(|&cursor| cursor <= LAST_INDEX);
    reply_index(reply.field("next-insert-index")?, next.unwrap_or(0))?;
    reply.field("slices")?.integer(array.chunk_count())?;
    reply.field("directory-size")?.integer(array.chunk_count())?;
    reply.field("super-dir-entries")?.integer(0)?;
    reply.field("slice-size")?.integer(CHUNK_BYTES)?;
    if is_full { describe_chunks(&array, reply) } else { Ok(()) }
}

/// A chunk counts as dense if at least half of the indexes that it spans are in use.
fn describe_chunks(array: &value::Array, reply: &mut Reply) -> Result {
    let (mut dense, mut sparse, mut dense_span, mut in_dense) = (0, 0, 0, 0);
    for (count, span) in array.chunk_sizes() {
        match span <= 2 * count {
            true => {
                (dense, dense_span, in_dense) = (dense + 1, dense_span + span, in_dense + count)
            }
            false => sparse += 1,
        }
    }
    let ratio = |sum: u64, count: u64| sum as f64 / count.max(1) as f64;
    reply.field("dense-slices")?.integer(dense)?;
    reply.field("sparse-slices")?.integer(sparse)?;
    reply.field("avg-dense-size")?.double(ratio(dense_span, dense))?;
    reply.field("avg-dense-fill")?.double(ratio(in_dense, dense_span))?;
    reply.field("avg-sparse-size")?.double(ratio(array.count() - in_dense, sparse))
}

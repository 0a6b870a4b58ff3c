//! Moving a filter in chunks: its header, and then its buckets.
//!
//! The cursor that comes with a chunk is one more than the offset, in all the buckets, at which it ends.

use super::{EXISTS, Filter, NOT_FOUND};
use crate::execution::Call;
use crate::features::types::cuckoo::value::{DeltaOp, Header};
use crate::features::types::sketch::commands::{make_room, open};
use crate::wire::protocol::{Error, Result, parse_integer};

const LONGEST_CHUNK: usize = 16 << 20;
const AFTER_HEADER: i64 = 1;
const BAD_CURSOR: Error = Error::fixed("Invalid position");

pub fn scandump(call: &mut Call) -> Result {
    let cursor = call.args.request.get(2).and_then(parse_integer);
    let cursor = cursor.and_then(|cursor| u64::try_from(cursor).ok()).ok_or(BAD_CURSOR)?;
    let filter = open::<Filter>(call, NOT_FOUND)?;
    let header = filter.header();
    let encoded = header.encode();
    let next = match cursor.checked_sub(1) {
        // As in RedisBloom, an empty filter has no chunks at all.
        _ if header.items == 0 => None,
        None => Some((1, &encoded[..])),
        Some(offset) => filter.locate(offset).map(|(slots, at)| {
            let rest = if slots.len() <= LONGEST_CHUNK { slots } else { &slots[at..] };
            let chunk = &rest[..rest.len().min(LONGEST_CHUNK)];
            (cursor + chunk.len() as u64, chunk)
        }),
    };
    call.reply.array(2)?;
    call.reply.integer(next.map_or(0, |(cursor, _)| cursor))?;
    call.reply.bulk_or_null(next.map(|(_, chunk)| chunk))
}

pub fn loadchunk(call: &mut Call) -> Result {
    let key = call.key()?;
    let cursor = call.integer().ok().filter(|&cursor| cursor != 0).ok_or(BAD_CURSOR)?;
    let (chunk, mut filter) = (call.bytes()?, call.edit_or_create::<Filter>(key)?);
    let op = match (cursor, filter.is_new()) {
        (AFTER_HEADER, false) => return Err(EXISTS),
        (AFTER_HEADER, true) if chunk.len() != Header::ENCODED_LEN => {
            return Err(Error::fixed("Invalid header"));
        }
        (AFTER_HEADER, true) => {
            let header = Header::parse(chunk).ok_or(Error::fixed("Couldn't create filter!"))?;
            make_room(call, &filter, header.size())?;
            DeltaOp::Create(header)
        }
        (_, true) => return Err(NOT_FOUND),
        (_, false) => {
            write_step(&filter, cursor, chunk).ok_or(Error::fixed("Couldn't load chunk!"))?
        }
    };
    op.make(&mut filter);
    call.reply.ok()
}

fn write_step<'a>(filter: &Filter, cursor: i64, slots: &'a [u8]) -> Option<DeltaOp<'a>> {
    let offset = u64::try_from(cursor).ok()?.checked_sub(1 + slots.len() as u64)?;
    let (sub_filter, at) = filter.locate(offset)?;
    (1..=sub_filter.len() - at).contains(&slots.len()).then_some(DeltaOp::Write { offset, slots })
}

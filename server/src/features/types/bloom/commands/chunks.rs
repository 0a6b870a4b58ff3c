//! Moving a filter in chunks: its header, and then its bits.
//!
//! The cursor that comes with a chunk is one more than the offset, in all the bits, at which it ends.

use super::{Filter, NOT_FOUND, existing};
use crate::execution::Call;
use crate::features::types::bloom::value::{DeltaOp, Header};
use crate::features::types::sketch::commands::make_room;
use crate::wire::protocol::{Error, Result};

const LONGEST_CHUNK: usize = 16 << 20;
const AFTER_HEADER: i64 = 1;
const BAD_DATA: Error = Error::fixed("ERR received bad data");

pub fn scandump(call: &mut Call) -> Result {
    let filter = existing(call)?;
    let cursor = call.integer().map_err(|_| Error::fixed("Second argument must be numeric"))?;
    call.reply.array(2)?;
    if cursor == 0 {
        call.reply.integer(AFTER_HEADER)?;
        return call.reply.bulk(filter.header().encode());
    }
    let bits = offset_of(cursor).and_then(|offset| filter.bits_from(offset)).unwrap_or_default();
    let chunk = &bits[..bits.len().min(LONGEST_CHUNK)];
    call.reply.integer(if chunk.is_empty() { 0 } else { cursor + chunk.len() as i64 })?;
    call.reply.bulk(chunk)
}

pub fn loadchunk(call: &mut Call) -> Result {
    let key = call.key()?;
    let cursor = call.integer().map_err(|_| Error::fixed("ERR Second argument must be numeric"))?;
    let (chunk, mut filter) = (call.bytes()?, call.edit_or_create::<Filter>(key)?);
    let op = match cursor {
        AFTER_HEADER if filter.is_new() => {
            let header = Header::parse(chunk).ok_or(BAD_DATA)?;
            make_room(call, &filter, header.size())?;
            DeltaOp::Create(header)
        }
        _ if filter.is_new() => return Err(NOT_FOUND),
        _ if cursor < AFTER_HEADER.max(chunk.len() as i64) => return Err(BAD_DATA),
        _ => write_step(&filter, cursor - chunk.len() as i64, chunk)?,
    };
    op.make(&mut filter);
    call.reply.ok()
}

/// `cursor` is that before the bits.
fn write_step<'a>(filter: &Filter, cursor: i64, bits: &'a [u8]) -> Result<DeltaOp<'a>> {
    match offset_of(cursor).and_then(|offset| Some((offset, filter.bits_from(offset)?.len()))) {
        Some((offset, room)) if bits.len() <= room => Ok(DeltaOp::Write { offset, bits }),
        Some(_) => Err(Error::fixed("ERR invalid chunk - Too big for current filter")),
        None => Err(Error::fixed("ERR invalid offset - no link found")),
    }
}

fn offset_of(cursor: i64) -> Option<u64> {
    u64::try_from(cursor).ok()?.checked_sub(1)
}

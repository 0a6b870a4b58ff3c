//! Reading without a group.

use gyre_storage::types::{Kind, Stream, StreamId};

use super::id;
use super::reading::Reading;
use super::reply::StreamReply;
use super::shared::at_least_zero;
use crate::execution::{Call, Wait};
use crate::wire::protocol::{Error, Reply, Result};

pub fn xlen(call: &mut Call) -> Result {
    let key = call.key()?;
    let len = call.open::<Stream>(key)?.map_or(0, |stream| stream.log().len());
    call.reply.integer(len)
}

pub fn range(call: &mut Call, backwards: bool) -> Result {
    let (key, from, to) = (call.key()?, call.bytes()?, call.bytes()?);
    let (start, end) = if backwards { (to, from) } else { (from, to) };
    let (start, end, mut count) = (id::parse_start(start)?, id::parse_end(end)?, usize::MAX);
    while let Some(option) = call.keyword() {
        match option.get() {
            b"count" => count = at_least_zero(call.integer()?),
            _ => return Err(Error::SYNTAX),
        }
    }
    let Some(stream) = call.open::<Stream>(key)? else { return call.reply.array(0) };
    if count == 0 {
        call.reply.null_array()
    } else if backwards {
        let entries = stream.log().back_from(end).take_while(|entry| entry.id >= start);
        call.reply.array_of(entries.take(count), Reply::entry)
    } else {
        let entries = stream.log().starting_at(start).take_while(|entry| entry.id <= end);
        call.reply.array_of(entries.take(count), Reply::entry)
    }
}

pub fn xread(call: &mut Call) -> Result {
    let reading = Reading::parse(call, false)?;
    let (mut ready, mut pins) = (Vec::new(), Vec::new());
    for (nth, (name, position)) in reading.sources().enumerate() {
        let stream = call.open::<Stream>(call.txn.key(call.client.db, name))?;
        let top = stream.as_ref().map_or(StreamId::MIN, |stream| stream.log().top_id());
        let after = match position {
            b"$" => {
                let last = stream.as_ref().map_or(top, |stream| stream.log().history().last_id);
                pins.push((reading.ids.next + nth, last));
                last
            }
            b"+" => top.predecessor().unwrap_or(top),
            b">" => {
                return Err(Error::new(
                    "The > ID can be specified only when calling XREADGROUP using the GROUP \
                     <group> <consumer> option.",
                ));
            }
            text => id::parse(text)?,
        };
        let start = after.successor().filter(|_| after < top);
        ready.extend(stream.zip(start).map(|(stream, start)| (name, stream, start)));
    }
    if ready.is_empty() {
        let Some(timeout) = reading.block else { return call.reply.null_array() };
        // A waiter keeps what it first asked for, so a later run need not copy its keys again.
        let keys = reading.keys().filter(|_| !call.is_woken());
        let pin = |wait: Wait, (at, id): (usize, StreamId)| wait.pinning(at, id.to_string());
        let wait = pins.into_iter().fold(Wait::new(Kind::Stream, keys, timeout), pin);
        return call.block(wait);
    }
    call.reply.streams(ready.len())?;
    ready.iter().try_for_each(|(name, stream, start)| {
        call.reply.stream_name(name)?;
        call.reply.array_of(stream.log().starting_at(*start).take(reading.count), Reply::entry)
    })
}

//! XPENDING.

use gyre_storage::Millis;
use gyre_storage::types::{ConsumerGroup, Stream, StreamId};

use super::id;
use super::reply::StreamReply;
use super::shared::{at_least_zero, no_key_or_group};
use crate::execution::Call;
use crate::wire::commands::Args;
use crate::wire::protocol::{Error, Reply, Result};

pub fn xpending(call: &mut Call) -> Result {
    let (key, name) = (call.key()?, call.bytes()?);
    let filter = call.has_args().then(|| Filter::parse(call.args)).transpose()?;
    let stream = call.open::<Stream>(key)?;
    let group = stream.as_ref().and_then(|stream| stream.group(name));
    let group = group.ok_or_else(|| no_key_or_group(key, name, ""))?;
    match filter {
        Some(filter) => filter.list(group, call.now(), &mut call.reply),
        None => summarize(group, &mut call.reply),
    }
}

struct Filter<'a> {
    min_idle: u64,
    start: StreamId,
    end: StreamId,
    count: usize,
    consumer: Option<&'a [u8]>,
}

impl<'a> Filter<'a> {
    fn parse(mut args: Args<'a>) -> Result<Self> {
        if !(3..=6).contains(&args.len()) {
            return Err(Error::SYNTAX);
        }
        let (mut start, mut min_idle) = (args.bytes()?, 0);
        if start.eq_ignore_ascii_case(b"idle") {
            min_idle = args.integer()?.max(0).cast_unsigned();
            start = args.bytes()?;
        }
        let (end, count) = (args.bytes()?, at_least_zero(args.integer()?));
        let (start, end) = (id::parse_start(start)?, id::parse_end(end)?);
        Ok(Self { min_idle, start, end, count, consumer: args.next() })
    }

    fn list(&self, group: &ConsumerGroup, now: Millis, reply: &mut Reply) -> Result {
        let listed = (group.pending_from(self.start, self.consumer))
            .take_while(|(id, _)| *id <= self.end)
            .filter(|(id, pending)| pending.idle(now) >= self.min_idle || group.is_released(*id));
        reply.array_of(listed.take(self.count), |reply, (id, pending)| {
            reply.array(4)?;
            reply.id(id)?;
            reply.bulk(&pending.consumer)?;
            reply.integer(if group.is_released(id) {
                -1
            } else {
                pending.idle(now).cast_signed()
            })?;
            reply.counter(pending.count)
        })
    }
}

fn summarize(group: &ConsumerGroup, reply: &mut Reply) -> Result {
    let pending = group.pending();
    reply.array(4)?;
    reply.integer(pending.len())?;
    for end in [pending.first_key_value(), pending.last_key_value()] {
        match end {
            Some((id, _)) => reply.id(*id),
            None => reply.null(),
        }?;
    }
    if pending.is_empty() {
        return reply.null_array();
    }
    reply.array_of(group.consumers().filter(|it| it.pending_len() > 0), |reply, consumer| {
        reply
            .bulks([consumer.name(), itoa::Buffer::new().format(consumer.pending_len()).as_bytes()])
    })
}

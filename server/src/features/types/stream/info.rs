//! XINFO.

use gyre_storage::Millis;
use gyre_storage::types::{
    Consumer, ConsumerGroup, Producers, Progress, Stream, StreamId, StreamLog,
};

use super::reply::StreamReply;
use super::shared::{no_group, or_unlimited};
use crate::execution::Call;
use crate::wire::protocol::{Error, Reply, Result};

pub fn consumers(call: &mut Call) -> Result {
    let (key, name, now) = (call.key()?, call.bytes()?, call.now());
    let stream = call.open::<Stream>(key)?.ok_or(Error::NO_SUCH_KEY)?;
    let group = stream.group(name).ok_or_else(|| no_group(key, name))?;
    call.reply.array_of(group.consumers(), |reply, consumer| {
        let since = |time| now.saturating_sub(time).cast_signed();
        reply.map(4)?;
        reply.field("name")?.bulk(consumer.name())?;
        reply.field("pending")?.integer(consumer.pending_len())?;
        reply.field("idle")?.integer(since(consumer.seen))?;
        reply.field("inactive")?.integer(consumer.active.map_or(-1, since))
    })
}

pub fn groups(call: &mut Call) -> Result {
    let key = call.key()?;
    let (stream, reply) = (call.open::<Stream>(key)?.ok_or(Error::NO_SUCH_KEY)?, &mut call.reply);
    reply.array(stream.groups().len())?;
    stream.groups().try_for_each(|(name, group)| {
        reply.map(6)?;
        reply.field("name")?.bulk(name)?;
        reply.field("consumers")?.integer(group.consumers().len())?;
        reply.field("pending")?.integer(group.pending().len())?;
        write_progress(group.progress, stream.log(), reply)
    })
}

pub fn stream(call: &mut Call) -> Result {
    let (key, now) = (call.key()?, call.now());
    let stream = call.open::<Stream>(key)?.ok_or(Error::NO_SUCH_KEY)?;
    let (full, log, reply) = (parse_full(call)?, stream.log(), &mut call.reply);
    reply.map(if full.is_some() { 15 } else { 16 })?;
    reply.field("length")?.integer(log.len())?;
    reply.field("radix-tree-keys")?.integer(log.node_count())?;
    // There is no radix tree. One would have at least a root, and a node for each key.
    reply.field("radix-tree-nodes")?.integer(log.node_count() + 1)?;
    reply.field("last-generated-id")?.id(log.history().last_id)?;
    reply.field("max-deleted-entry-id")?.id(log.history().max_deleted_id)?;
    reply.field("entries-added")?.counter(log.history().entries_added)?;
    reply.field("recorded-first-entry-id")?.id(log.first_id())?;
    write_producers(stream.producers(), now, reply)?;
    if let Some(count) = full {
        let entries = log.starting_at(StreamId::MIN).take(count);
        reply.field("entries")?.array_of(entries, Reply::entry)?;
        reply.field("groups")?.array(stream.groups().len())?;
        return stream.groups().try_for_each(|(name, it)| write_group(name, it, log, count, reply));
    }
    reply.field("groups")?.integer(stream.groups().len())?;
    for (name, id) in [("first-entry", log.first_id()), ("last-entry", log.top_id())] {
        match log.get(id) {
            Some(entry) => reply.field(name)?.entry(entry),
            None => reply.field(name)?.null(),
        }?;
    }
    Ok(())
}

fn write_producers(producers: &Producers, now: Millis, reply: &mut Reply) -> Result {
    let (names, messages) = producers.tracked(now);
    reply.field("idmp-duration")?.integer(producers.limits().seconds)?;
    reply.field("idmp-maxsize")?.integer(producers.limits().messages)?;
    reply.field("pids-tracked")?.integer(names)?;
    reply.field("iids-tracked")?.integer(messages)?;
    reply.field("iids-added")?.counter(producers.counts().added)?;
    reply.field("iids-duplicates")?.counter(producers.counts().duplicates)
}

/// With FULL, how much of each list to show.
fn parse_full(call: &mut Call) -> Result<Option<usize>> {
    const DEFAULT: usize = 10;
    let len = call.args.len();
    let mut next_is = |word: &[u8]| call.keyword().is_some_and(|option| option.get() == word);
    match len {
        0 => Ok(None),
        1 if next_is(b"full") => Ok(Some(DEFAULT)),
        3 if next_is(b"full") && next_is(b"count") => {
            Ok(Some(usize::try_from(call.integer()?).map_or(DEFAULT, or_unlimited)))
        }
        _ => Err(call.subcommand_misused()),
    }
}

fn write_progress(progress: Progress, log: &StreamLog, reply: &mut Reply) -> Result {
    reply.field("last-delivered-id")?.id(progress.last_delivered)?;
    let read = progress.entries_read.map(u64::cast_signed);
    [("entries-read", read), ("lag", progress.lag(log))].into_iter().try_for_each(|it| match it {
        (name, Some(count)) => reply.field(name)?.integer(count),
        (name, None) => reply.field(name)?.null(),
    })
}

fn write_group(
    name: &[u8],
    group: &ConsumerGroup,
    log: &StreamLog,
    count: usize,
    reply: &mut Reply,
) -> Result {
    reply.map(8)?;
    reply.field("name")?.bulk(name)?;
    write_progress(group.progress, log, reply)?;
    write_pending(group, None, count, reply)?;
    reply.field("consumers")?.array_of(group.consumers(), |reply, consumer| {
        reply.map(5)?;
        reply.field("name")?.bulk(consumer.name())?;
        reply.field("seen-time")?.integer(consumer.seen)?;
        reply.field("active-time")?.integer(consumer.active.map_or(-1, u64::cast_signed))?;
        write_pending(group, Some(consumer), count, reply)
    })
}

fn write_pending(
    group: &ConsumerGroup,
    owner: Option<&Consumer>,
    count: usize,
    reply: &mut Reply,
) -> Result {
    reply
        .field("pel-count")?
        .integer(owner.map_or(group.pending().len(), Consumer::pending_len))?;
    if owner.is_none() {
        reply.field("nacked-count")?.integer(group.released_len())?;
    }
    let listed = group.pending_from(StreamId::MIN, owner.map(Consumer::name)).take(count);
    reply.field("pending")?.array_of(listed, |reply, (id, pending)| {
        reply.array(3 + usize::from(owner.is_none()))?;
        reply.id(id)?;
        if owner.is_none() {
            reply.bulk(&pending.consumer)?;
        }
        reply.integer(pending.time)?;
        reply.counter(pending.count)
    })
}

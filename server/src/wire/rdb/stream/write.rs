//! Writing a stream.

use std::iter::Peekable;

use gyre_storage::types::{ConsumerGroup, Producers, Stream, StreamEntry, StreamId, StreamLog};

use super::{SHARES_NAMES, UNKNOWN_COUNT, implied_entries_read};
use crate::wire::rdb::code;
use crate::wire::rdb::listpack::{self, Elements};
use crate::wire::rdb::sink::{LONGEST_LENGTH, Sink, length, string, time};

/// As Redis has them by default.
const NODE_ENTRIES: i64 = 100;
const NODE_BYTES: usize = 4096;

pub fn write(stream: &Stream, code: u8, out: &mut impl Sink) {
    let (log, history) = (stream.log(), stream.log().history());
    write_nodes(log, out);
    length(log.len() as u64, out);
    id(history.last_id, out);
    if code != code::STREAM_1 {
        id(log.first_id(), out);
        id(history.max_deleted_id, out);
        length(history.entries_added, out);
    }
    length(stream.groups().len() as u64, out);
    for (name, group) in stream.groups() {
        string(name, out);
        write_group(group, code, out);
    }
    if code >= code::STREAM_4 {
        write_producers(stream.producers(), out);
    }
}

fn write_producers(producers: &Producers, out: &mut impl Sink) {
    length(producers.limits().seconds, out);
    length(producers.limits().messages, out);
    length(producers.iter().len() as u64, out);
    for (name, messages) in producers.iter() {
        string(name, out);
        length(messages.len() as u64, out);
        for (message, entry) in messages {
            string(message, out);
            id(entry, out);
        }
    }
    length(producers.counts().added, out);
    length(producers.counts().duplicates, out);
}

/// The oldest that loses nothing.
pub fn oldest_type(stream: &Stream) -> u8 {
    let (log, history) = (stream.log(), stream.log().history());
    let groups = || stream.groups().map(|(_, group)| group);
    let is_implied = |group: &ConsumerGroup| {
        group.progress.entries_read == implied_entries_read(log, group.progress.last_delivered)
    };
    let has_lost_nothing =
        history.max_deleted_id == StreamId::MIN && history.entries_added == log.len() as u64;
    if groups().any(|group| !group.released().is_empty()) {
        code::STREAM_5
    } else if !stream.producers().is_unused() {
        code::STREAM_4
    } else if groups().flat_map(ConsumerGroup::consumers).any(|one| one.active != Some(one.seen)) {
        code::STREAM_3
    } else if has_lost_nothing && groups().all(is_implied) {
        code::STREAM_1
    } else {
        code::STREAM_2
    }
}

/// Their number is known only afterwards. It takes the longest form, and is corrected if it can be.
fn write_nodes(log: &StreamLog, out: &mut impl Sink) {
    let count = if out.whole().is_some() { 0 } else { write_each_node(log, &mut ()) };
    out.byte(LONGEST_LENGTH);
    let count_at = out.whole().map(|bytes| bytes.len());
    out.put(&count.to_be_bytes());
    let count = write_each_node(log, out);
    if let Some((bytes, at)) = out.whole().zip(count_at) {
        bytes[at..at + 8].copy_from_slice(&count.to_be_bytes());
    }
}

fn write_each_node(log: &StreamLog, out: &mut impl Sink) -> u64 {
    let (mut entries, mut count) = (log.starting_at(StreamId::MIN).peekable(), 0);
    while let Some(&first) = entries.peek() {
        write_node(first, &mut entries, out);
        count += 1;
    }
    count
}

fn write_node<'a>(
    first: StreamEntry<'a>,
    entries: &mut Peekable<impl Iterator<Item = StreamEntry<'a>>>,
    out: &mut impl Sink,
) {
    let (mut body, mut count) = (Elements::default(), 0);
    // Long names get a node that is worth them, or they would be written again for each entry.
    let most_bytes = NODE_BYTES.max(2 * names(first).map(<[u8]>::len).sum::<usize>());
    while let Some(entry) = entries.next_if(|entry| {
        count == 0 || count < NODE_ENTRIES && body.size() + entry.size() < most_bytes
    }) {
        write_entry(entry, first, &mut body);
        count += 1;
    }
    let mut head = Elements::default();
    [count, 0, names(first).count() as i64].into_iter().for_each(|number| head.integer(number));
    names(first).for_each(|name| head.string(name));
    head.integer(0);
    string(&raw(first.id), out);
    listpack::write([&head, &body], out);
}

fn write_entry(entry: StreamEntry, first: StreamEntry, body: &mut Elements) {
    let (shares, fields) = (names(entry).eq(names(first)), names(entry).count() as i64);
    body.integer(if shares { SHARES_NAMES } else { 0 });
    body.integer(entry.id.ms.wrapping_sub(first.id.ms).cast_signed());
    body.integer(entry.id.seq.wrapping_sub(first.id.seq).cast_signed());
    if shares {
        entry.strings().skip(1).step_by(2).for_each(|value| body.string(value));
        body.integer(3 + fields);
    } else {
        body.integer(fields);
        entry.strings().for_each(|string| body.string(string));
        body.integer(4 + 2 * fields);
    }
}

fn names(entry: StreamEntry<'_>) -> impl Iterator<Item = &[u8]> {
    entry.strings().step_by(2)
}

fn write_group(group: &ConsumerGroup, code: u8, out: &mut impl Sink) {
    id(group.progress.last_delivered, out);
    if code != code::STREAM_1 {
        length(group.progress.entries_read.unwrap_or(UNKNOWN_COUNT), out);
    }
    length(group.pending().len() as u64, out);
    for (&id, pending) in group.pending() {
        out.put(&raw(id));
        time(pending.time, out);
        length(pending.count, out);
    }
    length(group.consumers().len() as u64, out);
    for consumer in group.consumers() {
        string(consumer.name(), out);
        time(consumer.seen, out);
        match consumer.active {
            _ if code < code::STREAM_3 => {}
            Some(active) => time(active, out),
            None => out.put(&(-1_i64).to_le_bytes()),
        }
        length(consumer.pending_len() as u64, out);
        for (id, _) in group.pending_from(StreamId::MIN, Some(consumer.name())) {
            out.put(&raw(id));
        }
    }
    if code == code::STREAM_5 {
        let released = group.released();
        length(released.len() as u64, out);
        released.into_iter().for_each(|id| out.put(&raw(id)));
    }
}

fn id(id: StreamId, out: &mut impl Sink) {
    length(id.ms, out);
    length(id.seq, out);
}

fn raw(id: StreamId) -> [u8; 16] {
    (u128::from(id.ms) << 64 | u128::from(id.seq)).to_be_bytes()
}

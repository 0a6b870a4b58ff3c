//! Reading a stream.

use std::collections::BTreeMap;
use std::ops::Range;

use gyre_storage::Millis;
use gyre_storage::types::{
    ConsumerGroup, NodeLimits, ProducerCounts, ProducerLimits, Progress, Stream, StreamHistory,
    StreamId,
};

use super::{DELETED, SHARES_NAMES, UNKNOWN_COUNT, implied_entries_read};
use crate::wire::rdb::element::Element;
use crate::wire::rdb::pack::{Layout, Pack};
use crate::wire::rdb::source::{self, Source};
use crate::wire::rdb::{Result, code, ensure};

/// Nodes end where the file's do, so that approximate trimming stays as it was.
const NEW_NODE: NodeLimits = NodeLimits { entries: 1, bytes: 0 };
const SAME_NODE: NodeLimits = NodeLimits { entries: MOST_NAME_GROWTH, bytes: 0 };

/// Shared names cost time for each entry. Spelled out, they may take this many times their node.
const MOST_NAME_GROWTH: usize = 256;

pub fn read<'a>(code: u8, rest: &mut impl source::Strings<'a>) -> Result<Stream> {
    let mut stream = Stream::default();
    for _ in 0..rest.length()? {
        let base = rest.string()?;
        let base = (*base).try_into().map_err(|_| "the ID of a stream's node is damaged")?;
        read_node(&mut stream, from_raw(base), &rest.container()?)?;
    }
    let (len, last_id) = (rest.length()?, id(rest)?);
    ensure(len == stream.log().len() as u64, "a stream misstates its length")?;
    ensure(last_id >= stream.log().top_id(), "a stream has an entry after its last ID")?;
    let mut history = StreamHistory::default();
    (history.last_id, history.entries_added) = (last_id, len);
    if code != code::STREAM_1 {
        let _first = id(rest)?;
        (history.max_deleted_id, history.entries_added) = (id(rest)?, rest.length()?);
    }
    stream.set_history(history);

    for _ in 0..rest.length()? {
        let (name, last_delivered) = (rest.string()?, id(rest)?);
        let entries_read = match code {
            code::STREAM_1 => implied_entries_read(stream.log(), last_delivered),
            _ => Some(rest.length()?).filter(|&count| count != UNKNOWN_COUNT),
        };
        let is_new = stream.add_group(&name, Progress { last_delivered, entries_read });
        ensure(is_new, "a stream has a group twice")?;
        stream.edit_group(&name, |group, _| read_group(group, code, rest)).transpose()?;
    }
    if code >= code::STREAM_4 {
        read_producers(&mut stream, rest)?;
    }
    Ok(stream)
}

fn read_producers<'a>(stream: &mut Stream, rest: &mut impl source::Strings<'a>) -> Result {
    let limits = ProducerLimits { seconds: rest.length()?, messages: rest.length()? };
    ensure(limits.are_valid(), "a stream's limits on idempotent IDs are out of range")?;
    stream.limit_producers(limits);
    for _ in 0..rest.length()? {
        let producer = rest.string()?;
        let count = rest.length()?;
        ensure(
            count <= limits.messages,
            "a producer has more idempotent IDs than its stream allows",
        )?;
        let messages = (0..count).map(|_| Ok((rest.string()?, id(rest)?)));
        stream.remember_messages(&producer, &messages.collect::<Result<Vec<_>>>()?);
    }
    stream
        .set_producer_counts(ProducerCounts { added: rest.length()?, duplicates: rest.length()? });
    Ok(())
}

fn read_node(stream: &mut Stream, base: StreamId, bytes: &[u8]) -> Result {
    const DAMAGED: &str = "a stream's node is damaged";
    let mut pack = Pack::open(Layout::Listpack, bytes)?;
    let (live, deleted) = (pack.integer()?, pack.integer()?);
    let mut names = Strings::default();
    for _ in 0..pack.integer()? {
        names.push(pack.element()?);
    }
    ensure(pack.integer()? == 0, DAMAGED)?;

    let mut budget = bytes.len().saturating_mul(MOST_NAME_GROWTH);
    let (mut own, mut appended, mut has_shared) = (Strings::default(), 0, false);
    for _ in 0..live.checked_add(deleted).ok_or(DAMAGED)? {
        let flags = pack.integer()?;
        let ms = base.ms.wrapping_add_signed(pack.integer()?);
        let id = StreamId { ms, seq: base.seq.wrapping_add_signed(pack.integer()?) };
        let shares = flags & SHARES_NAMES != 0;
        let count =
            if shares { names.spans.len() as i64 } else { pack.integer()?.saturating_mul(2) };
        ensure(count > 0, "a stream's entry has no fields")?;
        own.clear();
        for _ in 0..count {
            own.push(pack.element()?);
        }
        let _elements = pack.integer()?;
        if flags & DELETED != 0 {
            continue;
        }
        ensure(id > stream.log().history().last_id, "a stream's IDs are out of order")?;
        // A node shares the names of its first entry, so the first that has these starts one too.
        let limits = if appended == 0 || shares && !has_shared { NEW_NODE } else { SAME_NODE };
        if shares {
            let left = budget.checked_sub(names.bytes.len());
            budget = left.ok_or("a stream's node repeats long names too often")?;
            stream.append(id, names.iter().zip(own.iter()).flat_map(<[_; 2]>::from), limits);
        } else {
            stream.append(id, own.iter(), limits);
        }
        (appended, has_shared) = (appended + 1, has_shared || shares);
    }
    ensure(appended == live && pack.next()?.is_none(), DAMAGED)
}

fn read_group<'a>(
    group: &mut ConsumerGroup,
    code: u8,
    rest: &mut impl source::Strings<'a>,
) -> Result {
    let mut unowned = BTreeMap::<StreamId, (Millis, u64)>::new();
    for _ in 0..rest.length()? {
        let id = from_raw(rest.array()?);
        let delivery = (rest.time()?.unwrap_or(0), rest.length()?);
        ensure(unowned.insert(id, delivery).is_none(), "a stream's entry is pending twice")?;
    }
    for _ in 0..rest.length()? {
        let (name, seen) = (rest.string()?, rest.time()?.unwrap_or(0));
        ensure(group.add_consumer(&name, seen), "a stream's group has a consumer twice")?;
        if let Some(active) = if code >= code::STREAM_3 { rest.time()? } else { Some(seen) } {
            group.mark_active(&name, active);
        }
        for _ in 0..rest.length()? {
            let id = from_raw(rest.array()?);
            let delivery = unowned.remove(&id);
            let (time, count) = delivery.ok_or("a consumer has an entry that is not pending")?;
            group.assign(id, &name, time, count);
        }
    }
    for _ in 0..if code == code::STREAM_5 { rest.length()? } else { 0 } {
        let id = from_raw(rest.array()?);
        let (_, count) = unowned.remove(&id).ok_or("a released entry is not pending")?;
        group.release(id, count);
    }
    ensure(unowned.is_empty(), "a pending entry has no consumer")
}

fn id(rest: &mut impl Source) -> Result<StreamId> {
    Ok(StreamId { ms: rest.length()?, seq: rest.length()? })
}

fn from_raw(bytes: [u8; 16]) -> StreamId {
    let number = u128::from_be_bytes(bytes);
    StreamId { ms: (number >> 64) as u64, seq: number as u64 }
}

/// Elements as text.
#[derive(Default)]
struct Strings {
    bytes: Vec<u8>,
    spans: Vec<Range<usize>>,
}

impl Strings {
    fn push(&mut self, element: Element) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(element.text(&mut itoa::Buffer::new()));
        self.spans.push(start..self.bytes.len());
    }

    fn clear(&mut self) {
        self.bytes.clear();
        self.spans.clear();
    }

    fn iter(&self) -> impl Iterator<Item = &[u8]> + Clone {
        self.spans.iter().map(|span| &self.bytes[span.clone()])
    }
}

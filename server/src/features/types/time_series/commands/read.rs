//! Reading one series.

use std::cell::Cell;

use gyre_storage::{Key, Ref};

use super::numbers::{put_row, put_rows};
use super::{LONG_QUERY, Stored, after, existing, is_series, range_options};
use crate::execution::Call;
use crate::features::types::time_series::query::{self, Range, Rows};
use crate::features::types::time_series::value::{Extent, Label, Retained, Rule, Sample, Series};
use crate::wire::config::time_series::Named;
use crate::wire::protocol::{Error, Reply, Result};

/// A command that `follows_links` may read other series afterwards.
fn open<'a>(call: &mut Call<'a>, key: Key, follows_links: bool) -> Result<Ref<'a, Stored>> {
    let item = existing(call.read(key)?)?;
    if follows_links {
        call.txn.lock(key, Some(&item))?;
    }
    Ok(call.txn.open(&item)?)
}

fn open_linked<'a>(call: &Call<'a>, name: &[u8]) -> Result<Option<Ref<'a, Stored>>> {
    let item = call.txn.peek(call.txn.key(call.client.db, name))?.filter(is_series);
    Ok(item.map(|item| call.txn.open(&item)).transpose()?)
}

/// The bucket that the source of a series has yet to give it.
pub fn latest_of(call: &Call, name: &[u8], series: &Series) -> Result<Option<Sample>> {
    let Some(source) = &series.source else { return Ok(None) };
    let source = open_linked(call, source)?.filter(|source| source.samples.len() > 0);
    Ok(source.and_then(|source| source.rules[source.rule_for(name)?].latest()))
}

pub fn get(call: &mut Call) -> Result {
    if call.args.len() > 2 {
        return Err(call.wrong_arity());
    }
    let key = call.key()?;
    let (series, mut latest) = (open(call, key, call.has_args())?, None);
    if call.has_args() {
        after("latest", call.args).ok_or(Error::fixed("ERR TSDB: wrong 3rd argument"))?;
        latest = latest_of(call, key.bytes(), &series)?;
    }
    let row = latest.or(series.samples.last()).map(|it| [it.time, it.value.to_bits()]);
    put_row(row.as_slice().as_flattened(), &mut call.reply)
}

pub fn range(call: &mut Call) -> Result {
    read_range(call, false)
}

pub fn revrange(call: &mut Call) -> Result {
    read_range(call, true)
}

fn read_range(call: &mut Call, is_reversed: bool) -> Result {
    if let Some(outcome) = call.finished_query() {
        return outcome;
    }
    let (key, range) = (call.key()?, range_options::parse(call.entry, call.args, is_reversed));
    let series = open(call, key, range.as_ref().is_ok_and(|range| range.wants_latest))?;
    let (range, room) = (range?, call.context.settings.client_reply_limit);
    let latest = if range.wants_latest { latest_of(call, key.bytes(), &series)? } else { None };
    if range.work(series.retained(), LONG_QUERY) <= LONG_QUERY {
        return put_range(&range, series.retained(), latest, room, &mut call.reply);
    }
    let (samples, oldest) = (series.samples.clone(), series.oldest());
    call.query(samples.memory(), move |reply| {
        put_range(&range, Retained { samples: &samples, oldest }, latest, room, reply)
    })
}

fn put_range(
    range: &Range,
    source: Retained,
    latest: Option<Sample>,
    room: usize,
    reply: &mut Reply,
) -> Result {
    const MOST_KEPT_WORDS: usize = 1 << 13;
    thread_local! {
        static BUFFER: Cell<Vec<u64>> = const { Cell::new(Vec::new()) };
    }
    let mut rows = Rows::new(BUFFER.take(), range.width(), range.count, room);
    query::run(range, source, latest, &mut rows);
    let words = rows.into_words()?;
    put_rows(&words, range.width(), reply)?;
    if words.capacity() <= MOST_KEPT_WORDS {
        BUFFER.set(words);
    }
    Ok(())
}

/// A map in RESP3, and in RESP2 an array with an array for each entry.
pub fn start_entries(len: usize, reply: &mut Reply) -> Result {
    if reply.resp3 { reply.map(len) } else { reply.array(len) }
}

pub fn put_label(name: &[u8], value: Option<&[u8]>, reply: &mut Reply) -> Result {
    if !reply.resp3 {
        reply.array(2)?;
    }
    reply.field(name)?.bulk_or_null(value)
}

pub fn put_labels<'a>(
    len: usize,
    mut labels: impl Iterator<Item = Label<'a>>,
    reply: &mut Reply,
) -> Result {
    start_entries(len, reply)?;
    labels.try_for_each(|(name, value)| put_label(name, Some(value), reply))
}

/// Starts an entry whose name is a status.
fn entry<'r, 'o>(reply: &'r mut Reply<'o>, name: &str) -> Result<&'r mut Reply<'o>> {
    reply.simple(name).map(|()| reply)
}

pub fn info(call: &mut Call) -> Result {
    if call.args.len() > 2 {
        return Err(call.wrong_arity());
    }
    let (key, is_debug) = (call.key()?, after("debug", call.args).is_some());
    let (series, name) = (open(call, key, true)?, key.bytes());
    let (mut source, mut rules) = (None, Vec::new());
    if let Some(other) = &series.source {
        source = open_linked(call, other)?.and_then(|it| it.rule_for(name)).map(|_| &**other);
    }
    for rule in &series.rules {
        rules.extend(
            open_linked(call, &rule.destination)?.filter(|it| it.is_fed_by(name)).map(|_| rule),
        );
    }
    let (Series { options, samples, labels, .. }, reply) = (&**series, &mut call.reply);
    let first = samples.first_in(series.oldest()..=u64::MAX).map_or(0, |first| first.time);
    reply.map(if is_debug { 16 } else { 14 })?;
    for (name, number) in [
        ("totalSamples", samples.len() - samples.count_before(first)),
        ("memoryUsage", (size_of::<Series>() + series.heap_memory()) as u64),
        ("firstTimestamp", first),
        ("lastTimestamp", series.last_time()),
        ("retentionTime", options.retention),
        ("chunkCount", samples.chunk_count() as u64),
        ("chunkSize", options.chunk_size.into()),
    ] {
        entry(reply, name)?.integer(number)?;
    }
    entry(reply, "chunkType")?.simple(samples.encoding.name())?;
    match (entry(reply, "duplicatePolicy")?, options.duplicate_policy) {
        (reply, Some(policy)) => reply.simple(policy.name())?,
        (reply, None) => reply.null()?,
    }
    put_labels(labels.len(), labels.iter(), entry(reply, "labels")?)?;
    entry(reply, "sourceKey")?.bulk_or_null(source)?;
    start_entries(rules.len(), entry(reply, "rules")?)?;
    rules.into_iter().try_for_each(|rule| put_rule(rule, reply))?;
    entry(reply, "ignoreMaxTimeDiff")?.integer(options.ignored_time)?;
    entry(reply, "ignoreMaxValDiff")?.double(options.ignored_difference)?;
    if is_debug {
        entry(reply, "keySelfName")?.bulk(name)?;
        entry(reply, "Chunks")?.array(samples.chunk_count())?;
        (0..samples.chunk_count()).try_for_each(|nth| put_chunk(samples.extent(nth), reply))?;
    }
    Ok(())
}

fn put_rule(rule: &Rule, reply: &mut Reply) -> Result {
    match reply.resp3 {
        true => reply.field(&rule.destination)?.array(3)?,
        false => reply.array(4).and_then(|()| reply.bulk(&rule.destination))?,
    }
    reply.integer(rule.buckets.duration)?;
    reply.simple(rule.accumulator.aggregator.name().to_ascii_uppercase())?;
    reply.integer(rule.buckets.alignment)
}

fn put_chunk(Extent { first, last, count, size }: Extent, reply: &mut Reply) -> Result {
    let [first, last] = [first, last].map(|time| if count == 0 { -1 } else { time.cast_signed() });
    reply.check_room(0)?;
    reply.map(5)?;
    for (name, number) in [
        ("startTimestamp", first),
        ("endTimestamp", last),
        ("samples", count.into()),
        ("size", size.into()),
    ] {
        entry(reply, name)?.integer(number)?;
    }
    let per_sample = if count == 0 { 0.0 } else { size as f32 / count as f32 };
    entry(reply, "bytesPerSample")?.double(per_sample.into())
}

//! Making and changing series and their rules, and removing samples.

use gyre_storage::{Edit, Key};

use super::batch::Batch;
use super::numbers::parse_time;
use super::options::Given;
use super::range_options::{parse_buckets, parse_times};
use super::{Stored, after, existing};
use crate::execution::Call;
use crate::features::types::time_series::value::{Buckets, DeltaOp, Labels, Options};
use crate::wire::config::time_series::ChunkEncoding;
use crate::wire::protocol::{Error, Result};

pub fn create(call: &mut Call) -> Result {
    let (key, given) = (call.key()?, Given::parse(call)?);
    if call.read_to_write(key)?.is_some() {
        return Err(Error::fixed("ERR TSDB: key already exists"));
    }
    make_series(call, key, &given)?;
    call.reply.ok()
}

/// For a key that is absent.
pub fn make_series<'a>(
    call: &mut Call<'a>,
    key: Key<'a>,
    given: &Given,
) -> Result<Edit<'a, Stored>> {
    let (options, mut series) =
        (given.over_defaults(call.context.settings), call.edit_item(key, None)?);
    begin(key, &mut series, (given.encoding, options, given.labels.clone().unwrap_or_default()))?;
    Ok(series)
}

pub fn begin(
    key: Key,
    series: &mut Edit<Stored>,
    made_of: (ChunkEncoding, Options, Labels),
) -> Result {
    let (encoding, options, labels) = made_of;
    make_room(key, series, &labels)?;
    DeltaOp::Create(encoding, options, labels).make(series);
    Ok(())
}

/// The index's copy of the key is charged with the labels.
fn make_room(key: Key, series: &mut Edit<Stored>, labels: &Labels) -> Result {
    series.reserve(labels.memory(key.bytes().len()))?;
    series.change(|_| ()).key_len = key.bytes().len() as u32;
    Ok(())
}

pub fn alter(call: &mut Call) -> Result {
    let (key, given) = (call.key()?, Given::parse(call)?);
    let item = existing(call.read_to_write(key)?)?;
    let mut series = call.edit_item::<Stored>(key, Some(item))?;
    given.labels.iter().try_for_each(|labels| make_room(key, &mut series, labels))?;
    DeltaOp::Alter(given.over(series.options), given.labels).make(&mut series);
    call.reply.ok()
}

/// Opens a series that must exist, and its destinations.
fn open_with_destinations<'a>(
    call: &mut Call<'a>,
    batch: &mut Batch<'a>,
    key: Key<'a>,
) -> Result<usize> {
    let item = existing(call.read_to_write(key)?)?;
    call.txn.lock(key, Some(&item))?;
    let place = batch.open(call, key.bytes())?.ok_or(Error::NO_SUCH_KEY)?;
    batch.open_destinations(call, place).map(|()| place)
}

pub fn del(call: &mut Call) -> Result {
    let (key, (from, to), mut batch) =
        (call.key()?, parse_times(&mut call.args)?, Batch::default());
    let place = open_with_destinations(call, &mut batch, key)?;
    let series = &batch.opened[place].series;
    if batch
        .live_rules(place)
        .any(|nth| series.rules[nth].buckets.of(from).start() < series.oldest())
    {
        return Err(Error::fixed(
            "ERR TSDB: When a series has compactions, deleting samples or compaction buckets beyond the \
             series retention period is not possible",
        ));
    }
    let before = series.samples.len();
    batch.drop_broken_rules(place);
    batch.make(call, place, &DeltaOp::Delete { from, to });
    call.reply.integer(before.saturating_sub(batch.opened[place].series.samples.len()))
}

pub fn createrule(call: &mut Call) -> Result {
    let (keys, has_alignment) = ([call.key()?, call.key()?], call.args.len() == 4);
    let args = after("aggregation", call.args).filter(|_| matches!(call.args.len(), 3 | 4));
    let mut args = args.ok_or_else(|| call.wrong_arity())?;
    let (aggregators, duration) = parse_buckets(&mut args)?;
    let alignment = if has_alignment { args.next().and_then(parse_time) } else { Some(0) };
    let alignment = alignment.ok_or(Error::fixed("ERR TSDB: Couldn't parse alignTimestamp"))?;
    let [aggregator] = aggregators[..] else {
        return Err(Error::fixed("ERR TSDB: CREATERULE requires exactly one aggregation type"));
    };
    let refuse_if = |holds: bool, text| if holds { Err(Error::fixed(text)) } else { Ok(()) };
    let (names, mut batch) = (keys.map(|key| key.bytes()), Batch::default());
    refuse_if(
        names[0] == names[1],
        "ERR TSDB: the source key and destination key should be different",
    )?;
    let source = open_with_destinations(call, &mut batch, keys[0])?;
    refuse_if(
        batch.has_source(call, source)?,
        "ERR TSDB: the source key already has a source rule",
    )?;
    let destination = open_with_destinations(call, &mut batch, keys[1])?;
    let has_rules = batch.live_rules(destination).next().is_some();
    refuse_if(has_rules, "ERR TSDB: the destination key already has a dst rule")?;
    refuse_if(
        batch.has_source(call, destination)?,
        "ERR TSDB: the destination key already has a src rule",
    )?;

    [source, destination].into_iter().for_each(|place| batch.drop_broken_rules(place));
    DeltaOp::SetSource(None).derive(&mut batch.opened[source].series);
    batch.make(
        call,
        source,
        &DeltaOp::AddRule(names[1], aggregator, Buckets { duration, alignment }),
    );
    DeltaOp::SetSource(Some(names[0])).derive(&mut batch.opened[destination].series);
    call.announce(keys[0], "ts.createrule:src");
    call.announce(keys[1], "ts.createrule:dest");
    call.reply.ok()
}

pub fn deleterule(call: &mut Call) -> Result {
    let (keys, mut batch) = ([call.key()?, call.key()?], Batch::default());
    let source = open_with_destinations(call, &mut batch, keys[0])?;
    let rule = batch.opened[source].series.rule_for(keys[1].bytes());
    let destination = rule.and_then(|nth| batch.destination(source, nth));
    let destination =
        destination.ok_or(Error::fixed("ERR TSDB: compaction rule does not exist"))?;
    batch.make(call, source, &DeltaOp::RemoveRule(keys[1].bytes()));
    DeltaOp::SetSource(None).derive(&mut batch.opened[destination].series);
    call.announce(keys[0], "ts.deleterule:src");
    call.announce(keys[1], "ts.deleterule:dest");
    call.reply.ok()
}

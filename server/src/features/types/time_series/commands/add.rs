//! Adding samples.

use gyre_storage::{Edit, Item, Key, hash_slot};

use super::batch::{Batch, reaches_destinations};
use super::manage::{begin, make_series};
use super::numbers::{parse_sample, parse_timestamp};
use super::options::{Given, LABELS_TOO_LONG, policy_after};
use super::{Stored, WRONG_TYPE, after, is_series};
use crate::execution::Call;
use crate::features::types::time_series::value::{
    Buckets, DeltaOp, Labels, Options, Sample, Series, Verdict,
};
use crate::wire::config::time_series::{Compaction, DuplicatePolicy, Named};
use crate::wire::protocol::{Error, Result};

const NOT_SERIES: Error = Error::fixed("ERR TSDB: the key is not a TSDB key");

pub fn add(call: &mut Call) -> Result {
    let (key, time, value) = (call.key()?, call.bytes()?, call.bytes()?);
    let sample = parse_sample(time, value, || call.now())?;
    let Some(item) = call.read_to_write(key)? else { return create_with(call, key, sample) };
    if !is_series(&item) {
        return Err(NOT_SERIES);
    }
    let policy = policy_after("on_duplicate", call.args)?;
    let series = call.edit_item::<Stored>(key, Some(item))?;
    let policy = policy.unwrap_or_else(|| policy_of(call, &series));
    store(call, (key, &item), series, sample, policy)
}

/// Each sample has its own answer, and one that is refused does not stop the others.
pub fn madd(call: &mut Call) -> Result {
    if !call.args.len().is_multiple_of(3) {
        return Err(call.wrong_arity());
    }
    let (mut batch, mut triples, now) =
        (Batch::default(), Vec::with_capacity(call.args.len() / 3), call.now());
    while let (Some(name), Some(time), Some(value)) =
        (call.args.next(), call.args.next(), call.args.next())
    {
        let place = batch.open(call, name)?;
        triples.push(
            parse_sample(time, value, || now).and_then(|it| Ok((place.ok_or(NOT_SERIES)?, it))),
        );
    }
    for place in 0..batch.opened.len() {
        if !batch.opened[place].series.rules.is_empty() {
            // A request of one sample is a command on one key so far.
            let key = batch.opened[place].key;
            call.txn.lock(key, call.txn.peek(key)?.as_ref())?;
            batch.open_destinations(call, place)?;
        }
    }
    // A replica gets the samples key by key. So what rules give a destination goes before its own, here too.
    let mut answers = vec![Ok(0); triples.len()];
    for is_destination in [false, true] {
        for (triple, answer) in triples.iter().zip(&mut answers) {
            match *triple {
                Ok((place, sample))
                    if batch.opened[place].series.source.is_some() == is_destination =>
                {
                    let series = &batch.opened[place].series;
                    let policy = policy_of(call, series);
                    let verdict = series.judge(sample, policy);
                    batch.add(call, place, sample, policy, verdict);
                    *answer = answer_to(sample, verdict);
                }
                Ok(_) => {}
                Err(ref error) => *answer = Err(error.clone()),
            }
        }
    }
    triples
        .iter()
        .flatten()
        .for_each(|&(place, _)| call.announce(batch.opened[place].key, "ts.add"));
    batch.opened.sort_by_key(|opened| opened.series.source.is_some());
    call.reply.array(answers.len())?;
    for answer in answers {
        match answer {
            Ok(time) => call.reply.integer(time)?,
            Err(error) => call.reply.error(&error),
        }
    }
    Ok(())
}

pub fn incrby(call: &mut Call) -> Result {
    increment(call, 1.0)
}

pub fn decrby(call: &mut Call) -> Result {
    increment(call, -1.0)
}

fn increment(call: &mut Call, sign: f64) -> Result {
    let key = call.key()?;
    let item = call.read_to_write(key)?;
    if item.is_some_and(|item| !is_series(&item)) {
        return Err(WRONG_TYPE);
    }
    let step =
        call.double().map_err(|_| Error::fixed("ERR TSDB: invalid increase/decrease value"))?;
    let time =
        after("timestamp", call.args).map_or(&b"*"[..], |mut args| args.next().unwrap_or_default());
    let time = match parse_timestamp(time, || call.now()) {
        Ok(time) => time,
        Err(error) => return refuse(call, error),
    };
    let Some(item) = item else {
        return create_with(call, key, Sample { time, value: 0.0 + sign * step });
    };
    let series = call.edit_item::<Stored>(key, Some(item))?;
    let last = series.samples.last().unwrap_or_default();
    if time < last.time {
        const TEXT: &str =
            "TSDB: timestamp must be equal to or higher than the maximum existing timestamp";
        refuse(call, Error::fixed(TEXT))
    } else if last.value.is_nan() {
        refuse(call, Error::fixed("ERR TSDB: cannot increment/decrement NaN value"))
    } else {
        let sample = Sample { time, value: last.value + sign * step };
        store(call, (key, &item), series, sample, DuplicatePolicy::Last)
    }
}

#[inline]
fn policy_of(call: &Call, series: &Series) -> DuplicatePolicy {
    series.options.duplicate_policy.unwrap_or(call.context.settings.ts_duplicate_policy)
}

#[inline(always)]
fn store<'a>(
    call: &mut Call<'a>,
    (key, item): (Key<'a>, &Item),
    mut series: Edit<'a, Stored>,
    sample: Sample,
    policy: DuplicatePolicy,
) -> Result {
    let verdict = series.judge(sample, policy);
    if reaches_destinations(&series, verdict, sample.time) {
        call.txn.lock(key, Some(item))?;
        let mut batch = Batch::default();
        let place = batch.insert(key, series);
        batch.open_destinations(call, place)?;
        batch.add(call, place, sample, policy, verdict);
    } else if matches!(verdict, Verdict::Appended | Verdict::Inserted) {
        DeltaOp::Add(sample, policy).make(&mut series);
    }
    match answer_to(sample, verdict) {
        Ok(time) => call.reply.integer(time),
        Err(error) => refuse(call, error),
    }
}

#[inline]
fn answer_to(sample: Sample, verdict: Verdict) -> Result<u64> {
    match verdict {
        Verdict::Appended | Verdict::Inserted => Ok(sample.time),
        Verdict::Ignored(last) => Ok(last),
        Verdict::TooOld => Err(Error::fixed("ERR TSDB: Timestamp is older than retention")),
        Verdict::Blocked => Err(Error::fixed(
            "ERR TSDB: Error at upsert, update is not supported when DUPLICATE_POLICY is set to BLOCK \
             mode, or either current or new value is NaN and DUPLICATE_POLICY is MAX/MIN/SUM",
        )),
    }
}

/// Redis passes TS.INCRBY on without the time that it took, so its replicas may refuse what follows.
#[cold]
fn refuse(call: &mut Call, error: Error) -> Result {
    if call.context.is_replay() { call.reply.null() } else { Err(error) }
}

/// Makes a series for its first sample, with the destinations of `ts-compaction-policy`.
#[cold]
fn create_with<'a>(call: &mut Call<'a>, key: Key<'a>, sample: Sample) -> Result {
    let (given, settings) = (Given::parse(call)?, call.context.settings);
    let (labels, mut rules) =
        (given.labels.clone().unwrap_or_default(), Vec::<(Vec<u8>, _)>::new());
    call.txn.lock(key, None)?;
    for compaction in &settings.ts_compaction_policy {
        let name = name_of_destination(key.bytes(), compaction);
        let is_here = !settings.cluster_enabled || hash_slot(&name) == hash_slot(key.bytes());
        let is_new = rules.iter().all(|(other, _)| *other != name);
        if is_here && is_new && call.txn.peek(call.txn.key(call.client.db, &name))?.is_none() {
            create_destination(call, (key.bytes(), &labels), &name, compaction)?;
            rules.push((name, compaction));
        }
    }
    let mut series = make_series(call, key, &given)?;
    for (name, &Compaction { aggregator, duration, alignment, .. }) in rules {
        DeltaOp::AddRule(&name, aggregator, Buckets { duration, alignment }).make(&mut series);
    }
    DeltaOp::Add(sample, DuplicatePolicy::Block).make(&mut series);
    call.reply.integer(sample.time)
}

fn name_of_destination(source: &[u8], rule: &Compaction) -> Vec<u8> {
    let alignment = if rule.alignment > 0 { format!("_{}", rule.alignment) } else { String::new() };
    let suffix =
        format!("_{}_{}{alignment}", rule.aggregator.name().to_ascii_uppercase(), rule.duration);
    [source, suffix.as_bytes()].concat()
}

fn create_destination(
    call: &Call,
    (source, labels): (&[u8], &Labels),
    name: &[u8],
    rule: &Compaction,
) -> Result {
    let (settings, key) = (call.context.settings, call.txn.key(call.client.db, name));
    let (aggregator, duration) =
        (rule.aggregator.name().to_ascii_uppercase(), rule.duration.to_string());
    let own = [(&b"aggregation"[..], aggregator.as_bytes()), (b"time_bucket", duration.as_bytes())];
    let labels = Labels::of(labels.iter().chain(own)).ok_or(LABELS_TOO_LONG)?;
    let options = Options {
        retention: rule.retention,
        chunk_size: settings.ts_chunk_size_bytes,
        ..Options::default()
    };
    let mut series = call.txn.edit::<Stored>(key, None)?;
    begin(key, &mut series, (settings.ts_encoding, options, labels))?;
    DeltaOp::SetSource(Some(source)).derive(&mut series);
    call.announce_nothing(key);
    Ok(())
}

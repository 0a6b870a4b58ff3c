//! The options of a range.

use std::ops::RangeInclusive;

use arrayvec::ArrayVec;

use super::after;
use super::numbers::parse_time;
use crate::features::types::time_series::query::{Aggregation, MOST_AGGREGATORS, Range};
use crate::features::types::time_series::value::{Buckets, LAST_TIME};
use crate::wire::commands::{Args, Entry, Keyword};
use crate::wire::config::time_series::{Aggregator, Named};
use crate::wire::protocol::{Error, Result};

/// Further timestamps of FILTER_BY_TS are passed over, as in Redis.
const MOST_TIMES: usize = 128;

/// The next two arguments. `None` is `-` or `+`.
fn parse_ends(args: &mut Args) -> Result<[Option<u64>; 2]> {
    let mut end = |open: &[u8], error| match args.bytes()? {
        word if word == open => Ok(None),
        word => parse_time(word).map(Some).ok_or(Error::fixed(error)),
    };
    Ok([end(b"-", "ERR TSDB: wrong fromTimestamp")?, end(b"+", "ERR TSDB: wrong toTimestamp")?])
}

pub fn parse_times(args: &mut Args) -> Result<(u64, u64)> {
    parse_ends(args).map(|[from, to]| (from.unwrap_or(0), to.unwrap_or(LAST_TIME)))
}

/// From the two ends on.
pub fn parse(entry: &Entry, mut args: Args, is_reversed: bool) -> Result<Range> {
    let ends = parse_ends(&mut args)?;
    let count = parse_count(args)?;
    let mut aggregation =
        after("aggregation", args).map(|it| parse_aggregation(entry, args, it)).transpose()?;
    if let Some(mut args) = after("align", args) {
        let alignment = parse_alignment(args.next().ok_or_else(|| entry.wrong_arity())?, ends)?;
        let alone = Error::fixed("ERR TSDB: ALIGN parameter can only be used with AGGREGATION");
        let buckets = &mut aggregation.as_mut().ok_or(alone)?.buckets;
        buckets.alignment = alignment?;
    }
    Ok(Range {
        from: ends[0].unwrap_or(0),
        to: ends[1].unwrap_or(LAST_TIME),
        is_reversed,
        wants_latest: after("latest", args).is_some(),
        count,
        values: after("filter_by_value", args).map(parse_values).transpose()?,
        times: after("filter_by_ts", args).map(parse_list_of_times).transpose()?,
        aggregation,
    })
}

fn parse_count(args: Args) -> Result<Option<usize>> {
    let mut found = after("count", args);
    // It is also an aggregator and a reducer.
    for word in ["aggregation", "reduce"] {
        if let Some(count) = found
            && after(word, args).is_some_and(|it| it.next + 1 == count.next)
        {
            found = after("count", count);
        }
    }
    let Some(mut args) = found else { return Ok(None) };
    let text = match (args.len(), args.integer()) {
        (0, _) => "ERR TSDB: COUNT argument is missing",
        (_, Ok(count @ 1..)) => return Ok(Some(usize::try_from(count).unwrap_or(usize::MAX))),
        (_, Ok(_)) => "ERR TSDB: Invalid COUNT value",
        (_, Err(_)) => "ERR TSDB: Couldn't parse COUNT",
    };
    Err(Error::fixed(text))
}

/// The two arguments after AGGREGATION.
pub fn parse_buckets(args: &mut Args) -> Result<(ArrayVec<Aggregator, MOST_AGGREGATORS>, u64)> {
    const UNKNOWN: Error = Error::fixed("ERR TSDB: Unknown aggregation type");
    let (Ok(names), Ok(duration)) = (args.bytes(), args.integer()) else {
        return Err(Error::fixed("ERR TSDB: Couldn't parse AGGREGATION"));
    };
    let mut aggregators = ArrayVec::new();
    for name in names.split(|&byte| byte == b',') {
        if name.is_empty() && !names.is_empty() {
            return Err(Error::fixed("ERR TSDB: Empty aggregation type in list"));
        } else if aggregators.is_full() {
            return Err(Error::fixed("ERR TSDB: Too many aggregation types"));
        }
        aggregators.push(Named::named(name).ok_or(UNKNOWN)?);
    }
    match duration {
        1.. => Ok((aggregators, duration as u64)),
        _ => Err(Error::fixed("ERR TSDB: bucketDuration must be greater than zero")),
    }
}

fn parse_aggregation(entry: &Entry, all: Args, mut own: Args) -> Result<Aggregation> {
    let (aggregators, duration) = parse_buckets(&mut own)?;
    // How many arguments stand between the duration and a word.
    let distance = |args: &Args| args.next.wrapping_sub(own.next + 1);
    let empty = after("empty", all);
    if empty.is_some_and(|it| !matches!(distance(&it), 0 | 2)) {
        return Err(Error::fixed(
            "ERR TSDB: EMPTY flag should be the 3rd or 5th flag after AGGREGATION flag",
        ));
    }
    let offset = match after("buckettimestamp", all) {
        None => 0,
        Some(args) if distance(&args) > 1 => {
            return Err(Error::fixed(
                "ERR TSDB: BUCKETTIMESTAMP flag should be the 3rd or 4th flag after AGGREGATION flag",
            ));
        }
        Some(mut args) => match args.keyword().ok_or_else(|| entry.wrong_arity())?.get() {
            b"start" | b"-" => 0,
            b"mid" | b"~" => duration / 2,
            b"end" | b"+" => duration,
            _ => return Err(Error::fixed("ERR TSDB: unknown BUCKETTIMESTAMP parameter")),
        },
    };
    let buckets = Buckets { duration, alignment: 0 };
    Ok(Aggregation { aggregators, buckets, offset, fills_gaps: empty.is_some() })
}

/// The inner error is for an end that is open, which Redis finds fault with last.
fn parse_alignment(word: &[u8], [from, to]: [Option<u64>; 2]) -> Result<Result<u64>> {
    Ok(match Keyword::new(word).get() {
        b"start" | b"-" => from.ok_or(Error::fixed(
            "ERR TSDB: start alignment can only be used with explicit start timestamp",
        )),
        b"end" | b"+" => to.ok_or(Error::fixed(
            "ERR TSDB: end alignment can only be used with explicit end timestamp",
        )),
        _ => Ok(parse_time(word).ok_or(Error::fixed("ERR TSDB: unknown ALIGN parameter"))?),
    })
}

fn parse_values(mut args: Args) -> Result<RangeInclusive<f64>> {
    if args.len() < 2 {
        return Err(Error::fixed("ERR TSDB: FILTER_BY_VALUE one or more arguments are missing"));
    }
    let mut bound = |error| args.double().map_err(|_| Error::fixed(error));
    Ok(bound("ERR TSDB: Couldn't parse MIN")?..=bound("ERR TSDB: Couldn't parse MAX")?)
}

fn parse_list_of_times(args: Args) -> Result<Vec<u64>> {
    let mut times: Vec<_> = args.map_while(parse_time).take(MOST_TIMES).collect();
    times.sort_unstable();
    match times.is_empty() {
        true => Err(Error::fixed("ERR TSDB: FILTER_BY_TS one or more arguments are missing")),
        false => Ok(times),
    }
}

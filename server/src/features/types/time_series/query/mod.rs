//! Reading series: choosing them by their labels, and reducing their samples to the rows of a reply.

mod aggregation;
mod filter;
mod group;
mod neighbours;
mod range;
mod rows;

use std::ops::ControlFlow;

use self::aggregation::Aggregating;
pub use self::filter::{Filter, Matcher};
pub use self::group::Reduction;
pub use self::range::{Aggregation, MOST_AGGREGATORS, Range};
pub use self::rows::Rows;
use super::value::{Retained, Sample};

/// Adds the rows of a range. `latest` is the bucket that a rule has yet to give the series.
pub fn run(range: &Range, source: Retained, latest: Option<Sample>, rows: &mut Rows) {
    let (times, last) = (range.times_in(source), source.samples.last().map(|last| last.time));
    let latest = latest.filter(|it| {
        times.contains(&it.time) && range.to > 0 && last.is_none_or(|last| it.time > last)
    });
    let mut aggregating = range.aggregation.as_ref().map(|it| Aggregating::new(range, it, source));
    let mut kept = Vec::new();
    let mut take = |run: &[Sample]| {
        if range.has_filters() {
            kept.clear();
            kept.extend(run.iter().filter(|sample| range.keeps(sample)));
        }
        let run = if range.has_filters() { &kept } else { run };
        match &mut aggregating {
            Some(aggregating) => aggregating.add(run, rows),
            None => run.iter().try_for_each(|sample| rows.push(sample.time, [sample.value])),
        }
    };
    let mut take_all = || {
        if range.is_reversed {
            take(latest.as_slice())?;
            source.samples.scan_back(times.clone(), &mut take)
        } else {
            source.samples.scan(times.clone(), &mut take)?;
            take(latest.as_slice())
        }
    };
    if let (ControlFlow::Continue(()), Some(aggregating)) = (take_all(), &mut aggregating) {
        _ = aggregating.finish(rows);
    }
}

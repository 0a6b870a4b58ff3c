//! What TS.RANGE and its kin ask of a series.

use std::ops::RangeInclusive;

use arrayvec::ArrayVec;

use crate::features::types::time_series::value::{Buckets, Retained, Sample};
use crate::wire::config::time_series::Aggregator;

pub const MOST_AGGREGATORS: usize = 16;

#[derive(Clone, Default)]
pub struct Range {
    pub from: u64,
    pub to: u64,
    pub is_reversed: bool,
    pub wants_latest: bool,
    pub count: Option<usize>,
    /// FILTER_BY_TS, in order.
    pub times: Option<Vec<u64>>,
    pub values: Option<RangeInclusive<f64>>,
    pub aggregation: Option<Aggregation>,
}

#[derive(Clone)]
pub struct Aggregation {
    pub aggregators: ArrayVec<Aggregator, MOST_AGGREGATORS>,
    pub buckets: Buckets,
    /// From the start of a bucket to the time that its row has.
    pub offset: u64,
    /// EMPTY.
    pub fills_gaps: bool,
}

impl Aggregation {
    pub fn is_weighted(&self) -> bool {
        self.aggregators.contains(&Aggregator::Twa)
    }
}

impl Range {
    /// The values in a row.
    pub fn width(&self) -> usize {
        self.aggregation.as_ref().map_or(1, |it| it.aggregators.len())
    }

    pub fn has_filters(&self) -> bool {
        self.times.is_some() || self.values.is_some()
    }

    pub fn keeps(&self, sample: &Sample) -> bool {
        self.times.as_ref().is_none_or(|times| times.binary_search(&sample.time).is_ok())
            && self.values.as_ref().is_none_or(|values| values.contains(&sample.value))
    }

    /// The times that are worth reading.
    pub fn times_in(&self, source: Retained) -> RangeInclusive<u64> {
        let times = self.times.as_deref().unwrap_or_default();
        let [from, to] = [(times.first(), self.from), (times.last(), self.to)];
        source.between(*from.0.unwrap_or(&0).max(&from.1), *to.0.unwrap_or(&to.1).min(&to.1))
    }

    /// About how many samples could be decoded in the time that it takes. It stops counting past `most`.
    pub fn work(&self, source: Retained, most: u64) -> u64 {
        const WORK_OF_VALUE: u64 = 16;
        let (samples, times) = (source.samples, self.times_in(source));
        let chunks = samples.chunks_for(&times);
        let count = self.count.map_or(u64::MAX, |count| count as u64);
        let enough = if self.aggregation.is_some() || self.has_filters() { most } else { count };
        let mut read = 0;
        for step in 0..chunks.len() {
            let nth = if self.is_reversed { chunks.end - 1 - step } else { chunks.start + step };
            read += u64::from(samples.extent(nth).count);
            if read > enough.min(most) {
                break;
            }
        }
        let last = samples.last().map_or(0, |last| last.time);
        let span = self.to.min(last).saturating_sub(self.from.max(samples.extent(0).first));
        let rows = match &self.aggregation {
            None => read.min(span + 1),
            Some(it) if !it.fills_gaps => read.min(span / it.buckets.duration + 1),
            // Samples that are filtered out, or not complete yet, make buckets at both ends count.
            Some(it) if self.has_filters() || self.wants_latest => {
                self.to.saturating_sub(self.from) / it.buckets.duration + 1
            }
            Some(it) => span / it.buckets.duration + 1,
        };
        (read + WORK_OF_VALUE * rows.min(count).min(most)) * self.width() as u64
    }
}

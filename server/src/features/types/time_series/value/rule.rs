//! A compaction rule: it aggregates the source's latest bucket, and says what its destination must do.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::accumulator::Accumulator;
use super::sample::{Bucket, Buckets, Sample};
use super::samples::Retained;
use crate::wire::config::time_series::Aggregator;

#[derive(Clone)]
pub struct Rule {
    pub destination: Arc<[u8]>,
    pub buckets: Buckets,
    pub accumulator: Accumulator,
    /// The start of the bucket that it is accumulating.
    pub current: Option<u64>,
    pub has_samples: bool,
}

/// What a change to a source means for a destination.
#[derive(Clone, Copy)]
pub enum Update {
    /// A bucket is complete.
    Close(Sample),
    /// An earlier bucket has another value.
    Revise(Sample),
    Delete {
        from: u64,
        to: u64,
    },
    /// The latest bucket is empty, so the last that was complete before this time is taken back.
    Reopen {
        before: u64,
    },
}

impl Rule {
    pub fn new(destination: &[u8], aggregator: Aggregator, buckets: Buckets) -> Self {
        let (destination, accumulator) = (destination.into(), Accumulator::new(aggregator));
        Self { destination, buckets, accumulator, current: None, has_samples: false }
    }

    /// The bucket that is not complete yet, as it stands.
    pub fn latest(&self) -> Option<Sample> {
        Some(Sample { time: self.current?, value: self.accumulator.result().unwrap_or(0.0) })
    }

    /// Whether a sample of this time would end the current bucket.
    pub fn ends_at(&self, time: u64) -> bool {
        self.current.is_some_and(|start| self.buckets.of(time).start() > start)
    }

    /// Follows a sample that has come after all others.
    pub fn append(&mut self, sample: Sample) -> Option<Update> {
        let (bucket, mut closed) = (self.buckets.of(sample.time), None);
        match self.current {
            None => {
                if let Some(weighted) = self.accumulator.weighted() {
                    (weighted.enters, weighted.leaves) = (bucket.start(), bucket.end);
                }
                self.current = Some(bucket.start());
            }
            Some(time) if bucket.start() > time => {
                self.accumulator.end(sample);
                let value = self.accumulator.result().filter(|_| self.has_samples);
                closed = value.map(|value| Update::Close(Sample { time, value }));
                self.accumulator.begin((bucket.start(), bucket.end), self.has_samples);
                (self.current, self.has_samples) = (Some(bucket.start()), false);
            }
            Some(_) => {}
        }
        self.has_samples |= self.accumulator.add(&[sample]);
        closed
    }

    /// Follows any other sample. `last` is the time of the source's last.
    pub fn revise(&mut self, source: Retained, time: u64, last: u64) -> Option<Update> {
        let bucket = self.buckets.of(time);
        if bucket == self.buckets.of(last) {
            self.accumulate_again(source, bucket);
            return None;
        }
        let value = self.value_of(source, bucket).unwrap_or(0.0);
        Some(Update::Revise(Sample { time: bucket.start(), value }))
    }

    /// Follows the removal of samples. `last` is the time of the source's last before that.
    pub fn delete(&mut self, source: Retained, (from, to): (u64, u64), last: u64) -> Vec<Update> {
        let (latest, mut updates) = (self.buckets.of(last), Vec::new());
        if from < latest.start() {
            // The buckets at both ends are revised if they still have samples, and the rest go.
            let mut survives = |bucket: Bucket| {
                let value = self.value_of(source, bucket);
                let sample = value.map(|value| Sample { time: bucket.start(), value });
                updates.extend(sample.map(Update::Revise));
                value.is_some()
            };
            let (low, high) = (self.buckets.of(from), self.buckets.of(to));
            let first = if survives(low) { low.end } else { low.start() };
            let spared = to >= latest.start() || survives(high);
            let last = high.start().saturating_sub(if spared { self.buckets.duration } else { 0 });
            if first <= last {
                updates.push(Update::Delete { from: first, to: last });
            }
        }
        if from.max(to) >= latest.start() && !self.accumulate_again(source, latest) {
            updates.push(Update::Reopen { before: last });
        }
        updates
    }

    /// Goes back to the bucket of this time, which the destination has given up.
    pub fn reopen(&mut self, source: Retained, time: u64) {
        let start = self.buckets.of(time).start();
        let bucket = Bucket { origin: start as i64, end: start + self.buckets.duration };
        self.current = self.accumulate_again(source, bucket).then_some(start);
    }

    /// Tells whether the bucket has samples.
    fn accumulate_again(&mut self, source: Retained, bucket: Bucket) -> bool {
        let has_samples;
        (self.accumulator, has_samples) = self.accumulate(source, bucket);
        has_samples
    }

    fn value_of(&self, source: Retained, bucket: Bucket) -> Option<f64> {
        let (accumulator, has_samples) = self.accumulate(source, bucket);
        accumulator.result().filter(|_| has_samples)
    }

    /// NaN counts here as it does in Redis, which as a replica does this for itself.
    fn accumulate(&self, source: Retained, bucket: Bucket) -> (Accumulator, bool) {
        let (mut accumulator, start) =
            (Accumulator::new(self.accumulator.aggregator), bucket.start());
        if let Some(weighted) = accumulator.weighted() {
            let before = start.checked_sub(1).map(|to| source.between(0, to));
            weighted.begin((start, bucket.end), before.and_then(|it| source.samples.last_in(it)));
        }
        let mut has_samples = false;
        _ = source.samples.scan(source.between(start, bucket.end - 1), &mut |run| {
            accumulator.add_all(run.iter().copied());
            has_samples = true;
            ControlFlow::Continue(())
        });
        if let Some(weighted) = accumulator.weighted()
            && let Some(next) = source.samples.first_in(source.between(bucket.end, u64::MAX))
        {
            weighted.end(next);
        }
        (accumulator, has_samples)
    }
}

//! Reducing samples, in either order, to a row for each bucket.

use std::ops::ControlFlow::{self, Continue};

use arrayvec::ArrayVec;

use super::neighbours::{Neighbours, estimate, nearest};
use super::range::{Aggregation, MOST_AGGREGATORS, Range};
use super::rows::Rows;
use crate::features::types::time_series::value::{Accumulator, Bucket, Retained, Sample};
use crate::wire::config::time_series::Aggregator;

pub struct Aggregating<'a> {
    range: &'a Range,
    aggregation: &'a Aggregation,
    source: Retained<'a>,
    /// Each with whether it has counted a sample of this bucket.
    accumulators: ArrayVec<(Accumulator, bool), MOST_AGGREGATORS>,
    bucket: Option<Bucket>,
    is_weighted: bool,
    neighbours: Neighbours<'a>,
}

impl<'a> Aggregating<'a> {
    pub fn new(range: &'a Range, aggregation: &'a Aggregation, source: Retained<'a>) -> Self {
        let accumulators = aggregation.aggregators.iter().map(|&it| (Accumulator::new(it), false));
        Self {
            range,
            aggregation,
            source,
            accumulators: accumulators.collect(),
            bucket: None,
            is_weighted: aggregation.is_weighted(),
            neighbours: Neighbours::new(source),
        }
    }

    pub fn add(&mut self, mut run: &[Sample], rows: &mut Rows) -> ControlFlow<()> {
        while let [next, ..] = *run {
            let bucket = match self.bucket {
                Some(bucket) if bucket.has(next.time) => bucket,
                _ => self.move_on(next, rows)?,
            };
            let (within, rest) = run.split_at(run.partition_point(|it| bucket.has(it.time)));
            for (accumulator, has_samples) in &mut self.accumulators {
                *has_samples |= accumulator.add(within);
            }
            run = rest;
        }
        Continue(())
    }

    pub fn finish(&mut self, rows: &mut Rows) -> ControlFlow<()> {
        let Some(last) = self.bucket else { return self.fill_edge(None, None, rows) };
        let (source, is_reversed) = (self.source, self.range.is_reversed);
        for (accumulator, _) in self.accumulators.iter_mut().filter(|(_, has_samples)| *has_samples)
        {
            if let Some(weighted) = accumulator.weighted()
                && let [next] = *nearest::<1>(source, weighted.previous.time, is_reversed)
            {
                weighted.end(next);
            }
        }
        self.close(last, rows)?;
        if last.origin < 0 { Continue(()) } else { self.fill_edge(Some(last), None, rows) }
    }

    /// Goes to the bucket of the `next` sample.
    fn move_on(&mut self, next: Sample, rows: &mut Rows) -> ControlFlow<(), Bucket> {
        let bucket = self.aggregation.buckets.of(next.time);
        let edges = self.edges(bucket.start());
        let edges = (edges.0, edges.1.min(bucket.end));
        if let Some(last) = self.bucket.replace(bucket) {
            self.accumulators.iter_mut().for_each(|(accumulator, _)| accumulator.end(next));
            self.close(last, rows)?;
            if self.aggregation.fills_gaps {
                self.fill(Some(last), Some(bucket), rows)?;
            }
            for (accumulator, has_samples) in &mut self.accumulators {
                accumulator.begin(edges, std::mem::take(has_samples));
            }
        } else if self.is_weighted {
            self.fill_edge(None, Some(bucket), rows)?;
            let lead = nearest::<1>(self.source, next.time, !self.range.is_reversed).pop();
            for weighted in self.accumulators.iter_mut().filter_map(|(it, _)| it.weighted()) {
                weighted.is_reversed = self.range.is_reversed;
                weighted.begin(edges, lead);
            }
        }
        Continue(bucket)
    }

    /// Of the bucket that starts at this time, as far as it is within the range.
    fn edges(&self, start: u64) -> (u64, u64) {
        (start.max(self.range.from), (start + self.aggregation.buckets.duration).min(self.range.to))
    }

    fn close(&mut self, bucket: Bucket, rows: &mut Rows) -> ControlFlow<()> {
        let has_any = self.accumulators.iter().any(|(_, has_samples)| *has_samples);
        if !has_any && !self.aggregation.fills_gaps {
            return Continue(());
        }
        let mut estimated = f64::NAN;
        if self.is_weighted && self.accumulators.iter().any(|(it, has)| !has && is_weighted(it)) {
            let (low, high) = self.edges(bucket.start());
            let before = self.neighbours.around(low).0;
            estimated = estimate((low, high), before, self.neighbours.around(high).1);
        }
        let values = self.accumulators.iter().map(|(accumulator, has_samples)| match has_samples {
            true => accumulator.result().unwrap_or(f64::NAN),
            false => result_of_none(accumulator, estimated),
        });
        rows.push(bucket.start() + self.aggregation.offset, values)
    }

    /// Only a time-weighted average says anything of the buckets before the first sample and after the last.
    fn fill_edge(
        &mut self,
        after: Option<Bucket>,
        before: Option<Bucket>,
        rows: &mut Rows,
    ) -> ControlFlow<()> {
        let is_wanted = self.is_weighted && self.aggregation.fills_gaps;
        if is_wanted { self.fill(after, before, rows) } else { Continue(()) }
    }

    /// Adds the empty buckets between two, in the order of the rows. `None` is an end of the range.
    fn fill(
        &mut self,
        after: Option<Bucket>,
        before: Option<Bucket>,
        rows: &mut Rows,
    ) -> ControlFlow<()> {
        let (&Range { from, to, is_reversed, .. }, buckets) =
            (self.range, self.aggregation.buckets);
        let (earlier, later) = if is_reversed { (before, after) } else { (after, before) };
        let first =
            earlier.map_or_else(|| buckets.of(from).origin.try_into().ok(), |it| Some(it.end));
        let end = later.map_or_else(|| buckets.of(to).end, Bucket::start);
        let Some(first) = first.filter(|&first| first < end) else { return Continue(()) };
        let count = (end - first) / buckets.duration;
        let start_of =
            |nth: u64| first + buckets.duration * if is_reversed { count - 1 - nth } else { nth };
        let mut sides = None;
        if self.is_weighted {
            let around @ ([Some(_), _], [Some(_), _]) =
                self.neighbours.around(start_of(0).max(from))
            else {
                return Continue(());
            };
            sides = Some(around);
        }
        rows.expect(usize::try_from(count).unwrap_or(usize::MAX))?;
        (0..count).map(start_of).try_for_each(|start| {
            let estimated = sides.map_or(f64::NAN, |it| estimate(self.edges(start), it.0, it.1));
            let values = self.accumulators.iter().map(|(it, _)| result_of_none(it, estimated));
            rows.push(start + self.aggregation.offset, values)
        })
    }
}

fn is_weighted(accumulator: &Accumulator) -> bool {
    accumulator.aggregator == Aggregator::Twa
}

fn result_of_none(accumulator: &Accumulator, estimated: f64) -> f64 {
    if is_weighted(accumulator) { estimated } else { accumulator.result_of_none() }
}

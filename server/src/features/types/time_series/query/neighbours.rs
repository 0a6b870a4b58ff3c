//! The samples around a time, from which a time-weighted average is drawn. NaN is passed over.

use std::ops::{ControlFlow, RangeInclusive};

use arrayvec::ArrayVec;

use crate::features::types::time_series::value::{Extent, Retained, Sample, interpolate};

/// The `N` nearest before or after a time, the nearest first.
pub fn nearest<const N: usize>(
    source: Retained,
    time: u64,
    is_before: bool,
) -> ArrayVec<Sample, N> {
    let mut found = ArrayVec::new();
    let mut take = |run: &[Sample]| {
        found.extend(run.iter().copied().filter(is_number).take(found.remaining_capacity()));
        if found.is_full() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    _ = match (is_before, time) {
        (true, 0) => ControlFlow::Continue(()),
        (true, _) => source.samples.scan_back(source.between(0, time - 1), &mut take),
        (false, _) => {
            source.samples.scan(source.between(time.saturating_add(1), u64::MAX), &mut take)
        }
    };
    found
}

fn is_number(sample: &Sample) -> bool {
    !sample.value.is_nan()
}

/// Keeps a chunk decoded, since empty buckets come in the order of their times.
pub struct Neighbours<'a> {
    source: Retained<'a>,
    window: Vec<Sample>,
    /// The times for which the window has the two nearest on both sides.
    covered: Option<RangeInclusive<u64>>,
}

/// Up to two samples, the nearest first.
pub type Side = [Option<Sample>; 2];

impl<'a> Neighbours<'a> {
    pub fn new(source: Retained<'a>) -> Self {
        Self { source, window: Vec::new(), covered: None }
    }

    /// Those before a time, and those from it on.
    pub fn around(&mut self, time: u64) -> (Side, Side) {
        if !self.covered.as_ref().is_some_and(|covered| covered.contains(&time)) {
            self.move_to(time);
        }
        let place = self.window.partition_point(|sample| sample.time < time);
        let at = |nth: usize| self.window.get(nth).copied();
        ([at(place.wrapping_sub(1)), at(place.wrapping_sub(2))], [at(place), at(place + 1)])
    }

    fn move_to(&mut self, time: u64) {
        let (source, nth) = (self.source, self.source.samples.chunk_for(time));
        let Extent { first, last, .. } = source.samples.extent(nth);
        let (before, after) =
            (nearest::<2>(source, first, true), nearest::<2>(source, last, false));
        let start = if before.is_full() { before[0].time + 1 } else { 0 };
        self.covered = Some(start..=if after.is_full() { after[0].time } else { u64::MAX });
        let own = source.samples.decoded(nth).into_iter();
        let own = own.filter(|sample| is_number(sample) && sample.time >= source.oldest);
        self.window = before.into_iter().rev().chain(own).chain(after).collect();
    }
}

/// The average between the edges of a bucket that has no samples. With samples on one side only, the
/// nearest holds for half of the gap to the next.
pub fn estimate((low, high): (u64, u64), before: Side, after: Side) -> f64 {
    match (before, after) {
        ([Some(early), _], [Some(late), _]) => {
            (interpolate([early, late], low).value + interpolate([early, late], high).value) / 2.0
        }
        (_, [Some(near), Some(far)])
            if high.saturating_add((far.time - near.time) / 2) > near.time =>
        {
            near.value
        }
        ([Some(near), Some(far)], _) if near.time + (near.time - far.time) / 2 > low => near.value,
        _ => f64::NAN,
    }
}

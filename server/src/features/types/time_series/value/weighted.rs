//! The time-weighted average of a bucket: the area under the lines between samples, over its duration.

use super::sample::Sample;

/// Samples may come in either order, and "enters" and "leaves" follow that. RDB holds all the fields.
#[derive(Clone, Copy, Default)]
pub struct Weighted {
    pub area: f64,
    pub previous: Sample,
    /// The edges of the bucket.
    pub enters: u64,
    pub leaves: u64,
    /// The times between which there is an area so far.
    pub since: u64,
    pub until: u64,
    /// A sample is known from before the bucket.
    pub has_lead: bool,
    pub count: u64,
    pub is_reversed: bool,
}

/// The milliseconds from one time to another.
pub fn span(from: u64, to: u64) -> f64 {
    if from <= to { (to - from) as f64 } else { -((from - to) as f64) }
}

/// Where the line through two samples is at this time.
pub fn interpolate([early, late]: [Sample; 2], time: u64) -> Sample {
    let rise = span(early.time, time) * (late.value - early.value);
    Sample { time, value: early.value + rise / span(early.time, late.time) }
}

impl Weighted {
    /// Begins a bucket with these edges, after the sample `lead`.
    pub fn begin(&mut self, (low, high): (u64, u64), lead: Option<Sample>) {
        let (enters, leaves) = if self.is_reversed { (high, low) } else { (low, high) };
        let (previous, has_lead) = (lead.unwrap_or_default(), lead.is_some());
        let is_reversed = self.is_reversed;
        *self = Self { enters, leaves, previous, has_lead, is_reversed, ..Self::default() };
    }

    #[inline]
    fn by_time(&self, first: Sample, second: Sample) -> [Sample; 2] {
        if self.is_reversed { [second, first] } else { [first, second] }
    }

    #[inline]
    fn add_area(&mut self, from: Sample, to: Sample) {
        let [early, late] = self.by_time(from, to);
        self.area += (early.value + late.value) * span(early.time, late.time) / 2.0;
    }

    #[inline]
    pub fn push(&mut self, sample: Sample) {
        if self.count > 0 {
            self.add_area(self.previous, sample);
        } else if self.has_lead {
            self.since = self.enters;
            self.add_area(interpolate(self.by_time(self.previous, sample), self.enters), sample);
        } else {
            self.since = sample.time;
        }
        (self.previous, self.until, self.count) = (sample, sample.time, self.count.wrapping_add(1));
    }

    /// Takes in the first sample beyond the bucket.
    pub fn end(&mut self, next: Sample) {
        self.add_area(self.previous, interpolate(self.by_time(self.previous, next), self.leaves));
        self.until = self.leaves;
    }

    pub fn average(&self) -> f64 {
        match self.since.abs_diff(self.until) {
            0 => self.previous.value,
            duration => self.area / duration as f64,
        }
    }
}

//! What an aggregator keeps of a bucket's samples. Each sums in Redis's order, for the same last digit.

use rustc_apfloat::ieee::{Double, X87DoubleExtended};
use rustc_apfloat::{Float, FloatConvert};

use super::sample::Sample;
use super::weighted::Weighted;
use crate::wire::config::time_series::Aggregator::{self, *};

#[derive(Clone)]
pub enum State {
    Extremes {
        min: f64,
        max: f64,
    },
    /// A sum, a count, or the last value.
    Number(f64),
    First(Option<f64>),
    /// Once the sum has overflowed, it holds the mean.
    Mean {
        sum: f64,
        count: f64,
        has_overflowed: bool,
    },
    Moments {
        sum: f64,
        squares: f64,
        count: u64,
    },
    Weighted(Box<Weighted>),
}

#[derive(Clone)]
pub struct Accumulator {
    pub aggregator: Aggregator,
    pub state: State,
}

impl Accumulator {
    #[inline]
    pub fn new(aggregator: Aggregator) -> Self {
        let state = match aggregator {
            Min | Max | Range => State::Extremes { min: f64::MAX, max: f64::MIN },
            Sum | Count | CountNan | CountAll => State::Number(0.0),
            Last => State::Number(f64::NAN),
            First => State::First(None),
            Avg => State::Mean { sum: 0.0, count: 0.0, has_overflowed: false },
            StdP | StdS | VarP | VarS => State::Moments { sum: 0.0, squares: 0.0, count: 0 },
            Twa => State::Weighted(Box::default()),
        };
        Self { aggregator, state }
    }

    pub fn weighted(&mut self) -> Option<&mut Weighted> {
        if let State::Weighted(weighted) = &mut self.state { Some(weighted) } else { None }
    }

    /// Moves on to a bucket with these edges. `had_samples` tells of the one that it leaves.
    #[inline]
    pub fn begin(&mut self, edges: (u64, u64), had_samples: bool) {
        match &mut self.state {
            State::Weighted(weighted) => {
                let lead = Some(weighted.previous).filter(|it| had_samples && !it.value.is_nan());
                weighted.begin(edges, lead);
            }
            // An empty bucket repeats the last value.
            _ if self.aggregator == Last => {}
            _ => *self = Self::new(self.aggregator),
        }
    }

    /// Takes in the first sample beyond the bucket.
    #[inline]
    pub fn end(&mut self, next: Sample) {
        if let Some(weighted) = self.weighted().filter(|_| !next.value.is_nan()) {
            weighted.end(next);
        }
    }

    /// Takes the samples that its aggregator counts, and tells whether there were any.
    #[inline]
    pub fn add(&mut self, run: &[Sample]) -> bool {
        let (counts_nan, counts_numbers) =
            (matches!(self.aggregator, CountNan | CountAll), self.aggregator != CountNan);
        let counts = |it: &Sample| if it.value.is_nan() { counts_nan } else { counts_numbers };
        self.add_all(run.iter().copied().filter(counts));
        run.iter().any(counts)
    }

    /// Takes NaN like any other value.
    #[inline]
    pub fn add_all(&mut self, mut samples: impl Iterator<Item = Sample>) {
        match (&mut self.state, self.aggregator) {
            (State::Extremes { min, max }, aggregator) => {
                let (low, high) =
                    samples.fold((*min, *max), |(low, high), Sample { value, .. }| {
                        (
                            if value < low { value } else { low },
                            if value > high { value } else { high },
                        )
                    });
                *min = if aggregator == Max { *min } else { low };
                *max = if aggregator == Min { *max } else { high };
            }
            (State::Number(sum), Sum) => *sum = samples.fold(*sum, |sum, it| sum + it.value),
            (State::Number(last), Last) => *last = samples.last().map_or(*last, |it| it.value),
            (State::Number(count), _) => *count += samples.count() as f64,
            (State::First(first), _) => *first = first.or_else(|| Some(samples.next()?.value)),
            (State::Mean { sum, count, has_overflowed }, _) => {
                let start = (*sum, *count, *has_overflowed);
                (*sum, *count, *has_overflowed) = samples.fold(start, add_to_mean);
            }
            (State::Moments { sum, squares, count }, _) => {
                (*sum, *squares, *count) = samples.fold((*sum, *squares, *count), |sums, it| {
                    (sums.0 + it.value, sums.1 + it.value * it.value, sums.2.wrapping_add(1))
                });
            }
            (State::Weighted(weighted), _) => samples.for_each(|sample| weighted.push(sample)),
        }
    }

    /// `None` for a mean or a variance of nothing.
    #[inline]
    pub fn result(&self) -> Option<f64> {
        Some(match (&self.state, self.aggregator) {
            (&State::Extremes { min, .. }, Min) => min,
            (&State::Extremes { max, .. }, Max) => max,
            (&State::Extremes { min, max }, _) => max - min,
            (&State::Number(number), _) => number,
            (State::First(first), _) => first.unwrap_or(0.0),
            (State::Mean { count: 0.0, .. } | State::Moments { count: 0, .. }, _) => return None,
            (&State::Mean { sum, has_overflowed: true, .. }, _) => sum,
            (&State::Mean { sum, count, .. }, _) => sum / count,
            (State::Moments { count: 1, .. }, StdS | VarS) => 0.0,
            (&State::Moments { sum, squares, count }, aggregator) => {
                let (count, mean) = (count as f64, sum / count as f64);
                let variance = (squares - 2.0 * sum * sum / count + mean * mean * count) / count;
                let of_sample = variance * count / (count - 1.0);
                match aggregator {
                    VarP => variance,
                    VarS => of_sample,
                    StdP => variance.sqrt(),
                    _ => of_sample.sqrt(),
                }
            }
            (State::Weighted(weighted), _) => weighted.average(),
        })
    }

    /// What stands for a bucket without samples.
    pub fn result_of_none(&self) -> f64 {
        match (&self.state, self.aggregator) {
            (&State::Number(last), Last) => last,
            (State::Number(_), _) => 0.0,
            _ => f64::NAN,
        }
    }
}

#[inline(always)]
fn add_to_mean((sum, count, has_overflowed): (f64, f64, bool), sample: Sample) -> (f64, f64, bool) {
    let (value, count) = (sample.value, count + 1.0);
    if has_overflowed || (sum.abs() > f64::MAX - value.abs() && (sum < 0.0) == (value < 0.0)) {
        (next_mean(sum, value, count, has_overflowed), count, true)
    } else {
        (sum + value, count, false)
    }
}

/// In C's `long double`, as Redis on x86 has it.
#[cold]
fn next_mean(so_far: f64, value: f64, count: f64, is_mean: bool) -> f64 {
    let widen = |number: f64| -> X87DoubleExtended {
        Double::from_bits(number.to_bits().into()).convert(&mut false).value
    };
    let share = (widen(so_far) / widen(count)).value;
    let share = if is_mean { (share * widen(count - 1.0)).value } else { share };
    let mean = (share + (widen(value) / widen(count)).value).value;
    let mean: Double = mean.convert(&mut false).value;
    f64::from_bits(mean.to_bits() as u64)
}

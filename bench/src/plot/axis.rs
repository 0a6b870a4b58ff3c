//! plotters' own axis with chosen ticks cannot label fractions.

use std::ops::Range;

use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};
use plotters::coord::types::RangedCoordf64;

/// A linear axis with chosen ticks.
pub struct Axis {
    range: RangedCoordf64,
    ticks: Vec<f64>,
}

impl Axis {
    pub fn new(range: Range<f64>, ticks: Vec<f64>) -> Self {
        Self { range: range.into(), ticks }
    }
}

impl Ranged for Axis {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, pixels: (i32, i32)) -> i32 {
        self.range.map(value, pixels)
    }

    fn key_points<Hint: KeyPointHint>(&self, _: Hint) -> Vec<f64> {
        self.ticks.clone()
    }

    fn range(&self) -> Range<f64> {
        self.range.range()
    }
}

/// Round numbers, from the last that is at most `least` to the first above `most`.
pub fn ticks_around(least: f64, most: f64) -> Vec<f64> {
    let steps: &[f64] = if most / least > 500.0 { &[1.0] } else { &[1.0, 2.0, 5.0] };
    let decades = (0..=most.log10() as i32 + 1).map(|power| 10_f64.powi(power));
    let all: Vec<_> =
        decades.flat_map(|decade| steps.iter().map(move |step| step * decade)).collect();
    let count_up_to = |limit: f64| all.partition_point(|tick| *tick <= limit);
    all[count_up_to(least) - 1..=count_up_to(most)].to_vec()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_enclose_the_figures() {
        assert_eq!(ticks_around(23.0, 180.0), [20.0, 50.0, 100.0, 200.0]);
        assert_eq!(ticks_around(1.0, 1.0), [1.0, 2.0]);
        assert_eq!(ticks_around(12.0, 10_000.0), [10.0, 100.0, 1e3, 1e4, 1e5]);
    }
}

//! Speed against recall, as EF grows.

use super::results::{Point, Run};
use crate::median::median;

/// In the order of their EFs.
pub struct Curve(pub Vec<Point>);

impl Curve {
    /// Each figure at each EF is the median of the runs, which all have the same EFs.
    pub fn of(runs: &[Run]) -> Self {
        let point = |(nth, first): (usize, &Point)| {
            let middle = |figure: fn(&Point) -> f64| {
                median(runs.iter().map(|run| figure(&run.points[nth])).collect())
                    .unwrap_or_default()
            };
            Point {
                ef: first.ef,
                recall: middle(|it| it.recall),
                queries_per_cpu_second: middle(|it| it.queries_per_cpu_second),
                queries_per_second: middle(|it| it.queries_per_second),
            }
        };
        Self(runs.iter().take(1).flat_map(|run| &run.points).enumerate().map(point).collect())
    }

    /// Queries for each CPU-second where `recall` is first reached, on a logarithmic scale of speed.
    pub fn speed_at(&self, recall: f64) -> Option<f64> {
        let nth = self.0.iter().position(|point| point.recall >= recall)?;
        let above = &self.0[nth];
        let Some(below) = self.0[..nth].last() else { return Some(above.queries_per_cpu_second) };
        let share = (recall - below.recall) / (above.recall - below.recall);
        let (from, to) = (below.queries_per_cpu_second, above.queries_per_cpu_second);
        Some(from * (to / from).powf(share))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn speed(runs: &[&[(f64, f64)]], recall: f64) -> Option<f64> {
        let runs: Vec<_> = runs.iter().map(|points| Run::made_up(1.0, points)).collect();
        Curve::of(&runs).speed_at(recall).map(f64::round)
    }

    #[test]
    fn speed_is_interpolated_geometrically_and_never_extrapolated() {
        let points = [(0.90, 8000.0), (0.94, 2000.0), (0.98, 500.0)];
        let speeds = [0.5, 0.90, 0.92, 0.94, 0.96, 0.98].map(|recall| speed(&[&points], recall));
        assert_eq!(speeds, [8000.0, 8000.0, 4000.0, 2000.0, 1000.0, 500.0].map(Some));
        assert_eq!(speed(&[&points], 0.99), None);
    }

    #[test]
    fn the_first_crossing_counts_when_recall_dips() {
        let points = [(0.9, 400.0), (1.0, 100.0), (0.9, 50.0), (1.0, 10.0)];
        assert_eq!(speed(&[&points], 0.95), Some(200.0));
    }

    #[test]
    fn a_curve_has_the_median_of_each_figure() {
        let runs: [&[_]; 3] = [&[(0.99, 30.0)], &[(0.95, 900.0)], &[(0.5, 10.0)]];
        assert_eq!([0.95, 0.96].map(|recall| speed(&runs, recall)), [Some(30.0), None]);
    }
}

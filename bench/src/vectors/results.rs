//! The result of `vectors`, as its JSON holds it.

use std::fmt;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::Quantization;
use crate::output::grouped;

/// No real speed is outside it, and a logarithmic scale cannot take every number.
const SPEEDS: std::ops::Range<f64> = 1e-6..1e15;

#[derive(Deserialize, Serialize)]
pub struct Report {
    #[serde(flatten)]
    pub setup: Setup,
    pub baseline: String,
    pub rounds: usize,
    pub connections: usize,
    pub server_cpu: usize,
    pub load_cpu: usize,
    pub target_recalls: Vec<f64>,
    pub quantizations: Vec<Contest>,
}

/// What two measurements must share to be comparable.
#[derive(Clone, Copy, Deserialize, PartialEq, Serialize)]
pub struct Setup {
    pub vectors: usize,
    pub queries: usize,
    pub dimensions: usize,
    pub m: u32,
    pub build_ef: u32,
}

/// All servers with one quantization.
#[derive(Deserialize, Serialize)]
pub struct Contest {
    pub quantization: Quantization,
    pub servers: Vec<Entry>,
}

#[derive(Deserialize, Serialize)]
pub struct Entry {
    pub name: String,
    pub runs: Vec<Run>,
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Run {
    pub inserts_per_cpu_second: f64,
    pub inserts_per_second: f64,
    pub bytes_per_vector: f64,
    /// A library has none.
    pub get_p99_ms: Option<f64>,
    pub points: Vec<Point>,
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Point {
    pub ef: u32,
    pub recall: f64,
    pub queries_per_cpu_second: f64,
    pub queries_per_second: f64,
}

impl Report {
    /// For one that comes from a file.
    pub fn check(&self) -> Result<()> {
        ensure!(!self.quantizations.is_empty(), "it has no quantizations");
        for Contest { quantization, servers } in &self.quantizations {
            ensure!(!servers.is_empty(), "{quantization} has no servers");
            servers.iter().try_for_each(|entry| check_runs(&entry.name, &entry.runs))?;
        }
        Ok(())
    }
}

pub(super) fn check_runs(name: &str, runs: &[Run]) -> Result<()> {
    let efs = |run: &Run| run.points.iter().map(|point| point.ef).collect::<Vec<_>>();
    let first = efs(runs.first().with_context(|| format!("{name:?} has no runs"))?);
    ensure!(!first.is_empty(), "{name:?} has no points");
    ensure!(first.is_sorted(), "the EFs of {name:?} do not rise");
    ensure!(runs.iter().all(|run| efs(run) == first), "the runs of {name:?} differ in their EFs");
    let is_plausible = |point: &Point| {
        (0.0..=1.0).contains(&point.recall) && SPEEDS.contains(&point.queries_per_cpu_second)
    };
    let mut points = runs.iter().flat_map(|run| &run.points);
    ensure!(points.all(is_plausible), "{name:?} has a figure out of range");
    Ok(())
}

impl fmt::Display for Setup {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { dimensions, m, build_ef, .. } = self;
        let [vectors, queries] = [self.vectors, self.queries].map(|count| grouped(count as u64));
        write!(out, "{vectors} vectors of {dimensions} dimensions, {queries} queries, ")?;
        write!(out, "M {m}, build EF {build_ef}")
    }
}

#[cfg(test)]
impl Run {
    /// `figure` is its inserts and its bytes, and each point is a recall and a speed.
    pub fn made_up(figure: f64, points: &[(f64, f64)]) -> Self {
        let point = |(ef, &(recall, speed))| Point {
            ef,
            recall,
            queries_per_cpu_second: speed,
            queries_per_second: speed,
        };
        Self {
            inserts_per_cpu_second: figure,
            inserts_per_second: figure,
            bytes_per_vector: figure,
            get_p99_ms: None,
            points: (10..).zip(points).map(point).collect(),
        }
    }
}

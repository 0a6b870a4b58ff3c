//! What the plots need of a result's JSON.

use anyhow::{Result, ensure};
use serde::Deserialize;
use serde_json::Value;

use crate::measure::Latency;
use crate::output::grouped;

/// No real figure comes near it, and the axes cannot take every number.
const LARGEST_FIGURE: f64 = 1e15;

/// A result of `run` is one workload on one server, without a baseline.
#[derive(Deserialize)]
pub struct Results {
    pub baseline: Option<String>,
    pub rounds: usize,
    pub rate: Option<u64>,
    pub workloads: Vec<Contest>,
}

#[derive(Deserialize)]
pub struct Contest {
    pub workload: Workload,
    pub servers: Vec<Entry>,
}

#[derive(Deserialize)]
pub struct Workload {
    pub preset: String,
    connections: u64,
    depth: u64,
    value_size: ValueSize,
    write_share: f64,
}

#[derive(Deserialize)]
struct ValueSize {
    min: u64,
    max: u64,
}

#[derive(Deserialize)]
pub struct Entry {
    pub name: String,
    pub runs: Vec<Run>,
}

#[derive(Deserialize)]
pub struct Run {
    pub requests_per_second: f64,
    pub requests_per_cpu_second: Option<f64>,
    pub latency_us: Latency,
    warnings: Vec<String>,
}

#[derive(Deserialize)]
struct LoneRun {
    workload: Workload,
    rate: Option<u64>,
    #[serde(flatten)]
    run: Run,
}

impl Results {
    pub fn read(report: Value) -> Result<Self> {
        let results = if report.get("workloads").is_some() {
            Self::deserialize(report)?
        } else {
            let LoneRun { workload, rate, run } = LoneRun::deserialize(report)?;
            let servers = vec![Entry { name: String::new(), runs: vec![run] }];
            Self { baseline: None, rounds: 1, rate, workloads: vec![Contest { workload, servers }] }
        };
        ensure!(!results.workloads.is_empty(), "it has no workloads");
        let names = |contest: &Contest| -> Vec<_> {
            contest.servers.iter().map(|server| server.name.clone()).collect()
        };
        for contest in &results.workloads {
            ensure!(!contest.servers.is_empty(), "a workload has no servers");
            ensure!(
                names(contest) == names(&results.workloads[0]),
                "its workloads differ in their servers"
            );
            for Entry { name, runs } in &contest.servers {
                ensure!(!runs.is_empty(), "{name:?} has no runs");
                ensure!(runs.iter().all(Run::is_plausible), "{name:?} has a figure out of range");
            }
        }
        Ok(results)
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.workloads.iter().flat_map(|contest| &contest.servers)
    }

    /// How the figures came about.
    pub fn method(&self) -> String {
        let mut text = match self.rate {
            Some(rate) => format!("At {} requests a second.", grouped(rate)),
            None => "Closed loop.".to_owned(),
        };
        if self.entries().any(Entry::is_flagged) {
            text += " (!) marks warnings.";
        }
        if self.rounds > 1 {
            text += &format!(" Medians of {} rounds.", self.rounds);
        }
        text
    }
}

impl Workload {
    pub fn shape(&self) -> String {
        let Self { connections, depth, value_size: ValueSize { min, max }, .. } = *self;
        let size = match min == max {
            true => grouped(min),
            false => format!("{}–{}", grouped(min), grouped(max)),
        };
        let writes = (self.write_share * 1e6).round() / 1e4;
        format!("{connections} connections, depth {depth}, {size} B values, {writes}% writes")
    }
}

impl Entry {
    pub fn is_flagged(&self) -> bool {
        self.runs.iter().any(|run| !run.warnings.is_empty())
    }
}

impl Run {
    fn is_plausible(&self) -> bool {
        let speeds = self.requests_per_cpu_second.into_iter().chain([self.requests_per_second]);
        speeds.chain(self.latency_us.figures()).all(|it| (0.0..LARGEST_FIGURE).contains(&it))
    }
}

//! `compare`: workloads on several servers, in interleaved rounds.

use std::fmt;

use anyhow::{Context, Result};
use clap::ValueEnum;
use serde::Serialize;

use crate::cli::CompareArgs;
use crate::measure::{self, Measurement};
use crate::median;
use crate::output::{self, Table, or_dash, percent, rounded};
use crate::preset::Preset;
use crate::probe;
use crate::replication::Link;
use crate::server::Arena;
use crate::template::Template;
use crate::workload::Workload;

pub fn execute(args: &CompareArgs) -> Result<()> {
    let (servers, arena) = (&args.servers.templates, args.servers.arena(&args.load.common)?);
    let baseline = args.servers.baseline(args.baseline.as_deref())?;
    let replica_cpu = args.with_replica.then(|| {
        args.servers.require_replicaof()?;
        args.replica.cpu(&arena)
    });
    let replica_cpu = replica_cpu.transpose()?;
    args.idle.map_or(Ok(()), |_| args.servers.require_resp("PING for --idle"))?;
    let asked = if args.workloads.is_empty() { &Preset::STANDARD[..] } else { &args.workloads };
    let presets = Preset::value_variants().iter();
    let workloads: Vec<Workload> = presets
        .filter(|preset| asked.contains(preset))
        .map(|&preset| args.load.shape.apply(preset, &args.load.pace))
        .collect::<Result<_>>()?;
    args.load.plots.prepare()?;

    let mut runs: Vec<Vec<Vec<Measurement>>> =
        workloads.iter().map(|_| servers.iter().map(|_| Vec::new()).collect()).collect();
    for round in 0..args.rounds {
        for (workload, runs) in workloads.iter().zip(&mut runs) {
            // Each server takes its turn at going first, so that drift favours none.
            for nth in (0..servers.len()).map(|turn| (turn + round) % servers.len()) {
                runs[nth].push(run_once(
                    args,
                    &arena,
                    replica_cpu,
                    workload,
                    &servers[nth],
                    round,
                )?);
            }
        }
    }

    let contest = |(workload, runs)| Contest::new(workload, servers, runs, baseline);
    let report = Report {
        baseline: servers[baseline].name.clone(),
        rounds: args.rounds,
        server_cpu: arena.server_cpu,
        load_cpu: arena.load_cpu,
        replica_cpu,
        maxmemory: args.servers.maxmemory,
        rate: args.load.pace.rate,
        workloads: workloads.into_iter().zip(runs).map(contest).collect(),
    };
    output::print(&report, args.load.common.report.json)?;
    args.load.plots.draw(&report)
}

fn run_once(
    args: &CompareArgs,
    arena: &Arena,
    replica_cpu: Option<usize>,
    workload: &Workload,
    server: &Template,
    round: usize,
) -> Result<Measurement> {
    let label =
        format!("round {}/{}, {} on {}", round + 1, args.rounds, workload.preset, server.name);
    let maxmemory = args.servers.maxmemory;
    let run = arena.with_server(server, maxmemory, |primary, rig| {
        let _idle = probe::idle_clients(rig, args.idle.unwrap_or(0))?;
        let fill = || measure::fill(&label, rig, &workload.data, None);
        let measure =
            || measure::measure(&label, rig, workload, &args.load.pace.for_workload(workload));
        let run = match replica_cpu {
            None => fill().and_then(|()| measure()),
            // Before the fill, so that no page is left write-protected by a fork for the sync.
            Some(cpu) => primary.with_replica(server, maxmemory, cpu, |replica| {
                let mut link = Link::establish(primary, replica)?;
                fill().and_then(|()| link.hold_during(measure))
            }),
        }?;
        run.forbid_wrong_replies().map(|()| run)
    });
    let run = run.with_context(|| label.clone())?;
    let speed = or_dash(run.requests_per_cpu_second.map(rounded));
    output::note(format_args!("{label}: {speed} requests/server CPU-second"));
    Ok(run)
}

#[derive(Serialize)]
struct Report {
    baseline: String,
    rounds: usize,
    server_cpu: usize,
    load_cpu: usize,
    replica_cpu: Option<usize>,
    maxmemory: u64,
    rate: Option<u64>,
    workloads: Vec<Contest>,
}

/// All servers on one workload.
#[derive(Serialize)]
struct Contest {
    workload: Workload,
    servers: Vec<Entry>,
}

#[derive(Serialize)]
struct Entry {
    name: String,
    requests_per_cpu_second: Option<Summary>,
    requests_per_second: Option<Summary>,
    /// Some run has warnings.
    flagged: bool,
    runs: Vec<Measurement>,
}

/// One figure over all rounds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
struct Summary {
    median: f64,
    min: f64,
    max: f64,
    /// From the least to the most, as a share of the median.
    spread: f64,
    /// Of this median to the baseline's.
    ratio: Option<f64>,
}

impl Summary {
    fn new(mut values: Vec<f64>, baseline: Option<f64>) -> Option<Self> {
        values.sort_by(f64::total_cmp);
        let (min, max) = (*values.first()?, *values.last()?);
        let median = median::median(values)?;
        let spread = if median > 0.0 { (max - min) / median } else { 0.0 };
        let ratio = baseline.filter(|baseline| *baseline > 0.0).map(|baseline| median / baseline);
        Some(Self { median, min, max, spread, ratio })
    }
}

type Figure = fn(&Measurement) -> Option<f64>;

fn median(runs: &[Measurement], figure: Figure) -> Option<f64> {
    median::median(runs.iter().filter_map(figure).collect())
}

impl Contest {
    fn new(
        workload: Workload,
        servers: &[Template],
        runs: Vec<Vec<Measurement>>,
        baseline: usize,
    ) -> Self {
        let figures: [Figure; 2] =
            [|run| run.requests_per_cpu_second, |run| Some(run.requests_per_second)];
        let figures = figures.map(|figure| (figure, median(&runs[baseline], figure)));
        let entry = |(server, runs): (&Template, Vec<Measurement>)| {
            let [requests_per_cpu_second, requests_per_second] =
                figures.map(|(figure, baseline)| {
                    Summary::new(runs.iter().filter_map(figure).collect(), baseline)
                });
            let flagged = runs.iter().any(|run| !run.warnings.is_empty());
            let name = server.name.clone();
            Entry { name, requests_per_cpu_second, requests_per_second, flagged, runs }
        };
        Self { workload, servers: servers.iter().zip(runs).map(entry).collect() }
    }
}

const HEADINGS: [&str; 11] = [
    "workload",
    "server",
    "requests/CPU-s",
    "spread",
    "ratio",
    "requests/s",
    "ratio",
    "server CPU",
    "load CPU",
    "p50 µs",
    "p99 µs",
];

impl Entry {
    fn row(&self, preset: Preset) -> [String; HEADINGS.len()] {
        let (speed, throughput) = (self.requests_per_cpu_second, self.requests_per_second);
        let ratio = |summary: Option<Summary>| Some(format!("{:.2}×", summary?.ratio?));
        [
            Some(preset.to_string()),
            Some(format!("{}{}", self.name, if self.flagged { " (!)" } else { "" })),
            speed.map(|speed| rounded(speed.median)),
            speed.map(|speed| percent(speed.spread)),
            ratio(speed),
            throughput.map(|throughput| rounded(throughput.median)),
            ratio(throughput),
            median(&self.runs, |run| Some(run.server_cpu_seconds? / run.seconds)).map(percent),
            median(&self.runs, |run| Some(run.generator_cpu_seconds / run.seconds)).map(percent),
            median(&self.runs, |run| Some(run.latency_us.p50)).map(rounded),
            median(&self.runs, |run| Some(run.latency_us.p99)).map(rounded),
        ]
        .map(or_dash)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { baseline, rounds, server_cpu, load_cpu, .. } = self;
        let (mut table, mut flags) = (Table::new(2, HEADINGS), String::new());
        for Contest { workload, servers } in &self.workloads {
            writeln!(out, "{workload}")?;
            for entry in servers {
                table.row(entry.row(workload.preset));
                for (round, run) in (1..).zip(&entry.runs) {
                    for warning in &run.warnings {
                        let (preset, name) = (workload.preset, &entry.name);
                        flags += &format!("(!) round {round}, {preset} on {name}: {warning}\n");
                    }
                }
            }
        }
        write!(out, "medians of {rounds}, ratios to {baseline}, ")?;
        if let Some(cpu) = self.replica_cpu {
            write!(out, "one replica on CPU {cpu}, ")?;
        }
        write!(out, "server on CPU {server_cpu}, load on CPU {load_cpu}\n\n{table}\n{flags}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_summary_has_the_median_the_spread_and_the_ratio() {
        let odd = Summary { median: 20.0, min: 10.0, max: 90.0, spread: 4.0, ratio: Some(2.5) };
        assert_eq!(Summary::new(vec![90.0, 10.0, 20.0], Some(8.0)), Some(odd));
        let even = Summary { median: 2.5, min: 1.0, max: 6.0, spread: 2.0, ratio: None };
        assert_eq!(Summary::new(vec![6.0, 1.0, 3.0, 2.0], Some(0.0)), Some(even));
        assert_eq!(Summary::new(Vec::new(), Some(1.0)), None);
    }
}

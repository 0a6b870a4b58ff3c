//! `run`: one workload on a server that is already running.

use std::fmt;

use anyhow::{Result, ensure};
use serde::Serialize;

use crate::cli::RunArgs;
use crate::load::Rig;
use crate::measure::{self, Latency, Measurement};
use crate::output::{self, Table, grouped, percent, rounded};
use crate::recipes::Recipe;
use crate::reply::Protocol;
use crate::system::{self, CpuClock};
use crate::workload::Workload;

pub fn execute(args: &RunArgs) -> Result<()> {
    let (workload, rig) = (args.load.shape.apply(args.workload, &args.load.pace)?, rig(args)?);
    let (threads, connections) = (rig.threads.len(), workload.connections);
    ensure!(threads <= connections, "--threads {threads} is more than --connections {connections}");
    let recipe = Recipe::of(workload.preset).filter(|_| args.cluster);
    ensure!(
        recipe.is_none_or(|it| it.fits_cluster()),
        "the workload {} has no --cluster",
        workload.preset
    );
    args.load.plots.prepare()?;

    let label = workload.preset.to_string();
    if args.prefill {
        measure::fill(&label, &rig, &workload.data, args.prefill_rate)?;
    }
    let measurement =
        measure::measure(&label, &rig, &workload, &args.load.pace.for_workload(&workload))?;
    let report = Report { workload, threads, rate: args.load.pace.rate, measurement };
    output::print(&report, args.load.common.report.json)?;
    for warning in &report.measurement.warnings {
        output::note(format_args!("warning: {warning}"));
    }
    report.measurement.forbid_wrong_replies()?;
    args.load.plots.draw(&report)
}

fn rig(args: &RunArgs) -> Result<Rig> {
    for &cpu in &args.cpus {
        system::check_cpu("--cpus", cpu)?;
    }
    let mut cpus = args.cpus.iter().copied().cycle();
    let threads = args.threads.unwrap_or(args.cpus.len().max(1));
    let endpoint = args.address.endpoint()?;
    ensure!(!args.cluster || endpoint.protocol == Protocol::Resp, "memcached has no --cluster");
    Ok(Rig {
        endpoint,
        is_cluster: args.cluster,
        threads: (0..threads).map(|_| cpus.next()).collect(),
        backend: args.load.common.backend(),
        timeout: args.load.common.report.timeout,
        server_clock: args.pid.map(CpuClock::of_process).transpose()?,
    })
}

#[derive(Serialize)]
struct Report {
    workload: Workload,
    threads: usize,
    rate: Option<u64>,
    #[serde(flatten)]
    measurement: Measurement,
}

impl Report {
    fn table(&self) -> Table<[String; 2]> {
        let run = &self.measurement;
        let mut table = Table::new(1, ["figure", "value"]);
        let mut row = |name: &str, value| table.row([name.into(), value]);
        row("requests", grouped(run.requests));
        row("requests/s", rounded(run.requests_per_second));
        if let Some((speed, cpu)) = run.requests_per_cpu_second.zip(run.server_cpu_seconds) {
            row("requests/server CPU-second", rounded(speed));
            row("server CPU", percent(cpu / run.seconds));
        }
        row("generator CPU", percent(run.generator_cpu_seconds / run.seconds));
        for (name, micros) in Latency::NAMES.into_iter().zip(run.latency_us.figures()) {
            row(&format!("{name} µs"), format!("{micros:.1}"));
        }
        row("misses", grouped(run.misses));
        row("errors", grouped(run.errors));
        row("wrong replies", grouped(run.wrong));
        if self.rate.is_some() {
            row("due but unsent", grouped(run.unsent));
        }
        table
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Measurement { seconds, io_backend, .. } = &self.measurement;
        let pace = self.rate.map_or("closed loop".into(), |rate| grouped(rate) + " requests/s");
        let threads = if self.threads == 1 { "thread" } else { "threads" };
        writeln!(out, "{}", self.workload)?;
        writeln!(out, "{pace} for {seconds:.2} s, {} {threads} on {io_backend}\n", self.threads)?;
        self.table().fmt(out)
    }
}

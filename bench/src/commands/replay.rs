//! `replay`: the miss ratio of servers on a trace, beside that of ideal caches.

use std::time::Duration;
use std::{fmt, thread};

use anyhow::{Context, Result, anyhow, ensure};
use serde::Serialize;

use crate::cli::ReplayArgs;
use crate::load::Endpoint;
use crate::output::{self, Table, grouped, or_dash};
use crate::replay::{self, Client, Policy, Score, Simulation, Trace};
use crate::server::Server;
use crate::system;
use crate::template::{self, Template};
use crate::workload::ValueSize;

/// A replay that falls further behind `--rate` has seen keys expire early.
const TOLERATED_LAG: Duration = Duration::from_secs(1);

pub fn load(args: &ReplayArgs) -> Result<Trace> {
    let trace = Trace::load(&args.trace, args.requests, &args.sizing());
    let mut trace = trace.with_context(|| format!("cannot use the trace {:?}", args.trace))?;
    args.scenario().apply(&mut trace).map(|()| trace)
}

pub fn execute(args: &ReplayArgs, trace: &Trace) -> Result<()> {
    template::check_names(&args.servers)?;
    args.servers.iter().try_for_each(Template::check_memory_limit)?;
    let simulate = |name, policy| {
        let scores = replay::play(trace, &mut Simulation::new(trace, policy, args.maxmemory));
        scores.map(|scores| Entry::new(name, scores))
    };
    let simulated = [simulate("LRU", Policy::Lru)?, simulate("S3-FIFO", Policy::S3Fifo)?];

    let mut servers = Vec::new();
    if args.servers.is_empty() {
        let endpoint = args.address.endpoint()?;
        servers.push(measure(&endpoint.target.to_string(), &endpoint, args, trace)?);
    }
    for template in &args.servers {
        servers.push(start_and_measure(template, args, trace).context(template.name.clone())?);
    }
    let report = Report {
        requests: trace.requests.len() as u64,
        keys: trace.key_lengths.len() as u64,
        value_size: trace.value_sizes(),
        maxmemory: args.maxmemory,
        servers,
        simulated,
    };
    output::print(&report, args.report.json)
}

/// Client and server take turns, which is several times faster on one CPU than across two.
fn start_and_measure(template: &Template, args: &ReplayArgs, trace: &Trace) -> Result<Entry> {
    let cpu = system::allowed_cpus()?.pop().filter(|_| template.has_one_thread());
    let job = |server: &mut Server| {
        cpu.map_or(Ok(()), system::pin_thread)?;
        measure(&template.name, &server.endpoint, args, trace)
    };
    let run = || Server::with(template, args.maxmemory, cpu, args.report.timeout, job);
    thread::scope(|scope| scope.spawn(run).join()).map_err(|_| anyhow!("the replay panicked"))?
}

fn measure(name: &str, endpoint: &Endpoint, args: &ReplayArgs, trace: &Trace) -> Result<Entry> {
    let mut client = Client::connect(name, trace, endpoint, args.connections, args.report.timeout)?;
    if args.servers.is_empty() {
        client.delete_all()?;
    }
    if args.rate.is_some() {
        client.keep_time();
    }
    let mut entry = Entry::new(name, replay::play(trace, &mut client)?);
    let (findings, lag) = client.finish()?;
    let (wrong, refused) = (findings.wrong, findings.errors);
    let first = wrong.first.unwrap_or_default();
    ensure!(wrong.count == 0, "{} wrong values; the first: {first}", grouped(wrong.count));
    if let Some(first) = refused.first {
        entry
            .warnings
            .push(format!("{} writes refused; the first: {first}", grouped(refused.count)));
    }
    if lag > TOLERATED_LAG {
        entry.warnings.push(format!("fell {lag:.1?} behind --rate"));
    }
    Ok(entry)
}

#[derive(Serialize)]
struct Report {
    requests: u64,
    keys: u64,
    value_size: ValueSize,
    maxmemory: u64,
    servers: Vec<Entry>,
    simulated: [Entry; 2],
}

#[derive(Serialize)]
struct Entry {
    name: String,
    #[serde(flatten)]
    score: Score,
    miss_ratio: Option<f64>,
    second_half_miss_ratio: Option<f64>,
    warnings: Vec<String>,
}

impl Entry {
    fn new(name: &str, [first, second]: [Score; 2]) -> Self {
        let score =
            Score { reads: first.reads + second.reads, misses: first.misses + second.misses };
        Self {
            name: name.into(),
            score,
            miss_ratio: score.miss_ratio(),
            second_half_miss_ratio: second.miss_ratio(),
            warnings: Vec::new(),
        }
    }

    fn row(&self, suffix: &str, baseline: Score) -> [String; 5] {
        let ratio = |ratio: Option<f64>| or_dash(ratio.map(|ratio| format!("{ratio:.4}")));
        let relative = self.score.misses as f64 / baseline.misses as f64;
        [
            format!("{}{suffix}", self.name),
            grouped(self.score.misses),
            ratio(self.miss_ratio),
            or_dash(relative.is_finite().then(|| format!("{relative:.3}×"))),
            ratio(self.second_half_miss_ratio),
        ]
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [requests, keys, limit] = [self.requests, self.keys, self.maxmemory].map(grouped);
        let [_, s3fifo] = &self.simulated;
        let mut table =
            Table::new(1, ["cache", "misses", "miss ratio", "to S3-FIFO", "second half"]);
        for entry in &self.servers {
            table.row(entry.row(if entry.warnings.is_empty() { "" } else { " (!)" }, s3fifo.score));
        }
        for entry in &self.simulated {
            table.row(entry.row(", simulated", s3fifo.score));
        }
        write!(out, "{requests} requests, {keys} keys, values of {} bytes, ", self.value_size)?;
        writeln!(out, "a limit of {limit} bytes\n\n{table}")?;
        for Entry { name, warnings, .. } in &self.servers {
            warnings.iter().try_for_each(|warning| writeln!(out, "(!) {name}: {warning}"))?;
        }
        Ok(())
    }
}

//! What `snapshot`, `stalls`, `sync`, `cluster` and `vectors` share: rounds on fresh servers, and
//! overwrites at a fixed rate.

use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use serde::Serialize;

use crate::cli::TrialArgs;
use crate::load::{self, Extent, Plan, Rig};
use crate::median::median;
use crate::preset::Preset;
use crate::reply::Protocol;
use crate::server::{Arena, Server};
use crate::template::Template;
use crate::traffic::Strings;
use crate::workload::{Dataset, Workload};
use crate::{measure, system};

/// The overwrites run in spells of this length until they are no longer wanted.
const SPELL: Duration = Duration::from_millis(500);

/// Runs `job` for each server once a round, and another server goes first in each round.
/// It is given the round, counted from 0, and a label for messages.
pub fn interleave<R>(
    templates: &[Template],
    rounds: usize,
    job: impl Fn(&Template, usize, &str) -> Result<R>,
) -> Result<Vec<Entry<R>>> {
    let entry = |template: &Template| Entry { name: template.name.clone(), runs: Vec::new() };
    let mut servers: Vec<_> = templates.iter().map(entry).collect();
    for round in 0..rounds {
        for nth in (0..templates.len()).map(|turn| (turn + round) % templates.len()) {
            let label = format!("round {}/{rounds}, {}", round + 1, templates[nth].name);
            servers[nth].runs.push(job(&templates[nth], round, &label).context(label)?);
        }
    }
    Ok(servers)
}

/// Runs `job` on one fresh server at a time, in interleaved rounds.
pub fn run_rounds<R>(
    args: &TrialArgs,
    mut arena: Arena,
    job: impl Fn(&Trial, &mut Server) -> Result<R>,
) -> Result<Report<R>> {
    // One wait may last for a whole save or sync.
    arena.timeout += Duration::from_micros(10) * args.keys;
    let preset = Workload::of(Preset::Write32);
    let data = Dataset { keys: args.keys, value_size: args.value_size, ..preset.data }.checked()?;
    let workload = &Workload { data, connections: 16, depth: 8, ..preset };
    let rate = args.rate;
    let servers = interleave(&args.servers.templates, args.rounds, |template, _, label| {
        arena.with_server(template, args.servers.maxmemory, |server, rig| {
            job(&Trial { template, rig, label, workload, rate }, server)
        })
    })?;
    Ok(Report { data, rate, servers })
}

/// One server in one round.
pub struct Trial<'a> {
    pub template: &'a Template,
    pub rig: &'a Rig,
    label: &'a str,
    workload: &'a Workload,
    rate: u64,
}

impl Trial<'_> {
    pub fn fill(&self, rate: Option<u64>) -> Result<()> {
        measure::fill(self.label, self.rig, &self.workload.data, rate)
    }

    pub fn check_keys(&self, server: &Server, fate: &str) -> Result<()> {
        let (found, keys) = (server.key_count()?, self.workload.data.keys);
        ensure!(found == u64::from(keys), "{found} of {keys} keys {fate}");
        Ok(())
    }

    pub fn beside_overwrites<T: Send>(&self, job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let (rig, Workload { connections, depth, .. }) = (self.rig, *self.workload);
        let extent = Extent::Timed { warmup: Duration::ZERO, duration: SPELL };
        let plan =
            Plan { connections, depth, rate: Some(self.rate), extent, kernel_timestamps: false };
        thread::scope(|scope| {
            let job = scope
                .spawn(|| rig.threads[0].map_or(Ok(()), system::pin_thread).and_then(|()| job()));
            for seed in (0..).take_while(|_| !job.is_finished()) {
                let traffic = |thread| Strings::mixed(Protocol::Resp, self.workload, seed, thread);
                let counts = load::run(self.label, rig, &plan, traffic)?.counts();
                ensure!(counts.errors == 0, "{} overwrites were refused", counts.errors);
            }
            job.join().map_err(|_| anyhow!("the measuring thread panicked"))?
        })
    }
}

#[derive(Serialize)]
pub struct Report<R> {
    #[serde(flatten)]
    pub data: Dataset,
    pub rate: u64,
    pub servers: Vec<Entry<R>>,
}

#[derive(Serialize)]
pub struct Entry<R> {
    pub name: String,
    pub runs: Vec<R>,
}

impl<R> Entry<R> {
    pub fn median(&self, figure: fn(&R) -> f64) -> f64 {
        median(self.runs.iter().map(figure).collect()).unwrap_or_default()
    }

    /// The highest.
    pub fn worst(&self, figure: fn(&R) -> f64) -> f64 {
        self.runs.iter().map(figure).fold(0.0, f64::max)
    }
}

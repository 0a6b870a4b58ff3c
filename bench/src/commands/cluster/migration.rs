//! The time that an atomic slot migration takes, and how long it holds up a client.

use std::fmt;
use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde::Serialize;

use super::task::{Command, Task};
use crate::cli::ClusterArgs;
use crate::commands::trial::{self, Entry};
use crate::load::{self, Rig};
use crate::output::{self, Table, grouped};
use crate::preset::Preset;
use crate::reply::Protocol;
use crate::server::{Arena, Server};
use crate::slots::{Slot, SlotMap};
use crate::traffic::{InSlots, Strings};
use crate::workload::{Dataset, Workload};
use crate::{cluster, measure, probe, wait};

/// Half of the source's. A primary that gave all its slots away would become a replica.
const MOVED: RangeInclusive<Slot> = 0..=4095;
/// One wait lasts for the whole migration.
const TIME_FOR_EACH_KEY: Duration = Duration::from_micros(30);

#[derive(Serialize)]
pub struct Report {
    #[serde(flatten)]
    data: Dataset,
    slots: usize,
    servers: Vec<Entry<Run>>,
}

#[derive(Serialize)]
struct Run {
    command: Command,
    seconds: f64,
    longest_wait_ms: f64,
}

pub fn run(args: &ClusterArgs, arena: &Arena, target_cpu: usize) -> Result<Report> {
    let preset = Workload::of(Preset::Write32).data;
    let data = Dataset { keys: args.keys, value_size: args.value_size, ..preset }.checked()?;
    let (cpus, maxmemory) = ([arena.server_cpu, target_cpu], args.servers.maxmemory);
    let timeout = arena.timeout + TIME_FOR_EACH_KEY * args.keys;
    let servers = trial::interleave(&args.servers.templates, args.rounds, |template, _, label| {
        let run =
            Server::with_nodes(&template.in_cluster_mode(), maxmemory, &cpus, timeout, |nodes| {
                migrate(label, arena, nodes, &data)
            })?;
        output::note(format_args!("{label}: migration in {:.2}s", run.seconds));
        Ok(run)
    })?;
    Ok(Report { data, slots: MOVED.len(), servers })
}

fn migrate(label: &str, arena: &Arena, nodes: &[Server], data: &Dataset) -> Result<Run> {
    let mut clients = cluster::form(nodes, 2)?;
    let clients = clients.first_chunk_mut().context("a migration takes two nodes")?;
    let (source, target) = (&nodes[0], &nodes[1]);
    let (command, rig) = (Command::known_to(&mut clients[1])?, arena.rig(source)?);
    // The keys of other slots are skipped, so the numbers run further than the count.
    let numbers = Dataset { keys: u32::MAX, ..*data };
    let writes = || Strings::filling(Protocol::Resp, &numbers, 0, 1);
    visit_keys(&format!("{label}, filling"), &rig, data, writes)
        .context("cannot fill the source")?;
    let (found, keys) = (source.key_count()?, data.keys);
    ensure!(found == u64::from(keys), "{found} of {keys} keys fit in the source (--maxmemory)");

    let mut time = Duration::ZERO;
    let longest_wait_ms =
        probe::longest_wait(&rig, source.address(), &probe::key_in(MOVED), || {
            let began = Instant::now();
            let task = Task::start(command, clients, MOVED)?;
            wait::until("the target does not own the slots", target.timeout, || {
                task.is_done(clients)?;
                let mut map = SlotMap::default();
                map.update(&clients[1].call("CLUSTER SLOTS")?, &target.address())?;
                time = began.elapsed();
                Ok(map.owns_all(&target.address(), MOVED))
            })?;
            wait::until("the migration is not complete", target.timeout, || task.is_done(clients))
        })?;

    let reads = || Strings::reading(Protocol::Resp, &numbers);
    visit_keys(&format!("{label}, checking"), &arena.rig(target)?, data, reads)
        .context("the target does not have every key")?;
    Ok(Run { command, seconds: time.as_secs_f64(), longest_wait_ms })
}

/// Sends one request for each key of the slots that move.
fn visit_keys(
    label: &str,
    rig: &Rig,
    data: &Dataset,
    traffic: impl Fn() -> Result<Strings> + Sync,
) -> Result<()> {
    let plan = measure::fill_plan(rig, data, None);
    let tally =
        load::run(label, rig, &plan, |_| Ok(InSlots { traffic: traffic()?, slots: MOVED }))?;
    tally.findings.forbid()
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let headings = ["server", "median s", "worst s", "longest wait ms", "worst wait ms"];
        let mut table = Table::new(1, headings);
        for entry in &self.servers {
            table.row([
                entry.name.clone(),
                format!("{:.2}", entry.median(|run| run.seconds)),
                format!("{:.2}", entry.worst(|run| run.seconds)),
                format!("{:.1}", entry.median(|run| run.longest_wait_ms)),
                format!("{:.1}", entry.worst(|run| run.longest_wait_ms)),
            ]);
        }
        write!(out, "migration: {}, in {} slots\n\n{table}", self.data, grouped(self.slots as u64))
    }
}

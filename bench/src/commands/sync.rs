//! `sync`: how long a fresh replica takes to catch up with a primary that is being written to.

use std::time::{Duration, Instant};
use std::{fmt, thread};

use anyhow::Result;
use serde::Serialize;

use super::trial::{self, Report, Trial};
use crate::cli::SyncArgs;
use crate::client::Client;
use crate::output::{self, Table, grouped, rounded};
use crate::replication::Link;
use crate::server::Server;

/// So that the overwrites are under way when the replica attaches.
const LEAD_IN: Duration = Duration::from_millis(200);

pub fn execute(SyncArgs { trial: args, replica }: &SyncArgs) -> Result<()> {
    args.servers.require_replicaof()?;
    let arena = args.servers.arena(&args.common)?;
    let cpu = replica.cpu(&arena)?;
    let report = trial::run_rounds(args, arena, |trial, primary| {
        trial.fill(None)?;
        primary.with_replica(trial.template, args.servers.maxmemory, cpu, |replica| {
            synchronize(trial, primary, replica)
        })
    })?;
    output::print(&report, args.common.report.json)
}

/// Times count from REPLICAOF.
#[derive(Serialize)]
struct Run {
    link_up_seconds: f64,
    caught_up_seconds: f64,
    full_syncs: u64,
    /// A primary that holds its writers back has less to pass on.
    overwrites_per_second: f64,
}

fn synchronize(trial: &Trial, primary: &Server, replica: &Server) -> Result<Run> {
    let run = trial.beside_overwrites(|| {
        let mut client = Client::of(trial.rig)?;
        let mut commands = || client.info("stats")?.number("total_commands_processed");
        thread::sleep(LEAD_IN);
        let (before, began) = (commands()?, Instant::now());
        let mut link = Link::establish(primary, replica)?;
        let link_up_seconds = began.elapsed().as_secs_f64();
        link.catch_up()?;
        let caught_up_seconds = began.elapsed().as_secs_f64();
        Ok(Run {
            link_up_seconds,
            caught_up_seconds,
            overwrites_per_second: commands()?.saturating_sub(before) as f64 / caught_up_seconds,
            full_syncs: link.syncs()?.full,
        })
    })?;
    trial.check_keys(replica, "reached the replica").map(|()| run)
}

impl fmt::Display for Report<Run> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let headings = ["server", "link up s", "caught up s", "most full syncs", "overwrites/s"];
        let mut table = Table::new(1, headings);
        for entry in &self.servers {
            table.row([
                entry.name.clone(),
                format!("{:.2}", entry.median(|run| run.link_up_seconds)),
                format!("{:.2}", entry.median(|run| run.caught_up_seconds)),
                grouped(entry.runs.iter().map(|run| run.full_syncs).max().unwrap_or_default()),
                rounded(entry.median(|run| run.overwrites_per_second)),
            ]);
        }
        let (data, rate) = (&self.data, grouped(self.rate));
        write!(out, "{data}, with {rate} overwrites a second during the sync; medians\n\n{table}")
    }
}

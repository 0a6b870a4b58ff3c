//! `snapshot`: how long saving and loading take, and what a save in the background costs the clients.

use std::time::{Duration, Instant};
use std::{fmt, thread};

use anyhow::Result;
use serde::Serialize;

use super::trial::{self, Report, Trial};
use crate::cli::TrialArgs;
use crate::client::Client;
use crate::interrupt;
use crate::output::{self, Table, grouped, percent};
use crate::probe::longest_get;
use crate::server::Server;

/// So that the memory before a save is that of a server which is being written to.
const LEAD_IN: Duration = Duration::from_secs(2);
const SAMPLE_INTERVAL: Duration = Duration::from_millis(50);

pub fn execute(args: &TrialArgs) -> Result<()> {
    args.servers.require_resp("snapshots")?;
    let report = trial::run_rounds(args, args.servers.arena(&args.common)?, save_and_load)?;
    output::print(&report, args.common.report.json)
}

#[derive(Serialize)]
struct Run {
    save_seconds: f64,
    load_seconds: f64,
    /// As a share of the memory before the save.
    added_memory: f64,
    longest_get_millis: f64,
}

fn save_and_load(trial: &Trial, server: &mut Server) -> Result<Run> {
    let rig = trial.rig;
    trial.fill(None)?;
    let (mut client, began) = (Client::of(rig)?, Instant::now());
    client.expect("SAVE", "+OK")?;
    let save_seconds = began.elapsed().as_secs_f64();
    let server_now = &*server;
    let (added_memory, longest_get_millis) = trial.beside_overwrites(|| {
        let mut client = Client::of(rig)?;
        thread::sleep(LEAD_IN);
        // Reading a process's memory can hold it up, so each figure has a save of its own.
        let added_memory = added_memory(server_now, &mut client)?;
        Ok((added_memory, longest_get(rig, || save_in_background(&mut client, || Ok(())))?))
    })?;
    let load_seconds = server.restart()?.as_secs_f64();
    trial.check_keys(server, "came back")?;
    Ok(Run { save_seconds, load_seconds, added_memory, longest_get_millis })
}

fn added_memory(server: &Server, client: &mut Client) -> Result<f64> {
    let before = server.memory_with_children()?;
    let mut most = before;
    save_in_background(client, || server.memory_with_children().map(|now| most = most.max(now)))?;
    Ok((most - before) as f64 / before as f64)
}

/// Calls `sample` now and then until the save has ended.
pub fn save_in_background(
    client: &mut Client,
    mut sample: impl FnMut() -> Result<()>,
) -> Result<()> {
    client.expect("BGSAVE", "started")?;
    while client.ask("INFO persistence")?.contains("rdb_bgsave_in_progress:1") {
        interrupt::check()?;
        sample()?;
        thread::sleep(SAMPLE_INTERVAL);
    }
    client.expect("INFO persistence", "rdb_last_bgsave_status:ok")
}

impl fmt::Display for Report<Run> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table =
            Table::new(1, ["server", "save s", "load s", "added memory", "longest GET ms"]);
        for entry in &self.servers {
            let median = |figure| entry.median(figure);
            table.row([
                entry.name.clone(),
                format!("{:.2}", median(|run| run.save_seconds)),
                format!("{:.2}", median(|run| run.load_seconds)),
                percent(median(|run| run.added_memory)),
                format!("{:.1}", median(|run| run.longest_get_millis)),
            ]);
        }
        let (data, rate) = (&self.data, grouped(self.rate));
        write!(out, "{data}, with {rate} overwrites a second during BGSAVE; medians\n\n{table}")
    }
}

//! `snapshot`: how long saving and loading take, and what a save in the background costs the clients.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{fmt, thread};

use anyhow::{Result, anyhow};
use serde::Serialize;

use super::trial::{self, Report, Trial};
use crate::cli::TrialArgs;
use crate::client::Client;
use crate::interrupt;
use crate::load::Rig;
use crate::output::{self, Table, grouped, percent};
use crate::server::Server;

/// So that the memory before a save is that of a server which is being written to.
const LEAD_IN: Duration = Duration::from_secs(2);
const PROBE_INTERVAL: Duration = Duration::from_micros(200);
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
    let (mut client, began) = (Client::of(rig)?, Instant::now());
    client.expect("SAVE", "+OK")?;
    let save_seconds = began.elapsed().as_secs_f64();
    let server_now = &*server;
    let (added_memory, longest_get) = trial.beside_overwrites(|| {
        let mut client = Client::of(rig)?;
        thread::sleep(LEAD_IN);
        // Reading a process's memory can hold it up, so each figure has a save of its own.
        Ok((added_memory(server_now, &mut client)?, longest_get(rig, &mut client)?))
    })?;
    let load_seconds = server.restart()?.as_secs_f64();
    trial.check_keys(server, "came back")?;
    let longest_get_millis = 1000.0 * longest_get.as_secs_f64();
    Ok(Run { save_seconds, load_seconds, added_memory, longest_get_millis })
}

fn added_memory(server: &Server, client: &mut Client) -> Result<f64> {
    let before = server.memory_with_children()?;
    let mut most = before;
    save_in_background(client, || server.memory_with_children().map(|now| most = most.max(now)))?;
    Ok((most - before) as f64 / before as f64)
}

fn longest_get(rig: &Rig, client: &mut Client) -> Result<Duration> {
    let is_over = AtomicBool::new(false);
    thread::scope(|scope| {
        let probing = scope.spawn(|| {
            let (mut prober, mut longest) = (Client::of(rig)?, Duration::ZERO);
            while !is_over.load(Relaxed) {
                let began = Instant::now();
                prober.ask("GET key:0000000000000000")?;
                longest = longest.max(began.elapsed());
                thread::sleep(PROBE_INTERVAL);
            }
            Ok(longest)
        });
        thread::sleep(SAMPLE_INTERVAL);
        let saved = save_in_background(client, || Ok(()));
        is_over.store(true, Relaxed);
        saved.and(probing.join().map_err(|_| anyhow!("the probe panicked"))?)
    })
}

/// Calls `sample` now and then until the save has ended.
fn save_in_background(client: &mut Client, mut sample: impl FnMut() -> Result<()>) -> Result<()> {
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

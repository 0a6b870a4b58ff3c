//! `stalls`: the longest wait of a GET while the keyspace grows, is saved, and is flushed.

use std::time::Duration;
use std::{fmt, thread};

use anyhow::Result;
use serde::Serialize;

use super::snapshot::save_in_background;
use super::trial::{self, Report, Trial};
use crate::cli::TrialArgs;
use crate::client::Client;
use crate::output::{self, Table, grouped};
use crate::probe::longest_get;
use crate::server::Server;

/// A server may answer FLUSHALL first, and free the keys afterwards.
const AFTERMATH_PER_KEY: Duration = Duration::from_nanos(600);

pub fn execute(args: &TrialArgs) -> Result<()> {
    args.servers.require_resp("snapshots")?;
    let job = |trial: &Trial, server: &mut Server| grow_save_and_flush(trial, server, args);
    let report = trial::run_rounds(args, args.servers.arena(&args.common)?, job)?;
    output::print(&report, args.common.report.json)
}

/// In milliseconds.
#[derive(Serialize)]
struct Run {
    growing: f64,
    saving: f64,
    flushing: f64,
}

fn grow_save_and_flush(trial: &Trial, server: &Server, args: &TrialArgs) -> Result<Run> {
    let (rig, mut client) = (trial.rig, Client::of(trial.rig)?);
    let growing = longest_get(rig, || trial.fill(Some(args.rate)))?;
    trial.check_keys(server, "were kept")?;
    let saving = longest_get(rig, || save_in_background(&mut client, || Ok(())))?;
    let flushing = longest_get(rig, || {
        client.expect("FLUSHALL ASYNC", "+OK")?;
        thread::sleep(AFTERMATH_PER_KEY * args.keys);
        Ok(())
    })?;
    Ok(Run { growing, saving, flushing })
}

impl fmt::Display for Report<Run> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let figures: [fn(&Run) -> f64; 4] = [
            |run| run.growing,
            |run| run.saving,
            |run| run.flushing,
            |run| run.growing.max(run.saving).max(run.flushing),
        ];
        let mut table = Table::new(1, ["server", "growing", "saving", "flushing", "longest"]);
        for entry in &self.servers {
            let [growing, saving, flushing, longest] =
                figures.map(|figure| format!("{:.1}", entry.median(figure)));
            table.row([entry.name.clone(), growing, saving, flushing, longest]);
        }
        let (data, rate) = (&self.data, grouped(self.rate));
        write!(
            out,
            "{data}, written at {rate} a second; the longest GET in ms, as medians\n\n{table}"
        )
    }
}

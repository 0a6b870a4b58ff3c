//! `memory`: what a key costs, and how many keys fit under a limit.

use std::fmt;

use anyhow::{Context, Result};
use serde::Serialize;

use crate::cli::MemoryArgs;
use crate::output::{self, Table, grouped};
use crate::server::Arena;
use crate::template::Template;
use crate::workload::{Collection, Dataset, Operation};
use crate::{measure, probe};

pub fn execute(args: &MemoryArgs) -> Result<()> {
    let (servers, arena) = (&args.servers.templates, args.servers.arena(&args.common)?);
    servers.iter().try_for_each(Template::check_memory_limit)?;
    if args.sweep.enabled {
        return super::sweep::execute(args, &arena);
    }
    args.idle.map_or(Ok(()), |_| args.servers.require_resp("PING for --idle"))?;
    let hash = |members| Collection { operation: Operation::Hset, members, surplus: 0 };
    let collection = args.fields.map(hash);
    let data = |keys| Dataset {
        keys,
        key_length: args.key_length,
        value_size: args.value_size,
        collection,
    };
    let roomy = Trial { data: data(args.keys).checked()?, maxmemory: args.servers.maxmemory };
    let limited = Trial { data: data(args.writes).checked()?, maxmemory: args.limit };

    let entry = |server: &Template| {
        let idle = args.idle.map(|count| idle_cost(&arena, server, roomy.maxmemory, count));
        let entry =
            Entry::new(server, roomy.run(&arena, server)?, limited.run(&arena, server)?, &roomy);
        Ok(Entry { growth_per_idle_connection: idle.transpose()?, ..entry })
    };
    let servers = servers.iter().map(entry).collect::<Result<_>>()?;
    output::print(&Report { roomy, limited, servers }, args.common.report.json)
}

fn idle_cost(arena: &Arena, template: &Template, maxmemory: u64, count: usize) -> Result<f64> {
    let cost = arena.with_server(template, maxmemory, |server, rig| {
        let empty = server.resident()?;
        let _idle = probe::idle_clients(rig, count)?;
        Ok((server.resident()?.now as f64 - empty.now as f64) / count as f64)
    });
    cost.with_context(|| template.name.clone())
}

/// Keys written once each to a fresh server.
#[derive(Serialize)]
struct Trial {
    #[serde(flatten)]
    data: Dataset,
    maxmemory: u64,
}

#[derive(Serialize)]
struct Outcome {
    keys_left: u64,
    empty_rss: u64,
    rss: u64,
    peak_rss: u64,
}

impl Trial {
    fn run(&self, arena: &Arena, template: &Template) -> Result<Outcome> {
        let label = format!("{} under {} MiB", template.name, mebibytes(self.maxmemory));
        let outcome = arena.with_server(template, self.maxmemory, |server, rig| {
            let empty = server.resident()?;
            measure::fill(&label, rig, &self.data, None)?;
            let (keys_left, full) = (server.key_count()?, server.resident()?);
            Ok(Outcome { keys_left, empty_rss: empty.now, rss: full.now, peak_rss: full.peak })
        });
        outcome.context(label)
    }
}

impl fmt::Display for Trial {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} under a limit of {} MiB", self.data, mebibytes(self.maxmemory))
    }
}

#[derive(Serialize)]
struct Report {
    roomy: Trial,
    limited: Trial,
    servers: Vec<Entry>,
}

#[derive(Serialize)]
struct Entry {
    name: String,
    rss_per_key: f64,
    growth_per_key: f64,
    /// The server does not hold exactly the keys that the two figures above are divided by.
    flagged: bool,
    growth_per_idle_connection: Option<f64>,
    roomy: Outcome,
    limited: Outcome,
}

impl Entry {
    fn new(server: &Template, roomy: Outcome, limited: Outcome, trial: &Trial) -> Self {
        let keys = trial.data.keys;
        Self {
            name: server.name.clone(),
            rss_per_key: roomy.rss as f64 / f64::from(keys),
            growth_per_key: (roomy.rss as f64 - roomy.empty_rss as f64) / f64::from(keys),
            flagged: roomy.keys_left != u64::from(keys),
            growth_per_idle_connection: None,
            roomy,
            limited,
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut roomy = Table::new(1, ["server", "RSS bytes/key", "growth bytes/key", "empty MiB"]);
        let mut limited = Table::new(1, ["server", "keys left", "peak RSS MiB"]);
        for entry in &self.servers {
            let kept = grouped(entry.roomy.keys_left);
            let flag =
                if entry.flagged { format!(" (!) holds {kept} keys") } else { String::new() };
            roomy.row([
                format!("{}{flag}", entry.name),
                format!("{:.1}", entry.rss_per_key),
                format!("{:.1}", entry.growth_per_key),
                mebibytes(entry.roomy.empty_rss),
            ]);
            let Outcome { keys_left, peak_rss, .. } = entry.limited;
            limited.row([entry.name.clone(), grouped(keys_left), mebibytes(peak_rss)]);
        }
        write!(out, "{}\n\n{roomy}\n{}\n\n{limited}", self.roomy, self.limited)?;
        for entry in &self.servers {
            if let Some(bytes) = entry.growth_per_idle_connection {
                write!(out, "\n{}: {bytes:.0} bytes for each idle connection", entry.name)?;
            }
        }
        Ok(())
    }
}

fn mebibytes(bytes: u64) -> String {
    format!("{:.1}", bytes as f64 / f64::from(1 << 20))
}

//! `memory --sweep`: what each type of collection costs at each size.

use std::time::{Duration, Instant};
use std::{fmt, iter, thread};

use anyhow::{Context, Result, ensure};
use serde::Serialize;

use crate::cli::MemoryArgs;
use crate::client::Client;
use crate::collections::{Collections, Kind};
use crate::interrupt;
use crate::output::{self, Table, grouped, or_dash};
use crate::server::Arena;
use crate::template::Template;

const INTERRUPT_INTERVAL: Duration = Duration::from_millis(50);

pub fn execute(args: &MemoryArgs, arena: &Arena) -> Result<()> {
    let (servers, sweep) = (&args.servers.templates, &args.sweep);
    args.servers.require_resp("collections")?;
    ensure!(servers.len() > 1, "--sweep needs a second --server to compare with");
    let baseline = args.servers.baseline(sweep.baseline.as_deref())?;
    let (key_length, member_length) = (args.key_length, sweep.member_length);
    let row = |&members: &u32| {
        let keys = (sweep.total / members).max(1);
        let cell = move |&kind| Collections { kind, members, keys, key_length, member_length };
        sweep.types.iter().map(cell).map(Collections::checked)
    };
    let plan: Vec<_> = sweep.members.iter().flat_map(row).collect::<Result<_>>()?;

    let cell = |data: Collections| {
        let usages = servers.iter().map(|server| measure(args, arena, server, &data));
        Ok(Cell::new(data, usages.collect::<Result<_>>()?, baseline))
    };
    let cells = plan.into_iter().map(cell).collect::<Result<_>>()?;
    output::print(&Report::new(sweep.types.clone(), cells, baseline), args.common.report.json)
}

fn measure(
    args: &MemoryArgs,
    arena: &Arena,
    template: &Template,
    data: &Collections,
) -> Result<Usage> {
    let label = format!("{} of {} on {}", data.kind, grouped(data.members.into()), template.name);
    let usage = arena.with_server(template, args.servers.maxmemory, |server, rig| {
        let empty_rss = server.resident()?.now;
        data.fill(&label, &mut Client::of(rig)?, args.sweep.batch)?;
        let filled = Instant::now();
        while filled.elapsed() < args.sweep.settle {
            interrupt::check()?;
            thread::sleep(INTERRUPT_INTERVAL);
        }
        let (found, keys) = (server.key_count()?, data.keys);
        ensure!(found == u64::from(keys), "it holds {found} of {keys} keys; raise --maxmemory");
        Ok(Usage::new(&template.name, data, empty_rss, server.resident()?.now))
    });
    usage.context(label)
}

/// One server in one cell.
#[derive(Serialize)]
struct Usage {
    name: String,
    empty_rss: u64,
    rss: u64,
    growth_per_member: f64,
    /// Of this growth to the baseline's, if both grew.
    ratio: Option<f64>,
}

impl Usage {
    fn new(name: &str, data: &Collections, empty_rss: u64, rss: u64) -> Self {
        let growth_per_member = (rss as f64 - empty_rss as f64) / data.total() as f64;
        Self { name: name.into(), empty_rss, rss, growth_per_member, ratio: None }
    }

    fn growth(&self) -> Option<f64> {
        (self.rss > self.empty_rss).then(|| (self.rss - self.empty_rss) as f64)
    }
}

#[derive(Serialize)]
struct Cell {
    #[serde(flatten)]
    data: Collections,
    servers: Vec<Usage>,
}

impl Cell {
    fn new(data: Collections, mut servers: Vec<Usage>, baseline: usize) -> Self {
        let baseline = servers[baseline].growth();
        for usage in &mut servers {
            usage.ratio = usage.growth().zip(baseline).map(|(own, baseline)| own / baseline);
        }
        Self { data, servers }
    }
}

/// One server over all cells that have a ratio.
#[derive(Serialize)]
struct Summary {
    name: String,
    worst: Option<Worst>,
    mean: Option<f64>,
}

#[derive(Serialize)]
struct Worst {
    #[serde(rename = "type")]
    kind: Kind,
    members: u32,
    ratio: f64,
}

impl Summary {
    fn new(cells: &[Cell], server: usize) -> Self {
        let rated = |Cell { data, servers }: &Cell| {
            Some(Worst { kind: data.kind, members: data.members, ratio: servers[server].ratio? })
        };
        let rated: Vec<_> = cells.iter().filter_map(rated).collect();
        let sum: f64 = rated.iter().map(|cell| cell.ratio).sum();
        Self {
            name: cells[0].servers[server].name.clone(),
            mean: (!rated.is_empty()).then(|| sum / rated.len() as f64),
            worst: rated.into_iter().max_by(|a, b| a.ratio.total_cmp(&b.ratio)),
        }
    }
}

#[derive(Serialize)]
struct Report {
    baseline: String,
    #[serde(skip)]
    baseline_index: usize,
    types: Vec<Kind>,
    /// Row by row.
    cells: Vec<Cell>,
    servers: Vec<Summary>,
}

impl Report {
    fn new(types: Vec<Kind>, cells: Vec<Cell>, baseline_index: usize) -> Self {
        let servers: Vec<_> =
            (0..cells[0].servers.len()).map(|server| Summary::new(&cells, server)).collect();
        let baseline = servers[baseline_index].name.clone();
        Self { baseline, baseline_index, types, cells, servers }
    }

    fn table(&self, server: usize) -> Table<Vec<String>> {
        let headings = iter::once("members".into()).chain(self.types.iter().map(Kind::to_string));
        let mut table = Table::with_headings(0, Vec::from_iter(headings));
        let text = |cell: &Cell| {
            let (own, baseline) = (&cell.servers[server], &cell.servers[self.baseline_index]);
            let ratio = or_dash(own.ratio.map(|ratio| format!("{ratio:.2}")));
            format!("{ratio} ({:.1} / {:.1})", own.growth_per_member, baseline.growth_per_member)
        };
        for row in self.cells.chunks(self.types.len()) {
            let members = grouped(row[0].data.members.into());
            table.row(iter::once(members).chain(row.iter().map(text)).collect());
        }
        table
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let others = self.servers.iter().enumerate().filter(|(nth, _)| *nth != self.baseline_index);
        for (nth, Summary { name, worst, mean }) in others {
            let baseline = &self.baseline;
            writeln!(
                out,
                "Growth of resident memory, {name} / {baseline} (bytes for each member)"
            )?;
            writeln!(out, "\n{}", self.table(nth))?;
            if let (Some(Worst { kind, members, ratio }), Some(mean)) = (worst, mean) {
                let members = grouped((*members).into());
                writeln!(out, "worst {ratio:.2} ({kind} of {members}), mean {mean:.2}\n")?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn growth_is_compared_with_the_baseline_and_a_cell_without_any_is_left_out() {
        let cell = |(kind, members, own, peer): (Kind, u32, u64, u64)| {
            let keys = 1000 / members;
            let data = Collections { kind, members, keys, key_length: 20, member_length: 10 };
            let servers = vec![
                Usage::new("own", &data, 500, 500 + own),
                Usage::new("peer", &data, 70, 70 + peer),
            ];
            Cell::new(data, servers, 1)
        };
        let cells = [
            (Kind::Hash, 1, 1000, 2000),
            (Kind::List, 1, 3000, 3000),
            (Kind::Hash, 1000, 9000, 3000),
            (Kind::List, 1000, 4000, 0),
        ];
        let report = Report::new(vec![Kind::Hash, Kind::List], cells.map(cell).into(), 1);
        let lines = [
            "Growth of resident memory, own / peer (bytes for each member)",
            "",
            "| members |             hash |             list |",
            "|--------:|-----------------:|-----------------:|",
            "|       1 | 0.50 (1.0 / 2.0) | 1.00 (3.0 / 3.0) |",
            "|   1,000 | 3.00 (9.0 / 3.0) |    - (4.0 / 0.0) |",
            "",
            "worst 3.00 (hash of 1,000), mean 1.50",
        ];
        assert_eq!(report.to_string().trim_end(), lines.join("\n"));
    }
}

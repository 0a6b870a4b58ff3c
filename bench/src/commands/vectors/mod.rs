//! `vectors`: inserts, memory, and speed against recall in a vector set.

mod run;
mod table;

use anyhow::{Result, ensure};
use clap::ValueEnum;

use self::run::Job;
use super::trial;
use crate::cli::VectorsArgs;
use crate::output;
use crate::vectors::reference::Reference;
use crate::vectors::results::{Contest, Entry, Report, Setup};
use crate::vectors::{Quantization, Truth, Vectors};

pub fn execute(args: &VectorsArgs) -> Result<()> {
    args.servers.require_resp("vector sets")?;
    let (servers, arena) = (&args.servers.templates, args.servers.arena(&args.common)?);
    let baseline = args.servers.baseline(args.baseline.as_deref())?;
    let vectors = &Vectors::load(&args.train_file, args.vectors)?;
    let queries = &Vectors::load(&args.query_file, Some(args.queries))?;
    let setup = Setup {
        vectors: vectors.count(),
        queries: queries.count(),
        dimensions: vectors.dimensions(),
        m: args.m,
        build_ef: args.build_ef,
    };
    let reference = args.reference.as_deref().map(|it| Reference::load(it, setup)).transpose()?;
    if let Some(Reference { name, .. }) = &reference {
        ensure!(servers.iter().all(|it| it.name != *name), "--reference and --server name {name}");
    }
    args.plots.prepare()?;
    let truth = &Truth::compute(vectors, queries)?;

    let contest = |&quantization| {
        let entries = trial::interleave(servers, args.rounds, |template, _, label| {
            let label = &format!("{label}, {quantization}");
            arena.with_server(template, args.servers.maxmemory, |server, rig| {
                Job { args, setup, vectors, queries, truth, label, rig }.run(server, quantization)
            })
        })?;
        let entries = entries.into_iter().map(|trial::Entry { name, runs }| Entry { name, runs });
        let reference = reference.as_ref().and_then(|it| it.entry(quantization));
        Ok(Contest { quantization, servers: entries.chain(reference).collect() })
    };
    let asked = Quantization::value_variants().iter().filter(|it| args.quantizations.contains(it));
    let report = Report {
        setup,
        baseline: servers[baseline].name.clone(),
        rounds: args.rounds,
        connections: args.connections,
        server_cpu: arena.server_cpu,
        load_cpu: arena.load_cpu,
        target_recalls: args.recalls.clone(),
        quantizations: asked.map(contest).collect::<Result<_>>()?,
    };
    output::print(&report, args.common.report.json)?;
    args.plots.draw(&report)
}

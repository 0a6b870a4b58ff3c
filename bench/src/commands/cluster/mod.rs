//! `cluster`: how long a failover and an atomic slot migration take.

mod failover;
mod migration;
mod task;

use std::fmt;

use anyhow::{Result, ensure};
use serde::Serialize;

use crate::cli::{ClusterArgs, ClusterTrial};
use crate::output;

pub fn execute(args: &ClusterArgs) -> Result<()> {
    args.servers.require_resp("cluster mode")?;
    let has_tls = args.servers.templates.iter().any(|template| template.has_tls());
    ensure!(!has_tls, "cluster starts no servers with TLS");
    let arena = args.servers.arena(&args.common)?;
    let second_cpu = args.replica.cpu(&arena)?;
    let wants = |trial| args.trials.contains(&trial);
    let failover = wants(ClusterTrial::Failover).then(|| failover::run(args, &arena, second_cpu));
    let failover = failover.transpose()?;
    let migration =
        wants(ClusterTrial::Migration).then(|| migration::run(args, &arena, second_cpu));
    output::print(&Report { failover, migration: migration.transpose()? }, args.common.report.json)
}

#[derive(Serialize)]
struct Report {
    failover: Option<failover::Report>,
    migration: Option<migration::Report>,
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.failover.iter().try_for_each(|report| writeln!(out, "{report}"))?;
        self.migration.iter().try_for_each(|report| writeln!(out, "{report}"))
    }
}

//! The time from the death of a primary until its replica takes a write.

use std::time::{Duration, Instant};
use std::{fmt, thread};

use anyhow::{Result, bail, ensure};
use serde::Serialize;

use crate::cli::ClusterArgs;
use crate::commands::trial::{self, Entry};
use crate::frame::Frame;
use crate::output::{self, Table, grouped};
use crate::replication::Link;
use crate::server::{Arena, Server};
use crate::slots::Redirect;
use crate::{cluster, probe, wait};

const PRIMARIES: usize = 3;
/// Redis holds another election four node timeouts after one that failed, or after four seconds.
const NODE_TIMEOUTS_ALLOWED: u32 = 6;

#[derive(Serialize)]
pub struct Report {
    node_timeout_ms: u64,
    servers: Vec<Entry<Run>>,
}

#[derive(Serialize)]
struct Run {
    /// The server that was killed, counted from 0 in the order of their slots.
    primary: usize,
    seconds: f64,
}

pub fn run(args: &ClusterArgs, arena: &Arena, replica_cpu: usize) -> Result<Report> {
    let node_timeout_ms = args.node_timeout.as_millis() as u64;
    let cpus = [[arena.server_cpu; PRIMARIES], [replica_cpu; PRIMARIES]].concat();
    let timeout = arena.timeout + NODE_TIMEOUTS_ALLOWED * args.node_timeout;
    let servers =
        trial::interleave(&args.servers.templates, args.rounds, |template, round, label| {
            let flag = format!("--cluster-node-timeout {node_timeout_ms}");
            let template = template.in_cluster_mode().with_flags(&flag);
            // The primaries need not be alike: one may also lead the cluster's consensus.
            let primary = round % PRIMARIES;
            let time =
                Server::with_nodes(&template, args.servers.maxmemory, &cpus, timeout, |nodes| {
                    fail_over(nodes, primary, args.node_timeout)
                })?;
            output::note(format_args!("{label}: failover in {time:.2?}"));
            Ok(Run { primary, seconds: time.as_secs_f64() })
        })?;
    Ok(Report { node_timeout_ms, servers })
}

fn fail_over(nodes: &mut [Server], victim: usize, node_timeout: Duration) -> Result<Duration> {
    let mut clients = cluster::form(nodes, PRIMARIES)?;
    let key = |primary| probe::key_in(cluster::share(primary, PRIMARIES));
    for primary in 0..PRIMARIES {
        clients[primary].expect(&format!("SET {} before", key(primary)), "+OK")?;
        Link::between(&nodes[primary], &nodes[PRIMARIES + primary])?.catch_up()?;
    }
    // In this time every node hears from every other, so that none is still learning of the rest.
    thread::sleep(node_timeout);

    let (successor, write) =
        (&mut clients[PRIMARIES + victim], format!("SET {} after GET", key(victim)));
    let began = Instant::now();
    nodes[victim].kill()?;
    wait::until("the replica takes no writes", nodes[victim].timeout, || {
        match successor.call(&write)? {
            Frame::Error(error) if Redirect::parse(&error)?.is_some() => Ok(false),
            reply @ Frame::Error(_) => bail!("{write} got {}", reply.describe()),
            old => {
                let found = old.describe();
                ensure!(
                    old.text() == Some("before"),
                    "the successor lost a write, and had {found}"
                );
                Ok(true)
            }
        }
    })?;
    Ok(began.elapsed())
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut table = Table::new(1, ["server", "median s", "worst s"]);
        for entry in &self.servers {
            table.row([
                entry.name.clone(),
                format!("{:.2}", entry.median(|run| run.seconds)),
                format!("{:.2}", entry.worst(|run| run.seconds)),
            ]);
        }
        let timeout = grouped(self.node_timeout_ms);
        write!(
            out,
            "failover: from SIGKILL to a write, with a node timeout of {timeout} ms\n\n{table}"
        )
    }
}

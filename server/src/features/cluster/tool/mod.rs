//! `gyre cluster`: showing a cluster, and moving its slots with atomic migrations.

pub mod nodes;

use std::ffi::OsString;
use std::io::{self, Write};
use std::thread;
use std::time::{Duration, Instant};

use gyre_control::Slots;

use self::nodes::{Move, Node};
use crate::services::remote::{Access, Client};
use crate::wire::config::{Endpoint, cluster_command};

const POLL: Duration = Duration::from_millis(20);
const PROGRESS_EVERY: Duration = Duration::from_secs(2);

macro_rules! say {
    ($($words:tt)*) => { writeln!(io::stdout(), $($words)*)? };
}

pub fn run(args: impl Iterator<Item = OsString>) -> io::Result<()> {
    let matches = cluster_command().bin_name("gyre cluster").get_matches_from(args);
    let (job, matches) = matches.subcommand().expect("one is required");
    let text = |name: &str| matches.get_one::<String>(name).cloned();
    let (host, port) =
        (text("host").unwrap_or_default(), matches.get_one("port").copied().unwrap_or_default());
    let seed = Endpoint::new(host.as_bytes(), port)
        .ok_or_else(|| fault("--host is no host name or address"))?;
    let access = Access::new(matches, None, None)?;

    let mut seed = Client::connect(&seed, &access)?;
    let lines = seed.call(["CLUSTER", "NODES"])?.concat();
    let nodes =
        nodes::parse(&lines).ok_or_else(|| fault("the reply to CLUSTER NODES is malformed"))?;
    let moves = match job {
        "status" => return status(&mut seed, &nodes, &access),
        "rebalance" => rebalancing(&nodes)?,
        _ => draining(&nodes, &text("node").unwrap_or_default())?,
    };
    if moves.is_empty() {
        say!("There is nothing to move.");
    }
    for (nth, Move { slots, from, to }) in moves.iter().enumerate() {
        let from = from.map_or("no node".to_owned(), |from| nodes[from].endpoint.to_string());
        say!(
            "[{}/{}] {} slots from {from} to {}: {slots}",
            nth + 1,
            moves.len(),
            slots.len(),
            nodes[*to].endpoint
        );
        if !matches.get_flag("dry-run") {
            carry_out(&moves[nth], &mut Client::connect(&nodes[*to].endpoint, &access)?)?;
        }
    }
    Ok(())
}

fn fault(cause: impl Into<String>) -> io::Error {
    io::Error::other(cause.into())
}

/// The files are read as the server reads its own.
fn primaries(nodes: &[Node]) -> io::Result<Vec<usize>> {
    let all = (0..nodes.len()).filter(|&nth| nodes[nth].primary.is_none());
    match all.clone().map(|nth| &nodes[nth]).find(|node| node.is_down && !node.slots.is_empty()) {
        Some(node) => Err(fault(format!(
            "{} has slots and is down; bring it back, or forget it",
            node.endpoint
        ))),
        None => Ok(all.filter(|&nth| !nodes[nth].is_down).collect()),
    }
}

fn unassigned(nodes: &[Node]) -> Slots {
    nodes.iter().fold(Slots::all(), |left, node| left.without(&node.slots))
}

fn rebalancing(nodes: &[Node]) -> io::Result<Vec<Move>> {
    Ok(nodes::plan(nodes, &primaries(nodes)?, &[], unassigned(nodes)))
}

fn draining(nodes: &[Node], name: &str) -> io::Result<Vec<Move>> {
    let is_named = |node: &Node| {
        Some(&node.endpoint) == Endpoint::parse(name).as_ref()
            || (!name.is_empty() && node.id.starts_with(name))
    };
    let giver = match Vec::from_iter((0..nodes.len()).filter(|&nth| is_named(&nodes[nth])))[..] {
        [giver] => giver,
        [] => return Err(fault(format!("no node has the id or the address {name:?}"))),
        _ => return Err(fault(format!("several nodes have an id that starts with {name:?}"))),
    };
    let mut takers = primaries(nodes)?;
    takers.retain(|&nth| nth != giver);
    // A primary without slots may be one that was drained before.
    if takers.iter().any(|&nth| !nodes[nth].slots.is_empty()) {
        takers.retain(|&nth| !nodes[nth].slots.is_empty());
    }
    match &nodes[giver].slots {
        slots if slots.is_empty() => Ok(Vec::new()),
        _ if takers.is_empty() => Err(fault("there is no other primary to take its slots")),
        _ => Ok(nodes::plan(nodes, &takers, &[giver], Slots::default())),
    }
}

fn carry_out(Move { slots, from, .. }: &Move, target: &mut Client) -> io::Result<()> {
    let ends: Vec<_> =
        slots.ranges().flat_map(|it| [it.start().to_string(), it.end().to_string()]).collect();
    let with_slots =
        |words: &'static [&str]| words.iter().copied().chain(ends.iter().map(String::as_str));
    if from.is_none() {
        return target.call(with_slots(&["CLUSTER", "ADDSLOTSRANGE"])).map(drop);
    }
    let count_keys = |target: &mut Client| {
        io::Result::Ok(target.call(["DBSIZE"])?.concat().parse().unwrap_or(0_u64))
    };
    let (began, before, mut shown) = (Instant::now(), count_keys(target)?, Duration::ZERO);
    let id = target.call(with_slots(&["CLUSTER", "MIGRATION", "IMPORT"]))?.concat();
    loop {
        let status = target.call(["CLUSTER", "MIGRATION", "STATUS", "ID", &id])?;
        let field =
            |name| status.chunks_exact(2).find(|pair| pair[0] == name).map_or("", |pair| &pair[1]);
        let (keys, seconds) =
            (count_keys(target)?.saturating_sub(before), began.elapsed().as_secs_f64());
        match field("state") {
            "completed" => {
                say!(
                    "  moved about {keys} keys in {seconds:.1} s, with a pause of {} ms",
                    field("write_pause_ms")
                );
                return Ok(());
            }
            "canceled" | "" => {
                return Err(fault(
                    "the migration was cancelled, and its slots stay where they were",
                ));
            }
            "failed" => {
                return Err(fault(format!(
                    "the slots stay where they were, since {}",
                    field("last_error")
                )));
            }
            _ if began.elapsed() >= shown + PROGRESS_EVERY => {
                shown = began.elapsed();
                say!("  about {keys} keys after {seconds:.0} s");
            }
            _ => thread::sleep(POLL),
        }
    }
}

/// Fails if the cluster is down.
fn status(seed: &mut Client, nodes: &[Node], access: &Access) -> io::Result<()> {
    // A failover group refuses it.
    let info = seed.call(["CLUSTER", "INFO"]).unwrap_or_default().concat();
    let field = |name| {
        info.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':')).unwrap_or_default()
    };
    let width = nodes.iter().map(|node| node.endpoint.to_string().len()).max().unwrap_or(0);
    say!(
        "{:8}  {:width$}  {:7}  {:6}  {:5}  {:>10}  slots",
        "node",
        "address",
        "role",
        "raft",
        "state",
        "keys"
    );
    for primary in nodes.iter().filter(|node| node.primary.is_none()) {
        let replicas = nodes.iter().filter(|node| node.primary.as_ref() == Some(&primary.id));
        for Node { id, endpoint, primary, is_down, slots } in [primary].into_iter().chain(replicas)
        {
            let keys = (!is_down).then(|| Client::connect(endpoint, access)?.call(["DBSIZE"]));
            let keys = keys.and_then(Result::ok).map_or("?".to_owned(), |reply| reply.concat());
            let raft = match field("cluster_raft_voters") {
                _ if field("cluster_raft_leader") == id => "leader",
                voters if voters.contains(id) => "voter",
                _ => "",
            };
            let role = if primary.is_none() { "primary" } else { "replica" };
            let (address, state) = (endpoint.to_string(), if *is_down { "down" } else { "up" });
            let slots =
                if slots.is_empty() { String::new() } else { format!("{} ({slots})", slots.len()) };
            let line = format!(
                "{id:8.8}  {address:width$}  {role:7}  {raft:6}  {state:5}  {keys:>10}  {slots}"
            );
            say!("{}", line.trim_end());
        }
    }
    match (field("cluster_state"), unassigned(nodes).len()) {
        ("fail", _) if field("cluster_has_lease") == "0" => {
            Err(fault("the cluster is down: this node cannot reach a majority of the voters"))
        }
        ("fail", 0) => Err(fault(
            "the cluster is down: a primary has failed, and no replica has taken its place",
        )),
        ("fail", count) => Err(fault(format!(
            "the cluster is down: {count} slots have no node; gyre cluster rebalance assigns them"
        ))),
        _ => Ok(()),
    }
}

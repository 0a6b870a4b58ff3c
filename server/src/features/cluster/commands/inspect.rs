//! The subcommands that describe the cluster.

use std::fmt::Write;

use gyre_control::{Id, Mark, Member, Shard, Slots};

use super::members::ask;
use super::{members_view, node, view};
use crate::base::clock;
use crate::base::sync::lock;
use crate::execution::Call;
use crate::features::cluster::handle::{Request, View, host_of, port_of};
use crate::wire::config::EndpointType;
use crate::wire::protocol::{Error, Result};

pub fn myid(call: &mut Call) -> Result {
    call.reply.bulk(members_view(call.context)?.id.to_string())
}

pub fn myshardid(call: &mut Call) -> Result {
    let view = view(call.context)?;
    call.reply.bulk(view.topology.members.get(&view.id).map_or(view.id, |it| it.shard).to_string())
}

pub fn count_failure_reports(call: &mut Call) -> Result {
    let view = view(call.context)?;
    let id = node(call.bytes()?, &view, "Unknown node ")?;
    call.reply.flag(view.topology.members[&id].has_failed || view.unreachable.contains(&id))
}

pub fn info(call: &mut Call) -> Result {
    let (view, map) = (view(call.context)?, &call.context.services.slot_map);
    let (topology, figures) = (&view.topology, *lock(&map.figures));
    let slots_where = |test: &dyn Fn(Id) -> bool| {
        topology
            .shards
            .values()
            .filter(|it| test(it.primary))
            .map(|it| it.slots.len())
            .sum::<usize>()
    };
    let has_failed = |id| topology.members[&id].has_failed;
    let (assigned, failed) = (slots_where(&|_| true), slots_where(&has_failed));
    let suspect = slots_where(&|id| view.unreachable.contains(&id) && !has_failed(id));
    let voters =
        topology.nodes().filter(|(_, it)| topology.is_voter(it)).map(|(id, _)| id.to_string());
    let fields: [(&str, &dyn std::fmt::Display); 17] = [
        ("cluster_state", &if map.is_up(clock::uptime()) { "ok" } else { "fail" }),
        ("cluster_slots_assigned", &assigned),
        ("cluster_slots_ok", &(assigned - failed - suspect)),
        ("cluster_slots_pfail", &suspect),
        ("cluster_slots_fail", &failed),
        ("cluster_known_nodes", &topology.nodes().count()),
        ("cluster_size", &topology.shards.values().filter(|it| !it.slots.is_empty()).count()),
        ("cluster_current_epoch", &topology.epoch),
        ("cluster_my_epoch", &topology.shard_of(view.id).map_or(0, |shard| shard.epoch)),
        ("cluster_stats_messages_sent", &figures.bus_messages[0]),
        ("cluster_stats_messages_received", &figures.bus_messages[1]),
        ("total_cluster_links_buffer_limit_exceeded", &figures.overflowed_links),
        ("cluster_slot_migration_active_tasks", &figures.migrations[0]),
        ("cluster_has_lease", &u8::from(map.has_lease(clock::uptime()))),
        ("cluster_raft_term", &view.term),
        ("cluster_raft_leader", &view.leader.map(|id| id.to_string()).unwrap_or_default()),
        ("cluster_raft_voters", &voters.collect::<Vec<_>>().join(",")),
    ];
    call.reply.verbatim(fields.map(|(name, value)| format!("{name}:{value}\r\n")).concat())
}

/// A node that has met no other does not know its address, but its client has just used one.
pub fn ip_of(call: &Call, view: &View, id: Id) -> String {
    let reached = || call.client.handle.local_address.parse::<std::net::SocketAddr>().ok();
    match &*view.topology.members[&id].description.ip {
        "" if id == view.id => {
            reached().map(|address| address.ip().to_string()).unwrap_or_default()
        }
        ip => ip.to_owned(),
    }
}

fn endpoint_of(call: &Call, view: &View, id: Id) -> String {
    match call.context.settings.cluster_preferred_endpoint_type {
        EndpointType::Ip => ip_of(call, view, id),
        _ => host_of(&view.topology.members[&id].description, call.context.settings).to_owned(),
    }
}

fn line(call: &Call, view: &View, (id, member): (Id, &Member)) -> String {
    let (node, shard) = (&member.description, &view.topology.shards[&member.shard]);
    let (is_own, is_primary) = (id == view.id, shard.primary == id);
    let is_down = !is_own && (member.has_failed || view.unreachable.contains(&id));
    let flags = [
        (is_own, "myself"),
        (is_primary, "master"),
        (!is_primary, "slave"),
        (is_down && !member.has_failed, "fail?"),
        (is_down && member.has_failed, "fail"),
        (!node.may_fail_over, "nofailover"),
    ];
    let flags: Vec<_> =
        flags.into_iter().filter_map(|(holds, flag)| holds.then_some(flag)).collect();
    let mut line = format!(
        "{id} {}:{}@{}{}{} {} {} 0 {} {} {}",
        ip_of(call, view, id),
        port_of(node, call.client.handle.is_tls),
        node.bus_port,
        if node.hostname.is_empty() { "" } else { "," },
        node.hostname,
        flags.join(","),
        if is_primary { "-".to_owned() } else { shard.primary.to_string() },
        if is_own || is_down { 0 } else { clock::millis(clock::wall()) },
        shard.epoch,
        if is_down { "disconnected" } else { "connected" },
    );
    if is_primary && !shard.slots.is_empty() {
        let _ = write!(line, " {}", shard.slots);
    }
    for (slot, mark) in shard.marks.iter().filter(|_| is_own && is_primary) {
        let arrow = if matches!(mark, Mark::Migrating(_)) { "->-" } else { "-<-" };
        let _ = write!(line, " [{slot}{arrow}{}]", view.topology.shards[&mark.shard()].primary);
    }
    line
}

pub fn nodes(call: &mut Call) -> Result {
    let view = members_view(call.context)?;
    let lines: String = view.topology.nodes().map(|node| line(call, &view, node) + "\n").collect();
    call.reply.verbatim(lines)
}

pub fn replicas(call: &mut Call) -> Result {
    let view = view(call.context)?;
    let id = node(call.bytes()?, &view, "Unknown node ")?;
    view.topology.led_by(id).ok_or(Error::fixed("ERR The specified node is not a master"))?;
    let replicas = view.topology.replicas_of(view.topology.members[&id].shard);
    let lines: Vec<_> = replicas.map(|node| line(call, &view, node)).collect();
    call.reply.bulks(lines)
}

/// Its primary first.
fn members_of(view: &View, (id, shard): (&Id, &Shard), with_failed: bool) -> Vec<Id> {
    let replicas = view.topology.replicas_of(*id).filter(|(_, it)| with_failed || !it.has_failed);
    [shard.primary].into_iter().chain(replicas.map(|(id, _)| id)).collect()
}

pub fn slots(call: &mut Call) -> Result {
    let (view, kind) = (view(call.context)?, call.context.settings.cluster_preferred_endpoint_type);
    let shards: Vec<_> =
        view.topology.shards.iter().map(|it| (&it.1.slots, members_of(&view, it, false))).collect();
    let ranges =
        shards.iter().flat_map(|(slots, nodes)| Slots::ranges(slots).map(move |it| (it, nodes)));
    let mut ranges: Vec<_> = ranges.collect();
    ranges.sort_by_key(|(range, _)| *range.start());
    call.reply.array(ranges.len())?;
    for (range, nodes) in ranges {
        call.reply.array(2 + nodes.len())?;
        call.reply.integer(*range.start()).and(call.reply.integer(*range.end()))?;
        for &id in nodes {
            let (node, ip, endpoint) = (
                &view.topology.members[&id].description,
                ip_of(call, &view, id),
                endpoint_of(call, &view, id),
            );
            let (port, reply) = (port_of(node, call.client.handle.is_tls), &mut call.reply);
            reply.array(4)?;
            reply.bulk_or_null(
                Some(endpoint.as_bytes()).filter(|_| kind != EndpointType::Unknown),
            )?;
            reply.integer(port).and(reply.bulk(id.to_string()))?;
            let others = [
                ("ip", &ip, EndpointType::Ip),
                ("hostname", &node.hostname, EndpointType::Hostname),
            ];
            let others =
                others.iter().filter(|(_, name, its_kind)| *its_kind != kind && !name.is_empty());
            reply.map(others.clone().count())?;
            others.into_iter().try_for_each(|(field, name, _)| reply.field(field)?.bulk(name))?;
        }
    }
    Ok(())
}

pub fn shards(call: &mut Call) -> Result {
    let view = view(call.context)?;
    let mut shards: Vec<_> = view.topology.shards.iter().collect();
    shards.sort_by_key(|(_, shard)| shard.slots.first().unwrap_or(u16::MAX));
    call.reply.array(shards.len())?;
    for (id, shard) in shards {
        call.reply.map(2)?;
        call.reply.field("slots")?.array(2 * shard.slots.ranges().len())?;
        for range in shard.slots.ranges() {
            call.reply.integer(*range.start()).and(call.reply.integer(*range.end()))?;
        }
        let nodes = members_of(&view, (id, shard), true);
        call.reply.field("nodes")?.array(nodes.len())?;
        nodes.into_iter().try_for_each(|node| describe(call, &view, node, shard))?;
    }
    Ok(())
}

/// Only the leader hears how far the others are, so their offsets are 0.
fn describe(call: &mut Call, view: &View, id: Id, shard: &Shard) -> Result {
    let (member, ip, endpoint) =
        (&view.topology.members[&id], ip_of(call, view, id), endpoint_of(call, view, id));
    let (node, reply) = (&member.description, &mut call.reply);
    let ports = [("port", node.port), ("tls-port", node.tls_port)]
        .into_iter()
        .filter(|(_, port)| *port > 0);
    reply.map(6 + ports.clone().count() + usize::from(!node.hostname.is_empty()))?;
    reply.field("id")?.bulk(id.to_string())?;
    ports.into_iter().try_for_each(|(name, port)| reply.field(name)?.integer(port))?;
    reply.field("ip")?.bulk(ip)?;
    reply.field("endpoint")?.bulk(endpoint)?;
    if !node.hostname.is_empty() {
        reply.field("hostname")?.bulk(&node.hostname)?;
    }
    reply.field("role")?.bulk(if shard.primary == id { "master" } else { "replica" })?;
    let offset = if id == view.id { call.context.services.replication.backlog.end() } else { 0 };
    reply.field("replication-offset")?.integer(offset)?;
    reply.field("health")?.bulk(if member.has_failed { "fail" } else { "online" })
}

pub fn links(call: &mut Call) -> Result {
    let links = ask(call, Request::Links)?;
    call.reply.array(links.len())?;
    links.into_iter().try_for_each(|link| {
        let reply = &mut call.reply;
        reply.map(6)?;
        reply.field("direction")?.bulk(if link.is_outbound { "to" } else { "from" })?;
        reply.field("node")?.bulk(link.node.to_string())?;
        reply.field("create-time")?.integer(clock::millis(link.created_at))?;
        reply.field("events")?.bulk(if link.unsent > 0 { "rw" } else { "r" })?;
        reply.field("send-buffer-allocated")?.integer(link.unsent)?;
        reply.field("send-buffer-used")?.integer(link.unsent)
    })
}

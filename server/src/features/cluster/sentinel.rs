//! What Sentinel's clients ask and listen for, answered by each node of a failover group.

use std::sync::Arc;

use gyre_control::{Change, Id, Member, Topology};

use super::commands::{finish, ip_of, propose};
use super::handle::{Cluster, View, port_of};
use crate::base::clock;
use crate::client::Topic;
use crate::execution::{Call, Command, Family};
use crate::features::help::HELP;
use crate::services::pubsub::PubSub;
use crate::services::push::Pusher;
use crate::wire::commands::Flag::{Admin, Loading, Stale};
use crate::wire::config::{EndpointType, Settings};
use crate::wire::protocol::{Error, Result};

pub const FAMILY: Family = Family::new(
    "sentinel",
    &[],
    &[Command::container("sentinel", SUBCOMMANDS)
        .doc("", "Answers as Sentinel does, in a failover group.")],
)
.title("Failover groups");

const fn showing(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    Command::new(name, arity, handler).flags(&[Loading, Stale])
}

const SUBCOMMANDS: &[Command] = &[
    showing("ckquorum", 3, ckquorum)
        .doc("group", "Says whether a failover could be agreed on now."),
    Command::new("failover", 3, failover)
        .doc("group", "Promotes a replica, without losing a write.")
        .flags(&[Admin, Stale]),
    showing("get-master-addr-by-name", 3, address)
        .doc("group", "Returns the host and port of the primary."),
    showing("master", 3, |call| {
        named(call).and_then(|view| describe(call, &view, primary(&view.topology), "master"))
    })
    .doc("group", "Describes the primary."),
    showing("masters", 2, masters).doc("", "The same, as a list of one."),
    showing("myid", 2, |call| group(call).and_then(|view| call.reply.bulk(view.id.to_string())))
        .doc("", "Returns this node's id."),
    showing("replicas", 3, replicas).doc("group", "Describes the replicas."),
    showing("sentinels", 3, sentinels)
        .doc("group", "Describes the other nodes, which all answer as this one does."),
    showing("slaves", 3, replicas).doc("group", "The same as REPLICAS."),
    HELP,
];

fn group(call: &Call) -> Result<Arc<View>> {
    let is_grouped = !call.context.settings.failover_group.is_empty();
    let view = is_grouped.then(|| call.context.services.features.get::<Cluster>().view());
    view.flatten().ok_or(Error::fixed("ERR This instance is in no failover-group"))
}

fn named(call: &mut Call) -> Result<Arc<View>> {
    let (view, name) = (group(call)?, call.bytes()?);
    let is_its_name = name == call.context.settings.failover_group.as_bytes();
    is_its_name.then_some(view).ok_or(Error::fixed("ERR No such master with that name"))
}

fn primary(topology: &Topology) -> Id {
    topology.shards.values().next().map(|shard| shard.primary).unwrap_or_default()
}

/// Without it, the group may have another primary by now.
fn has_lease(call: &Call) -> bool {
    call.context.services.slot_map.has_lease(clock::uptime())
}

fn hostname<'a>(member: &'a Member, settings: &Settings) -> Option<&'a str> {
    let is_wanted = settings.cluster_preferred_endpoint_type == EndpointType::Hostname;
    Some(&*member.description.hostname).filter(|name| is_wanted && !name.is_empty())
}

fn endpoint(call: &Call, view: &View, id: Id) -> (String, u16) {
    let member = &view.topology.members[&id];
    let host = hostname(member, call.context.settings)
        .map_or_else(|| ip_of(call, view, id), str::to_owned);
    (host, port_of(&member.description, call.client.handle.is_tls))
}

/// With a null, clients ask the next node.
fn address(call: &mut Call) -> Result {
    group(call)?;
    let Some(view) = named(call).ok().filter(|_| has_lease(call)) else {
        return call.reply.null_array();
    };
    let (host, port) = endpoint(call, &view, primary(&view.topology));
    call.reply.bulks([host, port.to_string()])
}

fn describe(call: &mut Call, view: &View, id: Id, role: &str) -> Result {
    let (topology, (host, port), settings) =
        (&view.topology, endpoint(call, view, id), call.context.settings);
    let is_down = topology.members[&id].has_failed || (role == "master" && !has_lease(call));
    let (others, (primary_host, primary_port)) =
        (topology.nodes().count() - 1, endpoint(call, view, primary(topology)));
    let mut fields = vec![
        (
            "name",
            if role == "master" {
                settings.failover_group.clone()
            } else {
                format!("{host}:{port}")
            },
        ),
        ("ip", host),
        ("port", port.to_string()),
        ("runid", id.to_string()),
        ("flags", if is_down { format!("s_down,{role},disconnected") } else { role.to_owned() }),
        ("down-after-milliseconds", settings.cluster_node_timeout.as_millis().to_string()),
    ];
    fields.extend(match role {
        "master" => vec![
            ("role-reported", role.to_owned()),
            ("config-epoch", topology.epoch.to_string()),
            ("num-slaves", others.to_string()),
            ("num-other-sentinels", others.to_string()),
            ("quorum", (topology.voter_count() / 2 + 1).to_string()),
        ],
        "slave" => vec![
            ("role-reported", role.to_owned()),
            ("master-link-status", if is_down { "err" } else { "ok" }.to_owned()),
            ("master-host", primary_host),
            ("master-port", primary_port.to_string()),
        ],
        _ => Vec::new(),
    });
    call.reply.map(fields.len())?;
    fields.into_iter().try_for_each(|(name, value)| call.reply.field(name)?.bulk(value))
}

fn describe_all_but(call: &mut Call, view: &View, left_out: Id, role: &str) -> Result {
    let nodes = view.topology.nodes().map(|(id, _)| id).filter(|&id| id != left_out);
    call.reply.array(nodes.clone().count())?;
    nodes.into_iter().try_for_each(|id| describe(call, view, id, role))
}

fn masters(call: &mut Call) -> Result {
    let view = group(call)?;
    call.reply.array(1).and_then(|()| describe(call, &view, primary(&view.topology), "master"))
}

fn replicas(call: &mut Call) -> Result {
    named(call).and_then(|view| describe_all_but(call, &view, primary(&view.topology), "slave"))
}

fn sentinels(call: &mut Call) -> Result {
    named(call).and_then(|view| describe_all_but(call, &view, view.id, "sentinel"))
}

fn ckquorum(call: &mut Call) -> Result {
    let usable = named(call)?.topology.nodes().filter(|(_, member)| !member.has_failed).count();
    match has_lease(call) {
        true => call.reply.simple(format!(
            "OK {usable} usable Sentinels. Quorum and failover authorization can be reached"
        )),
        false => Err(Error::fixed("NOQUORUM This node cannot reach a majority of the voters")),
    }
}

fn failover(call: &mut Call) -> Result {
    let view = named(call)?;
    let make = || {
        let (topology, primary) = (&view.topology, primary(&view.topology));
        if topology.shards.values().any(|shard| shard.failover.is_some()) {
            return Err(Error::fixed("INPROG Failover already in progress"));
        }
        let is_fit = |(id, it): &(Id, &Member)| {
            *id != primary
                && it.description.may_fail_over
                && !it.has_failed
                && !view.unreachable.contains(id)
        };
        let (node, _) = topology
            .nodes()
            .find(is_fit)
            .ok_or(Error::fixed("NOGOODSLAVE No suitable replica to promote"))?;
        Ok(vec![Change::TakeOver { node, is_forced: topology.members[&primary].has_failed }])
    };
    finish(propose(call.client, call.context, make)?).and_then(|()| call.reply.ok())
}

/// Tells this node's subscribers of a new primary.
pub fn announce(old: &Topology, new: &Topology, pubsub: &PubSub, pusher: Pusher) {
    let Some(group) = new.group.as_ref().filter(|_| primary(old) != primary(new)) else { return };
    let [from, to] = [old, new].map(|topology| {
        let member = &topology.members[&primary(topology)];
        let host = hostname(member, pusher.settings).unwrap_or(&member.description.ip);
        format!("{host} {}", port_of(&member.description, pusher.settings.tls_replication))
    });
    pubsub.deliver(
        Topic::Channel,
        b"+switch-master",
        format!("{group} {from} {to}").as_bytes(),
        pusher,
    );
}

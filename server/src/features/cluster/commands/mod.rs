//! CLUSTER, and the commands with which a client says where it wants to be served.

mod changes;
mod inspect;
mod members;
mod migration;
mod scan;
mod slot_keys;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use gyre_control::{Id, SLOTS, Slots};

pub(super) use self::changes::{finish, propose};
pub(super) use self::inspect::ip_of;
use super::handle::{Cluster, View};
use crate::execution::{Call, Command, Context, Family};
use crate::features::help::HELP;
use crate::wire::commands::Flag::{
    self, Admin, Fast, Loading, NoAsyncLoading, NoScript, Readonly, Stale, Write,
};
use crate::wire::commands::Tip::{SpecialRequest, SpecialResponse, ToAllShards, VaryingOutput};
use crate::wire::commands::{Args, Category, Extent, KeyFlag, KeySpec};
use crate::wire::protocol::{Error, Result, parse_integer};

pub const FAMILY: Family = Family::new("cluster", &[], COMMANDS).title("Cluster mode");

const COMMANDS: &[Command] = &[
    Command::container("cluster", SUBCOMMANDS).doc("", "Shows and changes the cluster."),
    Command::new("clusterscan", -2, scan::clusterscan)
        .doc(
            "position [MATCH pattern] [COUNT count] [TYPE type] [SLOT slot]",
            "Walks the keys of all nodes from 0 back to 0. Each position is sent where it would be as a key.",
        )
        .flags(&[Readonly])
        .categories(&[Category::Keyspace])
        .tips(&[VaryingOutput, SpecialRequest, SpecialResponse])
        .keys(&[KeySpec::new(1, Extent::Optional(scan::routed_cursor), 1, &[KeyFlag::NotKey])])
        .has_undeclared_keys(),
    Command::new("trimslots", -5, slot_keys::trim)
        .doc("RANGES count first last [first last ...]", "Removes any keys of slots that this node does not serve, while all other commands wait.")
        .flags(&[Write])
        .categories(&[Category::Keyspace, Category::Dangerous])
        .event("del")
        .has_undeclared_keys(),
    Command::new("asking", 1, asking)
        .doc("", "Lets the next command use a slot that is being imported.")
        .flags(&[Fast])
        .categories(&[Category::Connection]),
    Command::new("readonly", 1, |call| read_replicas(call, true))
        .doc("", "Lets this client read from a replica.")
        .flags(&[Loading, Stale, Fast])
        .categories(&[Category::Connection]),
    Command::new("readwrite", 1, |call| read_replicas(call, false))
        .doc("", "Takes READONLY back.")
        .flags(&[Loading, Stale, Fast])
        .categories(&[Category::Connection]),
];

const CHANGES: &[Flag] = &[Admin, Stale, NoAsyncLoading];

const fn showing(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    Command::new(name, arity, handler).flags(&[Loading, Stale])
}

/// One that is a change to the topology and no more. A MULTI of such is one entry of the log.
const fn changing(name: &'static str, arity: i32) -> Command {
    Command::compound(name, arity, changes::alone).together(changes::together).flags(CHANGES)
}

const SUBCOMMANDS: &[Command] = &[
    changing("addslots", -3).doc("slot [slot ...]", "Gives this node slots that no node has."),
    changing("addslotsrange", -4).doc("first last [first last ...]", "The same for ranges."),
    changing("bumpepoch", 2)
        .doc("", "Gives this node the highest epoch. It decides nothing, since the log does.")
        .tips(&[VaryingOutput]),
    Command::new("cancelslotmigrations", 2, migration::cancel_exports)
        .doc("", "Cancels the atomic migrations away from this node, as in Valkey.")
        .flags(CHANGES),
    showing("count-failure-reports", 3, inspect::count_failure_reports)
        .doc("node", "Returns 1 if gossip or the leader holds a node to be down, and else 0.")
        .flags(&[Admin])
        .tips(&[VaryingOutput]),
    Command::new("countkeysinslot", 3, slot_keys::count)
        .doc("slot", "Counts this node's keys of a slot.")
        .flags(&[Stale]),
    changing("delslots", -3).doc("slot [slot ...]", "Takes slots from whichever nodes have them."),
    changing("delslotsrange", -4).doc("first last [first last ...]", "The same for ranges."),
    changing("failover", -2)
        .doc("[FORCE | TAKEOVER]", "Has this replica take the place of its primary."),
    Command::new("flushslot", -3, slot_keys::flush)
        .doc("slot [SYNC | ASYNC]", "Removes this node's keys of a slot, while all other commands wait.")
        .flags(&[Write, Admin, NoAsyncLoading])
        .categories(&[Category::Keyspace])
        .event("del")
        .has_undeclared_keys(),
    changing("flushslots", 2).doc("", "Takes all slots from this node, which must be empty."),
    changing("forget", 3).doc("node", "Takes a node out of the cluster, for all nodes."),
    Command::new("getkeysinslot", 4, slot_keys::list)
        .doc("slot count", "Lists some of this node's keys of a slot.")
        .flags(&[Stale])
        .tips(&[VaryingOutput]),
    Command::new("getslotmigrations", 2, migration::list)
        .doc("", "Lists this node's atomic migrations, as in Valkey.")
        .flags(CHANGES),
    showing("info", 2, inspect::info).doc("", "Says how the cluster is.").tips(&[VaryingOutput]),
    showing("keyslot", 3, slot_keys::slot_of).doc("key", "Returns a key's slot."),
    showing("links", 2, inspect::links)
        .doc("", "Lists the connections of the bus.")
        .tips(&[VaryingOutput]),
    Command::new("meet", -4, members::meet)
        .doc("host port [bus-port]", "Joins this node's cluster with that of another.")
        .flags(CHANGES),
    Command::new("migrateslots", -4, migration::export)
        .doc(
            "SLOTSRANGE first last [first last ...] NODE node [SLOTSRANGE first last [first last ...] NODE node ...]",
            "Moves slots of this node to others atomically, as in Valkey.",
        )
        .flags(CHANGES),
    Command::new("migration", -4, migration::steer)
        .doc(
            "IMPORT first last [first last ...] | STATUS <ID id | ALL> | CANCEL <ID id | ALL>",
            "Moves slots to this node atomically, shows such a migration, or cancels it.",
        )
        .flags(CHANGES),
    showing("myid", 2, inspect::myid).doc("", "Returns this node's id."),
    showing("myshardid", 2, inspect::myshardid)
        .doc("", "Returns its shard's id.")
        .tips(&[VaryingOutput]),
    showing("nodes", 2, inspect::nodes)
        .doc("", "Describes each node in a line.")
        .tips(&[VaryingOutput]),
    Command::new("recover", 2, members::recover)
        .doc("", "Makes this node the only voter, once a majority of the voters is lost for good.")
        .flags(&[Admin, NoScript, Stale]),
    showing("replicas", 3, inspect::replicas)
        .doc("node", "Describes the replicas of a primary.")
        .flags(&[Admin])
        .tips(&[VaryingOutput]),
    changing("replicate", 3).doc("node", "Makes this node a replica of a primary."),
    Command::new("reset", -2, members::reset)
        .doc("[HARD | SOFT]", "Has this node leave its cluster. With HARD it gets a new id.")
        .flags(&[Admin, NoScript, Stale]),
    Command::new("saveconfig", 2, members::save)
        .doc("", "Writes the state file now.")
        .flags(CHANGES),
    changing("set-config-epoch", 3).doc("epoch", "Gives a new node its first epoch."),
    changing("setslot", -4).doc(
        "slot <IMPORTING node | MIGRATING node | NODE node | STABLE>",
        "Steers the migration of a slot key by key.",
    ),
    showing("shards", 2, inspect::shards)
        .doc("", "Lists the shards, with their slots and nodes.")
        .tips(&[VaryingOutput]),
    showing("slaves", 3, inspect::replicas)
        .doc("node", "The same as REPLICAS.")
        .flags(&[Admin])
        .tips(&[VaryingOutput]),
    showing("slot-stats", -4, slot_keys::stats)
        .doc(
            "SLOTSRANGE first last | ORDERBY metric [LIMIT count] [ASC | DESC]",
            "Returns the figures of this shard's slots.",
        )
        .tips(&[VaryingOutput, ToAllShards]),
    showing("slots", 2, inspect::slots)
        .doc("", "Lists the ranges of slots, with their nodes.")
        .tips(&[VaryingOutput]),
    HELP,
];

const DISABLED: Error = Error::fixed("ERR This instance has cluster support disabled");

fn cluster<'a>(context: &Context<'a>) -> &'a Cluster {
    context.services.features.get()
}

/// For the commands about members, which a failover group has too.
fn members_view(context: &Context) -> Result<Arc<View>> {
    context.settings.is_clustered().then(|| cluster(context).view()).flatten().ok_or(DISABLED)
}

fn view(context: &Context) -> Result<Arc<View>> {
    members_view(context)
        .and_then(|view| context.settings.cluster_enabled.then_some(view).ok_or(DISABLED))
}

fn asking(call: &mut Call) -> Result {
    call.client.routing.is_asking = view(call.context).map(|_| true)?;
    call.reply.ok()
}

fn read_replicas(call: &mut Call, reads: bool) -> Result {
    // Outside of a cluster, only a client that takes redirects is ever sent away.
    if !call.client.handle.takes_redirects.load(Relaxed) {
        view(call.context)?;
    }
    call.client.routing.reads_replicas = reads;
    call.client.handle.activity.reads_replicas.store(reads, Relaxed);
    call.reply.ok()
}

/// `unknown` goes before the name of one that is no member.
fn node(name: &[u8], view: &View, unknown: &str) -> Result<Id> {
    let known = Id::parse(name).filter(|&id| view.topology.node(id).is_some());
    known.ok_or_else(|| Error::quoting(unknown, name, ""))
}

fn slot(text: &[u8]) -> Result<u16> {
    let slot = parse_integer(text).and_then(|slot| u16::try_from(slot).ok());
    slot.filter(|&slot| slot < SLOTS).ok_or(Error::fixed("ERR Invalid or out of range slot"))
}

/// Pairs of a first and a last slot, or else single ones. None may be there twice.
fn slots<'a>(words: impl Iterator<Item = &'a [u8]>, are_pairs: bool) -> Result<Slots> {
    let (numbers, mut seen) =
        (words.map(slot).collect::<Result<Vec<_>>>()?, vec![false; SLOTS.into()]);
    let ranges = numbers.chunks(1 + usize::from(are_pairs)).map(|it| it[0]..=it[it.len() - 1]);
    for range in ranges.clone() {
        let (first, last) = (range.start(), range.end());
        if first > last {
            return Err(Error::new(format_args!(
                "start slot number {first} is greater than end slot number {last}"
            )));
        }
        if let Some(slot) =
            range.into_iter().find(|&it| std::mem::replace(&mut seen[usize::from(it)], true))
        {
            return Err(Error::new(format_args!("Slot {slot} specified multiple times")));
        }
    }
    Ok(Slots::of_ranges(ranges))
}

fn is_word(args: &mut Args, word: &str) -> bool {
    args.next().is_some_and(|it| it.eq_ignore_ascii_case(word.as_bytes()))
}

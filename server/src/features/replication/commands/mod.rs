//! Commands on replication: those of operators, of replicas, and of clients that wait for replicas.

mod acks;
mod role;
mod sync;
mod wait;

use crate::execution::{Command, Family};
use crate::wire::commands::Category;
use crate::wire::commands::Flag::{
    self, Admin, AllowBusy, Blocking, Fast, Loading, NoAsyncLoading, NoMulti, NoScript, Stale,
};
use crate::wire::commands::Tip::{LeastReply, ToAllShards};

pub const FAMILY: Family = Family::new("server", &[], COMMANDS);

const CHANGES_ROLE: &[Flag] = &[Admin, NoScript, Stale, NoAsyncLoading];
const SYNCS: &[Flag] = &[Admin, NoScript, NoAsyncLoading, NoMulti];

const COMMANDS: &[Command] = &[
    Command::new("replicaof", 3, role::replicaof)
        .doc("host port | NO ONE", "Makes this server a replica of another, or a primary.")
        .flags(CHANGES_ROLE),
    Command::new("slaveof", 3, role::replicaof)
        .doc("host port | NO ONE", "The same as REPLICAOF.")
        .flags(CHANGES_ROLE),
    Command::new("role", 1, role::role)
        .doc("", "Tells whether this is a primary or a replica, and its offsets.")
        .flags(&[NoScript, Loading, Stale, Fast])
        .categories(&[Category::Admin, Category::Dangerous]),
    Command::new("failover", -1, role::failover)
        .doc(
            "[TO host port [FORCE]] [TIMEOUT ms] [ABORT]",
            "Holds writes back until a replica has caught up, and trades roles with it.",
        )
        .flags(&[Admin, NoScript, Stale]),
    Command::new("replconf", -1, sync::replconf)
        .doc("[option value ...]", "Has a replica introduce itself, or acknowledge an offset.")
        .flags(&[Admin, NoScript, Loading, Stale, AllowBusy]),
    Command::new("psync", -3, sync::psync)
        .doc(
            "id offset [FAILOVER]",
            "Has a replica ask for the stream from an offset, or else for a snapshot first.",
        )
        .flags(SYNCS),
    Command::new("sync", 1, sync::sync)
        .doc("", "Asks for a snapshot and the stream after it.")
        .flags(SYNCS),
];

pub const WAITS: Family = Family::new(
    "generic",
    &[Category::Connection],
    &[
        Command::new("wait", 3, wait::wait)
            .doc("replicas ms", "Waits until this many replicas have all earlier writes.")
            .flags(&[Blocking])
            .tips(&[ToAllShards, LeastReply]),
        Command::new("waitaof", 4, wait::waitaof)
            .doc(
                "local replicas ms",
                "Waits until the append-only file is synced, and the same for replicas.",
            )
            .flags(&[Blocking])
            .tips(&[ToAllShards, LeastReply]),
    ],
);

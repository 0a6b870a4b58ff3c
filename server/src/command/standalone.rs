//! WAITAOF, and what clients ask about replicas and clusters, answered as by a server that has neither.

use super::help::HELP;
use super::spec::Flag::{Admin, Blocking, Fast, Loading, NoScript, Stale};
use super::spec::Tip::{LeastReply, ToAllShards, VaryingOutput};
use super::spec::{Category, Command, Family};
use super::{Call, Wait};
use crate::protocol::{Error, Result};

pub const WAITS: Family = Family {
    group: "generic",
    categories: &[Category::Connection],
    commands: &[
        Command::new("wait", 3, wait)
            .doc("replicas ms", "Waits for replicas, of which there are none, until the timeout.")
            .flags(&[Blocking])
            .tips(&[ToAllShards, LeastReply]),
        Command::new("waitaof", 4, waitaof)
            .doc(
                "local replicas ms",
                "Waits until the append-only file is synced, and the same for replicas.",
            )
            .flags(&[Blocking])
            .tips(&[ToAllShards, LeastReply]),
    ],
};

pub const CLUSTER: Family = Family {
    group: "cluster",
    categories: &[],
    commands: &[
        Command::container("cluster", SUBCOMMANDS)
            .doc("", "Fails, since there is no cluster mode."),
        refused("readonly", 1).flags(&[Loading, Stale, Fast]).categories(&[Category::Connection]),
        refused("readwrite", 1).flags(&[Loading, Stale, Fast]).categories(&[Category::Connection]),
    ],
};

/// Those with which clients find out whether they have reached a cluster.
const SUBCOMMANDS: &[Command] = &[
    refused("info", 2).flags(&[Stale]).tips(&[VaryingOutput]),
    refused("nodes", 2).flags(&[Stale]).tips(&[VaryingOutput]),
    refused("shards", 2).flags(&[Loading, Stale]).tips(&[VaryingOutput]),
    refused("slots", 2).flags(&[Loading, Stale]).tips(&[VaryingOutput]),
    refused("reset", -2).flags(&[Admin, NoScript, Stale]),
    HELP,
];

const fn refused(name: &'static str, arity: i32) -> Command {
    Command::new(name, arity, |_| {
        Err(Error::fixed("ERR This instance has cluster support disabled"))
    })
    .doc("", "Fails as in a Redis without cluster mode.")
}

fn wait(call: &mut Call) -> Result {
    let (replicas, timeout) = (call.integer()?, call.bytes()?);
    let wait = Wait::for_nothing(call.timeout_millis(timeout)?, |reply| reply.integer(0));
    if replicas > 0 { call.block(wait) } else { call.reply.integer(0) }
}

fn waitaof(call: &mut Call) -> Result {
    let local = match call.integer()? {
        local @ (0 | 1) => local,
        _ => return Err(Error::new("value is out of range, value must between 0 and 1")),
    };
    let replicas = call.integer().ok().filter(|replicas| *replicas >= 0);
    let replicas = replicas.ok_or(Error::fixed("ERR value is out of range, must be positive"))?;
    let timeout = call.bytes()?;
    let (timeout, persistence) = (call.timeout_millis(timeout)?, &call.context.server.persistence);
    if local > 0 && !call.context.settings.appendonly {
        return Err(Error::new(
            "WAITAOF cannot be used when numlocal is set but appendonly is disabled.",
        ));
    }
    let position = persistence.aof.appended();
    let is_durable = persistence.is_durable(position);
    if !call.may_block() || (replicas == 0 && (local == 0 || is_durable)) {
        return Wait::tell_of_sync(&mut call.reply, is_durable);
    }
    persistence.aof.want_sync();
    call.block(Wait::for_sync(timeout, position, replicas == 0))
}

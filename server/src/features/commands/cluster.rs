//! What clients ask about clusters, answered as by a server that has none.

use crate::execution::{Command, Family};
use crate::features::help::HELP;
use crate::wire::commands::Category;
use crate::wire::commands::Flag::{Admin, Fast, Loading, NoScript, Stale};
use crate::wire::commands::Tip::VaryingOutput;
use crate::wire::protocol::Error;

pub const FAMILY: Family = Family::new(
    "cluster",
    &[],
    &[
        Command::container("cluster", SUBCOMMANDS)
            .doc("", "Fails, since there is no cluster mode."),
        refused("readonly", 1).flags(&[Loading, Stale, Fast]).categories(&[Category::Connection]),
        refused("readwrite", 1).flags(&[Loading, Stale, Fast]).categories(&[Category::Connection]),
    ],
)
.title("Cluster mode");

/// Those with which clients find out whether they have reached a cluster.
const SUBCOMMANDS: &[Command] = &[
    refused("info", 2).flags(&[Loading, Stale]).tips(&[VaryingOutput]),
    refused("nodes", 2).flags(&[Loading, Stale]).tips(&[VaryingOutput]),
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

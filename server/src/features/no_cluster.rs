//! Stands in for `cluster/` in a build without that cargo feature, whose settings refuse cluster mode.

use std::ffi::OsString;
use std::io;
use std::sync::Arc;

use socket2::Socket;

use crate::execution::{Command, Family};
use crate::features::help::HELP;
use crate::services::Services;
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

pub const SENTINEL: Family = Family::new("sentinel", &[], &[]);

pub fn start(_: &Arc<Services>, _: Vec<Socket>) -> io::Result<()> {
    Ok(())
}

pub fn run_tool(_: impl Iterator<Item = OsString>) -> io::Result<()> {
    Err(io::Error::other("this build lacks the cargo feature cluster"))
}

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

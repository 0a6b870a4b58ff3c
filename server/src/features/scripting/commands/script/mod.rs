//! EVAL and SCRIPT.

mod eval;
mod manage;

use crate::execution::{Command, Family};
use crate::features::help::HELP;
use crate::services::scripts::Kind;
use crate::wire::commands::Flag::{
    self, AllowBusy, NoMandatoryKeys, NoScript, Readonly, SkipMonitor, Stale,
};
use crate::wire::commands::KeyFlag::{Access, ReadOnly, ReadWrite, Update};
use crate::wire::commands::Tip::{
    AllMustSucceed, AndReplies, OneMustSucceed, ToAllNodes, ToAllShards,
};
use crate::wire::commands::{Category, Extent, KeySpec};
pub use eval::invocation;
pub use manage::{is_flush_mode, kill};

pub const FAMILY: Family =
    Family::new("scripting", &[Category::Scripting], COMMANDS).title("Scripts and functions");

/// Completes the row of a command that runs a script or a function, which may write.
pub const fn writing(command: Command) -> Command {
    const KEYS: &[KeySpec] = &[KeySpec::new(2, Extent::Counted, 1, &[ReadWrite, Access, Update])];
    command.flags(RUNS).keys(KEYS).may_replicate().runs_scripts()
}

/// The same for one that may only read.
pub const fn reading(command: Command) -> Command {
    const KEYS: &[KeySpec] = &[KeySpec::new(2, Extent::Counted, 1, &[ReadOnly, Access])];
    command.flags(RUNS).flags(&[Readonly]).keys(KEYS).runs_scripts()
}

const RUNS: &[Flag] = &[NoScript, Stale, SkipMonitor, NoMandatoryKeys];
const BY_SOURCE: &str = "script numkeys [key ...] [arg ...]";
const BY_SHA: &str = "sha1 numkeys [key ...] [arg ...]";

const COMMANDS: &[Command] = &[
    writing(Command::compound("eval", -3, |compound| eval::eval(compound, false)))
        .doc(BY_SOURCE, "Runs a Lua script, all at one moment."),
    reading(Command::compound("eval_ro", -3, |compound| eval::eval(compound, true)))
        .doc(BY_SOURCE, "Runs a Lua script that may not write."),
    writing(Command::compound("evalsha", -3, |compound| eval::evalsha(compound, false)))
        .doc(BY_SHA, "Runs a cached script."),
    reading(Command::compound("evalsha_ro", -3, |compound| eval::evalsha(compound, true)))
        .doc(BY_SHA, "Runs a cached script that may not write."),
    Command::container("script", SUBCOMMANDS).doc("", "Manages the cache of scripts."),
];

const SUBCOMMANDS: &[Command] = &[
    Command::compound("load", 3, manage::load)
        .doc("script", "Caches a script until the next flush, and returns its SHA-1.")
        .flags(&[NoScript, Stale])
        .tips(&[ToAllNodes, AllMustSucceed])
        .runs_scripts(),
    Command::compound("exists", -3, manage::exists)
        .doc("sha1 [sha1 ...]", "Tells which scripts are cached.")
        .flags(&[NoScript])
        .tips(&[ToAllShards, AndReplies]),
    Command::compound("show", 3, manage::show)
        .doc("sha1", "Returns the source of a cached script, as in Valkey.")
        .flags(&[NoScript]),
    Command::compound("flush", -2, manage::flush)
        .doc("[ASYNC | SYNC]", "Removes every cached script.")
        .flags(&[NoScript])
        .tips(&[ToAllNodes, AllMustSucceed]),
    Command::new("kill", 2, |call| kill(call, Kind::Script))
        .doc("", "Ends the script that keeps the server busy, unless it has written.")
        .flags(&[NoScript, AllowBusy])
        .tips(&[ToAllShards, OneMustSucceed]),
    Command::new("debug", 3, manage::debug)
        .doc("NO", "Confirms that scripts run without a debugger.")
        .flags(&[NoScript]),
    HELP,
];

//! FCALL and FUNCTION.

mod inspect;
mod manage;

use super::script::{self, reading, writing};
use crate::execution::{Command, Compound, Family};
use crate::features::help::HELP;
use crate::features::scripting::with_libraries;
use crate::services::scripts::Kind;
use crate::wire::commands::Category;
use crate::wire::commands::Flag::{AllowBusy, DenyOom, NoScript, Write};
use crate::wire::commands::Tip::{
    AllMustSucceed, OneMustSucceed, SpecialResponse, ToAllShards, VaryingOrder, VaryingOutput,
};
use crate::wire::protocol::{Error, Result};

pub const FAMILY: Family = Family::new("scripting", &[Category::Scripting], COMMANDS);

const BY_NAME: &str = "function numkeys [key ...] [arg ...]";

const COMMANDS: &[Command] = &[
    writing(Command::compound("fcall", -3, |compound| fcall(compound, false)))
        .doc(BY_NAME, "Runs a function, all at one moment."),
    reading(Command::compound("fcall_ro", -3, |compound| fcall(compound, true)))
        .doc(BY_NAME, "Runs a function that has the flag `no-writes`."),
    Command::container("function", SUBCOMMANDS).doc("", "Manages libraries of Lua functions."),
];

const SUBCOMMANDS: &[Command] = &[
    Command::compound("load", -3, manage::load)
        .doc("[REPLACE] code", "Adds a library, and returns its name.")
        .flags(&[Write, DenyOom, NoScript])
        .tips(&[ToAllShards, AllMustSucceed]),
    Command::compound("delete", 3, manage::delete)
        .doc("library", "Removes a library and its functions.")
        .flags(&[Write, NoScript])
        .tips(&[ToAllShards, AllMustSucceed]),
    Command::compound("flush", -2, manage::flush)
        .doc("[ASYNC | SYNC]", "Removes every library.")
        .flags(&[Write, NoScript])
        .tips(&[ToAllShards, AllMustSucceed]),
    Command::compound("dump", 2, manage::dump)
        .doc("", "Returns every library, as a payload for FUNCTION RESTORE.")
        .flags(&[NoScript]),
    Command::compound("restore", -3, manage::restore)
        .doc("payload [APPEND | REPLACE | FLUSH]", "Adds the libraries of a payload, all or none.")
        .flags(&[Write, DenyOom, NoScript])
        .tips(&[ToAllShards, AllMustSucceed]),
    Command::compound("list", -2, inspect::list)
        .doc("[LIBRARYNAME pattern] [WITHCODE]", "Describes the libraries and their functions.")
        .flags(&[NoScript])
        .tips(&[VaryingOrder]),
    Command::new("stats", 2, inspect::stats)
        .doc("", "Counts the functions, and shows the one that keeps the server busy.")
        .flags(&[NoScript, AllowBusy])
        .tips(&[VaryingOutput, ToAllShards, SpecialResponse]),
    Command::new("kill", 2, |call| script::kill(call, Kind::Function))
        .doc("", "Ends the function that keeps the server busy, unless it has written.")
        .flags(&[NoScript, AllowBusy])
        .tips(&[ToAllShards, OneMustSucceed]),
    HELP,
];

fn fcall(compound: &mut Compound, read_only: bool) -> Result {
    let mut args = compound.args;
    let name = args.bytes()?;
    let invocation =
        script::invocation(args, read_only, Error::fixed("ERR Bad number of keys provided"));
    with_libraries(compound, |compound, libraries| libraries.call(compound, name, invocation))
}

/// An error that ends with an argument. Redis drops the line breaks at the end of one, and here it is
/// often a library's code.
fn unknown(cause: &str, argument: &[u8]) -> Error {
    let mut argument = Error::excerpt(argument, argument.len());
    while let [rest @ .., b'\r' | b'\n'] = argument {
        argument = rest;
    }
    Error::quoting(cause, argument, "")
}

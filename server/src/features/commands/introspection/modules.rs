//! MODULE. Clients look for a module's name before they use its commands, so what is built in has one.

use std::sync::LazyLock;

use crate::execution::{Command, Family};
use crate::features::help::HELP;
use crate::wire::commands::Flag::{Admin, NoAsyncLoading, NoScript};
use crate::wire::commands::Tip::VaryingOrder;
use crate::wire::commands::spec::Module;
use crate::wire::commands::table;
use crate::wire::protocol::{Error, Reply, Result};

pub const FAMILY: Family = Family::new(
    "server",
    &[],
    &[Command::container("module", SUBCOMMANDS).doc("", "Shows the modules that are built in.")],
);

const SUBCOMMANDS: &[Command] = &[
    Command::new("list", 2, |call| reply_modules(&mut call.reply))
        .doc("", "Lists Redis's modules that Gyre has commands of.")
        .flags(&[Admin, NoScript])
        .tips(&[VaryingOrder]),
    refused("load", -3, "path [arg ...]"),
    refused("loadex", -3, "path [arg ...]"),
    refused("unload", 3, "name"),
    HELP,
];

const fn refused(name: &'static str, arity: i32, syntax: &'static str) -> Command {
    Command::new(name, arity, |_| {
        Err(Error::fixed(
            "ERR Gyre cannot load or unload modules; MODULE LIST shows those built in",
        ))
    })
    .doc(syntax, "Fails, since modules are built in.")
    .flags(&[Admin, NoScript, NoAsyncLoading])
}

/// Each once, by name.
pub fn modules() -> &'static [Module] {
    static MODULES: LazyLock<Vec<Module>> = LazyLock::new(|| {
        let mut modules: Vec<_> = table().native_entries().filter_map(|it| it.module).collect();
        modules.sort_by_key(|module| module.name);
        modules.dedup_by_key(|module| module.name);
        modules
    });
    &MODULES
}

/// As MODULE LIST and HELLO have them. A module that is built into Redis has no path either.
pub fn reply_modules(reply: &mut Reply) -> Result {
    reply.array(modules().len())?;
    modules().iter().try_for_each(|module| {
        reply.map(4)?;
        reply.field("name")?.bulk(module.name)?;
        reply.field("ver")?.integer(module.version)?;
        reply.field("path")?.bulk("")?;
        reply.field("args")?.array(0)
    })
}

//! COMMAND and MODULE: the table, as clients see it.

mod describe;
mod docs;
mod getkeys;
pub mod modules;

use crate::base::glob;
use crate::execution::{Call, Command, Family};
use crate::features::help::HELP;
use crate::wire::commands::Flag::{Loading, Stale};
use crate::wire::commands::Tip::VaryingOrder;
use crate::wire::commands::{Category, Entry, Keyword, table};
use crate::wire::protocol::{Error, Result};

pub const FAMILY: Family = Family::new(
    "server",
    &[Category::Connection],
    &[Command::new("command", -1, info)
        .doc("", "Describes every command.")
        .flags(&[Loading, Stale])
        .tips(&[VaryingOrder])
        .subcommands(SUBCOMMANDS)],
);

const SUBCOMMANDS: &[Command] = &[
    Command::new("count", 2, count).doc("", "Counts the commands.").flags(&[Loading, Stale]),
    Command::new("info", -2, info)
        .doc("[name ...]", "Returns the arity, flags and key positions of commands.")
        .flags(&[Loading, Stale])
        .tips(&[VaryingOrder]),
    Command::new("docs", -2, docs)
        .doc("[name ...]", "Returns the summary, group and arguments of commands.")
        .flags(&[Loading, Stale])
        .tips(&[VaryingOrder]),
    Command::new("list", -2, list)
        .doc(
            "[FILTERBY <ACLCAT category | PATTERN pattern | MODULE module>]",
            "Lists the names of commands and subcommands.",
        )
        .flags(&[Loading, Stale])
        .tips(&[VaryingOrder]),
    Command::new("getkeys", -3, getkeys::getkeys)
        .doc("command [arg ...]", "Picks the keys out of a command.")
        .flags(&[Loading, Stale]),
    Command::new("getkeysandflags", -3, getkeys::getkeysandflags)
        .doc("command [arg ...]", "Picks the keys out of a command, with what it does to each.")
        .flags(&[Loading, Stale]),
    HELP,
];

fn count(call: &mut Call) -> Result {
    call.reply.integer(commands().count())
}

fn info(call: &mut Call) -> Result {
    let entries = named_or_all(call);
    call.reply.array(entries.len())?;
    entries.into_iter().try_for_each(|entry| match entry {
        Some(entry) => describe::info(&mut call.reply, entry),
        None => call.reply.null(),
    })
}

fn docs(call: &mut Call) -> Result {
    let entries = named_or_all(call);
    docs::write(&mut call.reply, &entries.into_iter().flatten().collect::<Vec<_>>())
}

fn list(call: &mut Call) -> Result {
    let mut entries: Vec<_> = table().native_entries().filter(|it| !it.is_renamed()).collect();
    if let Some(word) = call.keyword() {
        if word.get() != b"filterby" {
            return Err(Error::SYNTAX);
        }
        let (filter, wanted) = (Keyword::new(call.bytes()?), call.bytes()?);
        call.end_of_args()?;
        let is_wanted = |name: &str| wanted.eq_ignore_ascii_case(name.as_bytes());
        match filter.get() {
            b"aclcat" => entries.retain(|entry| entry.category_names().any(is_wanted)),
            b"pattern" => entries
                .retain(|entry| glob::matches_ignore_case(wanted, entry.full_name.as_bytes())),
            b"module" => entries.retain(|entry| entry.module.is_some_and(|it| is_wanted(it.name))),
            _ => return Err(Error::SYNTAX),
        }
    }
    call.reply.bulks(entries.iter().map(|entry| &entry.full_name))
}

fn commands() -> impl Iterator<Item = &'static Entry> {
    table().native_entries().filter(|entry| !entry.is_subcommand && !entry.is_renamed())
}

fn named_or_all(call: &Call) -> Vec<Option<&'static Entry>> {
    if call.has_args() {
        call.args.map(|name| table().named(name).filter(|it| !it.is_renamed())).collect()
    } else {
        commands().map(Some).collect()
    }
}

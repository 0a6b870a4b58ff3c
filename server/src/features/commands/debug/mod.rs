//! DEBUG, for tools and test suites. The gate refuses it unless `enable-debug-command` allows it.
//!
//! As in Redis it is one row of the command table, so an ACL rule takes its subcommand for a first argument.

mod digest;
mod keys;
mod protocol;

use std::ops::RangeInclusive;
use std::thread;
use std::time::Duration;

use gyre_storage::Intent;

use crate::base::text::one_line;
use crate::base::{clock, glob};
use crate::execution::{Command, Compound, Family};
use crate::services::lifecycle::Phase;
use crate::wire::commands::Flag::{Admin, Loading, NoScript, Stale};
use crate::wire::protocol::{Error, Result};

pub const FAMILY: Family = Family::new(
    "server",
    &[],
    &[Command::compound("debug", -2, debug)
        .doc(
            "subcommand [arg ...]",
            "Serves tests, if `enable-debug-command` allows. DEBUG HELP lists the subcommands.",
        )
        .flags(&[Admin, NoScript, Loading, Stale])],
);

struct Subcommand {
    /// Its name and arguments.
    usage: &'static str,
    arguments: RangeInclusive<usize>,
    run: fn(&mut Compound) -> Result,
    summary: &'static str,
}

const fn row(
    usage: &'static str,
    arguments: RangeInclusive<usize>,
    run: fn(&mut Compound) -> Result,
    summary: &'static str,
) -> Subcommand {
    Subcommand { usage, arguments, run, summary }
}

/// One that tunes a structure which Gyre lacks.
const fn meaningless(usage: &'static str, arguments: usize) -> Subcommand {
    row(usage, arguments..=arguments, |it| it.reply.ok(), "Has no meaning here.")
}

const SUBCOMMANDS: &[Subcommand] = &[
    row(
        "CHANGE-REPL-ID",
        0..=0,
        change_repl_id,
        "Takes a new replication id, so that no replica can resume.",
    ),
    row(
        "DIGEST",
        0..=0,
        digest::of_all,
        "Returns a checksum of all keys, while all other commands wait.",
    ),
    row(
        "DIGEST-VALUE [key ...]",
        0..=usize::MAX,
        digest::of_values,
        "Returns a checksum of each value.",
    ),
    row("ERROR text", 1..=1, error, "Fails with this text."),
    row("LOG text", 1..=1, log, "Writes a warning to the log."),
    row("OBJECT key", 1..=1, keys::object, "Describes how a value is stored."),
    row(
        "POPULATE count [prefix [size]]",
        1..=3,
        keys::populate,
        "Makes those of the strings key:0, key:1 and so on that are absent.",
    ),
    row("PROTOCOL type", 1..=1, protocol::sample, "Returns a sample of a type of reply."),
    row(
        "RELOAD",
        0..=3,
        keys::reload,
        "Encodes and decodes each value as a snapshot does, and saves.",
    ),
    row(
        "SET-ACTIVE-EXPIRE 0 | 1",
        1..=1,
        set_active_expire,
        "With 0, an expired key stays until a command meets it.",
    ),
    row("SLEEP seconds", 1..=1, sleep, "Stops every worker for a while."),
    row(
        "STRINGMATCH-TEST",
        0..=0,
        stringmatch_test,
        "Matches random patterns against random texts.",
    ),
    meaningless("DICT-RESIZING 0 | 1", 1),
    meaningless("KEYSIZES-HIST-ASSERT 0 | 1", 1),
    meaningless("QUICKLIST-PACKED-THRESHOLD size", 1),
    meaningless("REPLY-COPY-AVOIDANCE 0 | 1", 1),
    meaningless("REPLYBUFFER setting value", 2),
    row("HELP", 0..=0, help, "Lists the subcommands."),
];

const LONGEST_TEXT: usize = 4096;

fn debug(compound: &mut Compound) -> Result {
    let (name, count) = (compound.args.bytes()?, compound.args.len());
    let is_named = |it: &&Subcommand| {
        it.usage.split(' ').next().is_some_and(|own| name.eq_ignore_ascii_case(own.as_bytes()))
    };
    match SUBCOMMANDS.iter().find(is_named).filter(|it| it.arguments.contains(&count)) {
        Some(subcommand) => (subcommand.run)(compound),
        None => Err(compound.args.subcommand_misused()),
    }
}

fn help(Compound { reply, .. }: &mut Compound) -> Result {
    reply.array(1 + 2 * SUBCOMMANDS.len())?;
    reply.simple("DEBUG <subcommand> [<arg> [value] [opt] ...]. Subcommands are:")?;
    SUBCOMMANDS.iter().try_for_each(|Subcommand { usage, summary, .. }| {
        reply.simple(usage).and(reply.simple(format!("    {summary}")))
    })
}

fn change_repl_id(compound: &mut Compound) -> Result {
    compound.context.services.replication.backlog.rename();
    compound.reply.ok()
}

fn error(compound: &mut Compound) -> Result {
    Err(Error::from_parts(&[Error::excerpt(compound.args.bytes()?, LONGEST_TEXT)]))
}

fn log(compound: &mut Compound) -> Result {
    let text = String::from_utf8_lossy(Error::excerpt(compound.args.bytes()?, LONGEST_TEXT));
    tracing::warn!(client = compound.client.id, text = one_line(&text), "DEBUG LOG");
    compound.reply.ok()
}

fn set_active_expire(compound: &mut Compound) -> Result {
    compound.context.services.keyspace.set_active_expiry(compound.args.integer()? != 0);
    compound.reply.ok()
}

fn sleep(compound: &mut Compound) -> Result {
    /// A signal ends it within this.
    const NAP: Duration = Duration::from_millis(20);
    let length = Duration::try_from_secs_f64(compound.args.double()?.max(0.0));
    let (length, services) = (length.unwrap_or(clock::FOR_GOOD), compound.context.services);
    compound.access(Intent::reading(true), |txn| {
        txn.pause_others()?;
        let end = clock::uptime().saturating_add(length);
        while let Some(left) = end.checked_sub(clock::uptime())
            && services.lifecycle.phase() < Phase::Draining
            && !services.persistence.is_leaving()
        {
            thread::sleep(left.min(NAP));
        }
        Ok(())
    })?;
    compound.reply.ok()
}

fn stringmatch_test(compound: &mut Compound) -> Result {
    let random = || -> Vec<u8> {
        (0..fastrand::usize(..32)).filter_map(|_| fastrand::choice(*b"ab*?[]^-\\")).collect()
    };
    (0..1000).for_each(|_| _ = std::hint::black_box(glob::matches(&random(), &random())));
    compound.reply.simple("Apparently Redis did not crash: test passed")
}

//! SLOWLOG.

use crate::base::sync::lock;
use crate::execution::{Call, Command};
use crate::features::help::HELP;
use crate::wire::commands::Flag::{Admin, Loading, Stale};
use crate::wire::commands::Tip::{AllMustSucceed, SumReplies, ToAllNodes, VaryingOutput};
use crate::wire::protocol::{Error, Result};

pub const COMMAND: Command =
    Command::container("slowlog", SUBCOMMANDS).doc("", "Shows slow commands.");

const SUBCOMMANDS: &[Command] = &[
    Command::new("get", -2, get)
        .doc("[count]", "Returns the latest slow commands: ten, or all for a count of -1.")
        .flags(&[Admin, Loading, Stale])
        .tips(&[ToAllNodes, VaryingOutput]),
    Command::new("len", 2, len)
        .doc("", "Counts the slow commands that are kept.")
        .flags(&[Admin, Loading, Stale])
        .tips(&[ToAllNodes, SumReplies, VaryingOutput]),
    Command::new("reset", 2, reset)
        .doc("", "Forgets the slow commands.")
        .flags(&[Admin, Loading, Stale])
        .tips(&[ToAllNodes, AllMustSucceed]),
    HELP,
];

const DEFAULT_COUNT: usize = 10;

fn get(call: &mut Call) -> Result {
    let count = match (call.args.len(), call.integer()) {
        (0, _) => DEFAULT_COUNT,
        (2.., _) => return Err(call.subcommand_misused()),
        (_, Ok(count @ -1..)) => usize::try_from(count).unwrap_or(usize::MAX),
        _ => return Err(Error::new("count should be greater than or equal to -1")),
    };
    let (log, reply) = (lock(&call.context.services.diagnostics.slowlog), &mut call.reply);
    reply.array(log.entries.len().min(count))?;
    log.entries.iter().take(count).try_for_each(|slow| {
        reply.array(6)?;
        reply.integer(slow.id)?;
        reply.integer(slow.unix_time)?;
        reply.integer(slow.took.as_micros())?;
        reply.bulks(&slow.arguments)?;
        reply.bulk(&*slow.address)?;
        reply.bulk(&*slow.client_name)
    })
}

fn len(call: &mut Call) -> Result {
    call.reply.integer(lock(&call.context.services.diagnostics.slowlog).entries.len())
}

fn reset(call: &mut Call) -> Result {
    lock(&call.context.services.diagnostics.slowlog).entries.clear();
    call.reply.ok()
}

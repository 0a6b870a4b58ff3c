//! SLOWLOG, and Valkey's COMMANDLOG, whose log of slow commands is the same one.

use crate::execution::{Call, Command};
use crate::features::help::HELP;
use crate::services::diagnostics::LogKind;
use crate::wire::commands::Flag::{Admin, Loading, Stale};
use crate::wire::commands::Keyword;
use crate::wire::commands::Tip::{AllMustSucceed, SumReplies, ToAllNodes, VaryingOutput};
use crate::wire::protocol::{Error, Result};

pub const SLOWLOG: Command = Command::container(
    "slowlog",
    &[
        getting(-2, slowlog_get)
            .doc("[count]", "Returns the latest slow commands: ten, or all for a count of -1."),
        counting(2, |call| len(call, LogKind::Slow))
            .doc("", "Counts the slow commands that are kept."),
        resetting(2, |call| reset(call, LogKind::Slow)).doc("", "Forgets the slow commands."),
        HELP,
    ],
)
.doc("", "Shows slow commands.");

const KINDS: &str = "SLOW | LARGE-REQUEST | LARGE-REPLY";

pub const COMMANDLOG: Command = Command::container(
    "commandlog",
    &[
        getting(4, commandlog_get).doc(
            "count <SLOW | LARGE-REQUEST | LARGE-REPLY>",
            "Returns the latest commands of a log, or all for a count of -1, with their microseconds or bytes.",
        ),
        counting(3, |call| kind(call).and_then(|kind| len(call, kind))).doc(KINDS, "Counts the commands of a log."),
        resetting(3, |call| kind(call).and_then(|kind| reset(call, kind))).doc(KINDS, "Empties a log."),
        HELP,
    ],
)
.doc("", "Shows commands that were slow or large.");

const DEFAULT_COUNT: usize = 10;

const fn getting(arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    Command::new("get", arity, handler)
        .flags(&[Admin, Loading, Stale])
        .tips(&[ToAllNodes, VaryingOutput])
}

const fn counting(arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    Command::new("len", arity, handler).flags(&[Admin, Loading, Stale]).tips(&[
        ToAllNodes,
        SumReplies,
        VaryingOutput,
    ])
}

const fn resetting(arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    Command::new("reset", arity, handler)
        .flags(&[Admin, Loading, Stale])
        .tips(&[ToAllNodes, AllMustSucceed])
}

fn kind(call: &mut Call) -> Result<LogKind> {
    match Keyword::new(call.bytes()?).get() {
        b"slow" => Ok(LogKind::Slow),
        b"large-request" => Ok(LogKind::LargeRequest),
        b"large-reply" => Ok(LogKind::LargeReply),
        _ => {
            Err(Error::new("type should be one of the following: slow, large-request, large-reply"))
        }
    }
}

fn count(call: &mut Call) -> Result<usize> {
    match call.integer() {
        Ok(count @ -1..) => Ok(usize::try_from(count).unwrap_or(usize::MAX)),
        _ => Err(Error::new("count should be greater than or equal to -1")),
    }
}

fn slowlog_get(call: &mut Call) -> Result {
    let count = match call.args.len() {
        0 => DEFAULT_COUNT,
        1 => count(call)?,
        _ => return Err(call.subcommand_misused()),
    };
    get(call, count, LogKind::Slow)
}

fn commandlog_get(call: &mut Call) -> Result {
    let (count, kind) = (count(call)?, kind(call)?);
    get(call, count, kind)
}

fn get(call: &mut Call, count: usize, kind: LogKind) -> Result {
    let (log, reply) = (call.context.services.diagnostics.log(kind), &mut call.reply);
    reply.array(log.entries.len().min(count))?;
    log.entries.iter().take(count).try_for_each(|logged| {
        reply.array(6)?;
        reply.integer(logged.id)?;
        reply.integer(logged.unix_time)?;
        reply.integer(logged.figure)?;
        reply.bulks(&logged.arguments)?;
        reply.bulk(&*logged.address)?;
        reply.bulk(&*logged.client_name)
    })
}

fn len(call: &mut Call, kind: LogKind) -> Result {
    call.reply.integer(call.context.services.diagnostics.log(kind).entries.len())
}

fn reset(call: &mut Call, kind: LogKind) -> Result {
    call.context.services.diagnostics.log(kind).entries.clear();
    call.reply.ok()
}

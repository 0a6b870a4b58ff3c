//! TOPKEYS, and the sampling of requests behind it.

use gyre_storage::{Db, MAX_SHOWN_NAME};

use super::memory::usage_of;
use crate::execution::{Call, Command};
use crate::features::help::HELP;
use crate::wire::commands::Flag::{Admin, Loading, NoScript, Stale};
use crate::wire::commands::Tip::{ToAllNodes, VaryingOutput};
use crate::wire::protocol::{Error, Result};

pub const COMMAND: Command =
    Command::container("topkeys", SUBCOMMANDS).doc("", "Shows the hottest and the largest keys.");

const SUBCOMMANDS: &[Command] = &[
    Command::new("hot", -2, hot)
        .doc("[count]", "Returns the keys with the most requests a second, ten by default.")
        .flags(&[Admin, NoScript, Loading, Stale])
        .tips(&[ToAllNodes, VaryingOutput]),
    Command::new("large", -2, large)
        .doc("[count]", "Returns the keys that take the most bytes, ten by default.")
        .flags(&[Admin, NoScript, Loading, Stale])
        .tips(&[ToAllNodes, VaryingOutput]),
    HELP,
];

const DEFAULT_COUNT: usize = 10;

fn hot(call: &mut Call) -> Result {
    let keys = call.context.services.keyspace.hottest_keys(call.now());
    list(call, keys.iter().map(|key| (&key.name[..], key.db, key.rate.ceil() as usize)))
}

fn large(call: &mut Call) -> Result {
    let keys = call.txn.largest_keys()?;
    list(call, keys.iter().map(|(db, item)| (item.key(), *db, usage_of(item))))
}

fn list<'k>(call: &mut Call, keys: impl ExactSizeIterator<Item = (&'k [u8], Db, usize)>) -> Result {
    let count = match (call.args.len(), call.integer()) {
        (0, _) => DEFAULT_COUNT,
        (2.., _) => return Err(call.subcommand_misused()),
        (_, Ok(count @ 1..)) => usize::try_from(count).unwrap_or(usize::MAX),
        _ => return Err(Error::new("count should be greater than 0")),
    };
    call.reply.array(keys.len().min(count))?;
    keys.take(count).try_for_each(|(name, db, figure)| {
        call.reply.array(3)?;
        call.reply.bulk(&name[..name.len().min(MAX_SHOWN_NAME)])?;
        call.reply.integer(db.number())?;
        call.reply.integer(figure)
    })
}

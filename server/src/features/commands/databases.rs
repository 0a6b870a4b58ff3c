//! Commands on whole databases.

use gyre_storage::Db;

use crate::execution::{Call, Command, Family};
use crate::services::lifecycle::Phase;
use crate::wire::commands::Category::{Dangerous, Keyspace};
use crate::wire::commands::Flag::{Fast, Readonly, Write};
use crate::wire::commands::Tip::{AllMustSucceed, SumReplies, ToAllShards};
use crate::wire::protocol::{Error, Result};

pub const FAMILY: Family =
    Family::new("server", &[Keyspace], COMMANDS).title("Databases and the server");

const COMMANDS: &[Command] = &[
    Command::new("dbsize", 1, dbsize)
        .doc("", "Counts the keys of the selected database.")
        .flags(&[Readonly, Fast])
        .has_undeclared_keys()
        .tips(&[ToAllShards, SumReplies]),
    Command::new("flushdb", -1, |call| flush(call, Some(call.client.db)))
        .doc("[SYNC | ASYNC]", "Empties the selected database.")
        .flags(&[Write])
        .has_undeclared_keys()
        .categories(&[Dangerous])
        .tips(&[ToAllShards, AllMustSucceed]),
    Command::new("flushall", -1, flushall)
        .doc("[SYNC | ASYNC]", "Empties every database.")
        .flags(&[Write])
        .has_undeclared_keys()
        .categories(&[Dangerous])
        .tips(&[ToAllShards, AllMustSucceed]),
    Command::new("swapdb", 3, swapdb)
        .doc("db db", "Has two databases trade their keys.")
        .flags(&[Write, Fast])
        .has_undeclared_keys()
        .categories(&[Dangerous]),
];

fn dbsize(call: &mut Call) -> Result {
    call.reply.integer(call.txn.count(call.client.db)?)
}

/// As in Redis, the snapshot must not bring the keys back.
fn flushall(call: &mut Call) -> Result {
    flush(call, None)?;
    let services = call.context.services;
    if !call.context.settings.save.is_empty() && services.lifecycle.phase() == Phase::Serving {
        services.persistence.schedule_save();
    }
    Ok(())
}

fn flush(call: &mut Call, only: Option<Db>) -> Result {
    if call.keyword().is_some_and(|mode| !matches!(mode.get(), b"sync" | b"async")) {
        return Err(Error::SYNTAX);
    }
    call.end_of_args()?;
    only.map_or_else(|| call.txn.flush_all(), |db| call.txn.flush(db))?;
    call.reply.ok()
}

fn swapdb(call: &mut Call) -> Result {
    call.refuse_in_cluster("SWAPDB")?;
    let mut number = |which| {
        let number = call.integer().ok().and_then(|number| i32::try_from(number).ok());
        number.ok_or_else(|| Error::new(format_args!("invalid {which} DB index")))
    };
    let (first, second) = (number("first")?, number("second")?);
    call.txn.swap_dbs(call.numbered_db(first)?, call.numbered_db(second)?)?;
    call.reply.ok()
}

//! The commands that find series by their labels: on one server, or on all shards of a cluster.

mod found;
mod gather;
mod parts;
mod reply;
mod request;

use self::gather::{Gathered, gather};
use self::request::Query;
use super::LONG_QUERY;
use crate::base::park::ParkReason;
use crate::execution::Call;
use crate::wire::commands::table;
use crate::wire::protocol::{Error, Reply, Result};

pub const SHARD_COMMAND: &str = "timeseries.shardquery";

pub fn query(call: &mut Call) -> Result {
    let room = call.context.settings.client_reply_limit;
    if call.context.has_other_shards() {
        let (query, login) = (Query::parse(call.entry, call.args)?, call.client.login.clone());
        return call.ask_all_shards(SHARD_COMMAND, move |parts, reply| {
            let found = parts::merge(&query, parts)?;
            found.iter().try_for_each(|it| query.check_access(&login, &it.entry.key))?;
            reply::write(&query, &found, room, reply)
        });
    } else if let Some(outcome) = call.finished_query() {
        return outcome;
    }
    let query = Query::parse(call.entry, call.args)?;
    let Gathered { found, work, .. } = gather(call, &query, None)?;
    if call.can_use_pool() && call.context.has_other_shards() {
        // Keys may have left meanwhile.
        return Err(Error::Park(ParkReason::Turn));
    }
    finish(call, work, move |reply| reply::write(&query, &found, room, reply))
}

/// Takes a set of slots and a whole request of one of the other commands.
pub fn query_shard(call: &mut Call) -> Result {
    if let Some(outcome) = call.finished_query() {
        return outcome;
    }
    call.context
        .settings
        .cluster_enabled
        .then_some(())
        .ok_or(Error::fixed("ERR This instance has cluster support disabled"))?;
    let (slots, room) = (call.bytes()?, call.context.settings.client_reply_limit);
    let entry = table().named(call.bytes()?).filter(|entry| entry.accepts(call.args.len() + 1));
    let query = Query::parse(entry.ok_or(Error::SYNTAX)?, call.args)?;
    let Gathered { found, work, coverage, .. } = gather(call, &query, Some(slots))?;
    let mut coverage = coverage.ok_or(Error::SYNTAX)?;
    coverage.confirm(&call.context.services.slot_map);
    finish(call, work, move |reply| coverage.reply(&parts::encode(&query, &found, room)?, reply))
}

fn finish(
    call: &mut Call,
    work: u64,
    write: impl FnOnce(&mut Reply) -> Result + Send + 'static,
) -> Result {
    // Snapshots have a budget of their own, in `gather`.
    if work > LONG_QUERY { call.query(0, write) } else { write(&mut call.reply) }
}

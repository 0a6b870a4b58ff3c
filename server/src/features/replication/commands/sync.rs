//! What a replica sends its primary: REPLCONF, PSYNC and SYNC.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use gyre_storage::HASH_SLOTS;

use super::role::{promote, refuse_when_clustered};
use crate::client::{Replconf, ReplyMode, Role};
use crate::execution::Call;
use crate::services::replication::{Replica, Stage, Standing};
use crate::services::stats::Event;
use crate::services::workers::WorkerMessage;
use crate::wire::commands::Keyword;
use crate::wire::config::Endpoint;
use crate::wire::protocol::{Error, Result, parse_integer};

pub fn replconf(call: &mut Call) -> Result {
    if !call.args.len().is_multiple_of(2) {
        return Err(Error::SYNTAX);
    }
    while let Some(option) = call.args.next() {
        let value = call.bytes()?;
        let number = parse_integer(value).ok_or(Error::NOT_INTEGER);
        let replconf = call.client.replconf.get_or_insert_default();
        match Keyword::new(option).get() {
            // These two get no reply.
            b"ack" => {
                number.into_iter().for_each(|offset| acknowledge(call, offset));
                return Ok(());
            }
            b"getack" => return Ok(()),
            b"listening-port" => {
                replconf.port = number?.try_into().map_err(|_| Error::NOT_INTEGER)?
            }
            b"ip-address" => {
                let fault = Error::fixed("ERR REPLCONF ip-address is no host name or address");
                replconf.host = Some(Endpoint::new(value, 0).ok_or(fault)?.host);
            }
            b"capa" => {
                replconf.takes_mark |= value.eq_ignore_ascii_case(b"eof");
                replconf.takes_id |= value.eq_ignore_ascii_case(b"psync2");
            }
            b"rdb-only" => replconf.wants_snapshot_only = number? != 0,
            b"rdb-filter-only" => {
                let mut parts = value.split(|&byte| byte == b' ').filter(|part| !part.is_empty());
                if let Some(other) = parts.clone().find(|it| !it.eq_ignore_ascii_case(b"functions"))
                {
                    return Err(Error::quoting("Unsupported rdb-filter-only option: ", other, ""));
                }
                // The stream would make no sense after such a snapshot.
                (replconf.skips_keys, replconf.wants_snapshot_only) = (true, true);
                replconf.skips_functions = parts.next().is_none();
            }
            // These two are between the nodes of a cluster.
            b"primary-node" => {
                let routes = call.context.services.slot_map.routes();
                if routes.primary_id.as_ref().is_none_or(|id| id.as_bytes() != value) {
                    return Err(Error::fixed(
                        "NOMASTERLINK This is not that node, or it is not the primary now",
                    ));
                }
            }
            b"slots" if call.context.settings.cluster_enabled => {
                replconf.slots = Some(parse_ranges(value).ok_or(Error::SYNTAX)?)
            }
            // Valkey's, which says what it can load.
            b"version" => {}
            _ => return Err(Error::quoting("Unrecognized REPLCONF option: ", option, "")),
        }
    }
    call.reply.ok()
}

/// As in `0-99 200`.
fn parse_ranges(text: &[u8]) -> Option<Vec<RangeInclusive<u16>>> {
    let slot = |text: &str| text.parse().ok().filter(|&slot| slot < HASH_SLOTS);
    let range = |text: &str| {
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        Some(slot(first)?..=slot(last)?)
    };
    let mut ranges = str::from_utf8(text).ok()?.split(' ');
    let parsed: Vec<_> =
        ranges.by_ref().take(HASH_SLOTS.into()).map(range).collect::<Option<_>>()?;
    (ranges.next().is_none() && parsed.is_sorted_by(|a, b| a.end() < b.start())).then_some(parsed)
}

fn acknowledge(call: &mut Call, offset: i64) {
    let is_synced = call.keyword().is_some_and(|word| word.get() == b"fack");
    let synced =
        call.integer().ok().filter(|_| is_synced).and_then(|offset| offset.try_into().ok());
    let (context, services) = (call.context, call.context.services);
    if let (Some(replica), Ok(offset)) =
        (services.replication.replica(call.client.id), offset.try_into())
    {
        replica.acknowledge(offset, synced);
        services.replication.recount(context.settings);
        services.waiters.end_satisfied(context.stats);
    }
}

pub fn psync(call: &mut Call) -> Result {
    let (id, next, replication) =
        (call.bytes()?, call.bytes()?, &call.context.services.replication);
    if call.keyword().is_some_and(|word| word.get() == b"failover")
        && call.client.take_answer::<()>().is_none()
    {
        refuse_when_clustered(call, "PSYNC FAILOVER")?;
        if !replication.is_replica() {
            return Err(Error::new("PSYNC FAILOVER can't be sent to a master."));
        } else if !id.eq_ignore_ascii_case(replication.backlog.history().id.as_bytes()) {
            return Err(Error::new("PSYNC FAILOVER replid must match my replid."));
        }
        promote(call)?;
    }
    let next = parse_integer(next).ok_or(Error::NOT_INTEGER)?;
    let Some(replica) = new_replica(call, false)? else { return Ok(()) };
    let offset = next.checked_sub(1).and_then(|offset| offset.try_into().ok());
    let Some((cursor, own_id)) = offset.and_then(|offset| replication.backlog.resume(id, offset))
    else {
        call.context.stats.add(Event::PartialSyncsRefused, u64::from(id != b"?"));
        return attach(call, replica);
    };
    let reply = if replica.replconf.takes_id {
        format!("+CONTINUE {own_id}\r\n")
    } else {
        "+CONTINUE\r\n".to_owned()
    };
    let mut state = replica.state();
    state.enqueue(Arc::new(reply.into_bytes()));
    (state.stage, state.cursor) = (Stage::Online, Some(cursor));
    drop(state);
    attach(call, replica)?;
    // A change of history closes only the replicas that are attached by then.
    if replication.backlog.history().id != own_id {
        call.client.handle.kill();
    }
    Ok(())
}

pub fn sync(call: &mut Call) -> Result {
    new_replica(call, true)?.map_or(Ok(()), |replica| attach(call, replica))
}

/// `None` if the client is one already.
fn new_replica(call: &mut Call, is_old: bool) -> Result<Option<Replica>> {
    let (client, replication) = (&*call.client, &call.context.services.replication);
    if client.is_replica {
        return Ok(None);
    } else if replication.status().failover.is_some() {
        return Err(Error::fixed("NOMASTERLINK Can't SYNC while failing over"));
    } else if !matches!(replication.standing(), Standing::Primary | Standing::Current) {
        return Err(Error::fixed("NOMASTERLINK Can't SYNC while not connected with my master"));
    } else if !client.subscriptions.is_empty()
        || client.tracking.is_some()
        || client.handle.is_monitor.load(Relaxed)
    {
        return Err(Error::new("SYNC and PSYNC are invalid on a connection that gets messages"));
    }
    let replconf = client.replconf.as_deref().cloned().unwrap_or_default();
    Ok(Some(Replica::new(&client.handle, Replconf { is_old, ..replconf })))
}

/// From now on the connection carries the stream, and no replies.
fn attach(call: &mut Call, replica: Replica) -> Result {
    let (services, client, replica) = (call.context.services, &mut *call.client, Arc::new(replica));
    let is_partial = replica.state().stage == Stage::Online;
    tracing::info!(replica = %replica.endpoint, is_partial, "a replica has attached");
    client.handle.set_role(Role::Replica);
    (client.reply_mode, client.is_replica) = (ReplyMode::Off, true);
    call.context
        .stats
        .add(if is_partial { Event::PartialSyncsServed } else { Event::FullSyncsServed }, 1);
    services.replication.attach(&replica, call.context.settings);
    services.workers[client.handle.worker].mailbox.send(WorkerMessage::ReplicaAttached);
    if !is_partial {
        // No other replica could share the snapshot of a migration.
        let delay = replica
            .replconf
            .slots
            .is_none()
            .then_some(call.context.settings.repl_diskless_sync_delay);
        services.persistence.schedule_full_sync(delay.unwrap_or_default());
    }
    Ok(())
}

//! The check of a cluster: whether this node serves a command's keys, and where else its client is to go.

use std::sync::atomic::Ordering::Relaxed;

use gyre_storage::{Intent, Plan, Session, hash_slot};

use super::Origin;
use super::admission::{Admission, Scene};
use crate::base::clock;
use crate::base::park::ParkReason;
use crate::client::{Client, Nesting, Presence};
use crate::execution::context::Context;
use crate::services::replication::READ_ONLY;
use crate::services::slot_map::{DOWN, SlotState, UNASSIGNED};
use crate::wire::commands::{Entry, Flag};
use crate::wire::protocol::{Error, Request, Result};

const WAIT: Error = Error::Park(ParkReason::Slot);
const CROSS_SLOT: Error = Error::fixed("CROSSSLOT Keys in request don't hash to the same slot");
const REHASHING: Error = Error::fixed("TRYAGAIN Multiple keys request during rehashing of slot");
const NOT_LOCAL: Error =
    Error::fixed("ERR Script attempted to access a non local key in a cluster node");
const CHANGING_HANDS: Error = Error::fixed("TRYAGAIN The slot is moving to another node");

/// In a failover group there is nothing to check while the primary has its lease.
#[inline(always)]
pub(super) fn is_on(Scene { context, .. }: &Scene) -> bool {
    context.services.slot_map.is_on() && is_needed(context)
}

#[inline(never)]
fn is_needed(Context { services, settings, .. }: &Context) -> bool {
    let map = &services.slot_map;
    settings.cluster_enabled || !(map.serves(0) && map.has_lease(clock::uptime()))
}

/// Whether a command on one key of a slot that is served is sure to pass. The clock is read after the
/// batch's input, so each of its commands was sent within the lease.
pub(super) fn passes_served_keys(Scene { client, context, .. }: &Scene) -> bool {
    context.settings.cluster_enabled
        && !context.settings.cluster_slot_stats_enabled
        && !client.routing.is_asking
        && context.services.slot_map.is_up(clock::uptime())
}

/// The command, or for EXEC those of its queue.
fn commands<'a>(
    entry: &'static Entry,
    request: Request<'a>,
    client: &'a Client,
) -> impl Iterator<Item = (&'static Entry, Request<'a>)> {
    let queued = client.queue_run_by(entry).into_iter().flat_map(|queue| queue.iter());
    [(entry, request)].into_iter().chain(queued)
}

/// Publishing is no write to a node's data.
fn is_write(entry: &Entry) -> bool {
    entry.may_write() && !entry.flags.has(Flag::PubSub)
}

fn slot_of<'a>(mut keys: impl Iterator<Item = &'a [u8]>) -> Result<Option<u16>> {
    let slot = keys.next().map(hash_slot);
    if keys.all(|key| Some(hash_slot(key)) == slot) { Ok(slot) } else { Err(CROSS_SLOT) }
}

pub(super) fn check(admission: &mut Admission) -> Result {
    let &mut Admission { origin, entry, request, ref mut client, context, .. } = admission;
    let writes = commands(entry, request, client).any(|(entry, _)| is_write(entry));
    if context.is_replay() {
        return Ok(());
    } else if !context.settings.cluster_enabled {
        return check_in_group(origin, writes, context);
    }
    let keys = commands(entry, request, client).flat_map(|(entry, it)| entry.routed_names(it));
    let slot = slot_of(keys);
    if let Origin::Script { .. } = origin {
        return check_in_script(slot, (entry, writes), client, context);
    }
    let map = &context.services.slot_map;
    client.routing.slot = slot?;
    if entry.flags.has(Flag::PubSub) && entry.may_write() && map.is_relay_behind() {
        return Err(WAIT);
    }
    let Some(slot) = client.routing.slot else {
        let is_held = writes && map.holds_writes.load(Relaxed);
        return if is_held && !context.services.replication.is_replica() {
            Err(WAIT)
        } else {
            Ok(())
        };
    };
    client.routing.began_at = context.settings.cluster_slot_stats_enabled.then(clock::uptime);
    match check_slot(slot, (entry, request), writes, client, context) {
        Err(WAIT) if matches!(origin, Origin::Woken) => Err(CHANGING_HANDS),
        result => result,
    }
    .inspect_err(|_| client.routing.began_at = None)
}

fn check_slot(
    slot: u16,
    (entry, request): (&'static Entry, Request),
    writes: bool,
    client: &Client,
    context: &Context,
) -> Result {
    let (map, settings) = (&context.services.slot_map, context.settings);
    // The lease is read first, since a newer one may not be good for an older state.
    let is_up = map.is_up(clock::uptime());
    if is_up && map.serves(slot) {
        return Ok(());
    }
    let (state, routes) = map.state_and_routes(slot);
    let is_channel =
        commands(entry, request, client).all(|(it, args)| it.keys(args).next().is_none());
    let is_woken = client.nesting == Nesting::Woken;
    match is_up {
        _ if state == SlotState::Unassigned => return Err(UNASSIGNED),
        true => {}
        false if is_channel && settings.cluster_allow_pubsubshard_when_down => {}
        false if is_channel || !settings.cluster_allow_reads_when_down => return Err(DOWN),
        false if writes => {
            return Err(Error::fixed(
                "CLUSTERDOWN The cluster is down and only accepts read commands",
            ));
        }
        false => {}
    }
    let redirect = |code| Err(routes.redirect(code, slot, client.handle.is_tls));
    let is_asking = client.routing.is_asking || entry.flags.has(Flag::Asking);
    let presence = || match client.routing.presence.as_deref() {
        Some(Ok(presence)) if !(presence.is_in_flight && writes) => Ok(*presence),
        Some(Err(error)) => Err(error.clone()),
        _ => Err(WAIT),
    };
    match state {
        SlotState::Served => Ok(()),
        SlotState::Migrating | SlotState::Importing if entry.full_name == "migrate" => Ok(()),
        // A waiter has its key locked, and is only served if that is here.
        SlotState::Migrating | SlotState::Importing if is_woken => Ok(()),
        SlotState::Migrating if is_channel => Ok(()),
        SlotState::Migrating => match presence()? {
            Presence { missing: 0, .. } => Ok(()),
            Presence { found: 0, .. } => redirect("ASK"),
            _ => Err(REHASHING),
        },
        SlotState::Importing if is_asking && !is_channel => match presence()? {
            Presence { found, missing: missing @ 1.., .. } if found + missing > 1 => Err(REHASHING),
            _ => Ok(()),
        },
        SlotState::Replicated if is_channel => Ok(()),
        SlotState::Replicated
            if (client.routing.reads_replicas || is_woken) && !writes_keys(entry, client) =>
        {
            Ok(())
        }
        SlotState::Replicated if map.is_failing_over.load(Relaxed) => Err(WAIT),
        SlotState::Held => Err(WAIT),
        SlotState::Down => Err(DOWN),
        _ => redirect("MOVED"),
    }
}

/// A script may run on a replica, and fails there only if it does write.
fn writes_keys(entry: &Entry, client: &Client) -> bool {
    let mut queued = client.queue_run_by(entry).into_iter().flat_map(|queue| queue.iter());
    entry.writes_keys() || queued.any(|(entry, _)| entry.writes_keys())
}

/// The script's own slot was checked when it began, and does not change hands until it ends.
fn check_in_script(
    slot: Result<Option<u16>>,
    (entry, writes): (&Entry, bool),
    client: &mut Client,
    context: &Context,
) -> Result {
    let (map, routing) = (&context.services.slot_map, &mut client.routing);
    let slot = slot.map_err(|_| {
        Error::new(format_args!(
            "Command '{}' in script attempted to access keys that don't hash to the same slot",
            entry.full_name
        ))
    })?;
    let has_left = |it: &Presence| {
        (it.missing > 0 && slot.is_some_and(|slot| map.state(slot) != SlotState::Importing))
            || (it.is_in_flight && writes)
    };
    if routing
        .presence
        .take()
        .is_some_and(|presence| presence.as_ref().as_ref().map_or(true, has_left))
    {
        return Err(NOT_LOCAL);
    }
    let Some(slot) = slot.filter(|&slot| Some(slot) != routing.slot) else { return Ok(()) };
    let (is_up, state) = (map.is_up(clock::uptime()), map.state(slot));
    if !is_up && (writes || !context.settings.cluster_allow_reads_when_down) {
        Err(Error::new("Script attempted to access a key while the cluster is down"))
    } else if state != SlotState::Served
        && !(state == SlotState::Replicated && routing.reads_replicas)
    {
        Err(NOT_LOCAL)
    } else if routing.slot.is_some() && !routing.may_cross_slots {
        Err(Error::new("Script attempted to access keys that do not hash to the same slot"))
    } else {
        routing.slot.get_or_insert(slot);
        Ok(())
    }
}

/// Sentinel's clients take READONLY as the sign to look for the primary again.
fn check_in_group(origin: Origin, writes: bool, Context { services, .. }: &Context) -> Result {
    let (map, is_script) = (&services.slot_map, matches!(origin, Origin::Script { .. }));
    if !writes || is_script || services.replication.is_replica() {
        return Ok(());
    }
    match (map.has_lease(clock::uptime()), map.state(0), origin) {
        (true, SlotState::Served, _) => Ok(()),
        (true, SlotState::Held, Origin::Client { .. }) => Err(WAIT),
        _ => Err(READ_ONLY),
    }
}

/// Locks the keys of a command whose slot moves key by key, so that none leaves between the check and
/// the command. Returns whether it has, in a transaction that the caller must end.
pub fn lock_moving_keys(
    (entry, request): (&'static Entry, Request),
    client: &mut Client,
    context: &Context,
    session: &mut Session,
) -> bool {
    let map = &context.services.slot_map;
    if !map.has_marks.load(Relaxed) || entry.full_name == "migrate" || client.login.is_stranger() {
        return false;
    }
    let names = commands(entry, request, client).flat_map(|(entry, request)| entry.keys(request));
    let mut keys: Vec<_> = names.map(|name| (client.db, name)).collect();
    let state = keys.first().map(|(_, name)| map.state(hash_slot(name)));
    if !matches!(state, Some(SlotState::Migrating | SlotState::Importing)) {
        return false;
    }
    keys.sort_unstable_by_key(|(_, name)| *name);
    keys.dedup();
    let now = context.state.now.get();
    // Within a script that has only its declared keys, these are among them.
    let plan =
        Plan::new(&keys, !context.state.is_in_transaction()).editing(client.may_write(entry));
    let begun = context.begin_transaction(session, now, plan);
    let presence = begun.clone().and_then(|()| {
        let found = session.enter(now, context).run(Intent::reading(true), |txn| {
            let exists =
                |&(db, name)| txn.peek(txn.key(db, name)).map(|it| usize::from(it.is_some()));
            keys.iter().map(exists).sum::<std::result::Result<usize, gyre_storage::Error>>()
        })?;
        let is_in_flight = keys.iter().any(|(_, name)| map.is_in_flight(name));
        Ok(Presence { found, missing: keys.len() - found, is_in_flight })
    });
    client.routing.presence = Some(Box::new(presence));
    begun.is_ok()
}

/// Ends what holds for one command, and counts it for its slot.
pub fn finish(
    entry: &Entry,
    request: Request,
    replied: usize,
    client: &mut Client,
    context: &Context,
) {
    let routing = &mut client.routing;
    routing.is_asking &= client.queue.is_some() || entry.full_name == "asking";
    if let Some((slot, began_at)) = routing.slot.take().zip(routing.began_at.take()) {
        let counts = context.services.slot_map.counts(slot);
        counts.micros.fetch_add((clock::uptime() - began_at).as_micros() as u64, Relaxed);
        counts.bytes_in.fetch_add(request.length_in_resp(), Relaxed);
        counts.bytes_out.fetch_add(replied as u64, Relaxed);
    }
}

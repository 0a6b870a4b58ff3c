//! Running a batch of a client's requests.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use gyre_storage::{Access, Session};

use super::profile::bump;
use super::stopwatch::Stopwatch;
use super::{Allowance, Client, Halt, disk};
use crate::clock;
use crate::command::{self, CommandId, Context, EventLoop, Lookup};
use crate::protocol::{Batch, Request, Spill};

pub const BATCH: usize = Access::PREFETCH_WINDOW;
/// Hashing a longer key twice would cost more than prefetching it saves.
const MAX_PREFETCHED_KEY: usize = 1024;

/// Looks all the commands up, prefetches their keys, and only then runs them. Returns how many bytes
/// of input that has used up.
#[inline]
pub fn run(
    client: &mut Client,
    batch: &Batch,
    (bytes, spills): (&[u8], &[Spill]),
    context: &Context,
    session: &mut Session,
    allowance: &mut Allowance,
) -> (usize, Option<Halt>) {
    let (table, requests) = (command::table(), batch.requests(bytes, spills));
    let mut lookups = [Lookup::Blank; BATCH];
    let slots = lookups.iter_mut().zip(requests.clone());
    match batch.is_foreign() {
        false => slots.for_each(|(slot, request)| *slot = table.lookup(&request)),
        true => slots.for_each(|(slot, request)| {
            *slot = request.verb().map_or(Lookup::Blank, |verb| table.lookup_verb(verb));
        }),
    }
    let mut calls = requests.clone().zip(lookups.iter().copied());

    // The clock is read after the input, so no command runs at a time before it was sent.
    let mut stopwatch = Stopwatch::start(&lookups, requests.clone(), context);
    let (replied, mut consumed, mut ran) = (allowance.output.len(), 0, 0);
    let halt = loop {
        context.desk.now.set(clock::millis(stopwatch.read_at));
        let mut access = session.enter(context.desk.now.get(), context);
        if ran == 0 {
            prefetch(&mut access, client, batch, calls.clone());
        }
        let mut unusual = None;
        for (request, lookup) in calls.by_ref() {
            if is_paused(lookup, client, context) || lookup.leaves_keyspace(client) {
                unusual = Some((request, lookup));
                break;
            }
            let alone = stopwatch.times_alone(lookup, &request);
            if alone {
                stopwatch.lap(ran, client, context);
            }
            let output = &mut *allowance.output;
            if !command::execute(lookup, request, client, context, &mut access, output) {
                stopwatch.skipped |= 1 << ran;
            }
            (consumed, ran) = (request.end, ran + 1);
            if alone {
                stopwatch.lap(ran, client, context);
            }
            if client.needs_attention() | context.desk.has_chores() | allowance.is_full() {
                break;
            }
        }
        access.keep_pace();
        drop(access);
        stopwatch.lap(ran, client, context);

        if let Some((request, lookup)) = unusual {
            if is_paused(lookup, client, context) || !lookup.leaves_keyspace(client) {
                break Some(Halt::Parked);
            } else if matches!(context.event_loop, EventLoop::InTurn)
                && lookup.needs_loop(client, context.settings.disk_path.is_some())
            {
                break Some(Halt::Detached);
            } else if (context.settings.disk_path.is_some() || session.is_behind())
                && disk::must_wait(lookup, request, client, context, session)
            {
                break Some(Halt::OnDisk);
            } else if !command::execute_outside(
                lookup,
                request,
                client,
                context,
                session,
                allowance.output,
            ) {
                stopwatch.skipped |= 1 << ran;
            }
            (consumed, ran) = (request.end, ran + 1);
            stopwatch.lap(ran, client, context);
        }
        let halt = attend(client, context, session, allowance);
        if std::mem::take(&mut client.repeating) {
            (consumed, ran) = (batch.start_of(ran - 1), ran - 1);
            if client.errand.is_none() && halt == Some(Halt::Yielded) {
                let calls: Vec<_> = batch.requests(bytes, spills).zip(lookups).skip(ran).collect();
                disk::read_ahead(&calls, ran, client, context, session);
                break Some(Halt::OnDisk);
            }
        }
        if halt.is_some() || ran == batch.len() || allowance.is_full() {
            break halt;
        }
    };

    allowance.requests = allowance.requests.saturating_sub(ran);
    bump(&client.profile.activity.bytes_replied, allowance.output.len() - replied);
    record(client, &lookups[..ran], context, stopwatch.read_at.saturating_sub(allowance.woke_at));
    command::sample_batch(&lookups[..ran], requests, client, session, stopwatch.read_at);
    (consumed, halt)
}

#[inline]
fn is_paused(lookup: Lookup, client: &Client, context: &Context) -> bool {
    context.server.pause.holds_back(|| lookup.may_write(client), context.uptime)
        && client.replica.is_none()
}

/// Does what must come between two commands.
#[inline]
fn attend(
    client: &mut Client,
    context: &Context,
    session: &mut Session,
    allowance: &mut Allowance,
) -> Option<Halt> {
    if context.desk.has_chores() {
        context.do_chores(session);
    }
    client.collect_post(allowance.output);
    match () {
        () if client.closing => Some(Halt::Finished),
        () if client.blocked.is_some() => Some(Halt::Blocked),
        () if std::mem::take(&mut client.yielding) => Some(Halt::Yielded),
        // Its next command must find the clients served that its last one has woken.
        () => (context.desk.ready_on_disk.get() && matches!(context.event_loop, EventLoop::InTurn))
            .then_some(Halt::Detached),
    }
}

#[inline]
fn prefetch<'a>(
    access: &mut Access,
    client: &Client,
    batch: &Batch,
    calls: impl Iterator<Item = (Request<'a>, Lookup)> + Clone,
) {
    let is_short = |key: &&[u8]| key.len() <= MAX_PREFETCHED_KEY;
    if batch.len() == 1
        && let Some((request, Lookup::Found(entry))) = calls.clone().next()
        && entry.has_many_keys(request.len())
    {
        return access.prefetch(client.db, entry.keys(request).filter(is_short));
    }
    // Even one key gains, since its two buckets are then loaded together, as are its item's lines.
    let first_keys = calls.filter_map(|(request, lookup)| request.get(lookup.first_key()?));
    access.prefetch(client.db, first_keys.filter(is_short));
}

#[inline]
fn record(client: &Client, ran: &[Lookup], context: &Context, latency: Duration) {
    let Some(last) = ran.last() else { return };
    let commands = ran.iter().filter(|lookup| lookup.entry().is_some()).count();
    context.stats.record_latency(latency, commands as u64);
    let activity = &client.profile.activity;
    activity.last_command.store(last.id().map_or(0, |id: CommandId| id.index() + 1), Relaxed);
    bump(&activity.commands, commands);
    client.publish();
}

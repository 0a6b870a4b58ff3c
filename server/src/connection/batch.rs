//! Running a batch of a client's requests.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use gyre_storage::{Access, Session};

use super::profile::bump;
use super::{Allowance, Client, Halt};
use crate::clock;
use crate::command::{self, CommandId, Context, EventLoop, Lookup};
use crate::protocol::{Batch, Request, Spill};
use crate::stats::{PerCommand, Stat};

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
    lookups
        .iter_mut()
        .zip(requests.clone())
        .for_each(|(slot, request)| *slot = table.lookup(&request));
    let mut calls = requests.zip(lookups.iter().copied());

    // The clock is read after the input, so no command runs at a time before it was sent.
    let started = clock::wall();
    context.desk.now.set(clock::millis(started));
    let (replied, mut consumed, mut ran) = (allowance.output.len(), 0, 0);
    let halt = loop {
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
            command::execute(lookup, request, client, context, &mut access, allowance.output);
            (consumed, ran) = (request.end, ran + 1);
            if client.needs_attention()
                || context.desk.ready_len() > 0
                || allowance.output.len() >= allowance.output_len
            {
                break;
            }
        }
        access.keep_pace();
        drop(access);

        if let Some((request, lookup)) = unusual {
            if is_paused(lookup, client, context) || !lookup.leaves_keyspace(client) {
                break Some(Halt::Parked);
            } else if lookup.runs_scripts(client) && matches!(context.event_loop, EventLoop::InTurn)
            {
                break Some(Halt::Detached);
            }
            command::execute_outside(lookup, request, client, context, session, allowance.output);
            (consumed, ran) = (request.end, ran + 1);
        }
        let halt = attend(client, context, session, allowance);
        if halt.is_some() || ran == batch.len() || allowance.output.len() >= allowance.output_len {
            break halt;
        }
        context.desk.now.set(clock::millis(clock::wall()));
    };

    allowance.requests = allowance.requests.saturating_sub(ran);
    bump(&client.profile.activity.bytes_replied, allowance.output.len() - replied);
    record(client, &lookups[..ran], context, started, allowance.woke_at);
    (consumed, halt)
}

#[inline]
fn is_paused(lookup: Lookup, client: &Client, context: &Context) -> bool {
    context.server.pause.holds_back(|| lookup.may_write(client), context.uptime)
}

/// Does what must come between two commands.
#[inline]
fn attend(
    client: &mut Client,
    context: &Context,
    session: &mut Session,
    allowance: &mut Allowance,
) -> Option<Halt> {
    if context.desk.ready_len() > 0 {
        command::serve_ready(context, session);
    }
    client.collect_post(allowance.output);
    match () {
        () if client.closing => Some(Halt::Finished),
        () if client.blocked.is_some() => Some(Halt::Blocked),
        () => std::mem::take(&mut client.yielding).then_some(Halt::Yielded),
    }
}

#[inline]
fn prefetch<'a>(
    access: &mut Access,
    client: &Client,
    batch: &Batch,
    mut calls: impl Iterator<Item = (Request<'a>, Lookup)>,
) {
    let is_short = |key: &&[u8]| key.len() <= MAX_PREFETCHED_KEY;
    if batch.len() > 1 {
        let first_keys = calls.filter_map(|(request, lookup)| request.get(lookup.first_key()?));
        access.prefetch(client.db, first_keys.filter(is_short));
    } else if let Some((request, Lookup::Found(entry))) = calls.next()
        && entry.has_many_keys(request.len())
    {
        access.prefetch(client.db, entry.keys(request).filter(is_short));
    }
}

/// Two readings of the clock time a whole batch, and its commands share that time evenly.
#[inline]
fn record(
    client: &Client,
    ran: &[Lookup],
    context: &Context,
    started: Duration,
    woke_at: Duration,
) {
    let Some(last) = ran.last() else { return };
    let finished = clock::wall();
    let share = finished.saturating_sub(started).as_nanos() as u64 / ran.len() as u64;
    let mut commands = 0;
    for run in ran.chunk_by(|a, b| a.id() == b.id()) {
        if let Some(id) = run[0].id() {
            context.stats.add(Stat::Command(id, PerCommand::Nanos), share * run.len() as u64);
            commands += run.len();
        }
    }
    context.stats.record_latency(finished.saturating_sub(woke_at), commands as u64);
    let activity = &client.profile.activity;
    activity.last_command.store(last.id().map_or(0, |id: CommandId| id.index() + 1), Relaxed);
    bump(&activity.commands, commands);
    client.publish();
}

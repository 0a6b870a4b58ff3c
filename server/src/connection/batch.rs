//! Running a batch of a client's requests.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use gyre_storage::{Access, Session};

use super::profile::bump;
use super::scout::{LONGEST_KEY, Scout};
use super::stopwatch::Stopwatch;
use super::{Allowance, Client, Halt, disk};
use crate::clock;
use crate::command::{self, CommandId, Context, EventLoop, Lookup, Shortcut, shortcut};
use crate::protocol::{Batch, Request, Spill};

pub const BATCH: usize = Access::PREFETCH_WINDOW;

/// Returns how many bytes of input the requests that ran have used up.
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
    let mut scout = Scout::new(&lookups, requests.clone());
    let (replied, mut consumed, mut ran) = (allowance.output.len(), 0, 0);
    let halt = loop {
        context.desk.now.set(clock::millis(stopwatch.read_at));
        let mut access = session.enter(context.desk.now.get(), context);
        if batch.len() == 1 {
            prefetch_many_keys(&mut access, client, calls.clone());
        }
        let (mut unusual, mut has_shortcut) = (None, None);
        for (request, lookup) in calls.by_ref() {
            if let Some(probe) = scout.advance(ran, client.db, &mut access)
                && let Some(entry) = lookup.entry().filter(|entry| entry.shortcut.is_some())
                && *has_shortcut.get_or_insert_with(|| {
                    Shortcut::is_open_to(client, context) && !stopwatch.times_all()
                })
                && let output = &mut *allowance.output
                && shortcut::take(entry, (request, probe), client, context, &mut access, output)
                    .is_ok()
            {
                (consumed, ran) = (request.end, ran + 1);
                match must_attend(client, context, allowance) {
                    true => break,
                    false => continue,
                }
            }
            has_shortcut = None;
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
            if must_attend(client, context, allowance) {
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

#[inline(always)]
fn must_attend(client: &Client, context: &Context, allowance: &Allowance) -> bool {
    client.needs_attention() | context.desk.has_chores() | allowance.is_full()
}

/// Does what must come between two commands.
#[inline]
fn attend(
    client: &mut Client,
    context: &Context,
    session: &mut Session,
    allowance: &mut Allowance,
) -> Option<Halt> {
    let mut has_left_waiters = false;
    if context.desk.has_chores() {
        let has_woken = context.desk.has_woken.take();
        context.do_chores(session);
        context.desk.has_woken.set(false);
        has_left_waiters = has_woken && context.desk.has_ready();
    }
    if has_left_waiters {
        client.disk.get_or_insert_default().has_left_waiters = true;
    }
    client.collect_post(allowance.output);
    match () {
        () if client.closing => Some(Halt::Finished),
        () if client.blocked.is_some() => Some(Halt::Blocked),
        () if std::mem::take(&mut client.yielding) => Some(Halt::Yielded),
        () => has_left_waiters.then_some(Halt::OnDisk),
    }
}

/// A request that is alone in its batch has all its keys loaded together.
#[inline]
fn prefetch_many_keys<'a>(
    access: &mut Access,
    client: &Client,
    mut calls: impl Iterator<Item = (Request<'a>, Lookup)>,
) {
    if let Some((request, Lookup::Found(entry))) = calls.next()
        && entry.has_many_keys(request.len())
    {
        access.prefetch(client.db, entry.keys(request).filter(|key| key.len() <= LONGEST_KEY));
    }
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

//! Running a batch of a client's requests.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use gyre_storage::{Access, Session};

use super::connection::{Budget, Halt};
use super::context::{Context, EventLoop};
use super::disk;
use super::dispatch::{execute, execute_outside};
use super::fast_path::{self, FastPath};
use super::prefetch::{LONGEST_KEY, Prefetcher};
use super::stopwatch::Stopwatch;
use crate::base::clock;
use crate::client::Client;
use crate::client::handle::bump;
use crate::features::sample_batch;
use crate::wire::commands::table::table;
use crate::wire::commands::{CommandId, Lookup};
use crate::wire::protocol::{Batch, Request, Spill};

pub const BATCH: usize = Access::PREFETCH_WINDOW;

/// Returns how many bytes of input the requests that ran have used up.
#[inline]
pub fn run(
    client: &mut Client,
    batch: &Batch,
    (bytes, spills): (&[u8], &[Spill]),
    context: &Context,
    session: &mut Session,
    budget: &mut Budget,
) -> (usize, Option<Halt>) {
    let (table, requests) = (table(), batch.requests(bytes, spills));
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
    let mut prefetcher = Prefetcher::new(&lookups, requests.clone());
    let (replied, mut consumed, mut ran) = (budget.output.len(), 0, 0);
    let halt = loop {
        context.state.now.set(clock::millis(stopwatch.read_at));
        let mut access = session.enter(context.state.now.get(), context);
        if batch.len() == 1 {
            prefetch_many_keys(&mut access, client, calls.clone());
        }
        let (mut unusual, mut has_fast_path) = (None, None);
        for (request, lookup) in calls.by_ref() {
            if let Some(probe) = prefetcher.advance(ran, client.db, &mut access)
                && let Some(entry) = lookup.entry().filter(|entry| entry.fast_path.is_some())
                && *has_fast_path.get_or_insert_with(|| {
                    FastPath::is_open_to(client, context) && !stopwatch.times_all()
                })
                && let output = &mut *budget.output
                && fast_path::take(entry, (request, probe), client, context, &mut access, output)
                    .is_ok()
            {
                (consumed, ran) = (request.end, ran + 1);
                match must_attend(client, context, budget) {
                    true => break,
                    false => continue,
                }
            }
            has_fast_path = None;
            if is_paused(lookup, client, context) || lookup.leaves_keyspace(client) {
                unusual = Some((request, lookup));
                break;
            }
            let alone = stopwatch.times_alone(lookup, &request);
            if alone {
                stopwatch.lap(ran, client, context);
            }
            let output = &mut *budget.output;
            if !execute(lookup, request, client, context, &mut access, output) {
                stopwatch.skipped |= 1 << ran;
            }
            (consumed, ran) = (request.end, ran + 1);
            if alone {
                stopwatch.lap(ran, client, context);
            }
            if must_attend(client, context, budget) {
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
            } else if !execute_outside(lookup, request, client, context, session, budget.output) {
                stopwatch.skipped |= 1 << ran;
            }
            (consumed, ran) = (request.end, ran + 1);
            stopwatch.lap(ran, client, context);
        }
        let halt = attend(client, context, session, budget);
        if std::mem::take(&mut client.repeating) {
            (consumed, ran) = (batch.start_of(ran - 1), ran - 1);
            if client.job.is_none() && halt == Some(Halt::Yielded) {
                let calls: Vec<_> = batch.requests(bytes, spills).zip(lookups).skip(ran).collect();
                disk::read_ahead(&calls, ran, client, context, session);
                break Some(Halt::OnDisk);
            }
        }
        if halt.is_some() || ran == batch.len() || budget.is_full() {
            break halt;
        }
    };

    budget.requests = budget.requests.saturating_sub(ran);
    bump(&client.handle.activity.bytes_replied, budget.output.len() - replied);
    record(client, &lookups[..ran], context, stopwatch.read_at.saturating_sub(budget.woke_at));
    sample_batch(&lookups[..ran], requests, client, session, stopwatch.read_at);
    (consumed, halt)
}

#[inline]
fn is_paused(lookup: Lookup, client: &Client, context: &Context) -> bool {
    context.services.pause.holds_back(|| lookup.may_write(client), context.uptime)
        && client.replica.is_none()
}

#[inline(always)]
fn must_attend(client: &Client, context: &Context, budget: &Budget) -> bool {
    client.needs_attention() | context.state.has_deferred() | budget.is_full()
}

/// Does what must come between two commands.
#[inline]
fn attend(
    client: &mut Client,
    context: &Context,
    session: &mut Session,
    budget: &mut Budget,
) -> Option<Halt> {
    let mut has_left_waiters = false;
    if context.state.has_deferred() {
        let has_woken = context.state.has_woken.take();
        context.run_deferred(session);
        context.state.has_woken.set(false);
        has_left_waiters = has_woken && context.state.has_ready();
    }
    if has_left_waiters {
        client.disk.get_or_insert_default().has_left_waiters = true;
    }
    client.collect_post(budget.output);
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
    let activity = &client.handle.activity;
    activity.last_command.store(last.id().map_or(0, |id: CommandId| id.index() + 1), Relaxed);
    bump(&activity.commands, commands);
    client.publish();
}

//! Running a batch of a client's requests.

use std::mem;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use gyre_storage::{Access, Session};

use super::admit::Checks;
use super::context::{Context, Coroutine};
use super::dispatch::{Dispatch, Outcome, WriteError};
use super::front_end::{Budget, Status};
use super::prefetch::{LONGEST_KEY, Prefetcher};
use super::stopwatch::Stopwatch;
use super::{disk, fast_path};
use crate::base::clock;
use crate::base::park::ParkReason;
use crate::client::handle::bump;
use crate::client::{Client, ReplyMode};
use crate::wire::commands::{CommandId, Entry, Lookup};
use crate::wire::protocol::Request;

/// `lookups` has the command of each request. Returns how many bytes of input those that ran have used
/// up, and why the rest cannot run now, if they cannot.
#[inline(never)]
pub(super) fn run(
    (requests, lookups): (&[Request], &[Lookup]),
    client: &mut Client,
    context: &Context,
    session: &mut Session,
    budget: &mut Budget,
    write_error: WriteError,
) -> (usize, Option<Status>) {
    let mut calls = requests.iter().zip(lookups.iter().copied());
    // The clock is read after the input, so no command runs at a time before it was sent.
    let mut stopwatch = Stopwatch::start(lookups, requests, context);
    let mut prefetcher = Prefetcher::new(lookups, requests);
    let (replied, mut consumed, mut ran) = (budget.output.len(), 0, 0);
    let (is_retry, times_all) = (mem::take(&mut client.is_retrying), stopwatch.times_all());
    let status = loop {
        // Nothing has expired at the time 0.
        let sees_expired = context.is_import_by(client);
        context.state.now.set(if sees_expired { 0 } else { clock::millis(stopwatch.read_at) });
        let mut access = session.enter(context.state.now.get(), context);
        if let ([request], &[lookup]) = (requests, lookups) {
            prefetch_many_keys(&mut access, client, request, lookup);
        }
        let mut checks = checks_of(client, context, &access, times_all);
        let (mut outside, mut parked) = (None, None);
        for (request, lookup) in calls.by_ref() {
            let probe = prefetcher.advance(ran, client.db, &mut access);
            let left = checks.for_request((lookup, request), probe, client, context);
            if left.are_off()
                && let Some((probe, entry)) = probe.zip(lookup.entry())
                && fast_path::run(
                    entry,
                    (request, probe),
                    client,
                    context,
                    &mut access,
                    budget.output,
                )
                .is_ok()
            {
                (consumed, ran) = (request.end, ran + 1);
                match must_attend(client, context, budget) {
                    true => break,
                    false => continue,
                }
            }
            let dispatch = Dispatch {
                lookup,
                request,
                checks: left,
                is_retry: is_retry && ran == 0,
                write_error,
            };
            if lookup.entry().is_some_and(|entry| entry.needs_session && !client.queues(entry))
                || left.may_lock_keys(context)
            {
                outside = Some(dispatch);
                break;
            }
            if lookup.entry().is_some_and(|entry| entry.spec.prefetches_values) {
                prefetcher.load_values(ran, client.db, &mut access);
            }
            let (probe, alone) = (prefetcher.probe(ran), stopwatch.times_alone(lookup, request));
            if alone {
                stopwatch.lap(ran, client, context);
            }
            match dispatch.run_inside(probe, client, context, &mut access, budget.output) {
                Outcome::Done => {}
                Outcome::Skipped => stopwatch.skipped |= 1 << ran,
                Outcome::Parked(reason) => {
                    parked = Some(reason);
                    break;
                }
            }
            (consumed, ran) = (request.end, ran + 1);
            if alone {
                stopwatch.lap(ran, client, context);
            }
            if must_attend(client, context, budget) {
                break;
            } else if (alone || probe.is_none() || access.has_waited()) && ran < lookups.len() {
                // It may have changed the client or the server, or taken long enough for another to.
                if context.has_old_settings() {
                    break;
                }
                checks = renew_checks(client, context, &access, times_all);
            }
        }
        access.keep_pace();
        drop(access);
        if sees_expired {
            // What follows may serve other clients.
            context.state.now.set(clock::millis(stopwatch.read_at));
        }
        stopwatch.lap(ran, client, context);
        if let Some(dispatch) = outside {
            match run_outside(dispatch, client, context, session, budget) {
                Outcome::Parked(reason) => parked = Some(reason),
                outcome => {
                    stopwatch.skipped |= u32::from(outcome == Outcome::Skipped) << ran;
                    (consumed, ran) = (dispatch.request.end, ran + 1);
                    stopwatch.lap(ran, client, context);
                }
            }
        }
        let status = attend(client, context, session, budget);
        if let Some(reason) = parked {
            if reason == ParkReason::Disk {
                let calls: Vec<_> =
                    requests.iter().copied().zip(lookups.iter().copied()).skip(ran).collect();
                disk::read_ahead(&calls, ran, client, context, session);
            }
            break status
                .filter(|&status| status == Status::Closing)
                .or(Some(Status::Parked(reason)));
        } else if status.is_some() || ran == lookups.len() || budget.is_full() {
            break status;
        }
        context.services.acl.refresh(&mut client.login);
    };
    budget.requests = budget.requests.saturating_sub(ran);
    bump(&client.handle.activity.bytes_replied, budget.output.len() - replied);
    record(client, &lookups[..ran], context, stopwatch.read_at.saturating_sub(budget.woke_at));
    sample_batch(&lookups[..ran], requests, client, session, stopwatch.read_at);
    (consumed, status)
}

#[inline(always)]
fn checks_of(client: &Client, context: &Context, access: &Access, times_all: bool) -> Checks {
    let other =
        times_all | fast_path::is_closed_to(client, context) | (client.reply_mode != ReplyMode::On);
    Checks::of_client(client, context, access.is_busy(), other)
}

#[inline(never)]
fn renew_checks(
    client: &mut Client,
    context: &Context,
    access: &Access,
    times_all: bool,
) -> Checks {
    context.services.acl.refresh(&mut client.login);
    checks_of(client, context, access, times_all)
}

#[inline(never)]
fn run_outside(
    dispatch: Dispatch,
    client: &mut Client,
    context: &Context,
    session: &mut Session,
    budget: &mut Budget,
) -> Outcome {
    let may_be_suspended = |entry: &Entry| {
        let has_disk = context.settings.disk_path.is_some();
        entry.spec.runs_scripts
            || client.queue_run_by(entry).is_some_and(|queue| queue.runs_scripts || has_disk)
    };
    if matches!(context.coroutine, Coroutine::Idle)
        && dispatch.lookup.entry().is_some_and(may_be_suspended)
    {
        client.is_retrying = dispatch.is_retry;
        return Outcome::Parked(ParkReason::Coroutine);
    }
    dispatch.run_outside(client, context, session, budget.output)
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
) -> Option<Status> {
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
        () if client.closing => Some(Status::Closing),
        () if client.blocked.is_some() => Some(Status::Parked(ParkReason::Blocked)),
        () if has_left_waiters => Some(Status::Parked(ParkReason::Disk)),
        // The worker takes in the new ones before the client's next turn.
        () => context.has_old_settings().then_some(Status::Parked(ParkReason::Turn)),
    }
}

/// A request that is alone in its batch has all its keys loaded together.
#[inline]
fn prefetch_many_keys(access: &mut Access, client: &Client, &request: &Request, lookup: Lookup) {
    if let Lookup::Found(entry) = lookup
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

/// Now and then, has one key of a batch that `ran` stand for all requests since the last.
#[inline]
fn sample_batch(
    ran: &[Lookup],
    requests: &[Request],
    client: &Client,
    session: &mut Session,
    wall: Duration,
) -> Option<()> {
    let weight = session.count_requests(ran.len(), wall)?;
    let nth = fastrand::choice(0..ran.len())?;
    let (entry, request) = (ran[nth].entry()?, requests[nth]);
    let mut later = ran[nth..].iter().filter_map(|lookup| lookup.entry());
    // Asking how hot a key is must not heat it, and the client's database must still be the request's.
    if client.login.is_stranger()
        || entry.full_name == "object|freq"
        || later.any(|entry| entry.full_name == "select")
    {
        return None;
    }
    let (keys, name) = match entry.fast_path {
        Some(_) => (1, request.get(1)?),
        None => {
            let keys = entry.keys(request).count();
            (keys, entry.keys(request).nth(fastrand::choice(0..keys)?)?)
        }
    };
    session.note_requests(client.db, name, weight * keys as u64, clock::millis(wall));
    Some(())
}

//! Running a command's handler, and counting the call.

use gyre_storage::{Access, Probe, Session};

use super::call::{Call, Outcome, Pending, query};
use super::command::{Handler, handler_of};
use super::compound::Compound;
use super::context::Context;
use super::wait::Wait;
use crate::base::park::ParkReason;
use crate::client::{Client, Nesting};
use crate::services::stats::Event;
use crate::wire::commands::Entry;
use crate::wire::protocol::{Error, Reply, Request, Result};

/// Returns what the command waits for, if it has blocked.
pub(super) fn run(
    entry: &'static Entry,
    request: Request,
    client: &mut Client,
    context: &Context,
    session: &mut Session,
    reply: Reply,
) -> Result<Option<Box<Wait>>> {
    let Some(Handler::Compound(handler)) = handler_of(entry) else {
        let mut access = session.enter(context.state.now.get(), context);
        let result = run_plain(entry, (request, None), client, context, &mut access, reply, false);
        access.keep_pace();
        return result;
    };
    let result = handler(&mut Compound {
        entry,
        args: entry.args(request),
        reply,
        client,
        context,
        session,
    });
    if !result.as_ref().is_err_and(Error::is_park) {
        context.stats.count_call(entry.id, result.is_err());
    }
    result.map(|()| None)
}

/// A client that tracks keys hears of those evicted for its command before the reply, as in Redis.
#[cold]
fn has_news_first(entry: &Entry, client: &Client, context: &Context) -> bool {
    let can_wait = client.nesting == Nesting::None && !entry.needs_session && entry.writes_keys();
    can_wait
        && context.state.has_evicted.take()
        && client.tracking.is_some()
        && client.handle.inbox.has_post()
}

/// The same for one that runs inside the keyspace, with the probe of its first key.
#[inline(always)]
pub(super) fn run_plain(
    entry: &'static Entry,
    (request, probe): (Request, Option<&Probe>),
    client: &mut Client,
    context: &Context,
    access: &mut Access,
    mut reply: Reply,
    is_starved: bool,
) -> Result<Option<Box<Wait>>> {
    let Some(Handler::Plain(handler)) = handler_of(entry) else {
        unreachable!("a compound command runs outside the keyspace")
    };
    let (args, start) = (entry.args(request), reply.mark());
    let (mut outcome, mut is_repeated) = (Outcome::default(), false);
    let result = access.run(
        entry.intent(request.len()),
        #[inline(always)]
        |txn| {
            reply.take_back(start);
            if std::mem::replace(&mut is_repeated, true) && has_news_first(entry, client, context) {
                return Err(Error::Park(ParkReason::Turn));
            }
            context.begin_attempt(entry, client);
            let (reply, fresh) = (reply.nested(client.resp3), Outcome::default());
            let mut call = Call {
                entry,
                args,
                reply,
                txn,
                client,
                context,
                is_starved,
                probe,
                outcome: fresh,
            };
            let result = handler(&mut call);
            outcome = call.outcome;
            if result.is_err() && entry.has_many_keys(request.len()) {
                txn.spare(entry.inputs(request).map(|key| (client.db, key)));
            }
            result
        },
    );
    if outcome.more_changes.get() != 0 && result.is_ok() {
        access.count_changes(outcome.more_changes.get().into());
    }
    match &result {
        Ok(()) if outcome.pending.is_some() => return postpone(entry, outcome, client, context),
        Err(Error::Park(_)) => {}
        Err(error)
            if entry.spec.retries_without_memory
                && *error == Error::OUT_OF_MEMORY
                && !is_starved =>
        {
            reply.take_back(start);
            return run_starved(entry, request, client, context, access, reply);
        }
        _ => count(entry, &outcome, result.is_err(), context),
    }
    result.map(|()| None)
}

/// The call is counted once it has its reply.
#[cold]
fn postpone(
    entry: &Entry,
    mut outcome: Outcome,
    client: &mut Client,
    context: &Context,
) -> Result<Option<Box<Wait>>> {
    match outcome.pending.take().map(|pending| *pending) {
        Some(Pending::Query(query)) => {
            if !query.is_put_off() {
                count_reads(&outcome, false, context);
            }
            let error = query::post(query, client, context);
            if !error.is_park() {
                context.stats.count_call(entry.id, true);
            }
            Err(error)
        }
        Some(Pending::Wait(wait)) => Ok(Some(Box::new(wait))),
        None => Ok(None),
    }
}

#[inline(always)]
fn count(entry: &Entry, outcome: &Outcome, has_failed: bool, context: &Context) {
    context.stats.count_call(entry.id, has_failed);
    count_reads(outcome, has_failed, context);
}

#[inline(always)]
fn count_reads(outcome: &Outcome, has_failed: bool, context: &Context) {
    context.stats.add(Event::Hits, outcome.hits);
    if (outcome.misses > 0) | outcome.tally.is_some() {
        context.stats.add(Event::Misses, outcome.misses.into());
        context.publish_misses();
        if let Some(tally) = outcome.tally.filter(|_| !has_failed) {
            context.stats.tally(tally, outcome.hits, outcome.misses.into());
        }
    }
}

/// Without memory, a memcached read still answers, and a `set` still removes the old value.
#[cold]
#[inline(never)]
fn run_starved(
    entry: &'static Entry,
    request: Request,
    client: &mut Client,
    context: &Context,
    access: &mut Access,
    reply: Reply,
) -> Result<Option<Box<Wait>>> {
    run_plain(entry, (request, None), client, context, access, reply, true)
}

//! Blocking commands.
//!
//! A handler that finds nothing to serve says what it [waits](super::Wait) for, and its connection is
//! parked. The worker that next changes one of those keys runs the handler again on the waiter's
//! behalf, before its own next command, and posts the reply.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use gyre_storage::{Db, Intent, Plan, Session};

use super::admit::{Origin, admit};
use super::context::Context;
use super::wait::Wait;
use super::{handler, nested};
use crate::base::clock;
use crate::base::sync::lock;
use crate::client::{Blocked, Client, Nesting, ReplyMode};
use crate::services::waiters::Waiter;
use crate::wire::commands::Entry;
use crate::wire::protocol::{Output, Reply, Request, RequestBuf, Result};

/// Runs a client's own command, and parks the client if it blocks.
pub(super) fn run(
    entry: &'static Entry,
    request: Request,
    client: &mut Client,
    context: &Context,
    session: &mut Session,
    mut reply: Reply,
) -> Result {
    let (db, services) = (client.db, context.services);
    let mut attempt = |client: &mut Client, session: &mut Session| {
        handler::run(entry, request, client, context, session, reply.nested(client.resp3))
    };
    let awaited =
        |key: &&[u8]| services.keyspace.may_have_listeners(key) && services.waiters.any(db, key);
    if !entry.keys(request).any(|key| awaited(&key)) && attempt(client, session)?.is_none() {
        return Ok(());
    }
    // The keys stay locked from the attempt until the client is listed, so no change is missed.
    session.begin(context.state.now.get(), context, Plan::with_undeclared_keys())?;
    let mut due = entry.keys(request).filter(|key| awaited(key) && !context.are_writes_paused());
    let served = due.try_for_each(|key| serve(db, key, context, session));
    // This command has done nothing yet, so it can be put off like any other.
    session.set_patient(true);
    let result = served.and_then(|()| {
        let wait = attempt(client, session)?;
        wait.into_iter().for_each(|wait| block(entry, request, *wait, client, context));
        Ok(())
    });
    session.end(context);
    result
}

fn block(
    entry: &'static Entry,
    request: Request,
    wait: Wait,
    client: &mut Client,
    context: &Context,
) {
    let Wait { kind, keys, timeout, until_key_is_gone, recheck, pinned, at_timeout, condition } =
        wait;
    let mut kept = RequestBuf::default();
    kept.append(request);
    pinned.iter().for_each(|(position, argument)| kept.replace(*position, argument));
    let waiter = Arc::new(Waiter {
        handle: Arc::clone(&client.handle),
        db: client.db,
        resp3: client.resp3,
        no_touch: client.no_touch,
        silent: client.reply_mode != ReplyMode::On,
        entry,
        request: kept,
        keys,
        kind,
        until_key_is_gone,
        has_timeout: timeout.is_some(),
        at_timeout,
        condition,
    });
    context.services.waiters.add(&waiter);
    if waiter.condition.is_some() {
        // It may have been met since the attempt.
        context.services.waiters.end_satisfied(context.stats);
    }
    let deadline = timeout.map(|timeout| clock::uptime().saturating_add(timeout));
    client.blocked =
        Some(Box::new(Blocked { memory: 3 * waiter.request.memory(), deadline, recheck }));
}

/// Serves the clients that wait for the keys that this worker has changed. While a script keeps the
/// server busy or waits for the disk, they stay due.
#[inline(never)]
pub(super) fn serve_ready(context: &Context, session: &mut Session) {
    let state = context.state;
    if !state.ready_on_disk.get()
        && !session.must_not_begin()
        && session.begin(state.now.get(), context, Plan::with_undeclared_keys()).is_ok()
    {
        // A pause that has begun since a key changed counts on there being no more writes.
        while !context.are_writes_paused()
            && let Some((db, key)) = state.next_ready()
            && serve(db, &key, context, session).is_ok()
        {}
        session.end(context);
    }
}

/// If a key has changed, gives each of its waiters a try, in the order in which they came. Fails, and
/// leaves the key due, at one that needs a value from disk.
fn serve(db: Db, key: &[u8], context: &Context, session: &mut Session) -> Result {
    let (services, mut last) = (context.services, None);
    let kind = |session: &mut Session| {
        session.enter(context.state.now.get(), context).run(Intent::reading(false), |txn| {
            txn.peek(txn.key(db, key)).map(|item| item.map(|item| item.kind()))
        })
    };
    while let Ok(kind) = kind(session)
        && let Some(waiter) = services.waiters.take_turn(db, key, kind, &mut last)
    {
        // What its own command invalidates must follow its answer.
        waiter.handle.inbox.hold();
        let journaled = session.journaled();
        let answer = match waiter.handle.is_gone() {
            // It must not swallow an element.
            true => {
                waiter.handle.kill();
                Ok(None)
            }
            false => answer(&waiter, context, session),
        };
        let (answer, result) = answer.map_or_else(|error| (None, Err(error)), |it| (it, Ok(())));
        // The answer is held until what the journal has by then is synced.
        session.end_unit();
        if session.journaled() != journaled {
            waiter.handle.activity.was_written_for.store(true, Relaxed);
        }
        services.waiters.end_turn(&waiter, answer);
        waiter.handle.release_post();
        result.inspect_err(|_| {
            context.wake_waiters(db, key);
            context.state.ready_on_disk.set(true);
        })?;
    }
    Ok(())
}

/// `None` if the waiter has to go on waiting.
fn answer(waiter: &Waiter, context: &Context, session: &mut Session) -> Result<Option<Output>> {
    let Waiter { db, resp3, no_touch, entry, .. } = *waiter;
    let mut client = Client::new(Arc::clone(&waiter.handle));
    (client.db, client.resp3, client.no_touch, client.nesting) =
        (db, resp3, no_touch, Nesting::Woken);
    let mut output = Output::default();
    let reply = Reply::new(&mut output, resp3, context.settings.client_reply_limit);
    let request = waiter.request.as_request();
    client.login = lock(&waiter.handle.activity.login).clone();
    context.services.acl.refresh(&mut client.login);
    let result = admit(Origin::Woken, entry, request, &mut client, context)
        .map_err(|error| context.count_error(error))
        .and_then(|_| nested::run(entry, request, &mut client, context, session, reply));
    match result {
        Ok(None) => {}
        Ok(Some(_)) => return Ok(None),
        Err(error) if error.is_park() => {
            session.loaded().take_wanted();
            return Err(error);
        }
        Err(error) => Reply::new(&mut output, resp3, 0).error(&error),
    }
    Ok(Some(output))
}

//! Blocking commands.
//!
//! A handler that finds nothing to serve says what it [waits](super::Wait) for, and its connection is
//! parked. The worker that next changes one of those keys runs the handler again on the waiter's
//! behalf, before its own next command, and posts the reply.
//!
//! Each step locks just the keys of the commands that it runs. So a key may be unlocked between two
//! of its waiters, and it stays [due](crate::services::waiters::Waiters::are_due) until the last.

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
use crate::services::waiters::{Next, Tried, Waiter};
use crate::wire::commands::Entry;
use crate::wire::protocol::{Output, Reply, Request, RequestBuf, Result};

/// A command that has had to let go of its keys this often, for waiters that need others, takes the
/// transaction lock instead.
const MOST_DETOURS: u32 = 2;

/// The keys that a step locks, in order and each once.
struct Locks<'a> {
    keys: Vec<(Db, &'a [u8])>,
    /// It holds the transaction lock, and so may lock any other.
    has_undeclared_keys: bool,
}

impl<'a> Locks<'a> {
    fn new(db: Db, entry: &'static Entry, request: Request<'a>) -> Self {
        let mut keys: Vec<_> = entry.keys(request).map(|key| (db, key)).collect();
        keys.sort_unstable_by_key(|(_, key)| *key);
        keys.dedup();
        Self { keys, has_undeclared_keys: false }
    }

    fn begin(&self, context: &Context, session: &mut Session) -> Result {
        let plan = Plan::new(&self.keys, self.has_undeclared_keys);
        Ok(session.begin(context.state.now.get(), context, plan)?)
    }

    fn cover(&self, waiter: &Waiter) -> bool {
        let has = |key| self.keys.binary_search_by(|(_, locked)| (*locked).cmp(key)).is_ok();
        self.has_undeclared_keys || waiter.entry.keys(waiter.request.as_request()).all(has)
    }
}

/// Runs a client's own command, and parks the client if it blocks.
pub(super) fn run(
    entry: &'static Entry,
    request: Request,
    client: &mut Client,
    context: &Context,
    session: &mut Session,
    mut reply: Reply,
) -> Result {
    let (db, waiters) = (client.db, &context.services.waiters);
    let mut attempt = |client: &mut Client, session: &mut Session| {
        handler::run(entry, request, client, context, session, reply.nested(client.resp3))
    };
    if !entry.keys(request).any(|key| waiters.any(db, key)) && attempt(client, session)?.is_none() {
        return Ok(());
    }
    // The keys stay locked from the attempt until the client is listed, so no change is missed.
    lock_after_waiters(Locks::new(db, entry, request), context, session)?;
    // This command has done nothing yet, so it can be put off like any other.
    session.set_patient(true);
    let result = attempt(client, session).map(|wait| {
        wait.into_iter().for_each(|wait| block(entry, request, *wait, client, context));
    });
    session.end(context);
    result
}

/// Begins a transaction in which those who came earlier have had their try at the keys.
fn lock_after_waiters(mut locks: Locks, context: &Context, session: &mut Session) -> Result {
    let mut detours = 0;
    loop {
        locks.has_undeclared_keys = detours == MOST_DETOURS;
        locks.begin(context, session)?;
        let is_due = |&&(db, key): &&(Db, &[u8])| {
            context.services.waiters.are_due(|| db, key) && !context.are_writes_paused()
        };
        let unserved = locks.keys.iter().filter(is_due).find_map(|&(db, key)| {
            let left = serve_locked((db, key), &locks, context, session).transpose()?;
            Some(left.map(|waiter| (key, waiter)))
        });
        let Some(unserved) = unserved else { return Ok(()) };
        session.end(context);
        let (key, waiter) = unserved?;
        serve(key, waiter, context, session)?;
        detours += 1;
    }
}

fn block(
    entry: &'static Entry,
    request: Request,
    wait: Wait,
    client: &mut Client,
    context: &Context,
) {
    let Wait { kind, mut keys, timeout, until_key_is_gone, recheck, pinned, .. } = wait;
    keys.sort_unstable();
    keys.dedup();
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
        at_timeout: wait.at_timeout,
        condition: wait.condition,
        class: wait.class,
        progress: Default::default(),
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
    while !state.ready_on_disk.get()
        && !session.must_not_begin()
        && !context.are_writes_paused()
        && let Some((db, key)) = state.next_ready()
    {
        let next = context.services.waiters.likely_next(db, &key);
        if next.is_some_and(|waiter| serve(&key, waiter, context, session).is_err()) {
            return;
        }
    }
}

/// Gives each waiter of a key that is due its try, with the keys of this one locked first. After a
/// failure or in a pause, the key is left to this worker's next turn.
fn serve(key: &[u8], mut next: Arc<Waiter>, context: &Context, session: &mut Session) -> Result {
    let db = next.db;
    loop {
        let locks = Locks::new(db, next.entry, next.request.as_request());
        locks.begin(context, session).inspect_err(|_| context.state.add_ready(db, key))?;
        // A pause that has begun since the key changed counts on there being no more writes.
        let left = match context.are_writes_paused() {
            true => {
                context.state.add_ready(db, key);
                Ok(None)
            }
            false => serve_locked((db, key), &locks, context, session),
        };
        session.end(context);
        let Some(waiter) = left? else { return Ok(()) };
        next = waiter;
    }
}

/// Tries the waiters that are due, in the order in which they came. Stops at one whose keys are not
/// all locked, and returns it. Fails, and leaves the key due, at one that needs a value from disk.
fn serve_locked(
    (db, key): (Db, &[u8]),
    locks: &Locks,
    context: &Context,
    session: &mut Session,
) -> Result<Option<Arc<Waiter>>> {
    let waiters = &context.services.waiters;
    loop {
        let kind =
            session.enter(context.state.now.get(), context).run(Intent::reading(false), |txn| {
                txn.peek(txn.key(db, key)).map(|item| item.map(|item| item.kind()))
            });
        let kind = kind.inspect_err(|_| context.state.add_ready(db, key))?;
        let turn = match waiters.take_turn((db, key), kind, |waiter| locks.cover(waiter)) {
            None => return Ok(None),
            Some(Next::Unlocked(waiter)) => return Ok(Some(waiter)),
            Some(Next::Turn(turn)) => turn,
        };
        let handle = &turn.waiter.handle;
        let (journaled, mut result) = (session.journaled(), Ok(()));
        let tried = match handle.is_gone() {
            // It must not swallow an element.
            true => {
                handle.kill();
                Tried::Gone
            }
            false => answer(&turn.waiter, context, session).unwrap_or_else(|error| {
                result = Err(error);
                Tried::PutOff
            }),
        };
        // The answer is held until what the journal has by then is synced.
        session.end_unit();
        if session.journaled() != journaled {
            handle.activity.was_written_for.store(true, Relaxed);
        }
        waiters.end_turn(key, &turn, tried);
        result.inspect_err(|_| {
            context.state.add_ready(db, key);
            context.state.ready_on_disk.set(true);
        })?;
    }
}

fn answer(waiter: &Waiter, context: &Context, session: &mut Session) -> Result<Tried> {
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
        Ok(Some(_)) => return Ok(Tried::InVain),
        Err(error) if error.is_park() => {
            session.loaded().take_wanted();
            return Err(error);
        }
        Err(error) => Reply::new(&mut output, resp3, 0).error(&error),
    }
    Ok(Tried::Served(output))
}

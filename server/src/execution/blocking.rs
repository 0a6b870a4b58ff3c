//! Blocking commands.
//!
//! A handler that finds nothing to serve says what it [waits](Wait) for, and its connection is
//! parked. The worker that next changes one of those keys runs the handler again on the waiter's
//! behalf, before its own next command, and posts the reply.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use gyre_storage::types::Kind;
use gyre_storage::{Db, Intent, Plan, Session};

use super::{Call, Context, admit, dispatch};
use crate::base::clock;
use crate::base::long_double::LongDouble;
use crate::client::{Blocked, Client, Nesting, ReplyMode};
use crate::services::replication::Receipt;
use crate::services::stats::{PerCommand, Stat};
use crate::services::waiters::Waiter;
use crate::wire::commands::Entry;
use crate::wire::protocol::{Error, Output, Reply, Request, RequestBuf, Result, parse_integer};

/// What a blocked command waits for.
pub struct Wait {
    kind: Kind,
    keys: Vec<Box<[u8]>>,
    timeout: Option<Duration>,
    until_key_is_gone: bool,
    recheck: Option<Duration>,
    pinned: Vec<(usize, Vec<u8>)>,
    at_timeout: fn(&mut Reply) -> Result,
    receipt: Option<Receipt>,
}

impl Wait {
    /// For any of the keys to change, and hold this kind of value.
    pub fn new<'k>(
        kind: Kind,
        keys: impl IntoIterator<Item = &'k [u8]>,
        timeout: Option<Duration>,
    ) -> Self {
        let keys = keys.into_iter().map(Box::from).collect();
        let (pinned, at_timeout) = (Vec::new(), |reply: &mut Reply| reply.null_array());
        Self {
            kind,
            keys,
            timeout,
            until_key_is_gone: false,
            recheck: None,
            pinned,
            at_timeout,
            receipt: None,
        }
    }

    /// An acknowledgement ends the wait at once, but the append-only file tells nobody.
    pub fn for_receipt(timeout: Option<Duration>, receipt: Receipt) -> Self {
        let recheck = receipt.needs_file().then_some(Duration::from_millis(1));
        Self { receipt: Some(receipt), recheck, ..Self::new(Kind::String, [], timeout) }
    }

    /// Has later runs see these bytes at this position of the request.
    pub fn pinning(mut self, position: usize, argument: impl Into<Vec<u8>>) -> Self {
        self.pinned.push((position, argument.into()));
        self
    }

    /// Also for one of the keys to be removed, or to change its type.
    pub fn until_key_is_gone(self) -> Self {
        Self { until_key_is_gone: true, ..self }
    }

    /// Also for this much time to pass, again and again.
    pub fn rechecking(self, interval: Duration) -> Self {
        Self { recheck: Some(interval), ..self }
    }
}

impl Call<'_> {
    pub fn may_block(&self) -> bool {
        matches!(self.client.nesting, Nesting::None | Nesting::Woken)
    }

    /// Whether the command has blocked before.
    pub fn is_woken(&self) -> bool {
        self.client.nesting == Nesting::Woken
    }

    /// Blocks, or replies as at a timeout where that is not allowed.
    pub fn block(&mut self, wait: Wait) -> Result {
        if !self.may_block() {
            return (wait.at_timeout)(&mut self.reply);
        }
        self.outcome.wait = Some(Box::new(wait));
        Ok(())
    }

    /// A timeout in seconds, where zero is none.
    pub fn timeout_seconds(&self, text: &[u8]) -> Result<Option<Duration>> {
        let seconds = LongDouble::parse(text)
            .ok_or(Error::fixed("ERR timeout is not a float or out of range"))?;
        self.timeout(seconds.thousandths_rounded_up().ok_or(TIMEOUT_TOO_LONG)?)
    }

    /// The same in milliseconds.
    pub fn timeout_millis(&self, text: &[u8]) -> Result<Option<Duration>> {
        let fault = Error::fixed("ERR timeout is not an integer or out of range");
        self.timeout(parse_integer(text).ok_or(fault)?)
    }

    fn timeout(&self, millis: i64) -> Result<Option<Duration>> {
        match millis {
            ..0 => Err(Error::fixed("ERR timeout is negative")),
            0 => Ok(None),
            _ if millis.checked_add_unsigned(self.now()).is_none() => Err(TIMEOUT_TOO_LONG),
            _ => Ok(Some(Duration::from_millis(millis.cast_unsigned()))),
        }
    }
}

const TIMEOUT_TOO_LONG: Error = Error::fixed("ERR timeout is out of range");

/// Runs a client's own command, and parks the client if it blocks.
pub fn run(
    entry: &'static Entry,
    request: Request,
    client: &mut Client,
    context: &Context,
    session: &mut Session,
    mut reply: Reply,
) -> Result {
    let (db, services) = (client.db, context.services);
    let mut attempt = |client: &mut Client, session: &mut Session| {
        dispatch::run(entry, request, client, context, session, reply.nested(client.resp3))
    };
    let awaited =
        |key: &&[u8]| services.keyspace.may_have_listeners(key) && services.waiters.any(db, key);
    if !entry.keys(request).any(|key| awaited(&key)) && attempt(client, session)?.is_none() {
        return Ok(());
    }
    // The keys stay claimed from the attempt until the client is listed, so no change is missed.
    let begun = session.begin(context.state.now.get(), context, Plan::roaming());
    begun.map_err(Error::from).inspect_err(|error| client.wait_for_disk(error))?;
    let mut due = entry.keys(request).filter(|key| awaited(key) && !are_waiters_paused(context));
    let served = due.try_for_each(|key| serve(db, key, context, session));
    // This command has done nothing yet, so it can be put off like any other.
    session.set_patient(true);
    let result = served.inspect_err(|error| client.wait_for_disk(error)).and_then(|()| {
        let wait = attempt(client, session)?;
        wait.into_iter().for_each(|wait| park(entry, request, *wait, client, context));
        Ok(())
    });
    session.end(context);
    result
}

fn park(
    entry: &'static Entry,
    request: Request,
    wait: Wait,
    client: &mut Client,
    context: &Context,
) {
    let Wait { kind, keys, timeout, until_key_is_gone, recheck, pinned, at_timeout, receipt } =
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
        receipt,
    });
    context.services.waiters.add(&waiter, &context.services.keyspace);
    if receipt.is_some() {
        // An acknowledgement may have come since the attempt.
        context.services.waiters.end_receipted(context.services, context.stats);
    }
    let deadline = timeout.map(|timeout| clock::uptime().saturating_add(timeout));
    client.blocked = Some(Box::new(Blocked { waiter, deadline, recheck }));
}

/// Serves the clients that wait for the keys that this worker has changed. While a script keeps the
/// server busy or waits for the disk, they stay due.
#[inline(never)]
pub fn serve_ready(context: &Context, session: &mut Session) {
    let state = context.state;
    if !state.ready_on_disk.get()
        && !session.must_not_begin()
        && session.begin(state.now.get(), context, Plan::roaming()).is_ok()
    {
        while !are_waiters_paused(context)
            && let Some((db, key)) = state.next_ready()
            && serve(db, &key, context, session).is_ok()
        {}
        session.end(context);
    }
}

/// A pause that has begun since a key changed counts on there being no more writes.
fn are_waiters_paused(context: &Context) -> bool {
    context.services.pause.holds_back(|| true, context.uptime)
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
        waiter.handle.hold_post();
        let journaled = session.journaled();
        let answer = match waiter.handle.is_gone() {
            // It must not swallow an element.
            true => {
                waiter.handle.kill(services);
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
        services.waiters.end_turn(&waiter, answer, services);
        waiter.handle.release_post(services);
        result.inspect_err(|_| {
            services.waiters.wake(db, key, context.state);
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
    client.borrow_login(context.services);
    let result = match admit::forbidden(entry, request, &client, context) {
        None => dispatch::run_nested(entry, request, &mut client, context, session, reply),
        Some(error) => {
            context.stats.add(Stat::Command(entry.id, PerCommand::Rejected), 1);
            context.stats.add(Stat::Errors(error.code()), 1);
            Err(error)
        }
    };
    match result {
        Ok(None) => {}
        Ok(Some(_)) => return Ok(None),
        Err(error) if client.repeating => {
            session.loaded().take_wanted();
            return Err(error);
        }
        Err(error) => Reply::new(&mut output, resp3, 0).error(&error),
    }
    Ok(Some(output))
}

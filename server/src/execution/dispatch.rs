//! Running one request: the checks before its handler, and the counting after.

use gyre_storage::{Access, Session};

use super::call::{Call, Outcome};
use super::{Compound, Context, Wait, admit, blocking, suspension};
use crate::base::clock;
use crate::client::{Client, ReplyMode};
use crate::features::Tracking;
use crate::services::stats::{Event, PerCommand, Stat};
use crate::wire::commands::spec::Handler;
use crate::wire::commands::{Args, Entry, Flag, Lookup};
use crate::wire::protocol::{Error, Output, Reply, Request, Result, memcache};

/// Runs a request that does not [leave the keyspace](Lookup::leaves_keyspace). Returns whether its
/// handler ran.
#[inline(always)]
pub fn execute(
    lookup: Lookup,
    request: Request,
    client: &mut Client,
    context: &Context,
    access: &mut Access,
    output: &mut Output,
) -> bool {
    let busy = access.is_busy();
    respond(
        lookup,
        request,
        busy,
        client,
        context,
        output,
        #[inline(always)]
        |entry, client, reply| run_plain(entry, request, client, context, access, reply).map(drop),
    )
}

/// Runs one that does: a compound command, or one that may block.
pub fn execute_outside(
    lookup: Lookup,
    request: Request,
    client: &mut Client,
    context: &Context,
    session: &mut Session,
    output: &mut Output,
) -> bool {
    let busy = session.is_busy();
    respond(lookup, request, busy, client, context, output, |entry, client, reply| {
        match entry.flags.has(Flag::Blocking) {
            true => blocking::run(entry, request, client, context, session, reply),
            false => run(entry, request, client, context, session, reply).map(drop),
        }
    })
}

/// Runs a request of the server's own, which nobody has to allow and nobody is shown.
pub fn execute_unchecked(
    entry: &'static Entry,
    request: Request,
    client: &mut Client,
    context: &Context,
    session: &mut Session,
    output: &mut Output,
) -> Result {
    let reply = Reply::new(output, client.resp3, usize::MAX);
    run(entry, request, client, context, session, reply).map(drop)
}

#[inline(always)]
fn respond(
    lookup: Lookup,
    request: Request,
    busy: bool,
    client: &mut Client,
    context: &Context,
    output: &mut Output,
    run: impl FnOnce(&'static Entry, &mut Client, Reply) -> Result,
) -> bool {
    let start = output.len();
    let mut reply = Reply::new(output, client.resp3, context.settings.client_reply_limit);
    let is_special = busy
        | client.is_special()
        | context.services.diagnostics.monitors.any()
        | context.may_refuse_writes();
    let admitted = match lookup {
        Lookup::Found(entry) if entry.runs_unseen(&request) && !is_special => Ok(Some(entry)),
        _ => admit::screen(lookup, request, busy, client, context, &mut reply),
    };
    let ran = matches!(admitted, Ok(Some(_)));
    let result = match admitted {
        Ok(Some(entry)) => run(entry, client, reply),
        Ok(None) => Ok(()),
        Err(error) => Err(error),
    };
    if is_special
        && !client.repeating
        && let Some(entry) = lookup.entry()
    {
        Tracking::after(client, entry);
    }
    if let Err(error) = result {
        output.truncate(start);
        if let Some(wait) = &client.disk {
            wait.shown.set(lookup.id().filter(|_| client.repeating));
        }
        if client.repeating {
            return false;
        }
        write_error(&counted(error, context), request, client, output);
    }
    if client.reply_mode != ReplyMode::On {
        output.truncate(start);
        client.reply_mode = match client.reply_mode {
            ReplyMode::SkipNext => ReplyMode::Skip,
            ReplyMode::Skip => ReplyMode::On,
            other => other,
        };
    }
    ran
}

/// Goes before a handler, if it is an admin's, the client tracks keys, or anyone monitors.
pub fn show(entry: &Entry, request: Request, client: &Client, context: &Context) {
    if client.job.is_some() {
        // It was shown before its background job.
        return;
    }
    let was_shown = client.disk.as_ref().is_some_and(|wait| wait.shown.take() == Some(entry.id));
    if entry.flags.has(Flag::Admin) && !was_shown {
        context.services.acl.audit(entry, request, client, context);
    }
    client.tracking.iter().for_each(|tracking| tracking.before(entry, request, context));
    // EXEC shows after its commands.
    let holds_password = entry.is_foreign() && entry.flags.has(Flag::SkipMonitor);
    if entry.full_name != "exec" && !holds_password && !was_shown {
        context.services.diagnostics.monitors.feed(entry, request, client, context);
    }
}

#[cold]
fn write_error(error: &Error, request: Request, client: &mut Client, output: &mut Output) {
    let (mut reply, is_stranger) =
        (Reply::new(output, client.resp3, 0), client.login.is_stranger());
    match request.verb() {
        Some(_) => client.closing |= memcache::write_error(&mut reply, request, error, is_stranger),
        None => reply.error(error),
    }
}

/// The error as the client is to see it.
#[cold]
fn counted(error: Error, context: &Context) -> Error {
    let error = if error == Error::BUSY { context.services.busy_error() } else { error };
    context.stats.add(Stat::Errors(error.code()), 1);
    error
}

/// Runs a command within a transaction. After an error, nothing of its reply is left, unless the
/// client is `repeating`.
pub fn run_nested(
    entry: &'static Entry,
    request: Request,
    client: &mut Client,
    context: &Context,
    session: &mut Session,
    mut reply: Reply,
) -> Result<Option<Box<Wait>>> {
    let start = reply.mark();
    let result = match entry.fits(&request) {
        true => {
            show(entry, request, client, context);
            let began = clock::wall();
            let result = match context.settings.disk_path {
                None => run(entry, request, client, context, session, reply.nested(client.resp3)),
                Some(_) => suspension::run(entry, request, client, context, session, &mut reply),
            };
            if client.repeating {
                return result;
            }
            let took = clock::wall().saturating_sub(began);
            context.stats.record_duration(entry.id, took.as_nanos() as u64, 1);
            if took >= context.slow_from() {
                context.record_slow(entry, request, took, client);
            }
            result
        }
        false => {
            context.stats.add(Stat::Command(entry.id, PerCommand::Rejected), 1);
            Err(entry.wrong_arity())
        }
    };
    result.map_err(|error| {
        reply.take_back(start);
        counted(error, context)
    })
}

/// Returns what the command waits for, if it has blocked.
pub fn run(
    entry: &'static Entry,
    request: Request,
    client: &mut Client,
    context: &Context,
    session: &mut Session,
    reply: Reply,
) -> Result<Option<Box<Wait>>> {
    let Some(Handler::Compound(handler)) = entry.command.handler else {
        let mut access = session.enter(context.state.now.get(), context);
        let result = run_plain(entry, request, client, context, &mut access, reply);
        access.keep_pace();
        return result;
    };
    let args = Args::after_name(entry, request);
    let result = handler(&mut Compound { entry, args, reply, client, context, session });
    if !client.repeating {
        context.stats.count_call(entry.id, result.is_err());
    }
    result.map(|()| None)
}

#[inline(always)]
fn run_plain(
    entry: &'static Entry,
    request: Request,
    client: &mut Client,
    context: &Context,
    access: &mut Access,
    mut reply: Reply,
) -> Result<Option<Box<Wait>>> {
    let Some(Handler::Plain(handler)) = entry.command.handler else {
        unreachable!("a compound command runs outside the keyspace")
    };
    // Events are published under the claims, which puts those of each key in order.
    let intent = entry.intent(request.len()).or_many_keys(context.publishes_events(entry));
    let (args, start) = (Args::after_name(entry, request), reply.mark());
    let mut outcome = Outcome::default();
    let result = access.run(
        intent,
        #[inline(always)]
        |txn| {
            reply.take_back(start);
            context.begin_attempt(entry, client);
            let reply = reply.nested(client.resp3);
            let mut call =
                Call { entry, args, reply, txn, client, context, outcome: Outcome::default() };
            let result = handler(&mut call);
            outcome = call.outcome;
            if result.is_err() && entry.has_many_keys(request.len()) {
                txn.spare(entry.inputs(request).map(|key| (client.db, key)));
            }
            result
        },
    );
    if let Err(error) = &result {
        client.wait_for_disk(error);
        if entry.is_foreign() && *error == Error::OUT_OF_MEMORY && !context.state.is_starved.get() {
            reply.take_back(start);
            return run_starved(entry, request, client, context, access, reply);
        }
    }
    if if result.is_ok() { outcome.wait.is_none() } else { !client.repeating } {
        context.stats.count_call(entry.id, result.is_err());
        context.stats.add(Event::Hits, outcome.hits);
        if (outcome.misses > 0) | outcome.tally.is_some() {
            context.stats.add(Event::Misses, outcome.misses.into());
            context.publish_misses();
            if let Some(tally) = outcome.tally.filter(|_| result.is_ok()) {
                context.stats.tally(tally, outcome.hits, outcome.misses.into());
            }
        }
    }
    result.map(|()| outcome.wait)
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
    context.state.is_starved.set(true);
    let result = run_plain(entry, request, client, context, access, reply);
    context.state.is_starved.set(false);
    result
}

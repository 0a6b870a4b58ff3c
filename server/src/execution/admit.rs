//! Requests that do not simply run: unknown or malformed ones, and those that the state of the client
//! or the server rules out or puts off.

use std::sync::atomic::Ordering::Relaxed;

use super::{Context, dispatch};
use crate::client::Client;
use crate::features::commands::{pubsub, transaction};
use crate::services::acl::Place;
use crate::services::stats::{PerCommand, Stat};
use crate::wire::commands::{Args, Entry, Flag, Keyword, Lookup};
use crate::wire::protocol::{Error, Reply, Request, Result};

/// How much of a request Redis quotes when it does not know the command.
const QUOTED: usize = 128;

/// Returns the command, if it is to run now.
#[inline(never)]
pub fn screen(
    lookup: Lookup,
    request: Request,
    busy: bool,
    client: &mut Client,
    context: &Context,
    reply: &mut Reply,
) -> Result<Option<&'static Entry>> {
    // Its batch may have begun long ago.
    client.refresh_login(context.services);
    let error = match lookup {
        Lookup::Blank => return Ok(None),
        Lookup::UnknownCommand if is_http(&request) => {
            tracing::debug!(client = client.handle.id, "closing a client that sent HTTP");
            client.closing = true;
            return Ok(None);
        }
        // Its connection has no room for replies, and no limit that would stop them.
        Lookup::Found(entry) if client.replica.is_some() && !is_for_replicas(entry) => {
            tracing::warn!(command = &*entry.full_name, "closing a replica that sent a command");
            client.closing = true;
            client.handle.kill(context.services);
            return Ok(None);
        }
        Lookup::UnknownCommand => unknown_command(&request),
        Lookup::UnknownSubcommand => unknown_subcommand(&request),
        // It was let in, and its background job has made the change.
        Lookup::Found(entry) if client.job.is_some() && entry.flags.has(Flag::Admin) => {
            return Ok(Some(entry));
        }
        Lookup::Found(entry) => match objection(entry, &request, busy, client, context) {
            None if client.queues(entry) => {
                return transaction::enqueue(entry, request, client, context, reply).map(|()| None);
            }
            None => {
                dispatch::show(entry, request, client, context);
                return Ok(Some(entry));
            }
            Some(error) => {
                context.stats.add(Stat::Command(entry.id, PerCommand::Rejected), 1);
                if entry.full_name == "exec" {
                    return Err(transaction::abort(client, context, &error));
                }
                error
            }
        },
    };
    client.queue.iter_mut().for_each(|queue| queue.refused = true);
    Err(error)
}

/// In the order in which Redis looks.
fn objection(
    entry: &'static Entry,
    request: &Request,
    busy: bool,
    client: &Client,
    context: &Context,
) -> Option<Error> {
    if entry.command.handler.is_none() || !entry.accepts(request.len()) {
        Some(entry.wrong_arity())
    } else if client.queue.is_some() && entry.flags.has(Flag::NoMulti) {
        Some(Error::new("Command not allowed inside a transaction"))
    } else if let Some(error) = forbidden(entry, *request, client, context) {
        Some(error)
    } else if request.is_oversized() {
        Some(Error::OUT_OF_MEMORY)
    } else if let Some(error) = unkept(entry, client, context) {
        Some(error)
    } else if client.only_listens() && !pubsub::is_allowed_to_subscribers(&entry.full_name) {
        Some(Error::new(format_args!(
            "Can't execute '{}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are \
             allowed in this context",
            entry.full_name
        )))
    } else if client.handle.is_monitor.load(Relaxed)
        && (entry.may_write() || entry.flags.has(Flag::Readonly))
    {
        Some(Error::new("Replica can't interact with the keyspace"))
    } else {
        unavailable(entry, busy, client, context)
    }
}

/// Why a command cannot have the data just now.
fn unavailable(entry: &Entry, busy: bool, client: &Client, context: &Context) -> Option<Error> {
    let Context { services, settings, .. } = context;
    let lacks = |flag: Flag| {
        let queue = client.queue.iter().filter(|_| entry.full_name == "exec");
        let mut queued = queue.flat_map(|queue| queue.iter());
        !entry.flags.has(if entry.is_foreign() { Flag::AllowBusy } else { flag })
            || queued.any(|(entry, _)| !entry.flags.has(flag))
    };
    if services.persistence.is_loading() {
        lacks(Flag::Loading).then(|| services.busy_error())
    } else if let Some(error) =
        services.replication.read_refusal(settings).filter(|_| lacks(Flag::Stale))
    {
        Some(error)
    } else {
        (busy && !entry.flags.has(Flag::AllowBusy)).then(|| services.busy_error())
    }
}

/// Why a write is refused while it could not be kept. As in Redis, PING tells of a failing disk too.
fn unkept(entry: &Entry, client: &Client, context: &Context) -> Option<Error> {
    let is_concerned = match (&*entry.full_name, &client.queue) {
        ("ping", _) => return context.services.persistence.refusal(context.settings),
        // Once it has begun, its scripts are refused nothing, except on a replica.
        ("exec", Some(queue)) => queue.iter().any(|(entry, _)| {
            let may_write = entry.command.runs_scripts && entry.may_write();
            entry.writes_keys() || (may_write && !context.services.keyspace.is_following())
        }),
        _ => entry.writes_keys(),
    };
    is_concerned.then(|| context.allow_writes().err())?
}

/// Why this client may not make the request, if so. A denial is recorded.
pub fn forbidden(
    entry: &'static Entry,
    request: Request,
    client: &Client,
    context: &Context,
) -> Option<Error> {
    if client.login.is_stranger() {
        let error = Error::fixed("NOAUTH Authentication required.");
        return (!entry.flags.has(Flag::NoAuth)).then_some(error);
    }
    let denial = client.login.denial(entry, request)?;
    let place = if client.queue.is_some() { Place::Transaction } else { Place::TopLevel };
    denial.record(place, entry, client, context);
    Some(denial.error("NOPERM ", client))
}

fn is_for_replicas(entry: &Entry) -> bool {
    matches!(&*entry.full_name, "replconf" | "ping" | "psync" | "sync")
}

/// A web page can make a browser send these lines to any port, with commands in the body after them.
fn is_http(request: &Request) -> bool {
    matches!(Keyword::new(request.get(0).unwrap_or_default()).get(), b"post" | b"host:")
}

fn unknown_command(request: &Request) -> Error {
    let mut quoted = Vec::new();
    for argument in (Args { request: *request, next: 1 }) {
        let Some(room @ 1..) = QUOTED.checked_sub(quoted.len()) else { break };
        quoted.extend([b"'", Error::excerpt(argument, room), b"' "].concat());
    }
    let name = Error::excerpt(request.get(0).unwrap_or_default(), QUOTED);
    let between: &[u8] = if quoted.is_empty() { b"'" } else { b"', with args beginning with: " };
    Error::from_parts(&[b"ERR unknown command '", name, between, &quoted])
}

fn unknown_subcommand(request: &Request) -> Error {
    let [command, word] =
        [0, 1].map(|nth| Error::excerpt(request.get(nth).unwrap_or_default(), QUOTED));
    let command = command.to_ascii_uppercase();
    Error::from_parts(&[b"ERR unknown subcommand '", word, b"'. Try ", &command, b" HELP."])
}

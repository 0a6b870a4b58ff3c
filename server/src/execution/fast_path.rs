//! GET, SET with at most a time to live, and INCR, once they have been admitted.
//!
//! They are most of a cache's work, and a handler would cost more than they do. Whatever the keyspace
//! declines here goes through the table like any other command.

use gyre_storage::{Access, Declined, Probe};

use super::Context;
use super::call::values::LEASE_FROM;
use crate::client::Client;
use crate::services::stats::Event;
use crate::wire::commands::{Entry, FastPath};
use crate::wire::config::EventClass;
use crate::wire::protocol::{Output, Reply, Request, parse_integer};

/// A read that must leave no trace, publish its miss or have its reply measured, needs its handler.
#[inline(always)]
pub(super) fn is_closed_to(client: &Client, context: &Context) -> bool {
    client.no_touch
        | context.settings.notify_keyspace_events.has(EventClass::Miss)
        | context.is_large_reply(2 * LEASE_FROM)
}

/// Returns whether it has run.
#[inline(never)]
pub(super) fn run_admitted(
    entry: &'static Entry,
    (request, probe): (&Request, Option<&Probe>),
    client: &Client,
    context: &Context,
    access: &mut Access,
    output: &mut Output,
) -> bool {
    let probe = probe.filter(|_| !is_closed_to(client, context));
    probe.is_some_and(|probe| run(entry, (request, probe), client, context, access, output).is_ok())
}

#[inline(always)]
pub(super) fn run(
    entry: &'static Entry,
    (request, probe): (&Request, &Probe),
    client: &Client,
    context: &Context,
    access: &mut Access,
    output: &mut Output,
) -> Result<(), Declined> {
    let mut reply = Reply::new(output, client.resp3, usize::MAX);
    let replied = match (entry.fast_path, request.len()) {
        (Some(FastPath::Get), 2) => {
            // That is well below the least `client-reply-limit`.
            let value = access.get(client.db, probe, LEASE_FROM - 1)?;
            context.stats.add(if value.is_some() { Event::Hits } else { Event::Misses }, 1);
            match value {
                Some(value) => reply.bulk(value),
                None => reply.null(),
            }
        }
        (Some(FastPath::Set), 3) => {
            let value = request.in_place(2).ok_or(Declined)?;
            context.begin_attempt(entry, client);
            access.set(client.db, probe, value)?;
            reply.ok()
        }
        (None, _) => return Err(Declined),
        _ => match write(entry, (request, probe), client, context, access)? {
            Some(total) => reply.integer(total),
            None => reply.ok(),
        },
    };
    debug_assert!(replied.is_ok(), "the reply has no limit");
    context.stats.count_call(entry.id, false);
    Ok(())
}

/// Returns the reply if it is an integer. It is apart so that GET and a plain SET keep their registers.
#[inline(never)]
fn write(
    entry: &'static Entry,
    (request, probe): (&Request, &Probe),
    client: &Client,
    context: &Context,
    access: &mut Access,
) -> Result<Option<i64>, Declined> {
    let word = |nth| request.in_place(nth).ok_or(Declined);
    let integer = |nth| parse_integer(word(nth)?).ok_or(Declined);
    context.begin_attempt(entry, client);
    let (value, amount, unit) = match (entry.fast_path, request.len(), entry.spec.arity) {
        (Some(FastPath::Incr), 2, 2) => return add(1, client, probe, access),
        (Some(FastPath::Incr), 3, 3) => return add(integer(2)?, client, probe, access),
        (Some(FastPath::SetEx), 4, _) => (word(3)?, integer(2)?, 1000),
        (Some(FastPath::Set), 5, _) => match word(3)? {
            [b'e' | b'E', b'x' | b'X'] => (word(2)?, integer(4)?, 1000),
            [b'p' | b'P', b'x' | b'X'] => (word(2)?, integer(4)?, 1),
            _ => return Err(Declined),
        },
        _ => return Err(Declined),
    };
    let millis = u32::try_from(amount).ok().and_then(|amount| amount.checked_mul(unit));
    access.set_expiring(client.db, probe, value, millis.filter(|&it| it > 0).ok_or(Declined)?)?;
    Ok(None)
}

#[inline(never)]
fn add(
    step: i64,
    client: &Client,
    probe: &Probe,
    access: &mut Access,
) -> Result<Option<i64>, Declined> {
    let (mut total, text) = (None, &mut itoa::Buffer::new());
    let sum = &mut total;
    access.update(client.db, probe, move |old| {
        *sum = old.map_or(Some(0), parse_integer)?.checked_add(step);
        Some({ text }.format((*sum)?).as_bytes())
    })?;
    Ok(total)
}

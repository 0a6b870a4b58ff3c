//! GET and SET without options, for a client whose commands need no more than to be run.
//!
//! They are most of a cache's work, and dispatch would cost more than they do. Whatever the keyspace
//! declines here goes through the table like any other command.

use gyre_storage::{Access, Declined, Probe};

use super::Context;
use super::call::values::LEASE_FROM;
use crate::client::{Client, ReplyMode};
use crate::services::stats::Event;
use crate::wire::commands::Entry;
use crate::wire::protocol::{Output, Reply, Request};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FastPath {
    Get,
    Set,
}

impl FastPath {
    pub fn named(name: &str) -> Option<Self> {
        match name {
            "get" => Some(Self::Get),
            "set" => Some(Self::Set),
            _ => None,
        }
    }

    /// The answer holds until the client runs another command, or the worker leaves the keyspace.
    #[inline]
    pub fn is_open_to(client: &Client, context: &Context) -> bool {
        !(client.is_special()
            | client.no_touch
            | (client.reply_mode != ReplyMode::On)
            | context.services.diagnostics.monitors.any()
            | context.services.pause.holds_back(|| true, context.uptime)
            | context.settings.notify_keyspace_events.is_on()
            | context.may_refuse_writes())
    }
}

#[inline(always)]
pub fn take(
    entry: &'static Entry,
    (request, probe): (Request, &Probe),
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
        _ => return Err(Declined),
    };
    debug_assert!(replied.is_ok(), "the reply has no limit");
    context.stats.count_call(entry.id, false);
    Ok(())
}

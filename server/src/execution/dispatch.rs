//! One request of a client: through the gate, to its handler, and its reply or error into the output.

use gyre_storage::{Access, Probe, Session};

use super::admit::{Checks, Origin, Verdict, admit, route};
use super::context::Context;
use super::transaction::{abort_transaction, enqueue};
use super::{blocking, disk, fast_path, handler, unknown};
use crate::base::clock;
use crate::base::park::ParkReason;
use crate::client::{Client, ReplyMode};
use crate::services::diagnostics::LogKind;
use crate::wire::commands::{Entry, Flag, Lookup};
use crate::wire::protocol::{Error, Output, Reply, Request, Result};

/// Answers a request with an error, in the words of its protocol.
pub type WriteError = fn(&Error, Request, &mut Client, &mut Output);

/// What has become of a request.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Outcome {
    Done,
    /// It is done too, but was refused or queued, and so its handler has not run.
    Skipped,
    /// It has done nothing yet, and stays in the input.
    Parked(ParkReason),
}

/// A request, with what its batch knows of it.
#[derive(Clone, Copy)]
pub(super) struct Dispatch<'a> {
    pub lookup: Lookup,
    pub request: &'a Request<'a>,
    pub checks: Checks,
    pub is_retry: bool,
    pub write_error: WriteError,
}

impl Dispatch<'_> {
    /// For a command that needs no session.
    #[inline(always)]
    pub fn run_inside(
        self,
        probe: Option<&Probe>,
        client: &mut Client,
        context: &Context,
        access: &mut Access,
        output: &mut Output,
    ) -> Outcome {
        let Self { request, checks, .. } = self;
        self.respond(
            client,
            context,
            output,
            #[inline(always)]
            |entry, client, output| {
                // With no check on, the batch has tried the fast path already.
                if !checks.are_off()
                    && fast_path::run_admitted(
                        entry,
                        (request, probe),
                        client,
                        context,
                        access,
                        output,
                    )
                {
                    return Ok(());
                }
                let reply = Reply::new(output, client.resp3, context.settings.client_reply_limit);
                handler::run_plain(entry, (*request, probe), client, context, access, reply, false)
                    .map(drop)
            },
        )
    }

    /// For a compound command, or one that may block.
    pub fn run_outside(
        self,
        client: &mut Client,
        context: &Context,
        session: &mut Session,
        output: &mut Output,
    ) -> Outcome {
        let request = *self.request;
        let entry = self
            .lookup
            .entry()
            .filter(|it| self.checks.may_lock_keys(context) && it.fits(&request));
        let has_locked = entry.is_some_and(|entry| {
            route::lock_moving_keys((entry, request), client, context, session)
        });
        let outcome = self.respond(client, context, output, |entry, client, output| {
            let may_wait = context.settings.disk_path.is_some() || session.is_behind();
            if may_wait && disk::must_wait(entry, request, client, context, session) {
                return Err(Error::Park(ParkReason::Disk));
            }
            let reply = Reply::new(output, client.resp3, context.settings.client_reply_limit);
            match entry.flags.has(Flag::Blocking) {
                true => blocking::run(entry, request, client, context, session, reply),
                false => handler::run(entry, request, client, context, session, reply).map(drop),
            }
        });
        client.routing.presence = None;
        if has_locked {
            context.end_transaction(session);
        }
        outcome
    }

    #[inline(always)]
    fn respond(
        self,
        client: &mut Client,
        context: &Context,
        output: &mut Output,
        run: impl FnOnce(&'static Entry, &mut Client, &mut Output) -> Result,
    ) -> Outcome {
        let start = output.len();
        let admitted = match self.lookup {
            Lookup::Found(entry) if self.checks.are_off() && entry.is_routine(self.request) => {
                Ok(Some(entry))
            }
            _ => self.pass_gate(client, context, output),
        };
        let (outcome, result) = match admitted {
            Ok(Some(entry)) => (Outcome::Done, run(entry, client, output)),
            other => (Outcome::Skipped, other.map(drop)),
        };
        if let Err(error) = result {
            // Only a command that runs in slices gives up its turn, and its reply so far stands.
            if error != Error::Park(ParkReason::Turn) {
                output.truncate(start);
            }
            if let Error::Park(reason) = error {
                client.metered_since = None;
                client.is_retrying = self.is_retry || outcome == Outcome::Done;
                return Outcome::Parked(reason);
            }
            (client.cursor, client.gathered) = (0, None);
            (self.write_error)(&context.count_error(error), *self.request, client, output);
        }
        if context.is_large_reply(output.len() - start) {
            let bytes = (output.len() - start) as u64;
            context.log_large(LogKind::LargeReply, (self.lookup, *self.request), bytes, client);
        }
        if !self.checks.are_off() || client.reply_mode != ReplyMode::On {
            use_up_exceptions(self, client, context, output, start);
        }
        outcome
    }

    /// Returns the command, if it is to run now.
    #[inline(never)]
    fn pass_gate(
        self,
        client: &mut Client,
        context: &Context,
        output: &mut Output,
    ) -> Result<Option<&'static Entry>> {
        let Self { lookup, request: &request, checks, is_retry, .. } = self;
        let Lookup::Found(entry) = lookup else {
            return unknown::refuse(lookup, request, client)
                .map(|()| None)
                .inspect_err(|_| doom_queue(client));
        };
        match admit(Origin::Client { checks, is_retry }, entry, request, client, context) {
            Ok(Verdict::Run) => Ok(Some(entry)),
            Ok(Verdict::Queue) => {
                let mut reply = Reply::new(output, client.resp3, usize::MAX);
                enqueue(entry, request, client, context, &mut reply).map(|()| None)
            }
            Err(error) if error.is_park() => Err(error),
            // As in Redis, a client is told where to go as for any other command.
            Err(error) if entry.full_name == "exec" && error.is_about_slots() => {
                context.services.end_transaction(client);
                Err(error)
            }
            Err(error) if entry.full_name == "exec" => {
                Err(abort_transaction(client, context, error))
            }
            Err(error) => Err(error).inspect_err(|_| doom_queue(client)),
        }
    }
}

fn doom_queue(client: &mut Client) {
    client.queue.iter_mut().for_each(|queue| queue.refused = true);
}

/// ASKING, CLIENT CACHING and CLIENT REPLY are about the command after them, and a meter runs for one.
#[inline(never)]
fn use_up_exceptions(
    Dispatch { lookup, request, .. }: Dispatch,
    client: &mut Client,
    context: &Context,
    output: &mut Output,
    start: usize,
) {
    if let Some(entry) = lookup.entry().filter(|_| context.settings.cluster_enabled) {
        route::finish(entry, *request, output.len() - start, client, context);
    }
    if let Some((began_at, entry)) = client.metered_since.take().zip(lookup.entry()) {
        let took = clock::uptime() - began_at;
        context.count_for_hot_keys((entry, *request), took, output.len() - start, false);
    }
    if let Some((tracking, entry)) = client.tracking.as_deref_mut().zip(lookup.entry()) {
        // It lasts for a whole transaction, and outlasts other CLIENT commands.
        tracking.excepted &= client.queue.is_some() || entry.full_name.starts_with("client|");
    }
    if client.reply_mode != ReplyMode::On {
        output.truncate(start);
        client.reply_mode = match client.reply_mode {
            ReplyMode::SkipNext => ReplyMode::Skip,
            ReplyMode::Skip => ReplyMode::On,
            other => other,
        };
    }
}

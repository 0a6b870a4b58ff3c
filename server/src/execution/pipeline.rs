//! Serving one stream of pipelined requests, from input bytes to output bytes.

use std::mem;

use arrayvec::ArrayVec;
use gyre_storage::Session;

use super::context::Context;
use super::front_end::{Budget, Buffers, Status, Stream};
use super::prefetch::BATCH;
use super::{batch, disk};
use crate::base::park::ParkReason;
use crate::client::{Client, Limits};
use crate::services::stats::Event;
use crate::wire::commands::Lookup;
use crate::wire::config::Settings;
use crate::wire::protocol::{Error, Grammar, Malformed, Output, Reply, Request, Stop};

/// A protocol whose requests and replies follow one another.
pub trait Pipelined {
    type Grammar: Grammar;

    /// How to read the `unread` input, which is not empty. It may lower the limits.
    fn grammar(
        &mut self,
        unread: &[u8],
        client: &Client,
        settings: &Settings,
        limits: &mut Limits,
    ) -> std::result::Result<Self::Grammar, Malformed>;

    /// Finds the commands of a batch's requests.
    fn lookup(&self) -> impl Fn(&Request) -> Lookup;

    /// Answers a request with an error.
    fn write_error(error: &Error, request: Request, client: &mut Client, output: &mut Output);

    /// The last words to a client whose input cannot be followed.
    fn write_farewell(&self, cause: Malformed, reply: &mut Reply);
}

/// Runs the requests that are waiting and those in `fresh`, and keeps what is left over.
#[inline(always)]
pub fn serve<P: Pipelined>(
    protocol: &mut P,
    mut fresh: &[u8],
    Stream { client, input }: &mut Stream,
    context: &Context,
    Buffers { session, limits, batch, pool }: &mut Buffers,
    budget: &mut Budget,
) -> Status {
    if !input.is_empty() {
        input.push(mem::take(&mut fresh), pool);
    }
    client.collect_post(budget.output);
    let status = loop {
        if client.blocked.is_some() {
            break Status::Parked(ParkReason::Blocked);
        } else if fresh.is_empty() && input.is_empty() {
            break Status::Idle;
        } else if let Some(reason) = reason_to_wait(client, context, session, budget) {
            break Status::Parked(reason);
        }
        context.services.acl.refresh(&mut client.login);
        let (mut limits, mut most) = (*limits, BATCH.min(budget.requests));
        // The result of a job is for the one request that asked for it.
        let has_answer = client.job.is_some();
        if has_answer {
            most = 1;
        }
        let unread = if input.is_empty() { fresh } else { input.pending().0 };
        let grammar = match protocol.grammar(unread, client, context.settings, &mut limits) {
            Ok(grammar) => grammar,
            Err(cause) => return reject(protocol, cause, context, budget.output),
        };
        if client.login.is_stranger() {
            // The request after a login may be a large one.
            (limits.spill_above, most) = (usize::MAX, 1);
        }
        let (bytes, spills) = if input.is_empty() {
            match grammar.parse(batch, (fresh, &[]), limits.max_bulk, most) {
                Ok(()) => (fresh, &[][..]),
                Err(Stop::Malformed(cause)) => {
                    return reject(protocol, cause, context, budget.output);
                }
                Err(Stop::Incomplete(_)) => {
                    input.push(mem::take(&mut fresh), pool);
                    continue;
                }
            }
        } else {
            match input.parse(batch, grammar, &limits, most) {
                Ok(true) => input.pending(),
                Ok(false) => break Status::Idle,
                Err(cause) => return reject(protocol, cause, context, budget.output),
            }
        };
        let (mut requests, mut lookups) =
            (ArrayVec::<_, BATCH>::new(), ArrayVec::<_, BATCH>::new());
        let (allowed, lookup) = (budget.requests, protocol.lookup());
        for request in batch.requests(bytes, spills) {
            lookups.push(lookup(&request));
            requests.push(request);
        }
        client.disk.iter_mut().for_each(|wait| disk::lend_values(wait, context, session));
        let (consumed, status) =
            batch::run((&requests, &lookups), client, context, session, budget, P::write_error);
        if context.may_have_large_request(consumed) || !spills.is_empty() {
            context.log_large_requests(&requests[..allowed - budget.requests], &lookups, client);
        }
        drop(requests);
        let (ran, is_on_disk) =
            (allowed - budget.requests, status == Some(Status::Parked(ParkReason::Disk)));
        client.disk.take_if(|wait| !wait.take_back(session, ran, is_on_disk));
        if has_answer && consumed > 0 {
            client.job = None;
            client.collect_post(budget.output);
        }
        match input.is_empty() {
            true => fresh = &fresh[consumed..],
            false => input.consume(consumed, pool),
        }
        if let Some(status) = status {
            break status;
        }
    };
    if !fresh.is_empty() {
        input.push(fresh, pool);
    }
    client.parked = if let Status::Parked(reason) = status { Some(reason) } else { None };
    status
}

#[inline(always)]
fn reason_to_wait(
    client: &mut Client,
    context: &Context,
    session: &Session,
    budget: &Budget,
) -> Option<ParkReason> {
    if client.job.as_ref().is_some_and(|job| !job.is_done()) {
        Some(ParkReason::Job)
    } else if client.disk.as_mut().is_some_and(|wait| disk::is_pending(wait, context, session)) {
        Some(ParkReason::Disk)
    } else if budget.is_full() {
        Some(ParkReason::Output)
    } else {
        (budget.requests == 0).then_some(ParkReason::Turn)
    }
}

#[cold]
fn reject(
    protocol: &impl Pipelined,
    cause: Malformed,
    context: &Context,
    output: &mut Output,
) -> Status {
    tracing::debug!(?cause, "closing a client after a protocol error");
    context.count_error(Error::from(cause));
    context.stats.add(Event::ProtocolErrors, 1);
    context
        .stats
        .add(Event::QueryLimitDisconnections, u64::from(cause == Malformed::RequestTooLarge));
    protocol.write_farewell(cause, &mut Reply::new(output, false, 0));
    Status::Closing
}

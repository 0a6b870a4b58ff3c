//! Running a command within a transaction, which cannot start over.
//!
//! If the command needs values from disk, the transaction is suspended until they are there.

use std::mem;

use gyre_storage::Session;

use super::compound::Compound;
use super::context::{Context, Coroutine, Suspend};
use super::disk::MOST_READ_AHEAD;
use super::handler;
use super::wait::Wait;
use crate::base::clock;
use crate::client::{Client, Nesting};
use crate::services::diagnostics::slow_from;
use crate::wire::commands::Entry;
use crate::wire::protocol::{Error, Output, Reply, Request, Result};

impl Compound<'_> {
    /// Runs a command that has been [admitted](super::admit) to the open transaction. Its reply goes to
    /// `output`, or else becomes part of this one's. An error is counted and returned, and not written.
    pub fn run(
        &mut self,
        entry: &'static Entry,
        request: Request,
        output: Option<&mut Output>,
    ) -> Result {
        let Self { reply, client, context, session, .. } = self;
        let reply = match output {
            Some(output) => Reply::new(output, client.resp3, context.settings.client_reply_limit),
            None => reply.nested(client.resp3),
        };
        // Only the compound command itself may be parked, and only before it has begun.
        let settle =
            |error: Error| if error.is_park() { Error::from_parts(&[error.text()]) } else { error };
        run(entry, request, client, context, session, reply).map(drop).map_err(settle)
    }
}

/// After an error, nothing of its reply is left. A woken command may be parked, to be served on the
/// coroutine.
pub(super) fn run(
    entry: &'static Entry,
    request: Request,
    client: &mut Client,
    context: &Context,
    session: &mut Session,
    mut reply: Reply,
) -> Result<Option<Box<Wait>>> {
    let (start, began) = (reply.mark(), clock::wall());
    let result = match context.settings.disk_path {
        None => handler::run(entry, request, client, context, session, reply.nested(client.resp3)),
        Some(_) => run_with_disk(entry, request, client, context, session, &mut reply),
    };
    if result.is_err() {
        reply.take_back(start);
    }
    if result.as_ref().is_err_and(Error::is_park) {
        return result;
    }
    let took = clock::wall().saturating_sub(began);
    context.stats.record_duration(entry.id, took.as_nanos() as u64, 1);
    if took >= slow_from(context.settings) {
        context.record_slow(entry, request, took, client);
    }
    if context.services.diagnostics.hot_keys.is_on() {
        context.count_for_hot_keys((entry, request), took, reply.mark() - start, true);
    }
    result.map_err(|error| context.count_error(error))
}

#[cold]
fn run_with_disk(
    entry: &'static Entry,
    request: Request,
    client: &mut Client,
    context: &Context,
    session: &mut Session,
    reply: &mut Reply,
) -> Result<Option<Box<Wait>>> {
    let mut may_wait = match context.coroutine {
        Coroutine::Current(_) => true,
        Coroutine::Idle => client.nesting == Nesting::Woken,
        Coroutine::Unavailable => false,
    };
    let (start, mut has_waited) = (reply.mark(), false);
    loop {
        session.set_patient(may_wait);
        let result =
            handler::run(entry, request, client, context, session, reply.nested(client.resp3));
        session.set_patient(false);
        let (Err(Error::Park(_)), Coroutine::Current(coroutine)) = (&result, context.coroutine)
        else {
            return result;
        };
        reply.take_back(start);
        if !mem::replace(&mut has_waited, true) && session.loaded().memory() > MOST_READ_AHEAD / 2 {
            session.loaded().forget_values();
        }
        let mut access = session.enter(context.state.now.get(), context);
        entry.keys_to_open(request).for_each(|key| access.foresee(client.db, key, MOST_READ_AHEAD));
        drop(access);
        may_wait =
            read_wanted(coroutine, context, session) && session.loaded().memory() < MOST_READ_AHEAD;
        if client.nesting == Nesting::Woken && client.handle.is_gone() {
            return result;
        }
    }
}

/// Returns false if the server stopped first.
fn read_wanted(coroutine: &dyn Suspend, context: &Context, session: &mut Session) -> bool {
    let reads = session.loaded().take_wanted();
    let count = reads.len();
    let finished = context
        .state
        .set_transaction_aside(|| session.suspend(|session| coroutine.await_reads(session, reads)));
    let is_complete = finished.len() == count;
    let mut access = session.enter(context.state.now.get(), context);
    finished.into_iter().for_each(|(read, result)| access.accept(read, result));
    is_complete
}

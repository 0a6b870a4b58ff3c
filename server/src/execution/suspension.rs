//! A command that needs values from disk in the middle of a transaction, which cannot start over.
//!
//! The transaction is suspended, and runs the worker's turns itself until the values are there.

use std::mem;

use gyre_storage::Session;

use super::disk::MOST_READ_AHEAD;
use super::{Context, EventLoop, Turns, Wait, dispatch};
use crate::client::{Client, Nesting};
use crate::wire::commands::Entry;
use crate::wire::protocol::{Reply, Request, Result};

/// A woken command may leave its client `repeating`, to be served once the loop can be lent.
#[cold]
pub fn run(
    entry: &'static Entry,
    request: Request,
    client: &mut Client,
    context: &Context,
    session: &mut Session,
    reply: &mut Reply,
) -> Result<Option<Box<Wait>>> {
    let mut may_wait = match context.event_loop {
        EventLoop::Lent(_) => true,
        EventLoop::InTurn => client.nesting == Nesting::Woken,
        EventLoop::Absent => false,
    };
    let (start, mut has_waited) = (reply.mark(), false);
    loop {
        session.set_patient(may_wait);
        let result =
            dispatch::run(entry, request, client, context, session, reply.nested(client.resp3));
        session.set_patient(false);
        let EventLoop::Lent(turns) = context.event_loop else { return result };
        if !mem::take(&mut client.repeating) {
            return result;
        }
        reply.take_back(start);
        if !mem::replace(&mut has_waited, true) && session.loaded().memory() > MOST_READ_AHEAD / 2 {
            session.loaded().forget_values();
        }
        let mut access = session.enter(context.state.now.get(), context);
        entry.keys_to_open(request).for_each(|key| access.foresee(client.db, key, MOST_READ_AHEAD));
        drop(access);
        may_wait =
            read_wanted(turns, context, session) && session.loaded().memory() < MOST_READ_AHEAD;
        if client.nesting == Nesting::Woken && client.handle.is_gone() {
            client.repeating = true;
            return result;
        }
    }
}

/// Returns false if the server stopped first.
fn read_wanted(turns: &dyn Turns, context: &Context, session: &mut Session) -> bool {
    let reads = session.loaded().take_wanted();
    let count = reads.len();
    let finished = context
        .state
        .set_transaction_aside(|| session.suspend(|session| turns.run_until_read(session, reads)));
    let is_complete = finished.len() == count;
    let mut access = session.enter(context.state.now.get(), context);
    finished.into_iter().for_each(|(read, result)| access.accept(read, result));
    is_complete
}

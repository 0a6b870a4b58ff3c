//! A client whose next request waits for the disk tier: for values to be read, or for room.
//!
//! The request stays in the input, and runs again from its start. The values of the requests behind it
//! are read along with its own.

use gyre_storage::{Intent, Session, Txn};

use super::context::Context;
use crate::base::clock;
use crate::client::{Client, DiskWait};
use crate::wire::commands::{Entry, Lookup};
use crate::wire::protocol::Request;

/// The bytes that may be read ahead for one request, and for those behind it.
pub const MOST_READ_AHEAD: usize = 64 << 20;
const MOST_FOR_LATER_ONES: usize = 1 << 20;
/// Whether the client has to stay parked.
#[cold]
pub(super) fn is_pending(wait: &mut DiskWait, context: &Context, session: &Session) -> bool {
    // It can take nothing from the waiters then, and may be the one to end that state.
    let is_shut = || session.is_busy() || context.are_writes_paused();
    wait.has_left_waiters &= context.state.has_ready();
    (wait.has_left_waiters && !is_shut()) || wait.is_reading()
}

/// Gives the session the client's values, with those that have just been read, for one batch.
#[cold]
pub(super) fn lend_values(wait: &mut DiskWait, context: &Context, session: &mut Session) {
    wait.lend(session);
    let mut access = session.enter(clock::millis(clock::wall()), context);
    wait.reads.finished.drain(..).for_each(|(read, result)| access.accept(read, result));
}

/// A transaction cannot be put off once it has begun, so this goes before a request that may begin
/// one. Returns whether it must wait.
#[cold]
pub fn must_wait(
    entry: &'static Entry,
    request: Request,
    client: &Client,
    context: &Context,
    session: &mut Session,
) -> bool {
    let (bytes, writes) = (request.size() + client.memory(), client.may_write(entry));
    let mut access = session.enter(context.state.now.get(), context);
    let require = |txn: &Txn| {
        let queued = client.queue.iter().flat_map(|queue| queue.iter());
        let requests = queued.chain([(entry, request)]);
        let keys = requests.flat_map(|(entry, request)| entry.inputs(request));
        let room = txn.require(bytes.min(MOST_FOR_LATER_ONES), 0);
        room.inspect_err(|_| txn.spare(keys.map(|key| (client.db, key))))
    };
    let room = if writes { access.run(Intent::growing(false), require) } else { Ok(()) };
    drop(access);
    if !session.loaded().impatient {
        foresee(&[(request, Lookup::Found(entry))], MOST_READ_AHEAD, client, context, session);
    }
    room == Err(gyre_storage::Error::DiskBehind)
        || session.loaded().wants_any()
        || session.must_not_begin()
}

/// Follows a request that was put off, which is the first of `calls`. Others `ran` before it.
#[cold]
pub fn read_ahead(
    calls: &[(Request, Lookup)],
    ran: usize,
    client: &mut Client,
    context: &Context,
    session: &mut Session,
) {
    client.disk.get_or_insert_default().requests = calls.len();
    if ran > 0 {
        session.loaded().forget_values();
    }
    if session.loaded().wants_any() {
        foresee(&calls[..1], MOST_READ_AHEAD, client, context, session);
        foresee(&calls[1..], MOST_FOR_LATER_ONES, client, context, session);
    }
}

fn foresee(
    calls: &[(Request, Lookup)],
    most: usize,
    client: &Client,
    context: &Context,
    session: &mut Session,
) {
    let mut access = session.enter(context.state.now.get(), context);
    for &(request, lookup) in calls {
        let Some(entry) = lookup.entry() else { continue };
        let queue = client.queue_run_by(entry);
        for (entry, request) in
            queue.into_iter().flat_map(|queue| queue.iter()).chain([(entry, request)])
        {
            entry.keys_to_open(request).for_each(|key| access.foresee(client.db, key, most));
        }
    }
}

//! A client whose next request waits for the disk tier: for values to be read, or for room.
//!
//! The request stays in the input, and runs again from its start. The values of the requests behind it
//! are read along with its own.

use std::cell::Cell;
use std::{io, mem};

use gyre_storage::{DiskRead, Intent, Loaded, Session, Txn};

use super::connection::Halt;
use super::context::Context;
use crate::base::clock;
use crate::client::Client;
use crate::wire::commands::{CommandId, Lookup};
use crate::wire::protocol::{Error, Request};

/// The bytes that may be read ahead for one request, and for those behind it.
pub const MOST_READ_AHEAD: usize = 64 << 20;
const MOST_FOR_LATER_ONES: usize = 1 << 20;
/// A request whose keys keep going to disk before it gets to run then reads the rest on its worker.
const MOST_ROUNDS: u8 = 8;
/// A large write that others keep overtaking then waits for room on its worker.
const MOST_WAITS_FOR_ROOM: u8 = 32;
const MOST_IN_FLIGHT: usize = 64;

pub type FinishedRead = (DiskRead, io::Result<Vec<u8>>);

/// Reads that are awaited together.
#[derive(Default)]
pub struct Reads {
    to_issue: Vec<DiskRead>,
    in_flight: usize,
    pub finished: Vec<FinishedRead>,
}

#[derive(Default)]
pub struct DiskWait {
    loaded: Loaded,
    pub reads: Reads,
    /// How often the next request has waited for reads.
    rounds: u8,
    waits_for_room: u8,
    /// The requests that the loaded values are for.
    requests: usize,
    /// Its last command has woken clients that could not be served yet. Its next must not overtake them.
    pub has_left_waiters: bool,
    /// The command of the next request, if monitors and the audit log have seen that already.
    pub shown: Cell<Option<CommandId>>,
}

impl Reads {
    pub fn of(to_issue: Vec<DiskRead>) -> Self {
        Self { to_issue, ..Self::default() }
    }

    pub fn are_done(&self) -> bool {
        self.in_flight == 0 && self.to_issue.is_empty()
    }

    pub fn next_to_issue(&mut self) -> Option<DiskRead> {
        self.to_issue.pop_if(|_| self.in_flight < MOST_IN_FLIGHT).inspect(|_| self.in_flight += 1)
    }

    pub fn finish(&mut self, read: DiskRead, result: io::Result<Vec<u8>>) {
        self.in_flight -= 1;
        self.finished.push((read, result));
    }
}

impl DiskWait {
    pub fn is_reading(&self) -> bool {
        !self.reads.are_done()
    }

    pub fn must_go_on(&mut self, context: &Context, session: &Session) -> bool {
        // It can take nothing from them then, and may be the one to end that state.
        let is_shut =
            || session.is_busy() || context.services.pause.holds_back(|| true, context.uptime);
        self.has_left_waiters &= context.state.has_ready();
        (self.has_left_waiters && !is_shut()) || self.is_reading()
    }

    pub fn memory(&self) -> usize {
        self.loaded.memory()
    }

    /// Lends the session its values, for one batch.
    #[cold]
    pub fn lend(&mut self, context: &Context, session: &mut Session) {
        self.loaded.impatient = self.rounds >= MOST_ROUNDS;
        self.loaded.is_overtaken = self.waits_for_room >= MOST_WAITS_FOR_ROOM;
        mem::swap(&mut self.loaded, session.loaded());
        let mut access = session.enter(clock::millis(clock::wall()), context);
        self.reads.finished.drain(..).for_each(|(read, result)| access.accept(read, result));
    }
}

impl Client {
    /// Has the request in hand run again, if that is what the error asks for.
    #[cold]
    pub fn wait_for_disk(&mut self, error: &Error) {
        if *error == Error::ON_DISK {
            (self.repeating, self.yielding) = (true, true);
            self.disk.get_or_insert_default();
        }
    }

    /// Takes its values back after a batch, of which so many requests `ran`.
    #[cold]
    pub fn end_disk_batch(&mut self, ran: usize, halt: Option<Halt>, session: &mut Session) {
        let Some(wait) = &mut self.disk else { return };
        wait.loaded = mem::take(session.loaded());
        wait.reads = Reads::of(wait.loaded.take_wanted());
        if ran > 0 {
            (wait.rounds, wait.waits_for_room) = (0, 0);
            wait.shown.update(|shown| shown.filter(|_| halt == Some(Halt::OnDisk)));
        }
        if halt == Some(Halt::OnDisk) {
            wait.rounds = wait.rounds.saturating_add(u8::from(wait.is_reading()));
            wait.waits_for_room = wait.waits_for_room.saturating_add(u8::from(!wait.is_reading()));
        } else if let left @ 1.. = wait.requests.saturating_sub(ran) {
            wait.requests = left;
        } else if !wait.has_left_waiters {
            self.disk = None;
        }
    }
}

/// A transaction cannot be put off once it has begun, so this goes before a request that may begin
/// one. Returns whether it must wait.
#[cold]
pub fn must_wait(
    lookup: Lookup,
    request: Request,
    client: &mut Client,
    context: &Context,
    session: &mut Session,
) -> bool {
    let (bytes, writes) = (request.size() + client.memory(), lookup.may_write(client));
    let mut access = session.enter(context.state.now.get(), context);
    let require = |txn: &Txn| {
        let queued = client.queue.iter().flat_map(|queue| queue.iter());
        let requests = queued.chain(lookup.entry().map(|entry| (entry, request)));
        let keys = requests.flat_map(|(entry, request)| entry.inputs(request));
        let room = txn.require(bytes.min(MOST_FOR_LATER_ONES), 0);
        room.inspect_err(|_| txn.spare(keys.map(|key| (client.db, key))))
    };
    let room = if writes { access.run(Intent::growing(false), require) } else { Ok(()) };
    drop(access);
    if !session.loaded().impatient {
        foresee(&[(request, lookup)], MOST_READ_AHEAD, client, context, session);
    }
    let waits = room == Err(gyre_storage::Error::DiskBehind)
        || session.loaded().wants_any()
        || session.must_not_begin();
    if waits {
        client.disk.get_or_insert_default().requests = 1;
    }
    waits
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
        let queue = client.queue.as_deref().filter(|_| entry.full_name == "exec");
        for (entry, request) in
            queue.into_iter().flat_map(|queue| queue.iter()).chain([(entry, request)])
        {
            entry.keys_to_open(request).for_each(|key| access.foresee(client.db, key, most));
        }
    }
}

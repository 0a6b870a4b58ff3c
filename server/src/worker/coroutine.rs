//! The worker's coroutine, on which a transaction can be suspended halfway.
//!
//! A script that runs too long must hear SCRIPT KILL, perhaps from a client of its own worker, and a
//! transaction that waits for the disk must not keep those clients waiting. So a connection with such a
//! command is moved to a stack of its own, along with the session. Most return at once. If one is
//! suspended, the worker's loop goes on, and resumes it in a later turn. Other clients meanwhile get BUSY
//! from a session that is shut out, or are served with that of the transaction.

use std::rc::Rc;
use std::sync::Arc;
use std::{io, mem};

use corosensei::stack::DefaultStack;
use corosensei::{CoroutineResult, Yielder};
use gyre_io_driver::ConnId;
use gyre_storage::{DiskRead, Keyspace, Session};

use super::Worker;
use super::disk::Reader;
use super::link::link_of;
use crate::base::clock;
use crate::base::park::ParkReason;
use crate::client::{Client, FinishedRead, Reads};
use crate::execution::{
    Budget, Buffers, Connection, Context, Coroutine, FrontEnd, Status, Streams, Suspend,
    WorkerState,
};
use crate::services::Services;
use crate::services::lifecycle::Phase;
use crate::services::scripts::SCRIPT_STACK_SIZE;
use crate::wire::config::Settings;
use crate::wire::protocol::Output;

/// An output buffer that has grown past this is let go.
const KEEP_OUTPUT: usize = 1 << 20;

/// What the coroutine works with.
struct Task {
    services: Arc<Services>,
    state: Rc<WorkerState>,
    worker: usize,
    settings: (Arc<Settings>, u64),
    turn: super::Turn,
    /// The worker's own while the task runs. Otherwise those that take their place, which are shut out.
    buffers: Buffers,
    /// With none, it serves the blocked clients that need the disk.
    connection: Option<(ConnId, Connection)>,
    output: Output,
    output_len: usize,
    requests: usize,
    /// Where the session's journal stood at the start.
    journaled: u64,
    status: Status,
}

/// What a transaction leaves with the worker while it waits for the disk.
pub(super) struct Reading {
    session: Session,
    pub reads: Reads,
}

type Exchange = Option<Box<Reading>>;
type Running = corosensei::Coroutine<Exchange, Exchange, Box<Task>>;

/// It takes no memory until it is first used.
#[derive(Default)]
pub(super) struct CoroutineSlot {
    spare: Option<(Box<Task>, DefaultStack)>,
    suspended: Option<Running>,
    pub reading: Exchange,
}

impl CoroutineSlot {
    #[inline]
    pub fn is_idle(&self) -> bool {
        self.suspended.is_none()
    }

    /// Whether it is to be resumed in the next turn, whatever happens.
    pub fn is_runnable(&self) -> bool {
        !self.is_idle() && self.reading.is_none()
    }
}

struct Suspender<'a>(&'a Yielder<Exchange, Exchange>, &'a Keyspace);

impl Suspend for Suspender<'_> {
    fn yield_turn(&self) {
        self.0.suspend(None);
    }

    fn await_reads(&self, session: &mut Session, reads: Vec<DiskRead>) -> Vec<FinishedRead> {
        let lent = mem::replace(session, self.1.shut_out_session());
        let reading = Box::new(Reading { session: lent, reads: Reads::of(reads) });
        let reading = self.0.suspend(Some(reading)).expect("the worker gives it back");
        *session = reading.session;
        reading.reads.finished
    }
}

/// Keeps the input of a connection that is on the coroutine.
struct StandIn;

impl FrontEnd for StandIn {
    fn serve(
        &mut self,
        fresh: &[u8],
        streams: &mut Streams,
        _: &Context,
        buffers: &mut Buffers,
        _: &mut Budget,
    ) -> Status {
        streams.first.input.push(fresh, &mut buffers.pool);
        Status::Parked(ParkReason::Coroutine)
    }
}

impl Task {
    fn run(&mut self, yielder: &Yielder<Exchange, Exchange>) {
        let services = &*self.services;
        let context = Context {
            services,
            settings: &self.settings.0,
            settings_version: self.settings.1,
            stats: &services.workers[self.worker].stats,
            state: &self.state,
            uptime: self.turn.uptime,
            coroutine: Coroutine::Current(&Suspender(yielder, &services.keyspace)),
        };
        let Some((_, connection)) = &mut self.connection else {
            return context.run_deferred(&mut self.buffers.session);
        };
        let (output_len, requests, woke_at) = (self.output_len, self.requests, self.turn.wall);
        let mut budget = Budget { output: &mut self.output, output_len, requests, woke_at };
        self.status = connection.serve(&[], &context, &mut self.buffers, &mut budget);
        self.requests = budget.requests;
    }
}

impl Worker<'_> {
    /// Runs a connection on the idle coroutine, or with none the blocked clients that need the disk.
    #[inline(never)]
    pub(super) fn start_coroutine(&mut self, conn: Option<ConnId>) {
        let (mut task, stack) =
            match self.coroutine.spare.take().map_or_else(|| self.new_task(), Ok) {
                Ok(spare) => spare,
                Err(error) => {
                    tracing::error!(%error, "cannot map a stack for a transaction");
                    return conn.into_iter().for_each(|conn| self.driver.abort(conn));
                }
            };
        if let Some(link) = conn.and_then(|conn| link_of(&mut self.links, conn)) {
            let (conn, handle) = (link.handle().conn, Arc::clone(&link.client().handle));
            task.output_len =
                link.high_water().saturating_sub(self.driver.unsent(conn) + link.held_len());
            (task.requests, link.status) =
                (link.requests_left.max(1), Status::Parked(ParkReason::Coroutine));
            let stand_in = Connection::new(Box::new(StandIn), Client::new(handle));
            task.connection = Some((conn, mem::replace(&mut link.connection, stand_in)));
        }
        if task.settings.1 != self.settings_version {
            task.settings = (Arc::clone(&self.settings), self.settings_version);
        }
        (task.turn, task.journaled) = (self.turn, self.buffers.session.journaled());
        self.trade_buffers(&mut task);
        let body = move |yielder: &Yielder<_, _>, _| {
            task.run(yielder);
            task
        };
        match self.resume(Running::with_stack(stack, body), None) {
            Some(task) => self.end_task(task, false),
            None => conn
                .into_iter()
                .for_each(|conn| self.conclude(conn, Status::Parked(ParkReason::Coroutine))),
        }
    }

    fn new_task(&self) -> io::Result<(Box<Task>, DefaultStack)> {
        self.state.worker.set(self.id);
        let task = Task {
            services: Arc::clone(self.shared_services),
            state: Rc::clone(&self.state),
            worker: self.id,
            settings: (Arc::clone(&self.settings), self.settings_version),
            turn: self.turn,
            buffers: Buffers::new(self.services.keyspace.shut_out_session(), self.buffers.limits),
            connection: None,
            output: Output::default(),
            output_len: 0,
            requests: 0,
            journaled: 0,
            status: Status::Idle,
        };
        Ok((Box::new(task), DefaultStack::new(SCRIPT_STACK_SIZE)?))
    }

    fn trade_buffers(&mut self, task: &mut Task) {
        task.buffers.limits = self.buffers.limits;
        mem::swap(&mut self.buffers, &mut task.buffers);
    }

    /// Goes in each turn, before the woken connections are served.
    #[inline]
    pub(super) fn tend_coroutine(&mut self) {
        if !self.coroutine.is_idle() {
            self.resume_if_ready();
        }
        // Right after another has ended too, or a pipeline of them would starve the blocked clients.
        if self.coroutine.is_idle() && self.state.ready_on_disk.take() {
            self.state.now.set(clock::millis(clock::wall()));
            self.start_coroutine(None);
        }
    }

    #[cold]
    fn resume_if_ready(&mut self) {
        let is_stopping = self.services.lifecycle.phase() == Phase::Stopping;
        let is_ready =
            self.coroutine.reading.as_ref().is_none_or(|it| it.reads.are_done() || is_stopping);
        let Some(running) = self.coroutine.suspended.take_if(|_| is_ready) else { return };
        let mut reading = self.coroutine.reading.take();
        if let Some(reading) = &mut reading {
            mem::swap(&mut self.buffers.session, &mut reading.session);
            if is_stopping {
                self.reads.retain(|_, (reader, _)| matches!(reader, Reader::Client(..)));
            }
        }
        let Some(task) = self.resume(running, reading) else { return };
        self.wake_held_up();
        self.end_task(task, true);
    }

    /// Returns the task once it is done.
    fn resume(
        &mut self,
        mut running: Running,
        reading: Exchange,
    ) -> Option<(Box<Task>, DefaultStack)> {
        match running.resume(reading) {
            CoroutineResult::Return(task) => return Some((task, running.into_stack())),
            CoroutineResult::Yield(reading) => {
                (self.coroutine.suspended, self.coroutine.reading) = (Some(running), reading);
            }
        }
        mem::swap(&mut self.buffers.session, &mut self.coroutine.reading.as_mut()?.session);
        self.issue_reads(Reader::Transaction);
        None
    }

    /// Puts its connection back.
    fn end_task(&mut self, (mut task, stack): (Box<Task>, DefaultStack), was_suspended: bool) {
        self.trade_buffers(&mut task);
        self.buffers.session.loaded().forget_values();
        let (written, status) = (task.output.len(), task.status);
        let conn = self.return_connection(&mut task);
        if written > KEEP_OUTPUT || !task.output.is_empty() {
            task.output = Output::default();
        }
        self.coroutine.spare = Some((task, stack));
        // It needs a turn for what has come meanwhile, before an end of input may close it.
        let needs_turn = was_suspended && status != Status::Closing;
        let status = if needs_turn { Status::Parked(ParkReason::Turn) } else { status };
        conn.into_iter().for_each(|conn| self.conclude(conn, status));
    }

    fn return_connection(&mut self, task: &mut Task) -> Option<ConnId> {
        let (conn, mut connection) = task.connection.take()?;
        let Some(link) =
            link_of(&mut self.links, conn).filter(|link| link.status != Status::Closing)
        else {
            connection.close(self.services);
            return None;
        };
        let arrived = mem::replace(&mut link.connection, connection).streams.first.input;
        if !arrived.is_empty() && task.status != Status::Closing {
            // With no budget it only takes the input in, which must come before any later input.
            let (output, woke_at) = (&mut task.output, self.turn.wall);
            let mut budget = Budget { output, output_len: 0, requests: 0, woke_at };
            let arrived = arrived.pending().0;
            link.connection.serve(arrived, &context!(self), &mut self.buffers, &mut budget);
        }
        link.requests_left = task.requests;
        self.add_replies(conn, &mut task.output, task.journaled);
        Some(conn)
    }
}

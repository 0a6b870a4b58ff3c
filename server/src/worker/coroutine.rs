//! Lending the worker's loop to a transaction.
//!
//! A script that runs too long must hear SCRIPT KILL, perhaps from a client of its own worker, and a
//! transaction that waits for the disk must not keep those clients waiting. So a connection with such
//! a command halts, and is taken out of the worker at the end of the turn, along with the session. The
//! command can then run whole turns, in which a stand-in takes its connection's input. Other clients
//! get BUSY from a session that is shut out, or are served with that of the suspended transaction.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use gyre_io_driver::ConnId;
use gyre_storage::{DiskRead, Session};

use super::Worker;
use super::link::link_of;
use super::watermark::Aside;
use crate::base::clock;
use crate::client::Client;
use crate::execution::connection::{Budget, Buffers, Connection, Halt};
use crate::execution::disk::FinishedRead;
use crate::execution::{Context, EventLoop, Turns};
use crate::wire::protocol::Output;

/// A script's output buffer that has grown past this is let go.
const KEEP_OUTPUT: usize = 1 << 20;

/// What takes the place of the things that a script has.
pub struct Spares {
    pub buffers: Buffers,
    pub output: Output,
}

impl Turns for RefCell<&mut Worker<'_>> {
    fn run_shut_out(&self) {
        // The loop proper will meet a lasting fault of the driver too.
        let _ = self.borrow_mut().run_turn(Duration::ZERO);
    }

    fn run_until_read(&self, session: &mut Session, reads: Vec<DiskRead>) -> Vec<FinishedRead> {
        self.borrow_mut().run_until_read(session, reads)
    }
}

impl Worker<'_> {
    pub fn run_detached(&mut self) {
        if self.state.ready_on_disk.get()
            && let Some(mut spares) = self.spares.take()
        {
            self.state.ready_on_disk.set(false);
            self.state.now.set(clock::millis(clock::wall()));
            self.lend(&mut spares.buffers, |context, buffers| {
                context.run_deferred(&mut buffers.session)
            });
            self.spares = Some(spares);
        }
        while let Some(conn) = self.detached.pop_front() {
            match self.spares.take() {
                Some(spares) => self.spares = Some(self.serve_detached(conn, spares)),
                None => {
                    link_of(&mut self.links, conn)
                        .into_iter()
                        .for_each(|link| link.halt = Halt::Yielded);
                    self.serve(conn, &[]);
                }
            }
        }
    }

    /// Runs `borrower` with the worker's loop and its buffers, whose place the `spare` takes.
    fn lend<T>(
        &mut self,
        spare: &mut Buffers,
        borrower: impl FnOnce(&Context, &mut Buffers) -> T,
    ) -> T {
        spare.limits = self.buffers.limits;
        std::mem::swap(&mut self.buffers, spare);
        let (services, stats, uptime) = (self.services, &self.handle.stats, self.turn.uptime);
        let (settings, state) = (&Arc::clone(&self.settings), &Rc::clone(&self.state));
        let worker = RefCell::new(&mut *self);
        let event_loop = EventLoop::Lent(&worker);
        let result =
            borrower(&Context { services, settings, stats, state, uptime, event_loop }, spare);
        spare.limits = self.buffers.limits;
        std::mem::swap(&mut self.buffers, spare);
        self.buffers.session.loaded().forget_values();

        for conn in self.suspension.held_up.drain(..) {
            if let Some(link) = link_of(&mut self.links, conn) {
                link.held_up = false;
                link.schedule(&mut self.runnable);
            }
        }
        result
    }

    fn serve_detached(&mut self, conn: ConnId, mut spares: Spares) -> Spares {
        self.refresh_settings();
        let (unsent, holds_replies) = (self.driver.unsent(conn), self.holds_replies());
        let Some(link) = link_of(&mut self.links, conn).filter(|link| link.is_detached()) else {
            return spares;
        };
        let mut aside = holds_replies.then(|| Aside::new(&self.buffers.session));
        let mut budget = Budget {
            output: aside.as_mut().map_or(&mut spares.output, |aside| &mut aside.output),
            output_len: link.high_water().saturating_sub(unsent),
            requests: link.requests_left.max(1),
            woke_at: self.turn.wall,
        };
        let stand_in = Connection::new(Client::new(Arc::clone(&link.connection.client.handle)));
        let mut connection = std::mem::replace(&mut link.connection, stand_in);
        let halt = self.lend(&mut spares.buffers, |context, buffers| {
            connection.serve(&[], context, buffers, &mut budget)
        });

        let requests_left = budget.requests;
        let written = spares.output.len();
        self.driver.output(conn).into_iter().for_each(|output| output.append(&mut spares.output));
        if written > KEEP_OUTPUT || !spares.output.is_empty() {
            spares.output = Output::default();
        }
        match link_of(&mut self.links, conn).filter(|link| link.halt == Halt::Detached) {
            None => connection.client.leave(self.services),
            Some(link) => {
                let stand_in = std::mem::replace(&mut link.connection, connection);
                let (arrived, _) = stand_in.input.pending();
                link.connection.input.push(arrived, &mut self.buffers.pool);
                link.requests_left = requests_left;
                let has_more = !arrived.is_empty() || link.handle().inbox.has_post();
                let halt = if halt == Halt::NeedsInput && has_more { Halt::Yielded } else { halt };
                match aside {
                    None => self.conclude(conn, halt),
                    Some(aside) => self.deliver(conn, aside, halt),
                }
            }
        }
        spares
    }
}

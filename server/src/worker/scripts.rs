//! Lending the worker's loop to a script.
//!
//! A script that runs too long must hear SCRIPT KILL, perhaps from a client of its own worker. So a
//! connection with a script to run halts, and is taken out of the worker at the end of the turn, along
//! with the session. The script can then run whole turns, in which a stand-in takes its connection's
//! input, and a session that is shut out gives all other clients BUSY.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use gyre_io_driver::ConnId;

use super::Worker;
use super::durable::Aside;
use super::link::link_of;
use crate::command::{Context, EventLoop};
use crate::connection::{Allowance, Client, Connection, Halt, Workbench};
use crate::protocol::Output;

/// A script's output buffer that has grown past this is let go.
const KEEP_OUTPUT: usize = 1 << 20;

/// What takes the place of the things that a script has.
pub(super) struct Spares {
    pub bench: Workbench,
    pub output: Output,
}

impl Worker<'_> {
    pub(super) fn run_scripts(&mut self) {
        while let Some(conn) = self.detached.pop_front() {
            match self.spares.take() {
                Some(spares) => self.spares = Some(self.lend_loop(conn, spares)),
                None => {
                    link_of(&mut self.links, conn)
                        .into_iter()
                        .for_each(|link| link.halt = Halt::Yielded);
                    self.serve(conn, &[]);
                }
            }
        }
    }

    fn lend_loop(&mut self, conn: ConnId, mut spares: Spares) -> Spares {
        self.refresh_settings();
        let (unsent, holds_replies) = (self.driver.unsent(conn), self.holds_replies());
        let Some(link) = link_of(&mut self.links, conn).filter(|link| link.is_detached()) else {
            return spares;
        };
        let mut aside = holds_replies.then(|| Aside::new(&self.bench.session));
        let mut allowance = Allowance {
            output: aside.as_mut().map_or(&mut spares.output, |aside| &mut aside.output),
            output_len: link.high_water().saturating_sub(unsent),
            requests: link.requests_left.max(1),
            woke_at: self.turn.wall,
        };
        let stand_in = Connection::new(Client::new(Arc::clone(&link.connection.client.profile)));
        let mut connection = std::mem::replace(&mut link.connection, stand_in);
        spares.bench.limits = self.bench.limits;
        std::mem::swap(&mut self.bench, &mut spares.bench);

        let (server, stats, uptime) = (self.server, &self.handle.stats, self.turn.uptime);
        let (settings, desk) = (&Arc::clone(&self.settings), &Rc::clone(&self.desk));
        let worker = RefCell::new(&mut *self);
        let event_loop = EventLoop::Lent(&|| {
            // The loop proper will meet a lasting fault of the driver too.
            let _ = worker.borrow_mut().run_turn(Duration::ZERO);
        });
        let context = Context { server, settings, stats, desk, uptime, event_loop };
        let halt = connection.serve(&[], &context, &mut spares.bench, &mut allowance);

        spares.bench.limits = self.bench.limits;
        std::mem::swap(&mut self.bench, &mut spares.bench);
        let requests_left = allowance.requests;
        let written = spares.output.len();
        self.driver.output(conn).into_iter().for_each(|output| output.append(&mut spares.output));
        if written > KEEP_OUTPUT || !spares.output.is_empty() {
            spares.output = Output::default();
        }
        match link_of(&mut self.links, conn).filter(|link| link.halt == Halt::Detached) {
            None => connection.client.leave(server),
            Some(link) => {
                let stand_in = std::mem::replace(&mut link.connection, connection);
                let (arrived, _) = stand_in.input.pending();
                link.connection.input.push(arrived, &mut self.bench.pool);
                link.requests_left = requests_left;
                let has_more = !arrived.is_empty() || link.profile().inbox.has_post();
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

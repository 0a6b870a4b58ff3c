//! What a command works with that runs other commands, such as EXEC and EVAL.

use gyre_storage::{Millis, Plan, Session};

use super::context::EventLoop;
use super::{Context, dispatch};
use crate::base::clock;
use crate::client::Client;
use crate::wire::commands::{Args, Entry};
use crate::wire::protocol::{Output, Reply, Request, Result};

/// Unlike a [`Call`](super::Call), it runs once, and outside the keyspace.
pub struct Compound<'a> {
    pub entry: &'static Entry,
    pub args: Args<'a>,
    pub reply: Reply<'a>,
    pub client: &'a mut Client,
    pub context: &'a Context<'a>,
    pub session: &'a mut Session,
}

impl Context<'_> {
    pub fn begin_transaction(&self, session: &mut Session, now: Millis, plan: Plan) -> Result {
        session.begin(now, self, plan)?;
        self.state.depth.update(|depth| depth + 1);
        Ok(())
    }

    pub fn end_transaction(&self, session: &mut Session) {
        self.state.depth.update(|depth| depth - 1);
        if !self.state.is_in_transaction() {
            self.deliver_put_off();
            // A replica's subscribers too must find the transaction done.
            if !self.state.to_relay.borrow().is_empty() {
                session.end_unit();
                self.relay_put_off();
            }
        }
        session.end(self);
    }
}

impl Compound<'_> {
    /// Has all the commands that `body` runs take effect as one, at one time.
    pub fn transaction<T>(
        &mut self,
        plan: Plan,
        body: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let now = if self.context.is_replay() { 0 } else { clock::millis(clock::wall()) };
        let begun = self.context.begin_transaction(self.session, now, plan);
        begun.inspect_err(|error| self.client.wait_for_disk(error))?;
        let result = body(self);
        self.context.end_transaction(self.session);
        result
    }

    /// Runs a command in the open transaction. Its reply goes to `output`, or else becomes part of
    /// this one's. An error is counted and returned, and not written.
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
        dispatch::run_nested(entry, request, client, context, session, reply).map(drop)
    }

    /// Adds effects that are not on keys to the open transaction, for the journal.
    pub fn note(&mut self, effects: &[u8]) {
        self.session.note(effects);
    }

    /// From now until the transaction ends, other clients get BUSY and do not wait.
    pub fn declare_busy(&mut self) {
        self.session.declare_busy();
    }

    /// Runs one turn of the worker's loop. Call it regularly once busy.
    pub fn serve_others(&self) {
        if let EventLoop::Lent(turns) = self.context.event_loop {
            turns.run_shut_out();
        }
    }
}

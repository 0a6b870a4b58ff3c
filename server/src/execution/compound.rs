//! What a command works with that runs other commands, such as EXEC and EVAL.

use gyre_storage::{Intent, Plan, Session, Txn};

use super::admit::route;
use super::context::{Context, Coroutine};
use crate::base::clock;
use crate::base::park::ParkReason;
use crate::client::{Client, Nesting};
use crate::wire::commands::{Args, Entry};
use crate::wire::protocol::{Error, Reply, Request, Result};

/// Unlike a [`Call`](super::Call), it runs once, and outside the keyspace.
pub struct Compound<'a> {
    pub entry: &'static Entry,
    pub args: Args<'a>,
    pub reply: Reply<'a>,
    pub client: &'a mut Client,
    pub context: &'a Context<'a>,
    pub session: &'a mut Session,
}

impl Compound<'_> {
    /// Has all the commands that `body` runs take effect as one, at one time.
    pub fn transaction<T>(
        &mut self,
        plan: Plan,
        body: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let sees_expired = self.context.is_replay() || self.context.is_import_by(self.client);
        let now = if sees_expired { 0 } else { clock::millis(clock::wall()) };
        self.context.begin_transaction(self.session, now, plan)?;
        let result = body(self);
        self.context.end_transaction(self.session);
        result
    }

    /// Runs `body` on the keyspace as a handler is run: atomically, and again after a lost race.
    pub fn access<T>(
        &mut self,
        intent: Intent,
        mut body: impl FnMut(&Txn) -> Result<T>,
    ) -> Result<T> {
        let Self { entry, client, context, session, .. } = self;
        let mut access = session.enter(context.state.now.get(), *context);
        let result = access.run(intent, |txn| {
            context.begin_attempt(entry, client);
            body(txn)
        });
        access.keep_pace();
        result
    }

    /// Does long work one slice in each turn of the worker. A slice is given a cursor, at first 0, and
    /// returns the next, or 0 at the end. What it has replied is sent, and the next waits until the client
    /// reads. One that is parked runs again. In a transaction, all slices run at once.
    pub fn in_slices(&mut self, mut slice: impl FnMut(&mut Self, u64) -> Result<u64>) -> Result {
        loop {
            let result = slice(self, self.client.cursor);
            if !result.as_ref().is_err_and(Error::is_park) || self.client.nesting != Nesting::None {
                self.client.cursor = *result.as_ref().unwrap_or(&0);
            }
            match result? {
                0 => return Ok(()),
                _ if self.client.nesting == Nesting::None => {
                    return Err(Error::Park(ParkReason::Turn));
                }
                _ => {}
            }
        }
    }

    /// Goes before the admission of a script's command, which may name a key that has gone to another node.
    pub fn look_for_moving_keys(&mut self, entry: &'static Entry, request: Request) {
        let Self { client, context, session, .. } = self;
        if context.settings.cluster_enabled {
            client.routing.presence = None;
            if entry.fits(&request)
                && route::lock_moving_keys((entry, request), client, context, session)
            {
                context.end_transaction(session);
            }
        }
    }

    /// Adds effects that are not on keys to the open transaction, for the journal.
    pub fn note(&mut self, effects: &[u8]) {
        self.session.note(effects);
    }

    /// From now until the transaction ends, other clients get BUSY and do not wait.
    pub fn declare_busy(&mut self) {
        self.session.declare_busy();
    }

    /// Lets the worker have one turn. Call it regularly once busy.
    pub fn serve_others(&self) {
        if let Coroutine::Current(coroutine) = self.context.coroutine {
            coroutine.yield_turn();
        }
    }

    /// Fails if the cache is too full to store as much as this request, and cannot evict.
    pub fn require_room(&mut self) -> Result {
        let (request, db) = (self.args.request, self.client.db);
        let keys = || self.entry.keys(request).map(|key| (db, key));
        let require = |txn: &Txn| txn.require(request.size(), 0).inspect_err(|_| txn.spare(keys()));
        let mut access = self.session.enter(self.context.state.now.get(), self.context);
        Ok(access.run(Intent::growing(false), require)?)
    }
}

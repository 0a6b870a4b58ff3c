//! Having the query pool work out a long reply.
//!
//! The handler takes what the reply needs out of the keyspace, as shared references that later writes
//! leave as they are. So the command is still atomic.

#![allow(dead_code, reason = "the cargo features decide whether a command has long queries")]

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::{Call, Pending};
use crate::base::clock;
use crate::client::{Client, Nesting};
use crate::execution::compound::Compound;
use crate::execution::context::Context;
use crate::services::diagnostics::slow_from;
use crate::services::query_pool::{QueryPool, Share};
use crate::wire::protocol::{Error, Reply, Result};

type Work = Box<dyn FnOnce() -> Box<dyn Any + Send> + Send>;

/// Without a share it only waits for its turn, holding nothing, and its handler then starts over.
pub struct Query(Option<(Share, Work)>);

impl Query {
    pub fn is_put_off(&self) -> bool {
        self.0.is_none()
    }
}

/// A reply, and how long it took.
struct Written(Result<Vec<u8>>, Duration);

impl Call<'_> {
    /// A transaction cannot wait, and nor can a replay.
    pub fn can_use_pool(&self) -> bool {
        self.client.nesting == Nesting::None && !self.context.is_replay()
    }

    /// Ends a command that only reads, with the whole reply that `write` gives on the query pool. That
    /// keeps `held` bytes alive. The handler is then run again, and must begin with
    /// [`finished_query`](Self::finished_query).
    ///
    /// If the command [cannot use the pool](Self::can_use_pool), `write` runs here and now.
    pub fn query(
        &mut self,
        held: usize,
        write: impl FnOnce(&mut Reply) -> Result + Send + 'static,
    ) -> Result {
        if !self.can_use_pool() {
            return write(&mut self.reply);
        }
        let (resp3, limit) = (self.client.resp3, self.context.settings.client_reply_limit);
        self.prepare(held, move || {
            let began_at = clock::uptime();
            Written(Reply::apart(resp3, limit, write), clock::uptime() - began_at)
        });
        Ok(())
    }

    /// The outcome of the command, if this run is the one after its [`query`](Self::query).
    #[inline]
    pub fn finished_query(&mut self) -> Option<Result> {
        let Written(answer, took) = self.client.take_answer()?;
        if took >= slow_from(self.context.settings) {
            self.context.record_slow(self.entry, self.args.request, took, self.client);
        }
        Some(answer.map(|bytes| self.reply.output().put_shared(Arc::new(bytes).into())))
    }

    /// Has the pool do the long part of a command that [can use it](Self::can_use_pool). The handler must
    /// return `Ok` having changed nothing. It is run again, and then finds the work [`prepared`](Self::prepared).
    pub fn prepare<T: Send + 'static>(
        &mut self,
        held: usize,
        work: impl FnOnce() -> T + Send + 'static,
    ) {
        let pool = self.context.services.features.get::<QueryPool>();
        let share = pool.share(self.context.settings.threads, held);
        let work: Work = Box::new(|| Box::new(work()));
        let query = Query(share.map(|share| (share, work)));
        self.outcome.pending = Some(Box::new(Pending::Query(query)));
    }

    /// It stays for further attempts, and the keys may have changed since it was made.
    pub fn prepared<T: Clone + 'static>(&self) -> Option<T> {
        self.client.job.as_ref()?.peek()
    }
}

impl Compound<'_> {
    /// For a command that has spent this long on other threads.
    pub fn record_if_slow(&self, took: Duration) {
        if took >= slow_from(self.context.settings) {
            self.context.record_slow(self.entry, self.args.request, took, self.client);
        }
    }

    /// Gives the error that parks the client while the pool does `work`. The next run finds its result as
    /// the client's [answer](Client::take_answer). It is not for a transaction.
    pub fn on_pool<T: Send + 'static>(
        &mut self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Error {
        let pool = self.context.services.features.get::<QueryPool>();
        let work: Work = Box::new(|| Box::new(work()));
        let share = pool.share(self.context.settings.threads, 0);
        post(Query(share.map(|share| (share, work))), self.client, self.context)
    }
}

/// Gives the error that parks the client until the query is done, or else one that refuses it.
#[cold]
pub(in crate::execution) fn post(query: Query, client: &mut Client, context: &Context) -> Error {
    let (services, mut is_queued) = (context.services, false);
    let parked = client.await_answer::<()>(|answer| {
        let work = Box::new(move || match query.0 {
            _ if !answer.client.is_listed.load(Relaxed) => {}
            Some((share, work)) => {
                let result = work();
                drop(share);
                answer.give_any(result);
            }
            None => answer.give(()),
        });
        let pool = services.features.get::<QueryPool>();
        is_queued = pool.post(&services.jobs, context.settings.threads, work);
    });
    client.job.take_if(|_| !is_queued);
    if is_queued {
        parked
    } else {
        Error::fixed("ERR too many long queries are waiting, try again")
    }
}

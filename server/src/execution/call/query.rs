//! Having the query pool work out a long reply.
//!
//! The handler takes what the reply needs out of the keyspace, as shared references that later writes
//! leave as they are. So the command is still atomic.

#![allow(dead_code, reason = "the cargo features decide whether a command has long queries")]

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::{Call, Pending};
use crate::base::clock;
use crate::client::{Client, Nesting};
use crate::execution::context::Context;
use crate::services::diagnostics::slow_from;
use crate::services::query_pool::{QueryPool, Share};
use crate::wire::protocol::{Error, Output, Reply, Result};

type Write = Box<dyn FnOnce(&mut Reply) -> Result + Send>;

/// Without a share it only waits for its turn, holding nothing, and its handler then starts over.
pub struct Query(Option<(Share, Write)>);

impl Query {
    pub fn is_put_off(&self) -> bool {
        self.0.is_none()
    }
}

/// The reply, and how long it took.
struct Answer(Option<(Result<Vec<u8>>, Duration)>);

impl Call<'_> {
    /// Ends a command that only reads, with the whole reply that `write` gives on the query pool. That
    /// keeps `held` bytes alive. The handler is then run again, and must begin with
    /// [`finished_query`](Self::finished_query).
    ///
    /// A transaction cannot wait, so within one `write` runs here and now.
    pub fn query(
        &mut self,
        held: usize,
        write: impl FnOnce(&mut Reply) -> Result + Send + 'static,
    ) -> Result {
        if self.client.nesting != Nesting::None || self.context.is_replay() {
            return write(&mut self.reply);
        }
        let pool = self.context.services.features.get::<QueryPool>();
        let share = pool.share(self.context.settings.threads, held);
        let query = Query(share.map(|share| (share, Box::new(write) as Write)));
        self.outcome.pending = Some(Box::new(Pending::Query(query)));
        Ok(())
    }

    /// The outcome of the command, if this run is the one after its [`query`](Self::query).
    #[inline]
    pub fn finished_query(&mut self) -> Option<Result> {
        let (answer, took) = self.client.take_answer::<Answer>()?.0?;
        if took >= slow_from(self.context.settings) {
            self.context.record_slow(self.entry, self.args.request, took, self.client);
        }
        Some(answer.map(|bytes| self.reply.output().put_shared(Arc::new(bytes).into())))
    }
}

/// Gives the error that parks the client until the query is done, or else one that refuses it.
#[cold]
pub(in crate::execution) fn post(query: Query, client: &mut Client, context: &Context) -> Error {
    let (resp3, limit) = (client.resp3, context.settings.client_reply_limit);
    let run = move |(_share, write): (Share, Write)| {
        let (mut output, began_at) = (Output::default(), clock::uptime());
        let written = write(&mut Reply::new(&mut output, resp3, limit));
        (written.map(|()| output.slices().collect::<Vec<_>>().concat()), clock::uptime() - began_at)
    };
    let (services, mut is_queued) = (context.services, false);
    let parked = client.await_answer(|answer| {
        let work = Box::new(move || {
            if answer.client.is_listed.load(Relaxed) {
                answer.give(Answer(query.0.map(run)));
            }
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

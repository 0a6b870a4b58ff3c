//! Having the query pool work out a long reply.
//!
//! The handler takes what the reply needs out of the keyspace, as shared references that later writes
//! leave as they are. So the command is still atomic.

#![allow(dead_code, reason = "the cargo features decide whether a command has long queries")]

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{Call, Pending};
use crate::client::{Client, Nesting};
use crate::execution::context::Context;
use crate::services::query_pool::QueryPool;
use crate::wire::protocol::{Error, Output, Reply, Result};

pub type Query = Box<dyn FnOnce(&mut Reply) -> Result + Send>;

struct Answer(Result<Vec<u8>>);

impl Call<'_> {
    /// Ends a command that only reads, with the whole reply that `write` gives on the query pool. The
    /// handler is then run again, and must begin with [`finished_query`](Self::finished_query).
    ///
    /// A transaction cannot wait, so within one `write` runs here and now.
    pub fn query(&mut self, write: impl FnOnce(&mut Reply) -> Result + Send + 'static) -> Result {
        if self.client.nesting != Nesting::None || self.context.is_replay() {
            return write(&mut self.reply);
        }
        self.outcome.pending = Some(Box::new(Pending::Query(Box::new(write))));
        Ok(())
    }

    /// The outcome of the command, if this run is the one after its [`query`](Self::query).
    #[inline]
    pub fn finished_query(&mut self) -> Option<Result> {
        let Answer(answer) = self.client.take_answer()?;
        Some(answer.map(|bytes| self.reply.output().put_shared(Arc::new(bytes).into())))
    }
}

/// Gives the error that parks the client until the query is done, or else one that refuses it.
#[cold]
pub(in crate::execution) fn post(query: Query, client: &mut Client, context: &Context) -> Error {
    let (resp3, limit) = (client.resp3, context.settings.client_reply_limit);
    let (services, mut is_queued) = (context.services, false);
    let parked = client.await_answer(|answer| {
        let work = Box::new(move || {
            if answer.client.is_listed.load(Relaxed) {
                let mut output = Output::default();
                let written = query(&mut Reply::new(&mut output, resp3, limit));
                answer.give(Answer(written.map(|()| output.slices().collect::<Vec<_>>().concat())));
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

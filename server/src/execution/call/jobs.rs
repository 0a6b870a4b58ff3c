//! Having another thread do what a worker must not wait for.

use std::sync::atomic::Ordering::Relaxed;

use super::Call;
use crate::client::{Client, Nesting};
use crate::execution::context::Context;
use crate::services::Services;
use crate::services::jobs::JobQueue;
use crate::wire::protocol::{Error, Result};

impl Call<'_> {
    /// The result of `job`, which another thread runs. The first call parks the command, and the handler
    /// must pass that on having changed nothing. It is run again once the job is done, and then gets the result.
    ///
    /// A transaction cannot wait, so within one the job runs here and now.
    pub fn job<T: Send + 'static>(
        &mut self,
        queue: JobQueue,
        job: impl FnOnce(&Services) -> T + Send + 'static,
    ) -> Result<T> {
        if self.client.nesting != Nesting::None {
            return Ok(job(self.context.services));
        }
        const FULL: Error = Error::fixed(
            "ERR too many requests are waiting for a file or a password check, try again",
        );
        self.client
            .take_answer()
            .ok_or_else(|| self.context.post_job(self.client, queue, job).unwrap_or(FULL))
    }
}

impl Context<'_> {
    /// Gives the error that parks the client until the job is done, unless the queue is full. The job is
    /// dropped if the client has gone by its turn.
    pub fn post_job<T: Send + 'static>(
        &self,
        client: &mut Client,
        queue: JobQueue,
        job: impl FnOnce(&Services) -> T + Send + 'static,
    ) -> Option<Error> {
        let mut is_queued = false;
        let parked = client.await_answer(|answer| {
            is_queued = self.services.jobs.post(queue, move |services| {
                if answer.client.is_listed.load(Relaxed) {
                    answer.give(job(services));
                }
            });
        });
        client.job.take_if(|_| !is_queued);
        is_queued.then_some(parked)
    }
}

//! The threads that work out long replies, so that no worker is held up by one.

use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;

use super::Services;
use super::jobs::JobQueue;
use crate::base::sync::lock;

const MOST_QUEUED: usize = 4096;

type Query = Box<dyn FnOnce() + Send>;

/// It has no threads until the first query, and then as many as there are workers.
#[derive(Default)]
pub struct QueryPool(OnceLock<SyncSender<Query>>);

impl QueryPool {
    /// Returns false if too many are waiting, or if there is no thread for them.
    pub fn post(&self, services: &Services, query: impl FnOnce() + Send + 'static) -> bool {
        self.0.get_or_init(|| start(services)).try_send(Box::new(query)).is_ok()
    }
}

fn start(services: &Services) -> SyncSender<Query> {
    let (sender, queries) = mpsc::sync_channel(MOST_QUEUED);
    // A thread that a worker started would be pinned to that worker's CPU.
    services.jobs.post(JobQueue::Files, |services| {
        let queries = Arc::new(Mutex::new(queries));
        for _ in 0..services.settings.get().threads {
            let queries = Arc::clone(&queries);
            if let Err(error) =
                thread::Builder::new().name("queries".into()).spawn(move || run(&queries))
            {
                tracing::error!(%error, "cannot start a thread for long queries");
            }
        }
    });
    sender
}

fn run(queries: &Mutex<Receiver<Query>>) {
    let next = || lock(queries).recv().ok();
    std::iter::from_fn(next).for_each(|query| query());
}

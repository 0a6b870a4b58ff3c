//! The threads that work out long replies, so that no worker is held up by one.

use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;

use super::jobs::{JobQueue, Jobs};
use crate::base::sync::lock;

const MOST_QUEUED: usize = 4096;
/// As much as a worker has, since a query may run on either.
const STACK_SIZE: usize = super::scripts::SCRIPT_STACK_SIZE;

type Query = Box<dyn FnOnce() + Send>;

/// It has no threads until the first query, and then as many as there are workers.
#[derive(Default)]
pub struct QueryPool(OnceLock<SyncSender<Query>>);

impl QueryPool {
    /// Returns false if too many are waiting, or if there is no thread for them.
    pub fn post<C: Send + Sync + 'static>(
        &self,
        jobs: &Jobs<C>,
        workers: usize,
        query: Query,
    ) -> bool {
        self.0.get_or_init(|| start(jobs, workers)).try_send(query).is_ok()
    }
}

fn start<C: Send + Sync + 'static>(jobs: &Jobs<C>, threads: usize) -> SyncSender<Query> {
    let (sender, queries) = mpsc::sync_channel(MOST_QUEUED);
    let queries = Arc::new(Mutex::new(queries));
    let spawn = move || {
        for queries in std::iter::repeat_n(queries, threads) {
            let builder = thread::Builder::new().name("queries".into()).stack_size(STACK_SIZE);
            if let Err(error) = builder.spawn(move || run(&queries)) {
                tracing::error!(%error, "cannot start a thread for long queries");
            }
        }
    };
    // A thread that a worker starts is pinned to that worker's CPU, which is only better than none.
    let elsewhere = spawn.clone();
    if !jobs.post(JobQueue::Files, |_| elsewhere()) {
        spawn();
    }
    sender
}

fn run(queries: &Mutex<Receiver<Query>>) {
    let next = || lock(queries).recv().ok();
    std::iter::from_fn(next).for_each(|query| query());
}

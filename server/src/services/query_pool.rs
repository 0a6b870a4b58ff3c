//! The threads that work out long replies, so that no worker is held up by one.

use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;

use super::jobs::{JobQueue, Jobs};
use crate::base::sync::lock;

const MOST_QUEUED: usize = 4096;
const MOST_HELD: usize = 32 << 20;
/// As much as a worker has, since a query may run on either.
const STACK_SIZE: usize = super::scripts::SCRIPT_STACK_SIZE;

/// It still gets a quarter of a CPU beside a worker that is always busy.
#[cfg(target_os = "linux")]
const NICENESS: i32 = 5;

type Query = Box<dyn FnOnce() + Send>;

/// It has no threads until the first query, and then as many as there are workers.
#[derive(Default)]
pub struct QueryPool {
    queue: OnceLock<SyncSender<Query>>,
    load: Arc<Mutex<Load>>,
}

/// What the queries with a [`Share`] hold.
#[derive(Default)]
struct Load {
    bytes: usize,
    /// Those whose bytes did not fit, and are not counted.
    large: usize,
}

/// Counts what a query holds, until it is dropped.
pub struct Share(Arc<Mutex<Load>>, Load);

impl Drop for Share {
    fn drop(&mut self) {
        let mut load = lock(&self.0);
        *load = Load { bytes: load.bytes - self.1.bytes, large: load.large - self.1.large };
    }
}

impl QueryPool {
    /// For a query that keeps this many bytes alive, whatever becomes of their keys. There is one of any
    /// size for each thread, and more while they hold little.
    pub fn share(&self, workers: usize, held: usize) -> Option<Share> {
        let mut load = lock(&self.load);
        let own = match load.bytes + held <= MOST_HELD {
            true => Load { bytes: held, large: 0 },
            false => (load.large < workers).then_some(Load { bytes: 0, large: 1 })?,
        };
        *load = Load { bytes: load.bytes + own.bytes, large: load.large + own.large };
        Some(Share(Arc::clone(&self.load), own))
    }

    /// Returns false if too many are waiting, or if there is no thread for them.
    pub fn post<C: Send + Sync + 'static>(
        &self,
        jobs: &Jobs<C>,
        workers: usize,
        query: Query,
    ) -> bool {
        self.queue.get_or_init(|| start(jobs, workers)).try_send(query).is_ok()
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
    // A worker that shares its CPU then waits less for it. Elsewhere this would apply to the whole process.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(NICENESS);
    let next = || lock(queries).recv().ok();
    std::iter::from_fn(next).for_each(|query| query());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn beyond_one_for_each_thread_queries_hold_little() {
        let pool = QueryPool::default();
        let first = pool.share(1, 2 * MOST_HELD);
        assert!(first.is_some() && pool.share(1, 2 * MOST_HELD).is_none());
        let small: Vec<_> = (0..9).map_while(|_| pool.share(1, MOST_HELD / 4)).collect();
        assert_eq!(small.len(), 4);
        drop(first);
        assert!(pool.share(1, 2 * MOST_HELD).is_some());
    }
}

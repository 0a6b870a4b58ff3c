//! A thread for the freeing that would stall a worker.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::mpsc::{self, SyncSender};

use super::system;

/// When the lazy-free thread falls this far behind, callers free for themselves.
const BACKLOG: usize = 1024;

enum Job {
    Free(Box<dyn Send>, Arc<()>),
    TrimHeap,
    Run(Box<dyn FnOnce() + Send>),
}

pub struct LazyFree {
    jobs: SyncSender<Job>,
    /// Each value that is yet to be freed holds a copy.
    pending: Arc<()>,
    freed: Arc<AtomicU64>,
    /// One trim does for all that were asked for before it began.
    trim_due: Arc<AtomicBool>,
}

impl LazyFree {
    /// The thread ends when this is dropped. `also_trim` is for another allocator than the system's.
    pub fn start(also_trim: Option<fn()>) -> io::Result<Self> {
        let (sender, jobs) = mpsc::sync_channel(BACKLOG);
        let trim_due = Arc::<AtomicBool>::default();
        let is_due = Arc::clone(&trim_due);
        let freed = Arc::<AtomicU64>::default();
        let count = Arc::clone(&freed);
        std::thread::Builder::new().name("lazy-free".to_owned()).spawn(move || {
            for job in jobs {
                match job {
                    Job::Free(value, pending) => {
                        drop((value, pending));
                        count.fetch_add(1, Relaxed);
                    }
                    Job::TrimHeap if is_due.swap(false, Relaxed) => {
                        system::trim_heap();
                        also_trim.inspect(|trim| trim());
                    }
                    Job::TrimHeap => {}
                    Job::Run(job) => job(),
                }
            }
        })?;
        Ok(Self { jobs: sender, pending: Arc::default(), freed, trim_due })
    }

    pub fn free(&self, value: impl Send + 'static) {
        drop(self.jobs.try_send(Job::Free(Box::new(value), Arc::clone(&self.pending))));
    }

    pub fn freed(&self) -> u64 {
        self.freed.load(Relaxed)
    }

    pub fn backlog(&self) -> usize {
        Arc::strong_count(&self.pending) - 1
    }

    /// Returns false if it is too far behind to take the job.
    pub fn after_trimming(&self, job: impl FnOnce() + Send + 'static) -> bool {
        self.trim_heap();
        self.jobs.try_send(Job::Run(Box::new(job))).is_ok()
    }

    pub fn trim_heap(&self) {
        self.trim_due.store(true, Relaxed);
        drop(self.jobs.try_send(Job::TrimHeap));
    }
}

//! A thread for the freeing that would stall a worker.

use std::io;
use std::mem::take;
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
    /// One trim does for all that were asked for before it began, unless values are freed after it.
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
            let mut has_freed = false;
            for job in jobs {
                match job {
                    Job::Free(value, pending) => {
                        drop((value, pending));
                        count.fetch_add(1, Relaxed);
                        has_freed = true;
                    }
                    Job::TrimHeap if is_due.swap(false, Relaxed) | take(&mut has_freed) => {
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

    /// Starts a thread from this one, since one that a worker starts is pinned to that worker's CPU.
    pub fn spawn(&self, name: &str, job: impl FnOnce() + Send + 'static) -> bool {
        let builder = std::thread::Builder::new().name(name.to_owned());
        self.jobs.try_send(Job::Run(Box::new(move || drop(builder.spawn(job))))).is_ok()
    }

    pub fn trim_heap(&self) {
        self.trim_due.store(true, Relaxed);
        drop(self.jobs.try_send(Job::TrimHeap));
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::*;

    static STEPS: Mutex<Vec<&str>> = Mutex::new(Vec::new());

    struct Value;

    impl Drop for Value {
        fn drop(&mut self) {
            STEPS.lock().unwrap().push("free");
        }
    }

    #[test]
    fn a_thread_that_has_fallen_behind_still_trims_after_it_frees() {
        let lazy_free = LazyFree::start(Some(|| STEPS.lock().unwrap().push("trim"))).unwrap();
        let ((go, gate), (done, awaited)) = (mpsc::channel(), mpsc::channel());
        lazy_free.jobs.send(Job::Run(Box::new(move || gate.recv().unwrap()))).unwrap();
        lazy_free.trim_heap();
        lazy_free.trim_heap();
        lazy_free.free(Value);
        assert!(lazy_free.after_trimming(move || done.send(()).unwrap()));
        go.send(()).unwrap();
        awaited.recv().unwrap();
        assert_eq!(*STEPS.lock().unwrap(), ["trim", "free", "trim"]);
    }
}

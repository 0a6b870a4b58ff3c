//! What commands and workers know of persistence: the append-only file, and what the persistence thread
//! is asked to do, is doing, and has done.

pub mod aof;
pub mod files;
mod progress;
mod status;

use std::io;
use std::path::Path;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::Duration;

pub use self::aof::Aof;
use self::aof::Folder;
use self::files::Lock;
use self::progress::Progress;
pub use self::status::{Outcome, Request, Shutdown, Status, Task};
use crate::base::clock;
use crate::base::sync::lock;
use crate::services::lifecycle::{Lifecycle, Phase};
use crate::services::settings::SettingsStore;
use crate::services::workers::Workers;
use crate::wire::config::Settings;
use crate::wire::encryption::Keys;
use crate::wire::protocol::Error;

pub struct Persistence {
    settings: Arc<SettingsStore>,
    lifecycle: Arc<Lifecycle>,
    workers: Workers,
    pub aof: Arc<Aof>,
    pub progress: Progress,
    pub keys: Keys,
    status: Mutex<Status>,
    pub has_request: Condvar,
    /// On the snapshot, and on the folder of the append-only file.
    locks: Mutex<[Option<Arc<Lock>>; 2]>,
    /// The workers that are yet to get their sessions from the loading.
    loading_workers: AtomicUsize,
    /// A primary's snapshot is being loaded.
    is_replacing: AtomicBool,
    pub has_failed_to_save: AtomicBool,
    /// The snapshot for a shutdown is being taken, or has been. Writes stay held back.
    pub is_leaving: AtomicBool,
    /// The exit is to save nothing more.
    pub skips_saving: AtomicBool,
}

pub struct Replacing<'a> {
    persistence: &'a Persistence,
    _is_over: Sender<()>,
}

impl Drop for Replacing<'_> {
    fn drop(&mut self) {
        self.persistence.is_replacing.store(false, Release);
    }
}

impl Persistence {
    pub fn new(
        store: &Arc<SettingsStore>,
        lifecycle: &Arc<Lifecycle>,
        workers: &Workers,
    ) -> io::Result<Self> {
        let settings = &*store.get();
        let persistence = Self {
            settings: Arc::clone(store),
            lifecycle: Arc::clone(lifecycle),
            workers: workers.clone(),
            aof: Arc::default(),
            progress: Progress::default(),
            keys: Keys::load(settings)?,
            status: Mutex::default(),
            has_request: Condvar::new(),
            locks: Mutex::default(),
            loading_workers: 0.into(),
            is_replacing: false.into(),
            has_failed_to_save: false.into(),
            is_leaving: false.into(),
            skips_saving: false.into(),
        };
        persistence.status().saved_at = clock::wall();
        persistence.lock_files(settings).map(|()| persistence)
    }

    pub fn status(&self) -> MutexGuard<'_, Status> {
        lock(&self.status)
    }

    /// Has the persistence thread look at its requests and the settings.
    pub fn nudge(&self) {
        let _status = self.status();
        self.has_request.notify_one();
    }

    /// Gives a task that is not under way a request.
    pub fn ask(&self, task: &mut Task, request: Request) {
        if !task.is_under_way() {
            task.request = Some(request);
            self.has_request.notify_one();
        }
    }

    /// Has a snapshot taken of some later moment, even if one is being written.
    pub fn schedule_save(&self) {
        self.status().save.request.get_or_insert(Request::Scheduled);
        self.has_request.notify_one();
    }

    /// Has the replicas that await a snapshot sent one, after this time at the latest.
    pub fn schedule_full_sync(&self, delay: Duration) {
        self.status().full_sync_at.get_or_insert(clock::uptime() + delay);
        self.has_request.notify_one();
    }

    /// Has the files stay as they are, and clients get LOADING, until the result is dropped. It calls
    /// `attend` while it waits for the persistence thread, and gives up if that fails.
    pub fn begin_replacing(
        &self,
        mut attend: impl FnMut() -> io::Result<()>,
    ) -> io::Result<Replacing<'_>> {
        let ((stands_by, is_standing_by), (_is_over, end)) = (mpsc::channel(), mpsc::channel());
        self.status().standby = Some((stands_by, end));
        self.has_request.notify_one();
        while is_standing_by.recv_timeout(Duration::from_millis(100))
            == Err(RecvTimeoutError::Timeout)
        {
            attend().inspect_err(|_| self.status().standby = None)?;
        }
        self.is_replacing.store(true, Release);
        Ok(Replacing { persistence: self, _is_over })
    }

    /// Fails if another server writes the files that these settings have this one write.
    pub fn lock_files(&self, settings: &Settings) -> io::Result<()> {
        if !settings.save.is_empty() {
            self.lock_snapshot(settings)?;
        }
        if settings.appendonly && self.status().base_len.is_none() {
            self.lock_folder(&Folder::of(settings))?;
        }
        Ok(())
    }

    pub fn lock_snapshot(&self, settings: &Settings) -> io::Result<Arc<Lock>> {
        self.lock(0, &settings.dir.join(&settings.dbfilename))
    }

    pub fn lock_folder(&self, folder: &Folder) -> io::Result<Arc<Lock>> {
        self.lock(1, &folder.0)
    }

    fn lock(&self, which: usize, path: &Path) -> io::Result<Arc<Lock>> {
        let held = &mut lock(&self.locks)[which];
        match held {
            Some(held) if held.guarded == path => Ok(Arc::clone(held)),
            _ => Ok(Arc::clone(held.insert(Arc::new(Lock::take(path)?)))),
        }
    }

    /// Lets other servers have the files.
    pub fn unlock_files(&self) {
        *lock(&self.locks) = Default::default();
    }

    pub fn is_loading(&self) -> bool {
        self.loading_workers.load(Acquire) > 0 || self.is_replacing.load(Acquire)
    }

    pub fn keep_workers_waiting(&self, workers: usize) {
        self.loading_workers.store(workers, Relaxed);
    }

    /// Returns whether it was the last.
    pub fn note_worker_loaded(&self) -> bool {
        self.loading_workers.fetch_sub(1, AcqRel) == 1
    }

    /// False if writes are sure to be allowed.
    #[inline]
    pub fn is_troubled(&self) -> bool {
        self.has_failed_to_save.load(Relaxed) | self.aof.is_failing()
    }

    /// Why writes are refused, if they are.
    pub fn refusal(&self, settings: &Settings) -> Option<Error> {
        if self.has_failed_to_save.load(Relaxed)
            && settings.stop_writes_on_bgsave_error
            && !settings.save.is_empty()
        {
            return Some(Error::fixed(
                "MISCONF Gyre is configured to save RDB snapshots, but it's currently unable to persist to disk. \
                 Commands that may modify the data set are disabled (stop-writes-on-bgsave-error option). The log has the cause.",
            ));
        }
        let cause = self
            .aof
            .is_failing()
            .then(|| self.aof.error())
            .flatten()
            .filter(|_| settings.appendonly)?;
        Some(Error::from_parts(&[b"MISCONF Errors writing to the AOF file: ", cause.as_bytes()]))
    }

    /// Whether a start after a power cut would have the journal up to this position.
    pub fn is_durable(&self, position: u64) -> bool {
        self.aof.synced() >= position && self.status().base_len.is_some()
    }

    pub fn is_leaving(&self) -> bool {
        self.is_leaving.load(Relaxed)
    }

    /// A shutdown has cut a script or a load short, so the keyspace is not fit to be kept from here on.
    pub fn keep_nothing_more(&self) {
        self.skips_saving.store(true, Relaxed);
        self.aof.seal();
        self.lifecycle.advance_to(Phase::Stopping);
    }

    /// Saves, and shuts down unless that fails.
    pub fn save_and_leave(&self, leave: Shutdown) -> Result<(), Shutdown> {
        if self.is_leaving.swap(true, Relaxed) {
            return Err(leave);
        }
        self.status().leave = Some(leave);
        self.has_request.notify_one();
        Ok(())
    }

    /// Shuts down without a snapshot, and calls off one that is being taken.
    pub fn leave_unsaved(&self, phase: Phase) {
        self.skips_saving.store(true, Relaxed);
        self.lifecycle.advance_to(phase);
    }

    /// Whether a shutdown saves, unless it is told otherwise.
    pub fn saves_at_exit(&self) -> bool {
        !self.settings.get().save.is_empty()
    }
}

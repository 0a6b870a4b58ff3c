//! Opening the keyspace by the settings, and keeping its memory limit in step with them.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{io, thread};

use gyre_storage::{DiskOptions, Keyspace, Session};

use crate::services::settings::SettingsStore;
use crate::wire::config::{self, HugePages, Settings};

/// How soon to try again what an overdue script holds up.
pub const RETRY_WHILE_BUSY: Duration = Duration::from_millis(10);

/// Also returns each worker's session.
pub fn open(settings: &Settings) -> io::Result<(Keyspace, Vec<Session>)> {
    let (keyspace, sessions) = Keyspace::new(&keyspace_options(settings))?;
    if settings.notify_keyspace_events.is_on() {
        keyspace.listen(None);
    }
    Ok((keyspace, sessions))
}

/// Waits for an overdue script too. Not for a worker.
pub fn pause_keyspace(keyspace: &Keyspace) -> gyre_storage::Pause<'_> {
    loop {
        match keyspace.pause() {
            Ok(pause) => return pause,
            Err(_) => thread::sleep(RETRY_WHILE_BUSY),
        }
    }
}

pub struct MemoryLimit {
    keyspace: Keyspace,
    settings: Arc<SettingsStore>,
    /// A primary decides what is evicted. It changes under the lock of the settings.
    defers_eviction: AtomicBool,
}

impl MemoryLimit {
    pub fn new(keyspace: Keyspace, settings: Arc<SettingsStore>) -> Self {
        Self { keyspace, settings, defers_eviction: false.into() }
    }

    /// Leaves eviction to a primary, or takes it up again.
    pub fn defer_eviction(&self, defers: bool) {
        let settings = self.settings.lock();
        self.defers_eviction.store(defers, Relaxed);
        if let Err(error) = self.apply(&settings) {
            tracing::error!(%error, "cannot apply maxmemory");
        }
    }

    /// Call it under the lock of the settings.
    pub fn apply(&self, settings: &Settings) -> io::Result<()> {
        // The setting is for replicas. A primary that is failing over could not tell of an eviction.
        let may_evict = settings.replicaof.is_some() && !settings.replica_ignore_maxmemory;
        let defers = self.defers_eviction.load(Relaxed) && !may_evict;
        // What the primary has evicted is dead space here, which is cheap to reclaim only with room to spare.
        if !defers || self.keyspace.set_limit(settings.maxmemory / 4 * 5).is_err() {
            self.keyspace.set_limit(settings.maxmemory)?;
        }
        let policy = if defers { config::Policy::NoEviction } else { settings.maxmemory_policy };
        self.keyspace.set_eviction(policy.on(settings.backend))
    }
}

fn keyspace_options(settings: &Settings) -> gyre_storage::Options {
    let mut options = gyre_storage::Options::new(settings.maxmemory, settings.threads);
    // As in Redis, the limit may be set somewhat above what the machine has.
    options.max_limit = config::machine_memory().saturating_mul(2);
    options.backend = settings.backend.in_storage();
    options.eviction = settings.maxmemory_policy.on(settings.backend);
    let disk = |path| DiskOptions::new(settings.dir.join(path), settings.disk_size as u64);
    options.disk = settings.disk_path.as_ref().map(disk);
    options
        .disk
        .iter_mut()
        .for_each(|disk| disk.encrypted = settings.encryption_key_file.is_some());
    options.numa_node = settings.numa_node;
    options.owns_process = true;
    options.hash_slots = settings.cluster_enabled;
    options.pages = match settings.hugepages {
        HugePages::Transparent => gyre_storage::Pages::Transparent,
        HugePages::Off => gyre_storage::Pages::Small,
        HugePages::Explicit2Mb => gyre_storage::Pages::Huge2Mb,
        HugePages::Explicit1Gb => gyre_storage::Pages::Huge1Gb,
    };
    options
}

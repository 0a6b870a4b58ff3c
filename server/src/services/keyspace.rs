//! Opening the keyspace by the settings, and keeping its memory limit in step with them.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{io, thread};

use gyre_storage::{DiskOptions, Keyspace, Session};

use crate::services::pause::Pause;
use crate::services::settings::SettingsStore;
use crate::wire::config::{self, EventClass, HugePages, Settings};

/// How soon to try again what an overdue script holds up.
pub const RETRY_WHILE_BUSY: Duration = Duration::from_millis(10);

/// Also returns each worker's session.
pub fn open(settings: &Settings) -> io::Result<(Keyspace, Vec<Session>)> {
    let (keyspace, sessions) = Keyspace::new(&keyspace_options(settings))?;
    follow_settings(&keyspace, None, settings);
    Ok((keyspace, sessions))
}

/// Has the keyspace tell of the changes that the settings need to hear of, and compress if they ask.
pub fn follow_settings(keyspace: &Keyspace, old: Option<&Settings>, new: &Settings) {
    let listens = |it: &Settings| it.notify_keyspace_events.is_on() || !it.replica_read_only;
    match (old.is_some_and(listens), listens(new)) {
        (false, true) => keyspace.listen(None),
        (true, false) => keyspace.stop_listening(None),
        _ => {}
    }
    keyspace.set_compression(new.compression);
    let events = new.notify_keyspace_events;
    keyspace.set_prompt_expiry(events.is_on() && events.has(EventClass::Expired));
    (!new.replica_read_only).then(|| keyspace.allow_writes_on_replica());
    new.imports().then(|| keyspace.hold_expiry(true));
}

/// Nothing expires or is evicted during a pause, or an import. Call it as a pause begins, and now and then.
pub fn follow_pause(keyspace: &Keyspace, pause: &Pause, settings: &Settings) {
    pause.show_whether_asked(|is_on| keyspace.hold_expiry(is_on || settings.imports()));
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
        if !defers || self.keyspace.set_limit(settings.memory_limit() / 4 * 5).is_err() {
            self.keyspace.set_limit(settings.memory_limit())?;
        }
        let policy = if defers || settings.imports() {
            config::Policy::NoEviction
        } else {
            settings.maxmemory_policy
        };
        self.keyspace.set_eviction(policy.on(settings.backend))
    }
}

fn keyspace_options(settings: &Settings) -> gyre_storage::Options {
    let mut options = gyre_storage::Options::new(settings.memory_limit(), settings.threads);
    // As in Redis, the limit may be set somewhat above what the machine has.
    options.max_limit = config::machine_memory().saturating_mul(2);
    options.backend = settings.backend.in_storage();
    let policy =
        if settings.imports() { config::Policy::NoEviction } else { settings.maxmemory_policy };
    options.eviction = policy.on(settings.backend);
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

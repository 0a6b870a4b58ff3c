//! Putting settings in force, at the start and while running.

use std::io;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::{Arc, MutexGuard};

use gyre_storage::DiskOptions;

use super::Services;
use crate::base::descriptors;
use crate::base::sync::lock;
use crate::services::logging;
use crate::services::tls::Tls;
use crate::wire::config::{self, Endpoint, HugePages, Settings};

impl Services {
    pub fn touches_files_for(changes: &[(Vec<u8>, Vec<u8>)]) -> bool {
        reloads_tls(changes) || starts_persistence(changes).is_some()
    }

    /// Changes settings while running, all or none. The error is CONFIG SET's text.
    pub fn change_settings(&self, changes: &[(Vec<u8>, Vec<u8>)]) -> Result<(), String> {
        let pairs: Vec<_> = changes.iter().map(|(name, value)| (&name[..], &value[..])).collect();
        let changed = |old: &Settings| old.with_changes(&pairs).map_err(|error| error.to_string());
        let refusal = |name: &str, cause: String| {
            format!("CONFIG SET failed (possibly related to argument '{name}') - {cause}")
        };
        // Before the lock, which workers take too.
        let mut tls = None;
        if reloads_tls(changes) {
            let loaded = Tls::load(&changed(&self.settings())?);
            tls = Some(loaded.map_err(|fault| refusal(fault.setting, fault.cause))?);
        }
        if let Some(name) = starts_persistence(changes) {
            let locked = self.persistence.lock_files(&changed(&self.settings())?);
            locked.map_err(|error| refusal(name, error.to_string()))?;
        }
        let current = lock(&self.settings);
        let new = changed(&current)?;
        if new.maxclients > current.maxclients {
            let possible = descriptors::make_room(new.maxclients, new.threads);
            if possible < new.maxclients {
                let cause = format!(
                    "The operating system is not able to handle the specified number of clients, \
                     try with {possible}"
                );
                return Err(refusal("maxclients", cause));
            }
        }
        self.limit_memory(&new).map_err(|error| refusal("maxmemory", error.to_string()))?;
        match (current.notify_keyspace_events.is_on(), new.notify_keyspace_events.is_on()) {
            (false, true) => self.keyspace.listen(None),
            (true, false) => self.keyspace.stop_listening(None),
            _ => {}
        }
        tls.into_iter().for_each(|tls| *lock(&self.tls) = tls);
        self.acl.apply(&current, &new);
        logging::set_level(new.loglevel);
        self.put_in_force(current, new);
        self.persistence.nudge();
        self.replication.nudge();
        Ok(())
    }

    pub fn set_primary(&self, primary: Option<Endpoint>) {
        let current = lock(&self.settings);
        let new = current.following(primary);
        self.put_in_force(current, new);
    }

    fn put_in_force(&self, mut current: MutexGuard<Arc<Settings>>, new: Settings) {
        *current = Arc::new(new);
        self.settings_version.fetch_add(1, Release);
        self.wake_workers();
    }

    /// Leaves eviction to a primary, or takes it up again.
    pub fn defer_eviction(&self, defers: bool) {
        let settings = lock(&self.settings);
        self.defers_eviction.store(defers, Relaxed);
        if let Err(error) = self.limit_memory(&settings) {
            tracing::error!(%error, "cannot apply maxmemory");
        }
    }

    fn limit_memory(&self, settings: &Settings) -> io::Result<()> {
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

/// As in Redis, setting anything of TLS loads its files again.
fn reloads_tls(changes: &[(Vec<u8>, Vec<u8>)]) -> bool {
    changes.iter().any(|(name, _)| name.to_ascii_lowercase().starts_with(b"tls-"))
}

fn starts_persistence(changes: &[(Vec<u8>, Vec<u8>)]) -> Option<&'static str> {
    let is_changed =
        |own: &&str| changes.iter().any(|(name, _)| name.eq_ignore_ascii_case(own.as_bytes()));
    ["appendonly", "save"].into_iter().find(is_changed)
}

pub fn keyspace_options(settings: &Settings) -> gyre_storage::Options {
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
    options.pages = match settings.hugepages {
        HugePages::Transparent => gyre_storage::Pages::Transparent,
        HugePages::Off => gyre_storage::Pages::Small,
        HugePages::Explicit2Mb => gyre_storage::Pages::Huge2Mb,
        HugePages::Explicit1Gb => gyre_storage::Pages::Huge1Gb,
    };
    options
}

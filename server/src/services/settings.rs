//! The settings in force. Each change makes a new set, so that a worker can keep its own.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, Mutex, MutexGuard};

use crossbeam_utils::CachePadded;

use crate::base::sync::lock;
use crate::services::workers::Workers;
use crate::wire::config::Settings;

pub struct SettingsStore {
    current: Mutex<Arc<Settings>>,
    /// Goes up with each change.
    version: CachePadded<AtomicU64>,
    workers: Workers,
}

impl SettingsStore {
    pub fn new(settings: Settings, workers: Workers) -> Self {
        Self { current: Mutex::new(Arc::new(settings)), version: CachePadded::default(), workers }
    }

    pub fn get(&self) -> Arc<Settings> {
        Arc::clone(&self.lock())
    }

    #[inline]
    pub fn version(&self) -> u64 {
        self.version.load(Acquire)
    }

    /// Keeps them from changing. Workers take this lock too.
    pub fn lock(&self) -> MutexGuard<'_, Arc<Settings>> {
        lock(&self.current)
    }

    pub fn replace(&self, mut current: MutexGuard<Arc<Settings>>, new: Settings) {
        *current = Arc::new(new);
        self.version.fetch_add(1, Release);
        self.workers.wake_all();
    }
}

//! How far the loading is, for the log and INFO.

use std::path::PathBuf;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::base::clock;

const LOG_INTERVAL_MILLIS: u64 = 1000;

#[derive(Default)]
pub struct Progress {
    total: AtomicU64,
    /// The bytes of the files that are done, and those read of the next.
    earlier: AtomicU64,
    current: AtomicU64,
    /// In milliseconds of uptime.
    logged_at: AtomicU64,
    /// The keys of the last snapshot that were loaded, and those that had expired.
    keys: [AtomicU64; 2],
}

impl Progress {
    pub fn expect(&self, files: &[PathBuf]) {
        let lens = files.iter().filter_map(|file| file.metadata().ok()).map(|found| found.len());
        self.total.store(lens.sum(), Relaxed);
        self.earlier.store(0, Relaxed);
        self.current.store(0, Relaxed);
        self.keys.iter().for_each(|count| count.store(0, Relaxed));
    }

    pub fn count_keys(&self, loaded: usize, expired: usize) {
        self.keys[0].fetch_add(loaded as u64, Relaxed);
        self.keys[1].fetch_add(expired as u64, Relaxed);
    }

    /// Those that were loaded, and those that had expired.
    pub fn keys(&self) -> [u64; 2] {
        self.keys.each_ref().map(|count| count.load(Relaxed))
    }

    pub fn begin_file(&self) {
        self.earlier.fetch_add(self.current.swap(0, Relaxed), Relaxed);
    }

    pub fn reach(&self, offset: u64) {
        self.current.store(offset, Relaxed);
        let now = clock::millis(clock::uptime());
        if now >= self.logged_at.load(Relaxed) + LOG_INTERVAL_MILLIS {
            self.logged_at.store(now, Relaxed);
            tracing::info!(percent = self.percent() as u64, bytes = self.bytes().0, "loading");
        }
    }

    /// Those that are read, and all.
    pub fn bytes(&self) -> (u64, u64) {
        (self.earlier.load(Relaxed) + self.current.load(Relaxed), self.total.load(Relaxed))
    }

    /// Zero for a snapshot of unknown length.
    pub fn percent(&self) -> f64 {
        let (read, total) = self.bytes();
        100.0 * read.min(total) as f64 / total.max(1) as f64
    }
}

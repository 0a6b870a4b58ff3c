//! Loom explores the interleavings of the real index and epoch code, compiled here against its
//! atomics and with tiny tables.

#![allow(unsafe_code, dead_code, unused_imports, reason = "the models use part of each module")]

#[path = "../../src/epoch.rs"]
mod epoch;
#[path = "../../src/index/mod.rs"]
mod index;
mod models;

mod geometry {
    pub const BUCKET_SLOTS: usize = 1;
    pub const FRONT_BUCKETS: usize = 2;
    pub const OVERFLOW_BUCKETS: usize = 1;
}

mod sync {
    pub use loom::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicU64, AtomicUsize, fence};
    pub use loom::sync::{Mutex, MutexGuard};

    pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
        mutex.lock().unwrap()
    }

    #[derive(Default)]
    pub struct Backoff(());

    impl Backoff {
        pub fn wait(&self) {
            loom::thread::yield_now();
        }
    }

    pub fn fence_after_swap() {
        fence(std::sync::atomic::Ordering::SeqCst);
    }

    pub fn prefetch<T>(_: *const T) {}

    pub fn matching([word]: &[AtomicU64; 1], mask: u16, wanted: u16) -> u32 {
        let bits = word.load(std::sync::atomic::Ordering::Relaxed) as u16;
        u32::from((bits ^ wanted) & mask == 0)
    }
}

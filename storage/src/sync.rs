//! The primitives under the index and the epochs. The loom models compile those two modules against
//! their own version of this one, and of [`geometry`](crate::geometry).

use std::sync::PoisonError;
pub use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicU64, AtomicUsize, fence};
pub use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

/// Locks, whether or not a thread once panicked here: release builds abort on a panic.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Waits a little longer each time: spins, then yields, then sleeps.
#[derive(Default)]
pub struct Backoff(crossbeam_utils::Backoff);

impl Backoff {
    pub fn wait(&self) {
        match self.0.is_completed() {
            true => std::thread::sleep(Duration::from_micros(20)),
            false => self.0.snooze(),
        }
    }
}

/// Starts to load a cache line. Any address will do.
#[inline(always)]
#[allow(unsafe_code)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch never faults.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, preserves_flags));
    }
    let _ = address;
}

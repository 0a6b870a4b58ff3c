//! Locking.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Locks, whether or not a thread once panicked here: a panic ends the process.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

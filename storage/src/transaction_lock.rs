//! The one transaction lock, whose holder may wait for a key lock while it holds others, or pause
//! all sessions.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};

use crossbeam_utils::CachePadded;

use crate::sync::Backoff;
use crate::{Error, Result};

/// After this many waits, a session goes before those who come later.
const WAITS_UNTIL_STARVING: u32 = 8;

#[derive(Default)]
pub struct TransactionLock {
    taken: CachePadded<AtomicBool>,
    starving: AtomicUsize,
    /// The holder is overdue, and nobody is to wait for it any longer.
    busy: CachePadded<AtomicBool>,
    /// The holder waits for the disk. Only its own thread depends on seeing this in time.
    suspended: AtomicBool,
}

impl TransactionLock {
    pub fn try_take(&self) -> bool {
        self.starving.load(Relaxed) == 0 && self.seize()
    }

    fn seize(&self) -> bool {
        !self.taken.load(Relaxed) && !self.taken.swap(true, Acquire)
    }

    /// The caller must be outside the keyspace. If it `may_be_put_off`, it does not wait for the disk.
    pub fn take(&self, may_be_put_off: bool) -> Result<()> {
        let backoff = Backoff::default();
        for _ in 0..WAITS_UNTIL_STARVING {
            if self.try_take() {
                return Ok(());
            }
            backoff.wait();
        }
        self.starving.fetch_add(1, Relaxed);
        let taken = loop {
            match self.seize() {
                true => break Ok(()),
                false if self.is_busy() => break Err(Error::Busy),
                false if may_be_put_off && self.is_suspended() => break Err(Error::DiskBehind),
                false => backoff.wait(),
            }
        };
        self.starving.fetch_sub(1, Relaxed);
        taken
    }

    pub fn give_back(&self) {
        if self.is_busy() {
            self.busy.store(false, Release);
        }
        self.taken.store(false, Release);
    }

    pub fn declare_busy(&self) {
        self.busy.store(true, Release);
    }

    pub fn set_suspended(&self, is_suspended: bool) {
        self.suspended.store(is_suspended, Relaxed);
    }

    pub fn is_suspended(&self) -> bool {
        self.suspended.load(Relaxed)
    }

    #[inline]
    pub fn is_busy(&self) -> bool {
        self.busy.load(Acquire)
    }
}

//! The one transaction lock, whose holder may wait for a key lock while it holds others, or pause
//! all sessions.
//!
//! A transaction that has all its keys but may run for long *shares* the lock. So the holder, which cannot
//! be turned away once it has begun, never waits for a key that is kept for long.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicUsize};

use crossbeam_utils::CachePadded;

use crate::sync::Backoff;
use crate::{Error, Result};

/// After this many waits, a session goes before those who come later.
const WAITS_UNTIL_STARVING: u32 = 8;

pub struct TransactionLock {
    taken: CachePadded<AtomicBool>,
    starving: AtomicUsize,
    /// By session, so that sharing writes no line that another session writes.
    sharing: Box<[CachePadded<AtomicBool>]>,
    /// False if nobody has shared it since it was last held.
    was_shared: AtomicBool,
    /// The transactions that are overdue, and that nobody is to wait for any longer.
    overdue: CachePadded<AtomicUsize>,
    /// The holder waits for the disk. Only its own thread depends on seeing this in time.
    suspended: AtomicBool,
}

impl TransactionLock {
    pub fn new(sessions: usize) -> Self {
        Self {
            taken: CachePadded::default(),
            starving: 0.into(),
            sharing: (0..sessions).map(|_| CachePadded::default()).collect(),
            was_shared: false.into(),
            overdue: CachePadded::default(),
            suspended: false.into(),
        }
    }

    pub fn try_take(&self) -> bool {
        let is_seized = self.starving.load(Relaxed) == 0 && self.seize();
        if is_seized && self.is_shared() {
            self.give_back();
            return false;
        }
        is_seized
    }

    fn seize(&self) -> bool {
        !self.taken.load(Relaxed) && !self.taken.swap(true, SeqCst)
    }

    /// For whoever has seized it, which keeps new sharers out.
    fn is_shared(&self) -> bool {
        if self.was_shared.load(SeqCst) {
            if self.sharing.iter().any(|shares| shares.load(SeqCst)) {
                return true;
            }
            self.was_shared.store(false, SeqCst);
        }
        false
    }

    /// The caller must be outside the keyspace. If it `may_be_put_off`, it does not wait for the disk.
    pub fn take(&self, may_be_put_off: bool) -> Result<()> {
        let backoff = Backoff::default();
        for _ in 0..WAITS_UNTIL_STARVING {
            if self.starving.load(Relaxed) == 0 && self.seize() {
                return self.await_sharers();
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
        taken.and_then(|()| self.await_sharers())
    }

    fn await_sharers(&self) -> Result<()> {
        let backoff = Backoff::default();
        while self.is_shared() {
            if self.is_busy() {
                self.give_back();
                return Err(Error::Busy);
            }
            backoff.wait();
        }
        Ok(())
    }

    pub fn give_back(&self) {
        self.taken.store(false, Release);
    }

    /// Fails while anyone holds it, or has long waited to.
    pub fn try_share(&self, session: usize) -> bool {
        self.sharing[session].store(true, SeqCst);
        // After the first look no holder clears `was_shared`, and after the second none has missed it.
        let is_free = || !self.taken.load(SeqCst) && self.starving.load(Relaxed) == 0;
        let has_shared = is_free() && {
            (!self.was_shared.load(SeqCst)).then(|| self.was_shared.store(true, SeqCst));
            is_free()
        };
        (!has_shared).then(|| self.stop_sharing(session));
        has_shared
    }

    pub fn stop_sharing(&self, session: usize) {
        self.sharing[session].store(false, Release);
    }

    pub fn declare_busy(&self) {
        self.overdue.fetch_add(1, Release);
    }

    /// Takes back one [`declare_busy`](Self::declare_busy).
    pub fn end_busy(&self) {
        self.overdue.fetch_sub(1, Release);
    }

    pub fn set_suspended(&self, is_suspended: bool) {
        self.suspended.store(is_suspended, Relaxed);
    }

    pub fn is_suspended(&self) -> bool {
        self.suspended.load(Relaxed)
    }

    #[inline]
    pub fn is_busy(&self) -> bool {
        self.overdue.load(Acquire) > 0
    }
}

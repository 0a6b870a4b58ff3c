//! Epochs tell when memory that was unlinked can no longer be seen, and pause all sessions at once.
//!
//! A session announces the current epoch before it touches the keyspace, and withdraws afterwards.
//! Whoever unlinks something stamps it, which ends the epoch. It may be reused once no session
//! still announces an epoch up to that stamp.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use crate::sync::{AtomicBool, AtomicU64, AtomicUsize, Backoff, fence};

const OUTSIDE: u64 = u64::MAX;
/// Outside, but in the middle of a transaction. That holds up a pause, and no reclaiming.
const HOLDING: u64 = u64::MAX - 1;

pub struct Epochs {
    current: CachePadded<AtomicU64>,
    announced: Box<[CachePadded<AtomicU64>]>,
    paused: AtomicBool,
    /// Sessions that a pause has held up. They go before the next pause.
    held_up: AtomicUsize,
}

impl Epochs {
    pub fn new(sessions: usize) -> Self {
        Self {
            current: CachePadded::new(AtomicU64::new(0)),
            announced: (0..sessions).map(|_| CachePadded::new(AtomicU64::new(OUTSIDE))).collect(),
            paused: AtomicBool::new(false),
            held_up: AtomicUsize::new(0),
        }
    }

    /// Enters the keyspace. A session has one guard at a time. If it left while `holding`, it may
    /// still be `exclusive`.
    #[inline]
    pub fn pin(&self, session: usize, holding: bool, exclusive: bool) -> Guard<'_> {
        let (announced, waited) = (&self.announced[session], Duration::ZERO);
        let mut guard = Guard { epochs: self, announced, exclusive, holding, waited };
        guard.enter();
        guard
    }

    /// The stamp for whatever was unlinked before this call.
    pub fn stamp(&self) -> u64 {
        fence(SeqCst);
        self.current.fetch_add(1, SeqCst)
    }

    /// No session can still see anything with a stamp below this.
    pub fn horizon(&self) -> u64 {
        let current = self.current.load(Acquire);
        fence(SeqCst);
        self.announced.iter().map(|epoch| epoch.load(Acquire)).fold(current, u64::min)
    }
}

/// Keeps all that a session reads from being reused. What borrows it cannot outlive that promise.
pub struct Guard<'e> {
    epochs: &'e Epochs,
    announced: &'e AtomicU64,
    exclusive: bool,
    holding: bool,
    waited: Duration,
}

impl Guard<'_> {
    #[inline]
    fn announce(&self) {
        self.announced.store(self.epochs.current.load(Acquire), Release);
        // Pairs with the fences in `horizon` and `pause_others`: either they see this announcement,
        // or this session sees what came before them.
        fence(SeqCst);
    }

    #[inline]
    fn enter(&mut self) {
        self.announce();
        if self.epochs.paused.load(Acquire) && !self.holding {
            self.wait_out_pause();
        }
    }

    #[cold]
    fn wait_out_pause(&mut self) {
        let began = Instant::now();
        let Epochs { paused, held_up, .. } = self.epochs;
        held_up.fetch_add(1, Relaxed);
        while paused.load(Acquire) {
            self.announced.store(OUTSIDE, Release);
            wait_until(|| !paused.load(Relaxed));
            self.announce();
        }
        held_up.fetch_sub(1, Relaxed);
        self.waited += began.elapsed();
    }

    #[inline]
    fn leave(&mut self) {
        if !self.holding {
            self.resume_others();
        }
        self.announced.store(if self.holding { HOLDING } else { OUTSIDE }, Release);
    }

    /// While it holds, a session neither waits for a pause nor ends its own by leaving.
    pub fn set_holding(&mut self, holding: bool) {
        self.holding = holding;
    }

    pub fn is_holding(&self) -> bool {
        self.holding
    }

    /// The whole milliseconds spent waiting since the last call.
    #[inline]
    pub fn take_waited_millis(&mut self) -> u64 {
        let millis = self.waited.as_millis() as u64;
        self.waited -= Duration::from_millis(millis);
        millis
    }

    /// Runs `wait` outside the keyspace, so that it holds up neither reclaiming nor a pause.
    pub fn outside<T>(&mut self, wait: impl FnOnce() -> T) -> T {
        self.leave();
        let began = Instant::now();
        let result = wait();
        self.waited += began.elapsed();
        self.enter();
        result
    }

    /// Lets go of all that was read so far.
    pub fn refresh(&mut self) {
        self.leave();
        self.enter();
    }

    /// Waits until every other session is outside, and keeps them there.
    pub fn pause_others(&mut self) {
        let Epochs { paused, held_up, announced, .. } = self.epochs;
        let began = Instant::now();
        self.resume_others();
        self.announced.store(OUTSIDE, Release);
        wait_until(|| {
            held_up.load(Relaxed) == 0
                && paused.compare_exchange(false, true, SeqCst, Relaxed).is_ok()
        });
        fence(SeqCst);
        for epoch in announced {
            wait_until(|| epoch.load(Acquire) == OUTSIDE);
        }
        self.announce();
        self.exclusive = true;
        self.waited += began.elapsed();
    }

    #[inline]
    pub fn resume_others(&mut self) {
        if self.exclusive {
            self.exclusive = false;
            self.epochs.paused.store(false, Release);
        }
    }

    pub fn is_exclusive(&self) -> bool {
        self.exclusive
    }
}

impl Drop for Guard<'_> {
    #[inline]
    fn drop(&mut self) {
        self.leave();
    }
}

fn wait_until(mut ready: impl FnMut() -> bool) {
    let backoff = Backoff::default();
    while !ready() {
        backoff.wait();
    }
}

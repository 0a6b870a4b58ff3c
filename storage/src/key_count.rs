//! Counting the keys exactly, while the other sessions go on.
//!
//! Each session counts the keys that it adds and removes, under a sequence lock of its own. If no
//! session's lock was held or taken while the counts were added up, their sum was true at one moment.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, fence};

use crate::sync::Backoff;
use crate::view::View;

/// After so many tries, sessions hold back for a moment before they add or remove a key.
const TRIES_UNTIL_HOLDING_BACK: usize = 2;
const MOST_TRIES: usize = 32;
/// Some ten microseconds.
const LONGEST_HOLDING_BACK: usize = 8;

/// What is adding or removing keys. A swap may come in the middle of a command, as an expiry does.
#[derive(Clone, Copy)]
pub enum Changer {
    Swap = 1,
    /// It lasts to the end of its transaction.
    Command = 2,
    /// Its session runs other commands meanwhile.
    Suspended = 4,
}

const CHANGERS: u64 = 7;

/// A bit for each changer, below the number of changes.
#[derive(Default)]
pub struct KeySetVersion(AtomicU64);

impl KeySetVersion {
    /// Has one changer take the place of another, if that is at work.
    pub fn pass(&self, from: Changer, to: Changer) {
        let version = self.0.load(Relaxed);
        if version & from as u64 != 0 {
            self.0.store(version - from as u64 + to as u64, Relaxed);
        }
    }

    #[inline]
    pub fn end(&self, changer: Changer) {
        let version = self.0.load(Relaxed);
        if version & changer as u64 != 0 {
            self.0.store(version - changer as u64 + CHANGERS + 1, Release);
        }
    }
}

impl View<'_> {
    /// Goes before a key is added or removed. [`KeySetVersion::end`] follows once that is counted.
    #[inline]
    pub fn begin_key_set_change(&self, changer: Changer) {
        let KeySetVersion(version) = &self.session_slot.key_set;
        if self.shared.key_counters.load(Relaxed) > 0 && version.load(Relaxed) & CHANGERS == 0 {
            self.hold_back();
        }
        version.store(version.load(Relaxed) | changer as u64, Relaxed);
        fence(Release);
    }

    /// The wait is bounded, since whoever counts may be waiting for a key that this session has locked.
    #[cold]
    fn hold_back(&self) {
        let backoff = Backoff::default();
        let is_counting = |_: &usize| self.shared.key_counters.load(Relaxed) > 0;
        (0..LONGEST_HOLDING_BACK).take_while(is_counting).for_each(|_| backoff.wait());
    }

    /// `None` if the keys of some session never stood still.
    pub fn count_keys(&self, index: u16) -> Option<u64> {
        if let Some(count) = (0..TRIES_UNTIL_HOLDING_BACK).find_map(|_| self.try_count(index)) {
            return Some(count);
        }
        let backoff = Backoff::default();
        self.shared.key_counters.fetch_add(1, Relaxed);
        let count = (0..MOST_TRIES).find_map(|_| {
            backoff.wait();
            self.try_count(index)
        });
        self.shared.key_counters.fetch_sub(1, Relaxed);
        count
    }

    fn try_count(&self, index: u16) -> Option<u64> {
        // Versions only grow, so their sum is the same only if each is.
        let versions = || {
            self.shared.session_slots.iter().try_fold(0_u64, |sum, session_slot| {
                let version = session_slot.key_set.0.load(Acquire);
                (version & CHANGERS == 0).then_some(sum.wrapping_add(version))
            })
        };
        let (before, count) = (versions()?, self.shared.index_stats(index, self.now).keys);
        fence(Acquire);
        (versions()? == before).then_some(count)
    }
}

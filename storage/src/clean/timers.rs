//! Expiring keys on time, while somebody waits to hear of it.
//!
//! Sweeps come once a second. In this mode they also look ahead, and leave a timer for each key that
//! falls due before the next. A write does so for its own key. A key without a timer is only late.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::hand::{self, BATCH_KEYS};
use super::plan::SWEEP_INTERVAL;
use super::sample;
use crate::index::{Hash, Slot};
use crate::keyspace::Shared;
use crate::sync::{Mutex, lock};
use crate::view::View;
use crate::{Item, Millis, NEVER};

/// A sweep begins this long before the first deadline that it will meet.
const LEAD: Millis = 500;
const HORIZON: Millis = SWEEP_INTERVAL + LEAD;
/// They take 24 bytes each, apart from the memory limit.
const MOST_TIMERS: usize = 1 << 20;

#[derive(Default)]
pub struct Timers {
    is_on: AtomicBool,
    /// Each is a deadline, an index and a hash. No other lock is taken under this one.
    due: Mutex<BinaryHeap<Reverse<(Millis, u16, u64)>>>,
}

impl Timers {
    pub fn switch(&self, is_on: bool) {
        if self.is_on.swap(is_on, Relaxed) && !is_on {
            *lock(&self.due) = BinaryHeap::new();
        }
    }

    #[inline]
    pub fn is_on(&self) -> bool {
        self.is_on.load(Relaxed)
    }

    /// The time by which a deadline calls for a sweep.
    pub fn sweep_time(&self, now: Millis) -> Millis {
        if self.is_on() && now > 0 { now + LEAD } else { now }
    }

    #[inline]
    pub fn set(&self, view: &View, item: &Item) {
        self.set_within(HORIZON, view, item);
    }

    #[inline]
    pub fn set_within(&self, horizon: Millis, view: &View, item: &Item) {
        if item.end() < view.now.saturating_add(horizon) && self.is_on() {
            let (hash, mut due) = (view.hash(item.key), lock(&self.due));
            if due.len() < MOST_TIMERS {
                due.push(Reverse((item.end(), item.db, hash.bits())));
            }
        }
    }

    /// Gathers a few keys whose time has come, and returns whether any timer has run out.
    pub(super) fn take_due(&self, view: &View, slots: &mut Vec<Slot>) -> bool {
        if !self.is_on() {
            return false;
        }
        let mut due = lock(&self.due);
        let mut next = || {
            let is_due = due.peek().is_some_and(|&Reverse((deadline, ..))| deadline < view.now);
            is_due.then(|| due.pop())?
        };
        let fired: Vec<_> = (0..BATCH_KEYS).map_while(|_| next()).collect();
        drop(due);
        slots.clear();
        for &Reverse((_, index, bits)) in &fired {
            let (hash, is_it) = (Hash::new(bits), |location| view.hash_at(location).bits() == bits);
            let place = view.table(index, hash).and_then(|table| table.find(hash, is_it));
            slots.extend(place.map(|place| place.slot));
        }
        !fired.is_empty()
    }
}

/// Returns the units of work done.
pub(super) fn expire(view: &View, slots: &[Slot]) -> usize {
    for (_, item) in hand::items(view, slots).filter(|(_, item)| item.is_expired(view.now)) {
        sample::expire(view, &item);
    }
    1 + 2 * slots.len()
}

impl View<'_> {
    /// For items that have just been written. A primary's stream runs at the time 0.
    pub fn set_timers<'i>(&self, items: impl Iterator<Item = Item<'i>>) {
        let Shared { timers, own_timers, .. } = self.shared;
        if !self.shared.is_in_replica_mode() && timers.is_on() {
            items.for_each(|item| timers.set(self, &item));
        } else if self.shared.is_in_replica_mode() && self.now > 0 {
            items.for_each(|item| own_timers.set_within(NEVER, self, &item));
        }
    }

    /// Expires a few of the keys that clients have written on a replica. Returns whether there may be more.
    pub(super) fn expire_own(&self) -> bool {
        let mut slots = Vec::new();
        self.shared.own_timers.take_due(self, &mut slots) && expire(self, &slots) > 0
    }
}

//! What HOTKEYS collects: the time and the traffic of commands, by their keys.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashMap};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use gyre_storage::hash_slot;

use crate::base::clock;
use crate::base::sync::lock;
use crate::base::usage::Usage;

/// A ranking that has grown to twice this many keys keeps this many.
const KEPT: usize = 1024;
/// Names that differ only after this many bytes count as one.
const LONGEST_NAME: usize = 1024;

#[derive(Default)]
pub struct HotKeys {
    is_on: AtomicBool,
    collection: Mutex<Option<Box<Collection>>>,
}

#[derive(Clone, Copy, Default)]
pub struct Cost {
    pub nanos: u64,
    /// Those of the request and the reply.
    pub bytes: u64,
}

impl Cost {
    fn add(&mut self, other: Self) {
        (self.nanos, self.bytes) = (self.nanos + other.nanos, self.bytes + other.bytes);
    }
}

/// What HOTKEYS START has asked for.
pub struct Order {
    pub by_time: bool,
    pub by_bytes: bool,
    pub count: usize,
    pub duration: Duration,
    /// One command in this many counts for its keys.
    pub sample_ratio: u64,
    /// With none, all.
    pub slots: BTreeSet<u16>,
}

pub struct Collection {
    pub order: Order,
    /// By the wall clock.
    pub began_at: Duration,
    began: Moment,
    ended: Option<Moment>,
    /// Of all commands, of those in the chosen slots, and of those of them that were sampled.
    pub totals: [Cost; 3],
    pub by_time: Ranking,
    pub by_bytes: Ranking,
}

/// Uptime, and the process's CPU time as a user and in the system.
type Moment = [Duration; 3];

fn moment() -> Moment {
    let Usage { user_cpu, system_cpu, .. } = Usage::now();
    [clock::uptime(), user_cpu, system_cpu]
}

impl Collection {
    pub fn is_active(&self) -> bool {
        self.ended.is_none()
    }

    /// How long it has run, and the CPU time that the process took as a user and in the system.
    pub fn times(&self) -> [Duration; 3] {
        let end = self.ended.unwrap_or_else(moment);
        std::array::from_fn(|nth| end[nth].saturating_sub(self.began[nth]))
    }
}

/// A sum is never too high. It is too low for a key that was once dropped.
#[derive(Default)]
pub struct Ranking(HashMap<Box<[u8]>, u64>);

impl Ranking {
    fn add(&mut self, name: &[u8], amount: u64) {
        let name = &name[..name.len().min(LONGEST_NAME)];
        if let Some(sum) = self.0.get_mut(name) {
            return *sum += amount;
        }
        if self.0.len() == 2 * KEPT {
            let mut all: Vec<_> = self.0.drain().collect();
            all.select_nth_unstable_by_key(KEPT, |(_, sum)| Reverse(*sum));
            self.0.extend(all.into_iter().take(KEPT));
        }
        self.0.insert(name.into(), amount);
    }

    pub fn top(&self, count: usize) -> Vec<(&[u8], u64)> {
        let mut all: Vec<_> = self.0.iter().map(|(name, sum)| (&**name, *sum)).collect();
        all.sort_unstable_by_key(|&(name, sum)| (Reverse(sum), name));
        all.truncate(count);
        all
    }
}

impl HotKeys {
    #[inline]
    pub fn is_on(&self) -> bool {
        self.is_on.load(Relaxed)
    }

    /// The latest, which is first ended if its time is over.
    pub fn collection(&self) -> MutexGuard<'_, Option<Box<Collection>>> {
        let mut guard = lock(&self.collection);
        if let Some(collection) = guard.as_deref_mut().filter(|it| it.is_active())
            && let due = collection.began[0] + collection.order.duration
            && clock::uptime() >= due
        {
            let [_, user, system] = moment();
            collection.ended = Some([due, user, system]);
            self.is_on.store(false, Relaxed);
        }
        guard
    }

    /// Returns false if one is active already.
    pub fn start(&self, order: Order) -> bool {
        let mut collection = self.collection();
        let is_free = !self.is_on.swap(true, Relaxed);
        if is_free {
            *collection = Some(Box::new(Collection {
                order,
                began_at: clock::wall(),
                began: moment(),
                ended: None,
                totals: Default::default(),
                by_time: Ranking::default(),
                by_bytes: Ranking::default(),
            }));
        }
        is_free
    }

    /// Returns false if none was active.
    pub fn stop(&self) -> bool {
        let mut collection = self.collection();
        collection.iter_mut().for_each(|it| _ = it.ended.get_or_insert_with(moment));
        self.is_on.swap(false, Relaxed)
    }

    /// The keys of a command share its cost evenly. The totals have that of one which `is_nested` already.
    pub fn count(&self, keys: &[&[u8]], cost: Cost, is_nested: bool) {
        let mut guard = self.collection();
        let Some(collection) = guard.as_deref_mut().filter(|it| it.is_active()) else { return };
        let Collection { order, totals: [all, chosen, sampled], by_time, by_bytes, .. } =
            collection;
        all.add(if is_nested { Cost::default() } else { cost });
        if keys
            .first()
            .is_none_or(|key| !order.slots.is_empty() && !order.slots.contains(&hash_slot(key)))
        {
            return;
        }
        chosen.add(cost);
        if fastrand::u64(..order.sample_ratio) == 0 {
            sampled.add(cost);
            for key in keys {
                order.by_time.then(|| by_time.add(key, cost.nanos / keys.len() as u64));
                order.by_bytes.then(|| by_bytes.add(key, cost.bytes / keys.len() as u64));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ranking_stays_small_and_keeps_the_heavy_keys() {
        let mut ranking = Ranking::default();
        for number in 0..10_000_u32 {
            ranking.add(&number.to_be_bytes(), 1);
            (number % 100 == 0).then(|| ranking.add(b"hot", 1));
        }
        assert!(ranking.0.len() <= 2 * KEPT);
        assert_eq!(ranking.top(1), [(&b"hot"[..], 100)]);
    }
}

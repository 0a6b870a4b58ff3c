//! Keys that must not be evicted, because a command that reads them is making room.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicUsize};

use foldhash::fast::RandomState;
use hashbrown::hash_map::Entry;
use hashbrown::{HashMap, HashSet};

use crate::index::Hash;
use crate::sync::{Mutex, lock};
use crate::view::View;
use crate::{Item, NEVER};

const FILTER_LEN: usize = 256;
/// A table that a huge command has grown past this is let go.
const KEEP_ENTRIES: usize = 1024;

/// A key's index and hash. Another key that shares them is spared too, which does no harm.
type Name = (u16, u64);

/// The pins of all sessions.
pub struct Pins {
    total: AtomicUsize,
    /// How many of the keys have a deadline.
    expiring: AtomicUsize,
    /// Counts by hash, which spare most keys the lock.
    filter: [AtomicU32; FILTER_LEN],
    counts: Mutex<HashMap<Name, Pin, RandomState>>,
}

struct Pin {
    commands: u32,
    expires: bool,
}

/// The pins of one command.
pub struct Pinned {
    names: HashSet<Name, RandomState>,
    /// The memory of their items.
    pub bytes: usize,
}

impl Default for Pins {
    fn default() -> Self {
        Self {
            total: 0.into(),
            expiring: 0.into(),
            filter: std::array::from_fn(|_| 0.into()),
            counts: Mutex::new(HashMap::with_capacity_and_hasher(16, RandomState::default())),
        }
    }
}

impl Default for Pinned {
    fn default() -> Self {
        let names = HashSet::with_capacity_and_hasher(16, RandomState::default());
        Self { names, bytes: 0 }
    }
}

impl Pins {
    fn counter(&self, (_, hash): Name) -> &AtomicU32 {
        &self.filter[(hash >> 32) as usize % FILTER_LEN]
    }

    pub fn add(&self, own: &mut Pinned, hash: Hash, item: &Item) {
        let (name, expires) = ((item.db, hash.mixed()), item.deadline != NEVER);
        if own.names.insert(name) {
            own.bytes += item.charged();
            let first = || {
                self.counter(name).fetch_add(1, Relaxed);
                self.expiring.fetch_add(expires.into(), Relaxed);
                self.total.fetch_add(1, Relaxed);
                Pin { commands: 0, expires }
            };
            lock(&self.counts).entry(name).or_insert_with(first).commands += 1;
        }
    }

    pub fn release(&self, own: &mut Pinned) {
        if own.names.is_empty() {
            return;
        }
        let counts = &mut *lock(&self.counts);
        for name in own.names.drain() {
            let Entry::Occupied(mut pin) = counts.entry(name) else { continue };
            pin.get_mut().commands -= 1;
            if pin.get().commands == 0 {
                self.counter(name).fetch_sub(1, Relaxed);
                self.expiring.fetch_sub(pin.remove().expires.into(), Relaxed);
                self.total.fetch_sub(1, Relaxed);
            }
        }
        own.bytes = 0;
        own.names.shrink_to(KEEP_ENTRIES);
        counts.shrink_to(KEEP_ENTRIES.max(2 * counts.len()));
    }

    pub fn count(&self, only_expiring: bool) -> usize {
        if only_expiring { &self.expiring } else { &self.total }.load(Relaxed)
    }
}

impl View<'_> {
    #[inline]
    pub fn is_pinned(&self, item: &Item) -> bool {
        let pins = &self.shared.pins;
        pins.total.load(Relaxed) > 0 && {
            let name = (item.db, self.hash(item.key).mixed());
            pins.counter(name).load(Relaxed) > 0 && lock(&pins.counts).contains_key(&name)
        }
    }
}

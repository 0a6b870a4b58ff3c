//! Which keys have listeners, as counts by the hash of the key.
//!
//! Every write looks at a small table, which stays in its core's cache. A few thousand keys with listeners
//! fill that, so a large table stands behind it.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;

use crate::index::Hash;
use crate::sync::{Mutex, fence_after_swap, lock};

const CELLS: usize = 2048;
/// Its pages take memory as they are first written.
const FINE_CELLS: usize = 1 << 21;

/// Both are set in every cell of the small table, so that a write has one word to look at.
const SUBSCRIBED: u32 = 1 << 31;
const EVERY_KEY: u32 = 1 << 30;
const COUNT: u32 = EVERY_KEY - 1;

pub struct Interest {
    cells: [AtomicU32; CELLS],
    fine: OnceLock<Box<[AtomicU32]>>,
    of_every_key: Mutex<i32>,
}

#[inline]
fn cell_of(cells: &[AtomicU32], hash: Hash) -> &AtomicU32 {
    &cells[(hash.mixed() >> 24) as usize % cells.len()]
}

impl Interest {
    pub fn new() -> Self {
        let cells = [const { AtomicU32::new(0) }; CELLS];
        Self { cells, fine: OnceLock::new(), of_every_key: Mutex::new(0) }
    }

    /// False if the key has neither listeners nor subscribers. Asked after a swap too, so that a listener
    /// who is missed is sure to see the new value.
    #[inline]
    pub fn includes(&self, hash: Hash) -> bool {
        let cell = cell_of(&self.cells, hash).load(SeqCst);
        cell != 0 && (cell > COUNT || self.has_fine_count(hash))
    }

    /// The same for listeners alone.
    #[inline]
    pub fn listen_to(&self, hash: Hash) -> bool {
        let cell = cell_of(&self.cells, hash).load(SeqCst) & !SUBSCRIBED;
        cell != 0 && (cell > COUNT || self.has_fine_count(hash))
    }

    /// The same without those of every key.
    #[inline]
    pub fn listen_to_key(&self, hash: Hash) -> bool {
        cell_of(&self.cells, hash).load(SeqCst) & COUNT != 0 && self.has_fine_count(hash)
    }

    #[inline(never)]
    fn has_fine_count(&self, hash: Hash) -> bool {
        self.fine.get().is_some_and(|fine| cell_of(&fine[..FINE_CELLS], hash).load(SeqCst) != 0)
    }

    /// `None` stands for every key.
    pub fn add(&self, hash: Option<Hash>, listeners: i32) {
        if let Some(hash) = hash {
            let fine = self.fine.get_or_init(|| bytemuck::zeroed_slice_box(FINE_CELLS));
            for cells in [fine, &self.cells[..]] {
                cell_of(cells, hash).fetch_add(listeners.cast_unsigned(), SeqCst);
            }
        } else {
            let mut count = lock(&self.of_every_key);
            let had_any = *count > 0;
            *count += listeners;
            (had_any != (*count > 0)).then(|| self.toggle(EVERY_KEY));
        }
        // A listener's next read sees a write, or that write sees the listener.
        fence_after_swap();
    }

    pub fn toggle_subscribed(&self) {
        self.toggle(SUBSCRIBED);
    }

    fn toggle(&self, flag: u32) {
        self.cells.iter().for_each(|cell| _ = cell.fetch_xor(flag, SeqCst));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_listeners_leave_most_other_keys_alone() {
        let (interest, mut random) = (Interest::new(), fastrand::Rng::with_seed(1));
        let mut hashes = || Vec::from_iter((0..100_000).map(|_| Hash::new(random.u64(..))));
        let (heard, others) = (hashes(), hashes());
        let count = |all: &[Hash]| all.iter().filter(|&&hash| interest.includes(hash)).count();
        heard.iter().for_each(|&hash| interest.add(Some(hash), 1));
        assert!(count(&heard) == heard.len() && count(&others) < others.len() / 16);
        heard.iter().for_each(|&hash| interest.add(Some(hash), -1));
        for (listeners, expected) in [(1, others.len()), (1, others.len()), (-2, 0)] {
            interest.add(None, listeners);
            assert_eq!((count(&others), interest.listen_to_key(heard[0])), (expected, false));
        }
    }
}

//! Blocks of one size, carved from a mapping.
//!
//! A free block is *warm* while it still takes memory, and *cold* once that is back with the system.
//! Cold blocks are tracked by *extent*, the span of one huge page: touching a wholly cold extent
//! brings in all of it, and a partly cold one must forgo huge pages, or the kernel would refill it.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::mapping::{HUGE_PAGE, Mapping};
use crate::Pages;
use crate::sync::{Mutex, lock};

pub struct Pool {
    mapping: Mapping,
    block_len: usize,
    blocks_per_extent: usize,
    extents: usize,
    free: Mutex<Free>,
    warm_bytes: AtomicUsize,
}

#[derive(Default)]
struct Free {
    warm: Vec<usize>,
    /// A bit for each cold block of the extents that have been in use.
    cold: BTreeMap<usize, u128>,
    /// The first extent that has never been in use.
    frontier: usize,
    /// The fewest warm blocks there were since `unused_bytes` last asked.
    low_water: usize,
}

impl Pool {
    /// `block_len` is a power of two, 16 KiB or more.
    pub fn new(block_len: usize, len: usize, pages: Pages, node: Option<u32>) -> io::Result<Self> {
        let extent_len = block_len.max(HUGE_PAGE);
        let extents = len.div_ceil(extent_len);
        Ok(Self {
            mapping: Mapping::new(extents * extent_len, pages, node)?,
            block_len,
            blocks_per_extent: extent_len / block_len,
            extents,
            free: Mutex::default(),
            warm_bytes: AtomicUsize::new(0),
        })
    }

    #[inline]
    pub fn mapping(&self) -> &Mapping {
        &self.mapping
    }

    pub fn capacity(&self) -> usize {
        self.extents * self.blocks_per_extent
    }

    /// The memory that free blocks take and could give back.
    pub fn warm_bytes(&self) -> usize {
        if self.mapping.pages().are_explicit() { 0 } else { self.warm_bytes.load(Relaxed) }
    }

    fn edit<T>(&self, edit: impl FnOnce(&mut Free) -> T) -> T {
        let mut free = lock(&self.free);
        let result = edit(&mut free);
        free.low_water = free.low_water.min(free.warm.len());
        self.warm_bytes.store(free.warm.len() * self.block_len, Relaxed);
        result
    }

    /// Returns the number of a free block.
    pub fn take(&self) -> Option<usize> {
        self.edit(|free| free.warm.pop().or_else(|| self.take_cold(free)))
    }

    pub fn give_back(&self, block: usize) {
        self.edit(|free| free.warm.push(block));
    }

    fn take_cold(&self, free: &mut Free) -> Option<usize> {
        let (extent, cold) = free.cold.pop_first().or_else(|| {
            let extent = Some(free.frontier).filter(|&extent| extent < self.extents)?;
            free.frontier += 1;
            Some((extent, self.all_cold()))
        })?;
        let first = extent * self.blocks_per_extent;
        if cold == self.all_cold() {
            free.warm.extend((first + 1..first + self.blocks_per_extent).rev());
            return Some(first);
        }
        match cold & (cold - 1) {
            0 => self.mapping.allow_huge(self.bytes_of_extent(extent), true),
            rest => drop(free.cold.insert(extent, rest)),
        }
        Some(first + cold.trailing_zeros() as usize)
    }

    /// Returns at least `bytes` to the system, as far as warm blocks go, and tells how many.
    pub fn release(&self, bytes: usize) -> usize {
        let wanted = bytes.min(self.warm_bytes()).div_ceil(self.block_len);
        if wanted == 0 {
            return 0;
        }
        self.edit(|free| {
            // Going from the top keeps neighbours together, and the blocks in use low.
            free.warm.sort_unstable();
            let blocks = free.warm.split_off(free.warm.len().saturating_sub(wanted));
            let extent_of = |block: usize| block / self.blocks_per_extent;
            for run in blocks.chunk_by(|&a, &b| a + 1 == b && extent_of(a) == extent_of(b)) {
                self.release_run(free, extent_of(run[0]), run);
            }
            free.warm.reverse();
            blocks.len() * self.block_len
        })
    }

    fn release_run(&self, free: &mut Free, extent: usize, run: &[usize]) {
        let cold = free.cold.entry(extent).or_default();
        let was_whole = *cold == 0;
        *cold |= run.iter().map(|block| 1 << (block % self.blocks_per_extent)).sum::<u128>();
        let is_whole = *cold == self.all_cold();
        if was_whole != is_whole {
            self.mapping.allow_huge(self.bytes_of_extent(extent), is_whole);
        }
        self.mapping.release(match is_whole {
            true => self.bytes_of_extent(extent),
            false => run[0] * self.block_len..(run[0] + run.len()) * self.block_len,
        });
    }

    /// How much warm memory nobody has needed since the last call, beyond one extent to grow into.
    pub fn unused_bytes(&self) -> usize {
        self.edit(|free| {
            let unused = std::mem::replace(&mut free.low_water, free.warm.len());
            unused.saturating_sub(self.blocks_per_extent) * self.block_len
        })
    }

    fn all_cold(&self) -> u128 {
        u128::MAX >> (128 - self.blocks_per_extent)
    }

    fn bytes_of_extent(&self, extent: usize) -> Range<usize> {
        let len = self.blocks_per_extent * self.block_len;
        extent * len..(extent + 1) * len
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn no_block_is_lost_or_handed_out_twice() {
        let pool = Pool::new(16 << 10, 3 * HUGE_PAGE, Pages::Transparent, None).unwrap();
        let mut random = fastrand::Rng::with_seed(1);
        let mut held: Vec<usize> = Vec::new();
        for _ in 0..50 {
            held.extend(std::iter::from_fn(|| pool.take()));
            assert_eq!(held.len(), pool.capacity());
            assert_eq!(held.iter().collect::<HashSet<_>>().len(), held.len());
            random.shuffle(&mut held);
            let freed = random.usize(..=held.len());
            held.drain(..freed).for_each(|block| pool.give_back(block));
            let released = pool.release(random.usize(..4 * HUGE_PAGE));
            assert_eq!(released + pool.warm_bytes(), freed * (16 << 10));
        }
    }
}

//! The deadlines of a hash's fields, which it names by their positions.

use crate::types::heap_size;
use crate::types::tree::{Slot, Tree};
use crate::{Millis, NEVER};

const BLOCK: usize = 256;

/// A hash without deadlines pays one word for them.
#[derive(Clone, Default)]
pub struct Deadlines(Option<Box<Indexes>>);

#[derive(Clone, Default)]
struct Indexes {
    /// Each block is only as long as its last deadline needs.
    by_position: Vec<Vec<Millis>>,
    block_memory: usize,
    /// It counts, so the fields that have expired are known without a walk.
    by_time: Tree,
}

impl Indexes {
    fn rank(&self, position: usize, deadline: Millis) -> usize {
        let wanted = (deadline as f64, position);
        self.by_time.partition_point(|slot| (slot.score(), slot.position()) < wanted)
    }
}

impl Deadlines {
    #[inline]
    pub fn memory(&self) -> usize {
        self.0.as_ref().map_or(0, |indexes| {
            heap_size(size_of::<Indexes>())
                + heap_size(indexes.by_position.capacity() * size_of::<Vec<Millis>>())
                + indexes.block_memory
                + indexes.by_time.memory()
        })
    }

    #[inline]
    pub fn get(&self, position: usize) -> Option<Millis> {
        let block = self.0.as_ref()?.by_position.get(position / BLOCK)?;
        block.get(position % BLOCK).copied().filter(|&deadline| deadline != NEVER)
    }

    /// How many are before `now`.
    #[inline]
    pub fn count_before(&self, now: Millis) -> usize {
        let indexes = self.0.as_ref().filter(|_| now > 0);
        indexes.map_or(0, |it| it.by_time.partition_point(|slot| slot.score() < now as f64))
    }

    /// The positions in the order of their deadlines, from a rank on.
    pub fn by_time(&self, mut rank: usize) -> impl Iterator<Item = usize> {
        let leaves = std::iter::from_fn(move || {
            let (first, leaf) = self.0.as_ref()?.by_time.leaf_at(rank);
            let rest = leaf.get(rank - first..).filter(|rest| !rest.is_empty())?;
            rank += rest.len();
            Some(rest)
        });
        leaves.flatten().map(|slot| slot.position())
    }

    pub fn set(&mut self, position: usize, deadline: Millis) {
        self.remove(position);
        let (indexes, deadline) = (self.0.get_or_insert_default(), deadline.min(NEVER - 1));
        let (at, within) = (position / BLOCK, position % BLOCK);
        if indexes.by_position.len() <= at {
            indexes.by_position.resize(at + 1, Vec::new());
        }
        let block = &mut indexes.by_position[at];
        if block.len() <= within {
            indexes.block_memory -= heap_size(size_of_val(&**block));
            let len = (within + 1).next_power_of_two();
            block.reserve_exact(len - block.len());
            block.resize(len, NEVER);
            indexes.block_memory += heap_size(size_of_val(&**block));
        }
        block[within] = deadline;
        let rank = indexes.rank(position, deadline);
        indexes.by_time.insert(rank, Slot::new(deadline as f64, position));
    }

    #[inline]
    pub fn remove(&mut self, position: usize) -> Option<Millis> {
        let (deadline, indexes) = (self.get(position)?, self.0.as_mut()?);
        indexes.by_position[position / BLOCK][position % BLOCK] = NEVER;
        indexes.by_time.remove(indexes.rank(position, deadline));
        self.0.take_if(|indexes| indexes.by_time.is_empty());
        Some(deadline)
    }

    /// Removes a position, and gives it to the `last`.
    #[inline]
    pub fn swap_remove(&mut self, position: usize, last: usize) {
        self.remove(position);
        if let Some(deadline) = self.remove(last) {
            self.set(position, deadline);
        }
        if let Some(indexes) = &mut self.0
            && indexes.by_position.len() > last.div_ceil(BLOCK)
            && let Some(block) = indexes.by_position.pop()
        {
            indexes.block_memory -= heap_size(size_of_val(&*block));
        }
    }
}

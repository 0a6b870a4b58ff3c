//! From hashes to positions.

use super::dense::trim;
use super::shards::Shards;
use crate::types::heap_size;

/// Searching this many tags takes about as long as one false match does.
const MOST_TAGGED: usize = 512;

#[derive(Clone)]
pub enum Index {
    /// One byte of each entry's hash, by position.
    Tags(Vec<u8>),
    Shards(Box<Shards>),
}

impl Default for Index {
    fn default() -> Self {
        Self::Tags(Vec::new())
    }
}

impl Index {
    #[inline]
    pub fn memory(&self) -> usize {
        match self {
            Self::Tags(tags) => heap_size(tags.capacity()),
            Self::Shards(shards) => heap_size(size_of::<Shards>()) + shards.memory(),
        }
    }

    /// What `check` makes of the first position under `hash` that it accepts.
    #[inline]
    pub fn find<T>(&self, hash: u32, check: impl Fn(usize) -> Option<T>) -> Option<T> {
        match self {
            Self::Tags(tags) => memchr::memchr_iter(hash as u8, tags).find_map(check),
            Self::Shards(shards) => shards.find(hash, check),
        }
    }

    /// Adds the position after the last. `hashes` gives those of all before it.
    #[inline]
    pub fn push<I>(&mut self, hash: u32, position: usize, hashes: impl FnOnce() -> I)
    where
        I: Iterator<Item = u32>,
    {
        match self {
            Self::Shards(shards) => shards.insert(hash, position),
            Self::Tags(tags) if position < MOST_TAGGED => {
                if tags.len() == tags.capacity() {
                    tags.reserve_exact(24 + tags.len() / 16);
                }
                tags.push(hash as u8);
            }
            Self::Tags(_) => {
                let mut shards = Box::<Shards>::default();
                hashes().chain([hash]).zip(0..).for_each(|(hash, at)| shards.insert(hash, at));
                *self = Self::Shards(shards);
            }
        }
    }

    /// Removes a position, and gives it to the `last`. `hash_at` tells their hashes.
    pub fn swap_remove(&mut self, position: usize, last: usize, hash_at: impl Fn(usize) -> u32) {
        match self {
            _ if last == 0 => *self = Self::default(),
            Self::Tags(tags) => {
                tags.swap_remove(position);
                trim(tags);
            }
            Self::Shards(shards) => {
                shards.remove(hash_at(position), position);
                if position < last {
                    shards.relocate(hash_at(last), last, position);
                }
            }
        }
    }
}

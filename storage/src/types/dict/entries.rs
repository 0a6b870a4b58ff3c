//! The entries of a table by position, packed in chunks.

use std::{array, ptr};

use super::chunk::{Chunk, LONGEST_INLINE, STRINGS};
use super::dense::Dense;
use crate::sync::prefetch;

/// From this many chunks on, a new one starts as large as the last, which wastes next to nothing.
const MANY_CHUNKS: usize = 16;

/// Each entry is `WIDTH` strings.
#[derive(Default)]
pub struct Entries<const WIDTH: usize> {
    chunks: Dense<Chunk>,
    len: usize,
    /// What the chunks take on the heap.
    chunk_memory: usize,
}

impl<const WIDTH: usize> Entries<WIDTH> {
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn memory(&self) -> usize {
        self.chunks.memory() + self.chunk_memory
    }

    /// The chunk of an entry, and the number of its first string there.
    #[inline(always)]
    fn locate(position: usize) -> (usize, usize) {
        (position * WIDTH / STRINGS, position * WIDTH % STRINGS)
    }

    #[inline]
    pub fn get(&self, position: usize) -> [&[u8]; WIDTH] {
        assert!(position < self.len, "the position is in range");
        let (at, first) = Self::locate(position);
        let chunk = &self.chunks[at];
        let mut offset = chunk.offset(first);
        array::from_fn(|nth| chunk.read(first + nth, &mut offset))
    }

    /// Starts to load entries that lie all over, so that their cache misses overlap.
    #[inline]
    pub fn prefetch(&self, positions: impl Iterator<Item = usize> + Clone) {
        let places = positions.map(Self::locate).map(|(at, first)| (&self.chunks[at], first));
        for (chunk, _) in places.clone() {
            let start = ptr::from_ref(chunk).cast::<u8>();
            [0, 64, size_of::<Chunk>() - 1]
                .into_iter()
                .for_each(|at| prefetch(start.wrapping_add(at)));
        }
        places.for_each(|(chunk, first)| chunk.prefetch(first));
    }

    pub fn iter(&self) -> impl Iterator<Item = [&[u8]; WIDTH]> {
        let entries = self.chunks.iter().flat_map(|chunk| {
            let mut offset = 0;
            (0..STRINGS / WIDTH).map(move |entry| {
                array::from_fn(|nth| chunk.read(entry * WIDTH + nth, &mut offset))
            })
        });
        entries.take(self.len)
    }

    /// Replaces the last string of an entry.
    #[inline]
    pub fn set_value(&mut self, position: usize, value: &[u8]) {
        let (at, first) = Self::locate(position);
        let nth = first + WIDTH - 1;
        self.edit(at, |chunk| chunk.write(nth, chunk.offset(nth), value));
    }

    #[inline]
    pub fn push(&mut self, entry: [&[u8]; WIDTH]) {
        let (at, first) = Self::locate(self.len);
        if first == 0 {
            self.shrink();
            let size = if at < MANY_CHUNKS { 0 } else { self.chunks[at - 1].size() };
            self.chunks.push(Chunk::with_capacity(size));
            self.chunk_memory += self.chunks[at].memory();
        }
        self.edit(at, |chunk| {
            (first..).zip(entry).for_each(|(nth, string)| chunk.write(nth, chunk.size(), string));
        });
        self.len += 1;
    }

    /// Removes an entry, and gives its position to the last one.
    pub fn swap_remove(&mut self, position: usize) {
        self.len -= 1;
        let ((from, last), (to, hole)) = (Self::locate(self.len), Self::locate(position));
        let mut buffer = [0; LONGEST_INLINE];
        for nth in (0..WIDTH).rev() {
            let (long, short) = self.edit(from, |chunk| {
                (chunk.take_long(last + nth), chunk.pop(last + nth, &mut buffer))
            });
            if position < self.len {
                self.edit(to, |chunk| match (long, chunk.offset(hole + nth)) {
                    (Some(long), offset) => chunk.put_long(hole + nth, offset, long),
                    (None, offset) => chunk.write(hole + nth, offset, short),
                });
            }
        }
        if last == 0 {
            self.chunk_memory -= self.chunks.pop().memory();
        }
    }

    /// Gives back the room that the last chunk has for more.
    pub fn shrink(&mut self) {
        if let Some(last) = self.chunks.len().checked_sub(1) {
            self.edit(last, Chunk::shrink);
        }
    }

    #[inline(always)]
    fn edit<R>(&mut self, at: usize, change: impl FnOnce(&mut Chunk) -> R) -> R {
        let chunk = &mut self.chunks[at];
        let before = chunk.memory();
        let result = change(chunk);
        self.chunk_memory = self.chunk_memory - before + chunk.memory();
        result
    }
}

/// The copies have no spare room, so they are counted anew.
impl<const WIDTH: usize> Clone for Entries<WIDTH> {
    fn clone(&self) -> Self {
        let chunks = self.chunks.clone();
        Self { chunk_memory: chunks.iter().map(Chunk::memory).sum(), chunks, len: self.len }
    }
}

//! A long list: a deque of chunks, none of them empty.

use std::collections::VecDeque;
use std::ops::Range;

use super::End;
use super::chunk::{Chunk, framed_size};
use crate::types::heap_size;

/// A chunk gets a larger buffer only up to this size. So a larger element is alone in its chunk, and
/// no edit of its neighbours copies it.
const GROWTH_LIMIT: usize = 4096;
/// A chunk that grows gets this share of the list's memory to spare.
const SPARE_SHARE: usize = 24;

#[derive(Default)]
pub struct HeapList {
    chunks: VecDeque<Chunk>,
    len: usize,
    /// What the chunks take on the heap.
    chunk_memory: usize,
}

impl HeapList {
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn memory(&self) -> usize {
        heap_size(self.chunks.capacity() * size_of::<Chunk>()) + self.chunk_memory
    }

    #[inline]
    pub fn chunks(&self) -> &VecDeque<Chunk> {
        &self.chunks
    }

    /// The chunk of an element that exists, and its position there, sought from the nearer end.
    pub fn locate(&self, index: usize) -> (usize, usize) {
        let (mut chunk, mut start) = (0, 0);
        if index < self.len / 2 {
            while start + self.chunks[chunk].len() <= index {
                start += self.chunks[chunk].len();
                chunk += 1;
            }
        } else {
            (chunk, start) = (self.chunks.len(), self.len);
            while start > index {
                chunk -= 1;
                start -= self.chunks[chunk].len();
            }
        }
        (chunk, index - start)
    }

    #[inline]
    pub fn push(&mut self, end: End, element: &[u8]) {
        let size = framed_size(element);
        if let Some(outermost) = self.outermost(end) {
            let spare = (self.chunk_memory / SPARE_SHARE).max(64);
            let pushed = self.edit(outermost, |chunk| {
                if chunk.room(end) < size {
                    if chunk.size() + size > GROWTH_LIMIT {
                        chunk.shrink();
                        return false;
                    }
                    chunk.grow(end, size, spare.min(GROWTH_LIMIT - chunk.size() - size));
                }
                chunk.push(end, element);
                true
            });
            if pushed {
                return;
            }
        }
        self.add(if end == End::Front { 0 } else { self.chunks.len() }, Chunk::holding(element));
    }

    /// Removes `count` elements, of which it has as many.
    #[inline]
    pub fn discard(&mut self, end: End, mut count: usize) {
        while count > 0
            && let Some(outermost) = self.outermost(end)
        {
            let len = self.chunks[outermost].len();
            if count < len {
                return self.edit(outermost, |chunk| chunk.discard(end, count));
            }
            self.remove(outermost..outermost + 1);
            count -= len;
        }
    }

    /// Puts an element in the place of the `replaced` ones, 0 or 1, at an index that exists.
    pub fn splice(&mut self, index: usize, replaced: usize, element: &[u8]) {
        let (at, position) = self.locate(index);
        let chunk = &self.chunks[at];
        let old = chunk.iter().skip(position).take(replaced).map(framed_size).sum::<usize>();
        let size = chunk.size() - old + framed_size(element);
        if size == chunk.size() || size.max(chunk.size()) <= GROWTH_LIMIT {
            return self.edit(at, |chunk| chunk.replace(position..position + replaced, element));
        }
        let mut next = at;
        if position > 0 {
            next += 1;
            let rest = self.edit(at, |chunk| chunk.split_off(position));
            self.add(next, rest);
        }
        self.edit(next, |chunk| chunk.discard(End::Front, replaced));
        self.add(next, Chunk::holding(element));
        self.tidy(at..next + 2);
    }

    /// Removes the `most` copies of an element that are nearest to an end. Returns how many.
    pub fn remove_copies(&mut self, element: &[u8], from: End, most: usize) -> usize {
        let (chunks, mut removed) = (self.chunks.len(), 0);
        let mut touched: Option<Range<usize>> = None;
        for step in 0..chunks {
            let at = if from == End::Front { step } else { chunks - 1 - step };
            let here = self.edit(at, |chunk| chunk.remove_copies(element, from, most - removed));
            if here > 0 {
                let others = touched.unwrap_or(at..at);
                touched = Some(others.start.min(at)..others.end.max(at + 1));
                removed += here;
            }
            if removed == most {
                break;
            }
        }
        if let Some(touched) = touched {
            self.tidy(touched);
        }
        removed
    }

    /// Drops the empty chunks in a range, and merges the small ones with their neighbours.
    fn tidy(&mut self, range: Range<usize>) {
        let (start, end) = (range.start.saturating_sub(1), self.chunks.len().min(range.end + 1));
        let mut kept = start;
        for at in start..end {
            let chunk = self.edit(at, std::mem::take);
            if chunk.len() == 0 {
                continue;
            }
            if kept > start && self.chunks[kept - 1].size() + chunk.size() <= GROWTH_LIMIT {
                self.edit(kept - 1, |previous| previous.append(&chunk));
            } else {
                self.edit(kept, |place| *place = chunk);
                kept += 1;
            }
        }
        (start..kept).for_each(|at| self.edit(at, Chunk::shrink));
        self.remove(kept..end);
    }

    /// Gives back the room that it has at both ends.
    pub fn shrink(&mut self) {
        for outermost in
            [End::Front, End::Back].map(|end| self.outermost(end)).into_iter().flatten()
        {
            self.edit(outermost, Chunk::shrink);
        }
    }

    #[inline]
    fn outermost(&self, end: End) -> Option<usize> {
        let last = self.chunks.len().checked_sub(1)?;
        Some(if end == End::Front { 0 } else { last })
    }

    fn add(&mut self, at: usize, chunk: Chunk) {
        self.len += chunk.len();
        self.chunk_memory += chunk.memory();
        if self.chunks.len() == self.chunks.capacity() {
            self.chunks.reserve_exact(1 + self.chunks.len() / 2);
        }
        self.chunks.insert(at, chunk);
    }

    fn remove(&mut self, range: Range<usize>) {
        for chunk in self.chunks.drain(range) {
            self.len -= chunk.len();
            self.chunk_memory -= chunk.memory();
        }
        if self.chunks.len() <= self.chunks.capacity() / 4 {
            self.chunks.shrink_to(self.chunks.len() * 2);
        }
    }

    /// Changes a chunk, and keeps the totals right.
    #[inline]
    fn edit<R>(&mut self, at: usize, change: impl FnOnce(&mut Chunk) -> R) -> R {
        let chunk = &mut self.chunks[at];
        let (len, memory) = (chunk.len(), chunk.memory());
        let result = change(chunk);
        self.len = self.len - len + chunk.len();
        self.chunk_memory = self.chunk_memory - memory + chunk.memory();
        result
    }
}

impl From<Chunk> for HeapList {
    fn from(mut chunk: Chunk) -> Self {
        let mut heap = Self::default();
        if chunk.len() > 0 {
            chunk.shrink();
            heap.add(0, chunk);
        }
        heap
    }
}

/// The copies have less spare room, so they are counted anew.
impl Clone for HeapList {
    fn clone(&self) -> Self {
        let chunks = self.chunks.clone();
        Self { chunk_memory: chunks.iter().map(Chunk::memory).sum(), chunks, len: self.len }
    }
}

//! The elements: an ordered map of chunks. An array of one chunk is one run of bytes.
//!
//! ```text
//!  packed      | 0 | cursor: 8 | the entries of a chunk whose base is 0 |
//!  flattened   | 1 | cursor: 8 | (index, string) … |
//! ```

use std::collections::BTreeMap;
use std::ops::{Bound, RangeInclusive};

use super::chunk::{self, CHUNK_BYTES, Chunk, Entry, LONGEST_INLINE};

/// So that the length fits 64 bits.
pub const LAST_INDEX: u64 = u64::MAX - 1;

const HEADER: usize = 9;
const FLATTENED: u8 = 1;
/// About what a chunk or a long element takes in its half-full tree, and of the allocator.
const OVERHEAD: usize = 80;

#[derive(Clone, Default)]
pub struct Array {
    /// The header and the chunk at 0, or nothing at first.
    first: Vec<u8>,
    /// The other chunks, by their bases. None is empty, or has room to spare.
    later: BTreeMap<u64, Vec<u8>>,
    long: BTreeMap<u64, Box<[u8]>>,
    /// The bytes of those two.
    spilled: usize,
    count: u64,
}

impl Array {
    pub fn count(&self) -> u64 {
        self.count
    }

    /// One more than the last index in use.
    pub fn end(&self) -> u64 {
        self.chunk_at(u64::MAX).entries().last().map_or(0, |entry| entry.index + 1)
    }

    /// The index of the next insert. Past [`LAST_INDEX`] there can be none.
    pub fn cursor(&self) -> u64 {
        let bytes = self.first.get(1..).and_then(<[u8]>::first_chunk);
        bytes.map_or(0, |bytes| u64::from_le_bytes(*bytes))
    }

    pub fn seek(&mut self, cursor: u64) {
        self.make_header();
        self.first[1..HEADER].copy_from_slice(&cursor.to_le_bytes());
    }

    pub fn get(&self, index: u64) -> Option<&[u8]> {
        let entry = self.chunk_at(index).entries().find(|entry| entry.index >= index)?;
        (entry.index == index).then(|| self.value_of(&entry))
    }

    /// The range must not be empty. Gaps cost nothing.
    pub fn range(
        &self,
        indexes: RangeInclusive<u64>,
    ) -> impl DoubleEndedIterator<Item = (u64, &[u8])> {
        let (start, end) = indexes.into_inner();
        let later = self.later.range((Bound::Excluded(start), Bound::Included(end)));
        let later = later.map(|(&base, bytes)| Chunk { base, bytes });
        std::iter::once(self.chunk_at(start)).chain(later).flat_map(move |chunk| {
            let entries = chunk.entries().skip_while(|entry| entry.index < start);
            let entries = entries.take_while(|entry| entry.index <= end);
            entries.map(|entry| (entry.index, self.value_of(&entry))).collect::<Vec<_>>()
        })
    }

    /// Returns whether the index was unused.
    pub fn set(&mut self, index: u64, value: &[u8]) -> bool {
        let inline = Some(value).filter(|value| value.len() <= LONGEST_INLINE);
        let old = match inline {
            Some(_) => self.long.remove(&index),
            None => {
                self.spilled += value.len();
                self.long.insert(index, value.into())
            }
        };
        self.spilled -= old.map_or(0, |old| old.len());

        let chunk = self.chunk_at(index);
        let (base, (span, replaced)) = (chunk.base, chunk.locate(&(index..=index)));
        let is_last = span.end == chunk.bytes.len() && base == self.chunk_at(u64::MAX).base;
        let mut entry = Vec::with_capacity(11 + inline.map_or(0, <[u8]>::len));
        chunk::put_entry(index - base, inline, &mut entry);
        if self.splice(base, span, &entry) > CHUNK_BYTES {
            self.split(base, is_last);
        }
        self.count += 1 - replaced;
        replaced == 0
    }

    /// Returns how many elements there were. The range must not be empty.
    pub fn remove(&mut self, indexes: RangeInclusive<u64>) -> u64 {
        for (_, value) in self.long.extract_if(indexes.clone(), |_, _| true) {
            self.spilled -= value.len();
        }
        let (mut removed, mut next) = (0, Some(*indexes.end()));
        while let Some(index) = next.filter(|index| indexes.contains(index)) {
            let chunk = self.chunk_at(index);
            let (base, (span, count)) = (chunk.base, chunk.locate(&indexes));
            if count > 0 {
                self.splice(base, span, &[]);
            }
            (removed, next) = (removed + count, base.checked_sub(1));
        }
        self.count -= removed;
        removed
    }

    /// Of each chunk, the number of its elements, and of the indexes from its first to its last.
    pub fn chunk_sizes(&self) -> impl Iterator<Item = (u64, u64)> {
        let later = self.later.iter().map(|(&base, bytes)| Chunk { base, bytes });
        std::iter::once(self.chunk_at(0)).chain(later).filter_map(|chunk| {
            let (first, (nth, last)) =
                (chunk.entries().next()?, chunk.entries().enumerate().last()?);
            Some((nth as u64 + 1, last.index - first.index + 1))
        })
    }

    pub fn chunk_count(&self) -> usize {
        usize::from(self.first.len() > HEADER) + self.later.len()
    }

    fn chunk_at(&self, index: u64) -> Chunk<'_> {
        match self.later.range(..=index).next_back() {
            Some((&base, bytes)) => Chunk { base, bytes },
            None => Chunk { base: 0, bytes: self.first.get(HEADER..).unwrap_or_default() },
        }
    }

    fn value_of<'a>(&'a self, entry: &Entry<'a>) -> &'a [u8] {
        entry.inline.unwrap_or_else(|| &self.long[&entry.index])
    }

    fn make_header(&mut self) {
        self.first.resize(self.first.len().max(HEADER), 0);
    }

    /// Replaces a part of a chunk, which need not exist, and returns the chunk's new length.
    fn splice(&mut self, base: u64, span: std::ops::Range<usize>, new: &[u8]) -> usize {
        if base == 0 {
            self.make_header();
            self.first.splice(HEADER + span.start..HEADER + span.end, new.iter().copied());
            return self.first.len() - HEADER;
        }
        self.spilled = self.spilled + new.len() - span.len();
        let bytes = self.later.entry(base).or_default();
        bytes.reserve_exact(new.len().saturating_sub(span.len()));
        bytes.splice(span, new.iter().copied());
        bytes.shrink_to_fit();
        let len = bytes.len();
        if len == 0 {
            self.later.remove(&base);
        }
        len
    }

    /// An array that grows at its end leaves full chunks behind.
    fn split(&mut self, base: u64, at_end: bool) {
        let chunk = self.chunk_at(base);
        let len = chunk.bytes.len();
        let stays = if at_end { len - 1 } else { len / 2 };
        let mut moved = chunk.entries().skip_while(|entry| entry.span.end <= stays).peekable();
        let Some((new_base, from)) = moved.peek().map(|it| (it.index, it.span.start)) else {
            return;
        };
        let mut bytes = Vec::with_capacity(len - from);
        moved.for_each(|entry| chunk::put_entry(entry.index - new_base, entry.inline, &mut bytes));
        self.splice(base, from..len, &[]);
        self.splice(new_base, 0..0, &bytes);
    }

    pub(super) fn heap_size(&self) -> usize {
        self.first.capacity() + self.spilled + OVERHEAD * (self.later.len() + self.long.len())
    }

    pub(super) fn packed(&self) -> Option<&[u8]> {
        (self.later.is_empty() && self.long.is_empty()).then_some(&self.first)
    }

    pub(super) fn into_first_chunk(self) -> Vec<u8> {
        self.first
    }

    pub(super) fn flatten(&self, out: &mut Vec<u8>) {
        out.push(FLATTENED);
        out.extend(self.cursor().to_le_bytes());
        for (index, value) in self.range(0..=LAST_INDEX) {
            chunk::put_number(index, out);
            chunk::put_string(value, out);
        }
    }

    /// Takes either form.
    pub(super) fn restore(bytes: Vec<u8>) -> Self {
        let mut given = Self { first: bytes, ..Self::default() };
        if given.first.first() != Some(&FLATTENED) {
            given.count = given.chunk_at(0).entries().count() as u64;
            return given;
        }
        let (mut array, mut rest) = (Self::default(), &given.first[HEADER..]);
        array.seek(given.cursor());
        while let Some((index, value)) =
            chunk::take_number(&mut rest).zip(chunk::take_string(&mut rest))
        {
            array.set(index, value);
        }
        array
    }
}

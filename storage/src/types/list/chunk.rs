//! A run of a list's elements in one buffer, with room to grow at both ends.
//!
//! ```text
//!  | spare | count: 2 | length | element | mirrored length | length | ... | spare capacity |
//!          ^ head
//! ```
//!
//! From the head on, it is also the packed form of a list. No bytes at all are an empty one.

use std::ops::Range;

use super::End;
use crate::types::heap_size;
use crate::types::length::{self, Length, resize_range};

const HEADER: usize = 2;

#[derive(Clone, Default)]
pub struct Chunk {
    bytes: Vec<u8>,
    head: usize,
    /// The count again, so that a search by index reads no buffer but the last.
    len: usize,
}

/// The bytes that an element takes in a chunk.
#[inline]
pub fn framed_size(element: &[u8]) -> usize {
    element.len() + 2 * Length::new(element.len()).width()
}

impl Chunk {
    #[inline]
    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        let len = bytes.first_chunk().map_or(0, |count| u16::from_le_bytes(*count).into());
        Self { bytes, head: 0, len }
    }

    /// A chunk of one element, with nothing to spare.
    pub fn holding(element: &[u8]) -> Self {
        let mut chunk = Self::from_bytes(Vec::with_capacity(HEADER + framed_size(element)));
        chunk.push(End::Back, element);
        chunk
    }

    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[self.head..]
    }

    #[inline]
    pub fn as_item(&self) -> Option<&[u8]> {
        Some(self.as_bytes())
    }

    #[inline]
    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// The bytes in use.
    #[inline]
    pub fn size(&self) -> usize {
        self.as_bytes().len().max(HEADER)
    }

    #[inline]
    pub fn memory(&self) -> usize {
        heap_size(self.bytes.capacity())
    }

    /// The spare bytes at one end.
    #[inline]
    pub fn room(&self, end: End) -> usize {
        match end {
            End::Front => self.head,
            End::Back => self.bytes.capacity() - self.bytes.len(),
        }
    }

    #[inline]
    pub fn iter(&self) -> Elements<'_> {
        Elements(self.as_bytes().get(HEADER..).unwrap_or_default())
    }

    /// Moves the other elements only if there is no room at that end.
    #[inline]
    pub fn push(&mut self, end: End, element: &[u8]) {
        let size = framed_size(element);
        let frames = self.size() - HEADER;
        match end {
            End::Front if size <= self.head => {
                self.head -= size;
                frame(element, &mut self.bytes[self.head + HEADER..][..size]);
                self.set_len(self.len + 1);
            }
            End::Front => self.splice(0..0, self.len + 1, element),
            End::Back => self.splice(frames..frames, self.len + 1, element),
        }
    }

    /// Removes `count` elements, of which it has as many.
    #[inline]
    pub fn discard(&mut self, end: End, count: usize) {
        let mut rest = self.iter();
        for _ in 0..count {
            rest.next_at(end);
        }
        let freed = self.size() - HEADER - rest.0.len();
        match end {
            End::Front => self.head += freed,
            End::Back => self.bytes.truncate(self.bytes.len() - freed),
        }
        self.set_len(self.len - count);
    }

    /// Puts an element in the place of those at some positions.
    pub fn replace(&mut self, positions: Range<usize>, element: &[u8]) {
        let len = self.len - positions.len() + 1;
        self.splice(self.offset(positions.start)..self.offset(positions.end), len, element);
    }

    /// Removes the `most` copies of an element that are nearest to an end. Returns how many.
    pub fn remove_copies(&mut self, element: &[u8], from: End, most: usize) -> usize {
        let copies = self.iter().filter(|found| *found == element).count();
        let removed = copies.min(most);
        if removed > 0 {
            let first = if from == End::Front { 0 } else { copies - removed };
            let (mut kept, mut seen) = (Self::default(), 0);
            for found in self.iter() {
                let is_copy = found == element;
                if !(is_copy && (first..first + removed).contains(&seen)) {
                    kept.push(End::Back, found);
                }
                seen += usize::from(is_copy);
            }
            *self = kept;
        }
        removed
    }

    /// Takes away the elements from a position on.
    pub fn split_off(&mut self, position: usize) -> Self {
        let mut rest = Self::default();
        rest.extend(&self.iter().0[self.offset(position)..], self.len - position);
        self.discard(End::Back, rest.len);
        rest
    }

    pub fn append(&mut self, other: &Self) {
        self.extend(other.iter().0, other.len);
    }

    /// Moves to a buffer with room for `size` more bytes at one end, and `spare` beside.
    pub fn grow(&mut self, end: End, size: usize, spare: usize) {
        let needed = self.size() + size;
        let capacity = needed + spare;
        // The other end keeps some of its room, or pushes to both in turn would each move it all.
        let kept = self.room(end.opposite()).min((capacity - needed) / 2);
        let head = if end == End::Front { capacity - self.size() - kept } else { kept };
        self.move_to(capacity, head);
    }

    /// Gives back the spare bytes, if they are many.
    pub fn shrink(&mut self) {
        if self.size() < self.bytes.capacity() / 32 * 31 {
            self.move_to(self.size(), 0);
        }
    }

    fn move_to(&mut self, capacity: usize, head: usize) {
        let mut bytes = Vec::with_capacity(capacity);
        bytes.resize(head, 0);
        bytes.extend_from_slice(self.as_bytes());
        (self.bytes, self.head) = (bytes, head);
    }

    fn extend(&mut self, frames: &[u8], count: usize) {
        self.set_len(self.len + count);
        self.bytes.reserve_exact(frames.len());
        self.bytes.extend_from_slice(frames);
    }

    /// The bytes that the elements before a position take.
    fn offset(&self, position: usize) -> usize {
        self.iter().take(position).map(framed_size).sum()
    }

    #[inline]
    fn splice(&mut self, offsets: Range<usize>, len: usize, element: &[u8]) {
        self.set_len(len);
        let start = self.head + HEADER;
        let range = start + offsets.start..start + offsets.end;
        frame(element, resize_range(&mut self.bytes, range, framed_size(element)));
    }

    #[inline]
    fn set_len(&mut self, len: usize) {
        self.len = len;
        let count = (len as u16).to_le_bytes();
        match self.bytes[self.head..].first_chunk_mut() {
            Some(place) => *place = count,
            None => self.bytes.extend(count),
        }
    }
}

#[inline]
fn frame(element: &[u8], place: &mut [u8]) {
    let length = Length::new(element.len());
    length.write_before(element, place);
    length.write_mirrored(place);
}

/// The elements of a chunk that have not been visited.
#[derive(Clone)]
pub struct Elements<'a>(&'a [u8]);

impl<'a> Elements<'a> {
    #[inline]
    pub fn next_at(&mut self, end: End) -> Option<&'a [u8]> {
        if end == End::Front { self.next() } else { self.next_back() }
    }
}

impl<'a> Iterator for Elements<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        let (len, width) = length::read(self.0)?;
        let frame = self.0.split_off(..len + 2 * width)?;
        Some(&frame[width..][..len])
    }
}

impl DoubleEndedIterator for Elements<'_> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        let (len, width) = length::read_mirrored(self.0)?;
        let frame = self.0.split_off(self.0.len() - len - 2 * width..)?;
        Some(&frame[width..][..len])
    }
}

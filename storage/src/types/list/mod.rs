//! Lists. Packed, a list is one chunk.

mod chunk;
mod heap;
#[cfg(test)]
mod tests;

use either::Either::{Left, Right};

use self::chunk::{Chunk, framed_size};
use self::heap::HeapList;
use super::delta::{DeltaOp, DeltaRecorder};
use super::pack::kept_in_a_pack;
use super::{MAX_PACKED, Packable};

/// One end of a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    /// Where index 0 is.
    Front,
    /// Where the last index is.
    Back,
}

impl End {
    fn opposite(self) -> Self {
        if self == Self::Front { Self::Back } else { Self::Front }
    }
}

/// A sequence of byte strings that is quick to change at both ends.
#[derive(Clone)]
pub struct List {
    form: Form,
    changed: bool,
    delta: DeltaRecorder,
}

#[derive(Clone)]
enum Form {
    Packed(Chunk),
    Heap(HeapList),
}

impl List {
    /// The number of elements.
    #[inline]
    pub fn len(&self) -> usize {
        match &self.form {
            Form::Packed(chunk) => chunk.len(),
            Form::Heap(heap) => heap.len(),
        }
    }

    /// Whether it has no elements.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The elements, from one end to the other.
    #[inline]
    pub fn iter(&self, from: End) -> impl Iterator<Item = &[u8]> {
        let elements = match &self.form {
            Form::Packed(chunk) => Left(chunk.iter()),
            Form::Heap(heap) => Right(heap.chunks().iter().flat_map(Chunk::iter)),
        };
        if from == End::Front { Left(elements) } else { Right(elements.rev()) }
    }

    /// The elements from an index to the back.
    pub fn starting_at(&self, index: usize) -> impl Iterator<Item = &[u8]> {
        match &self.form {
            Form::Packed(chunk) => Left(chunk.iter().skip(index)),
            Form::Heap(heap) => {
                let past_the_end = (heap.chunks().len(), 0);
                let (first, skipped) =
                    if index < heap.len() { heap.locate(index) } else { past_the_end };
                Right(heap.chunks().range(first..).flat_map(Chunk::iter).skip(skipped))
            }
        }
    }

    /// The element at an index.
    pub fn get(&self, index: usize) -> Option<&[u8]> {
        match self.len().checked_sub(index)? {
            1 => self.iter(End::Back).next(),
            _ => self.starting_at(index).next(),
        }
    }

    /// Adds an element at one end.
    #[inline]
    pub fn push(&mut self, end: End, element: &[u8]) {
        self.delta.record(|| DeltaOp::Push(end, element));
        match self.room_for(framed_size(element)) {
            Form::Packed(chunk) => chunk.push(end, element),
            Form::Heap(heap) => heap.push(end, element),
        }
    }

    /// Removes `count` elements at one end, or all if they are fewer.
    #[inline]
    pub fn discard(&mut self, end: End, count: usize) {
        let count = count.min(self.len());
        if count > 0 {
            self.changed = true;
            self.delta.record(|| DeltaOp::Discard(end, count));
        }
        match &mut self.form {
            Form::Packed(chunk) => chunk.discard(end, count),
            Form::Heap(heap) => heap.discard(end, count),
        }
    }

    /// Removes all but `len` elements after the first `start`. That counts as a change in any case.
    pub fn trim(&mut self, start: usize, len: usize) {
        self.changed = true;
        self.discard(End::Front, start);
        self.discard(End::Back, self.len().saturating_sub(len));
    }

    /// Adds an element on one side of the first that equals `pivot`. Returns whether there is one.
    pub fn insert_beside(&mut self, side: End, pivot: &[u8], element: &[u8]) -> bool {
        let Some(index) = self.iter(End::Front).position(|found| found == pivot) else {
            return false;
        };
        match index + usize::from(side == End::Back) {
            index if index == self.len() => self.push(End::Back, element),
            index => {
                self.delta.record(|| DeltaOp::InsertBeside(side, pivot, element));
                self.insert(index, element);
            }
        }
        true
    }

    fn insert(&mut self, index: usize, element: &[u8]) {
        match self.room_for(framed_size(element)) {
            Form::Packed(chunk) => chunk.replace(index..index, element),
            Form::Heap(heap) => heap.splice(index, 0, element),
        }
    }

    /// Replaces the element at an index below the length.
    pub fn set(&mut self, index: usize, element: &[u8]) {
        self.delta.record(|| DeltaOp::SetElement(index, element));
        let old = self.packed().and_then(|_| self.get(index)).map_or(0, framed_size);
        match self.room_for(framed_size(element).saturating_sub(old)) {
            Form::Packed(chunk) => chunk.replace(index..index + 1, element),
            Form::Heap(heap) => heap.splice(index, 1, element),
        }
    }

    /// Removes the `most` copies of an element that are nearest to an end. Returns how many.
    pub fn remove_copies(&mut self, element: &[u8], from: End, most: usize) -> usize {
        let removed = match &mut self.form {
            Form::Packed(chunk) => chunk.remove_copies(element, from, most),
            Form::Heap(heap) => heap.remove_copies(element, from, most),
        };
        if removed > 0 {
            self.changed = true;
            self.delta.record(|| DeltaOp::RemoveCopies(from, removed, element));
        }
        removed
    }

    /// A form that can take `size` more bytes.
    #[inline]
    fn room_for(&mut self, size: usize) -> &mut Form {
        self.changed = true;
        if let Form::Packed(chunk) = &mut self.form
            && chunk.size() + size > MAX_PACKED
        {
            self.form = Form::Heap(std::mem::take(chunk).into());
        }
        &mut self.form
    }
}

impl<'a> FromIterator<&'a [u8]> for List {
    fn from_iter<I: IntoIterator<Item = &'a [u8]>>(elements: I) -> Self {
        let mut list = Self::default();
        elements.into_iter().for_each(|element| list.push(End::Back, element));
        list
    }
}

kept_in_a_pack!(List in Chunk);

//! A short sequence of byte strings in one buffer: the packed form of the keyed collections.
//!
//! ```text
//!  | count: 2 | length | string | length | string | ...
//! ```
//!
//! No bytes at all are an empty sequence too.

use std::iter;
use std::ops::Range;

use super::length::{self, Length, resize_range};
use super::{MAX_PACKED, heap_size};

/// The most members that a collection holds packed, since every lookup walks them.
pub const MAX_MEMBERS: usize = 128;

const HEADER: usize = 2;

#[derive(Clone, Default)]
pub struct Pack(Vec<u8>);

/// A string, and where it lies until the next edit.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub string: &'a [u8],
    pub span: Span,
}

/// A run of neighbouring strings, which may be none.
#[derive(Clone, Copy)]
pub struct Span {
    start: usize,
    end: usize,
    count: usize,
}

impl Span {
    /// The gap in front of it.
    pub fn before(self) -> Self {
        Self { end: self.start, count: 0, ..self }
    }

    /// It and the run that follows it.
    pub fn join(self, next: Self) -> Self {
        Self { start: self.start, end: next.end, count: self.count + next.count }
    }

    /// In bytes.
    pub fn size(self) -> usize {
        self.range().len()
    }

    fn range(self) -> Range<usize> {
        self.start..self.end
    }
}

impl Pack {
    #[inline]
    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }

    /// Its bytes, unless they are too many to copy at each edit.
    #[inline]
    pub fn as_item(&self) -> Option<&[u8]> {
        (self.0.len() <= MAX_PACKED).then_some(&self.0)
    }

    #[inline]
    pub fn into_bytes(self) -> Vec<u8> {
        self.0
    }

    pub fn memory(&self) -> usize {
        heap_size(self.0.capacity())
    }

    pub fn shrink(&mut self) {
        self.0 = self.0.clone();
    }

    /// The number of strings.
    #[inline]
    pub fn len(&self) -> usize {
        self.header().into()
    }

    #[inline]
    pub fn entries(&self) -> impl Iterator<Item = Entry<'_>> + Clone {
        let mut start = HEADER;
        iter::from_fn(
            #[inline(always)]
            move || {
                let rest = self.0.get(start..)?;
                let (len, width) = length::read(rest)?;
                let span = Span { start, end: start + width + len, count: 1 };
                start = span.end;
                Some(Entry { string: &rest[width..][..len], span })
            },
        )
    }

    /// The entries, two at a time.
    #[inline]
    pub fn pairs(&self) -> impl Iterator<Item = (Entry<'_>, Entry<'_>)> + Clone {
        let mut entries = self.entries();
        iter::from_fn(
            #[inline(always)]
            move || Some((entries.next()?, entries.next()?)),
        )
    }

    /// The gap after the last string.
    #[inline]
    pub fn end(&self) -> Span {
        let end = self.0.len().max(HEADER);
        Span { start: end, end, count: 0 }
    }

    /// Puts `strings` in the place of `span`, unless the result would pass `limit` bytes.
    #[inline]
    #[must_use]
    pub fn try_replace(&mut self, span: Span, strings: &[&[u8]], limit: usize) -> bool {
        let size = |string: &[u8]| Length::new(string.len()).width() + string.len();
        let added = strings.iter().map(|string| size(string)).sum();
        if let ([string], 1, true) = (strings, span.count, added == span.size()) {
            self.0[span.end - string.len()..span.end].copy_from_slice(string);
            return true;
        }
        let total = self.end().end - span.range().len() + added;
        if total > limit {
            return false;
        } else if total > self.0.capacity().max(MAX_PACKED) {
            // It stays on the heap, where doubling would waste too much.
            self.0.reserve_exact(total + total / 32 - self.0.len());
        }
        let mut place = self.resize(span, strings.len(), added);
        for string in strings {
            Length::new(string.len()).write_before(string, place);
            place = &mut place[size(string)..];
        }
        true
    }

    pub fn push(&mut self, string: &[u8]) {
        let _ = self.try_replace(self.end(), &[string], usize::MAX);
    }

    pub fn remove(&mut self, span: Span) {
        self.resize(span, 0, 0);
        if self.0.capacity() > 2 * self.0.len().max(MAX_PACKED) {
            self.shrink();
        }
    }

    /// Drops the first string of each pair, and puts `header` in the place of the count.
    pub fn keep_every_second(&mut self, header: u16) {
        let (mut from, mut to) = (HEADER, HEADER);
        while from < self.0.len() {
            let start = self.end_of_string_at(from);
            from = self.end_of_string_at(start);
            self.0.copy_within(start..from, to);
            to += from - start;
        }
        self.0.truncate(to);
        self.set_header(header);
    }

    /// Undoes that, given the strings that were dropped and the bytes that they took.
    pub fn interleave(&mut self, firsts: &[Box<[u8]>], size: usize) {
        resize_range(&mut self.0, HEADER..HEADER, size);
        let (mut from, mut to) = (HEADER + size, HEADER);
        for first in firsts {
            let length = Length::new(first.len());
            length.write_before(first, &mut self.0[to..]);
            to += length.width() + first.len();
            let end = self.end_of_string_at(from);
            self.0.copy_within(from..end, to);
            (from, to) = (end, to + end - from);
        }
        self.set_header(2 * firsts.len() as u16);
    }

    fn end_of_string_at(&self, start: usize) -> usize {
        length::read(&self.0[start..]).map_or(start, |(len, width)| start + width + len)
    }

    #[inline]
    fn resize(&mut self, span: Span, count: usize, size: usize) -> &mut [u8] {
        self.set_header(self.header() - span.count as u16 + count as u16);
        resize_range(&mut self.0, span.range(), size)
    }

    #[inline]
    fn header(&self) -> u16 {
        self.0.first_chunk().map_or(0, |header| u16::from_le_bytes(*header))
    }

    #[inline]
    fn set_header(&mut self, header: u16) {
        match self.0.first_chunk_mut() {
            Some(place) => *place = header.to_le_bytes(),
            None => self.0.extend(header.to_le_bytes()),
        }
    }
}

impl Entry<'_> {
    /// Names tend to differ at their ends, so the last byte spares most calls of `memcmp`.
    #[inline]
    pub fn is(&self, string: &[u8]) -> bool {
        self.string.last() == string.last() && self.string == string
    }
}

/// Makes a collection of a struct that has a `changed` flag, a `delta`, and a `form` that is of the
/// packed type until it is heap-encoded. The two blocks hold any more items of its `Packable` and
/// `Stored`.
macro_rules! kept_in_a_pack {
    ($name:ident in $packed:ident $({ $($packable:item)* } { $($more:item)* })?) => {
        impl Default for $name {
            fn default() -> Self {
                $crate::types::Packable::unpack(Vec::new())
            }
        }

        impl $crate::types::Collection for $name {
            const KIND: $crate::types::Kind = $crate::types::Kind::$name;
        }

        impl $crate::types::Packable for $name {
            #[inline]
            fn unpack(bytes: Vec<u8>) -> Self {
                let form = Form::Packed($packed::from_bytes(bytes));
                Self { form, changed: false, delta: Default::default() }
            }

            #[inline]
            fn packed(&self) -> Option<&[u8]> {
                if let Form::Packed(pack) = &self.form { pack.as_item() } else { None }
            }

            #[inline]
            fn into_buffer(self) -> Vec<u8> {
                if let Form::Packed(pack) = self.form { pack.into_bytes() } else { Vec::new() }
            }

            $($($packable)*)?
        }

        impl $crate::types::Stored for $name {
            fn is_void(&self) -> bool {
                self.is_empty()
            }

            fn memory(&self) -> usize {
                match &self.form {
                    Form::Packed(pack) => pack.memory(),
                    Form::Heap(heap) => heap.memory(),
                }
            }

            fn shrink(&mut self) {
                match &mut self.form {
                    Form::Packed(pack) => pack.shrink(),
                    Form::Heap(heap) => heap.shrink(),
                }
            }

            fn take_changed(&mut self) -> bool {
                std::mem::take(&mut self.changed)
            }

            fn duplicate(&self) -> Box<dyn $crate::types::Stored> {
                Box::new(self.clone())
            }

            $crate::types::delta::records_deltas!();

            $($($more)*)?
        }
    };
}
pub(super) use kept_in_a_pack;

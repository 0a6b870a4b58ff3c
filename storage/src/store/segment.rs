//! Segments: append-only runs of items.
//!
//! They come in seven sizes, from 16 KiB to 64 MiB, each with a pool of its own. New segments take
//! the size that suits the present limit, so the limit can move a long way while running.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};
use std::{io, slice};

use super::item::{self, Draft, Item};
use super::{OFFSET_BITS, OFFSET_MASK, Queue};
use crate::epoch::Guard;
use crate::index::Location;
use crate::memory::{Mapping, Pool};
use crate::{Millis, NEVER, Options, Pages};

const SIZE_CLASSES: usize = 7;
const SMALLEST_SHIFT: usize = 14;

/// Larger items would waste too much at the ends of segments. They go to the heap.
fn max_inline(segment_len: usize) -> usize {
    (segment_len / 8).min(1 << 20)
}

/// A segment, by the location of its first byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment(Location);

impl Segment {
    #[inline]
    pub(super) fn around(location: Location) -> Self {
        Self(Location(location.0 & !(Self(location).len() as u64 - 1)))
    }

    #[inline]
    fn class(self) -> usize {
        (self.0.0 >> OFFSET_BITS) as usize
    }

    #[inline]
    pub fn len(self) -> usize {
        class_len(self.class())
    }

    pub fn max_inline(self) -> usize {
        max_inline(self.len())
    }

    #[inline]
    fn number(self) -> usize {
        (self.0.0 & OFFSET_MASK) as usize >> (SMALLEST_SHIFT + 2 * self.class())
    }

    #[inline]
    fn at(self, offset: usize) -> Location {
        Location(self.0.0 + offset as u64)
    }
}

#[inline]
fn class_len(class: usize) -> usize {
    1 << (SMALLEST_SHIFT + 2 * class)
}

/// Small enough that the open segments of all sessions are a sliver of the limit, and large enough
/// that there are only a few thousand to choose among.
fn class_for(limit: usize, sessions: usize) -> usize {
    let ideal = (limit / 256).min(1 << 20).max(limit / 1024).min(limit / (128 * sessions));
    (0..SIZE_CLASSES).rfind(|&class| class_len(class) <= ideal).unwrap_or(0)
}

/// What any session may need to know or change about a segment. All zeroes is a valid value.
#[repr(align(64))]
pub(super) struct Meta {
    /// The bytes of its items that were discarded. At the filled length, nothing points here.
    dead: AtomicU32,
    pub leases: AtomicU32,
    in_main: AtomicBool,
}

struct Class {
    pool: Pool,
    metas: Mapping,
}

pub struct Segments {
    classes: [OnceLock<Class>; SIZE_CLASSES],
    current: AtomicUsize,
    options: Options,
}

/// A segment that one session appends to, or did. Holding this is the right to read all its items.
pub struct Filled {
    pub segment: Segment,
    pub len: usize,
    /// No item in it expires earlier.
    pub first_deadline: Millis,
}

impl Segments {
    pub fn new(options: &Options) -> Self {
        Self { classes: Default::default(), current: AtomicUsize::new(0), options: options.clone() }
    }

    /// Picks the size of new segments for a limit.
    pub fn resize(&self, limit: usize) -> io::Result<()> {
        let Options { max_limit, sessions, pages, numa_node, .. } = self.options;
        if pages.are_explicit() && self.pools().next().is_some() {
            return Ok(());
        }
        let class = class_for(limit, sessions);
        if self.classes[class].get().is_none() {
            // Cleaning may overdraw the limit for a moment. Explicit pages are too dear for that.
            let len = if pages.are_explicit() { limit } else { max_limit + max_limit / 4 };
            let pool = Pool::new(class_len(class), len, pages, numa_node)?;
            let metas = Mapping::new(pool.capacity() * size_of::<Meta>(), Pages::Small, None)?;
            self.classes[class].get_or_init(|| Class { pool, metas });
        }
        self.current.store(class, Release);
        Ok(())
    }

    /// The size of a new segment.
    #[inline]
    pub fn new_len(&self) -> usize {
        class_len(self.current.load(Relaxed))
    }

    /// The largest item that goes in a new segment.
    #[inline]
    pub fn max_inline(&self) -> usize {
        max_inline(self.new_len())
    }

    pub(super) fn pools(&self) -> impl Iterator<Item = &Pool> {
        self.classes.iter().filter_map(|class| Some(&class.get()?.pool))
    }

    #[inline]
    fn class(&self, class: usize) -> &Class {
        self.classes[class].get().expect("a segment's pool outlives it")
    }

    #[inline]
    pub(super) fn address(&self, location: Location) -> *mut u8 {
        let start = self.class(Segment(location).class()).pool.mapping().start();
        start.as_ptr().wrapping_add((location.0 & OFFSET_MASK) as usize)
    }

    #[inline]
    pub(super) fn meta(&self, segment: Segment) -> &Meta {
        let meta = self.class(segment.class()).metas.at(segment.number() * size_of::<Meta>());
        // SAFETY: aligned, within the mapping, valid when zeroed, and only ever shared.
        unsafe { meta.cast().as_ref() }
    }

    /// Takes a segment of `len` bytes, a size that [`new_len`](Self::new_len) gave.
    pub(super) fn take(&self, len: usize, queue: Queue) -> Option<Filled> {
        let class = (len.ilog2() as usize - SMALLEST_SHIFT) / 2;
        let offset = self.class(class).pool.take()? * len;
        let segment = Segment(Location((class as u64) << OFFSET_BITS | offset as u64));
        self.meta(segment).dead.store(0, Relaxed);
        self.meta(segment).in_main.store(queue == Queue::Main, Relaxed);
        Some(Filled { segment, len: 0, first_deadline: NEVER })
    }

    pub(super) fn give_back(&self, segment: Segment) {
        self.class(segment.class()).pool.give_back(segment.number());
    }

    /// Writes an item of `size` bytes after the others, if it fits.
    #[inline(always)]
    pub fn append(&self, open: &mut Filled, draft: &Draft, size: usize) -> Option<Location> {
        if size > open.segment.len() - open.len {
            return None;
        }
        let location = open.segment.at(open.len);
        // SAFETY: the range is within the segment and beyond all items, so only `open` reaches it.
        draft.encode(unsafe { slice::from_raw_parts_mut(self.address(location), size) });
        open.len += size;
        open.first_deadline = open.first_deadline.min(draft.deadline);
        Some(location)
    }

    pub fn dead(&self, segment: Segment) -> usize {
        self.meta(segment).dead.load(Acquire) as usize
    }

    pub fn is_leased(&self, segment: Segment) -> bool {
        self.meta(segment).leases.load(Acquire) > 0
    }

    #[inline]
    pub(super) fn queue_of(&self, segment: Segment) -> Queue {
        if self.meta(segment).in_main.load(Relaxed) { Queue::Main } else { Queue::Small }
    }

    #[inline]
    pub(super) fn discard(&self, item: &Item) {
        // SAFETY: an `Item` exists only while its segment cannot be reused.
        unsafe { item::flag_dead(self.address(item.location)) };
        self.meta(Segment::around(item.location)).dead.fetch_add(item.size as u32, Release);
    }
}

/// Goes through the items of a segment, and can be put aside halfway.
pub struct Walker {
    pub filled: Filled,
    offset: usize,
}

impl Walker {
    pub fn new(filled: Filled) -> Self {
        Self { filled, offset: 0 }
    }

    pub fn is_done(&self) -> bool {
        self.offset == self.filled.len
    }

    /// The next item, and whether it is flagged dead. It may be dead without the flag.
    #[inline]
    pub fn next<'g>(&mut self, segments: &'g Segments, _: &'g Guard) -> Option<(Item<'g>, bool)> {
        if self.is_done() {
            return None;
        }
        let location = self.filled.segment.at(self.offset);
        // SAFETY: items lie end to end up to the filled length. The segment is not retired while
        // `filled` exists, and not reused after that until the guard's epoch is over.
        let (item, dead) = unsafe { item::decode(segments.address(location), location) };
        self.offset += item.size;
        Some((item, dead))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_segment_size_follows_the_limit() {
        let len = |limit: usize, sessions| class_len(class_for(limit << 20, sessions)) >> 10;
        assert_eq!([len(2, 1), len(16, 1), len(64, 1), len(1024, 1)], [16, 64, 256, 1024]);
        assert_eq!([len(16, 4), len(1024, 64), len(500 << 10, 64)], [16, 64, 16 << 10]);
    }
}

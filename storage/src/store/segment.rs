//! Segments: append-only runs of items.
//!
//! They come in seven sizes, from 16 KiB to 64 MiB, each with a pool of its own. New segments take
//! the size that suits the present limit, so the limit can move a long way while running.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize};
use std::{io, ptr, slice};

use super::cells::MOST_IN_A_CELL;
use super::item::{self, Draft, Item};
use super::{OFFSET_BITS, OFFSET_MASK, Object, Rank, jemalloc};
use crate::epoch::Guard;
use crate::index::Location;
use crate::memory::{Mapping, Pool};
use crate::sync::prefetch;
use crate::{Backend, Millis, NEVER, Options, Pages};

const SIZE_CLASSES: usize = 7;
const SMALLEST_SHIFT: usize = 14;
/// How far ahead a segment is loaded for writing, and for a walk.
const WRITE_AHEAD: usize = 512;
const WALK_AHEAD: usize = 1024;

/// Larger items would waste too much at the ends of segments. They go to the heap, which costs a few
/// hundred bytes each, and some speed. So a small cache, where each byte counts, sends more there.
fn max_inline(segment_len: usize) -> usize {
    match segment_len {
        ..=0x4_0000 => (segment_len / 16).max(2 << 10),
        _ => (segment_len / 8).min(1 << 20),
    }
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
    pub(super) fn at(self, offset: usize) -> Location {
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
    pub rank: AtomicU64,
    /// The state of a slab's page.
    pub cells: AtomicU64,
}

struct Class {
    pool: Pool,
    metas: Mapping,
}

pub struct Segments {
    classes: [OnceLock<Class>; SIZE_CLASSES],
    /// The address at which each class's locations start.
    bases: [AtomicUsize; SIZE_CLASSES + 1],
    current: AtomicUsize,
    max_inline: AtomicUsize,
    options: Options,
}

/// A segment that one session appends to, or did. Holding this is the right to read all its items.
pub struct Filled {
    pub segment: Segment,
    pub len: usize,
    /// No item in it expires earlier.
    pub first_deadline: Millis,
    /// Its items have had their turn at compression.
    pub is_compressed: bool,
}

impl Filled {
    pub fn span(&self) -> std::ops::Range<u64> {
        self.segment.0.0..self.segment.0.0 + self.len as u64
    }

    pub fn holds(&self, item: &Item) -> bool {
        Segment::around(item.location) == self.segment
    }
}

impl Segments {
    pub fn new(options: &Options) -> Self {
        // Mappings grow downwards, so more of the 28 TiB that locations span lie below.
        let origin = (options.backend == Backend::Heap)
            .then(|| jemalloc::base_address().saturating_sub(4 << OFFSET_BITS));
        Self {
            classes: Default::default(),
            bases: std::array::from_fn(|class| {
                origin.map_or(0, |origin| origin + (class << OFFSET_BITS)).into()
            }),
            current: 0.into(),
            max_inline: 0.into(),
            options: options.clone(),
        }
    }

    /// On the heap backend, the location of an address, if it has one.
    pub(super) fn locate(&self, address: usize) -> Option<Location> {
        let offset = address.checked_sub(self.bases[0].load(Relaxed))?;
        (1..SIZE_CLASSES << OFFSET_BITS).contains(&offset).then_some(Location(offset as u64))
    }

    /// Picks the size of new segments for a limit.
    pub fn resize(&self, limit: usize) -> io::Result<()> {
        let Options { max_limit, sessions, pages, numa_node, backend, .. } = self.options;
        if pages.are_explicit() && self.pools().next().is_some() {
            return Ok(());
        }
        // Each size of cell has a page that is partly empty, so pages are smaller.
        let class = class_for(if backend == Backend::Slab { limit / 4 } else { limit }, sessions);
        if self.classes[class].get().is_none() && backend != Backend::Heap {
            // Cleaning may overdraw the limit for a moment. Explicit pages are too dear for that.
            let len = if pages.are_explicit() { limit } else { max_limit + max_limit / 4 };
            let pool = Pool::new(class_len(class), len, pages, numa_node)?;
            let metas = Mapping::new(pool.capacity() * size_of::<Meta>(), Pages::Small, None)?;
            self.bases[class].store(pool.mapping().start().as_ptr().expose_provenance(), Relaxed);
            self.classes[class].get_or_init(|| Class { pool, metas });
        }
        let most = match backend {
            Backend::Segment => max_inline(class_len(class)),
            Backend::Slab => (max_inline(class_len(class)) - 8).min(MOST_IN_A_CELL),
            Backend::Heap => MOST_IN_A_CELL,
        };
        self.current.store(class, Release);
        self.max_inline.store(most, Relaxed);
        Ok(())
    }

    /// The size of a new segment.
    #[inline]
    pub fn new_len(&self) -> usize {
        // Whoever sees a size must see its pool.
        class_len(self.current.load(Acquire))
    }

    /// The largest item that goes in a new segment.
    #[inline]
    pub fn max_inline(&self) -> usize {
        self.max_inline.load(Relaxed)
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
        let base = self.bases[Segment(location).class() % self.bases.len()].load(Relaxed);
        ptr::with_exposed_provenance_mut(base + (location.0 & OFFSET_MASK) as usize)
    }

    #[inline]
    pub(super) fn meta(&self, segment: Segment) -> &Meta {
        let meta = self.class(segment.class()).metas.at(segment.number() * size_of::<Meta>());
        // SAFETY: aligned, within the mapping, valid when zeroed, and only ever shared.
        unsafe { meta.cast().as_ref() }
    }

    /// Takes a segment of `len` bytes, a size that [`new_len`](Self::new_len) gave.
    pub(super) fn take(&self, len: usize, rank: Rank) -> Option<Filled> {
        let class = (len.ilog2() as usize - SMALLEST_SHIFT) / 2;
        let offset = self.class(class).pool.take()? * len;
        let segment = Segment(Location((class as u64) << OFFSET_BITS | offset as u64));
        self.meta(segment).dead.store(0, Relaxed);
        self.meta(segment).rank.store(rank.0, Relaxed);
        Some(Filled { segment, len: 0, first_deadline: NEVER, is_compressed: false })
    }

    pub(super) fn give_back(&self, segment: Segment) {
        self.class(segment.class()).pool.give_back(segment.number());
    }

    /// Writes an item of `size` bytes after the others, if it fits.
    #[inline(always)]
    pub fn append(&self, open: &mut Filled, draft: &Draft, size: usize) -> Option<Location> {
        self.extend(
            open,
            (size, draft.deadline),
            #[inline(always)]
            |room| draft.encode(room),
        )
    }

    /// The same for the bytes of an item in a segment, if its value is plain and it has no metadata.
    #[inline(always)]
    pub fn append_copy(&self, open: &mut Filled, item: &Item) -> Option<Location> {
        if item.is_cold
            || item.is_compressed
            || !item.metadata.is_empty()
            || Object::pointer(item.location).is_some()
        {
            return None;
        }
        // SAFETY: an `Item` exists only while its segment cannot be reused.
        let copy = |room: &mut [u8]| unsafe { item::copy(self.address(item.location), room) };
        self.extend(open, (item.size, item.deadline), copy)
    }

    #[inline(always)]
    fn extend(
        &self,
        open: &mut Filled,
        (size, deadline): (usize, Millis),
        fill: impl FnOnce(&mut [u8]),
    ) -> Option<Location> {
        if size > open.segment.len() - open.len {
            return None;
        }
        let location = open.segment.at(open.len);
        let start = self.address(location);
        // SAFETY: the range is within the segment and beyond all items, so only `open` reaches it.
        fill(unsafe { slice::from_raw_parts_mut(start, size) });
        // The swap that publishes an item waits for its stores, so those must not miss.
        [0, 64].into_iter().for_each(|line| prefetch(start.wrapping_add(WRITE_AHEAD + line)));
        open.len += size;
        open.first_deadline = open.first_deadline.min(deadline);
        Some(location)
    }

    pub fn dead(&self, segment: Segment) -> usize {
        self.meta(segment).dead.load(Acquire) as usize
    }

    pub fn is_leased(&self, segment: Segment) -> bool {
        self.meta(segment).leases.load(Acquire) > 0
    }

    /// The items of a segment that are not flagged dead.
    pub fn items<'g>(
        &'g self,
        filled: &'g Filled,
        guard: &'g Guard,
    ) -> impl Iterator<Item = Item<'g>> {
        let mut walker = Walker::new(Filled { ..*filled });
        std::iter::from_fn(move || walker.next(self, guard))
            .filter_map(|(item, dead)| (!dead).then_some(item))
    }

    #[inline(always)]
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

    /// Passes up to `most` items that are flagged dead, and returns how many.
    #[inline]
    pub fn skip_dead(&mut self, segments: &Segments, _: &Guard, most: usize) -> usize {
        let Filled { segment, len, .. } = self.filled;
        let (start, mut skipped) = (segments.address(segment.at(0)), 0);
        while skipped < most && self.offset < len {
            let at = start.wrapping_add(self.offset);
            // Each item's place depends on the one before, so the loads would go one by one.
            [0, 64].into_iter().for_each(|line| prefetch(at.wrapping_add(WALK_AHEAD + line)));
            // SAFETY: as in `next`.
            let (Item { size, .. }, true) = (unsafe { item::decode(at, segment.at(self.offset)) })
            else {
                break;
            };
            (self.offset, skipped) = (self.offset + size, skipped + 1);
        }
        skipped
    }

    /// The next item, and whether it is flagged dead. It may be dead without the flag.
    #[inline(always)]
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

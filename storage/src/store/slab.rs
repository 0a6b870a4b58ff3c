//! The slab backend: pages that are each cut into cells of one size.
//!
//! No session owns a page. Its free cells are a stack, whose top is in one word:
//!
//! ```text
//!     63       62..48      47..24    23..0
//!  draining   size + 1   free cells   top + 1
//! ```
//!
//! A cell returns to the stack only after an epoch, so a session that is popping never sees the same
//! top twice. A page that is drained and empty goes back to the pool, for any size to take.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use crossbeam_utils::CachePadded;

use super::cells::{MOST_IN_A_CELL, WORD};
use super::item::{self, Item};
use super::{Rank, Segment, Shortfall, Store};
use crate::epoch::Guard;
use crate::index::Location;
use crate::memory::{Account, Need};
use crate::sync::{Mutex, lock};

/// Steps of 8 bytes up to 128, and then eight to each doubling, so under 12% of a cell is wasted.
const SIZES: usize = 72;
const _: () = assert!(cell_len(SIZES - 1) == MOST_IN_A_CELL + WORD);

const DRAINING: u64 = 1 << 63;
const SIZE_SHIFT: u32 = 48;
const FREE_SHIFT: u32 = 24;
const COUNT_MASK: u64 = (1 << FREE_SHIFT) - 1;

const fn cell_len(size: usize) -> usize {
    if size < 8 { 8 * (size + 1) } else { (size % 8 + 9) << (size / 8 + 2) }
}

fn size_for(len: usize) -> usize {
    let step = (len - 1).max(64).ilog2() as usize - 3;
    8 * (step - 3) + ((len - 1) >> step)
}

#[derive(Clone, Copy)]
struct State(u64);

impl State {
    /// `None` once the page has gone back.
    fn size(self) -> Option<usize> {
        (((self.0 & !DRAINING) >> SIZE_SHIFT) as usize).checked_sub(1)
    }

    fn free(self) -> usize {
        (self.0 >> FREE_SHIFT & COUNT_MASK) as usize
    }

    /// The number of the top cell, counted from 1.
    fn top(self) -> u64 {
        self.0 & COUNT_MASK
    }

    fn with_top(self, top: u64, more_free: i64) -> u64 {
        (self.0 & !COUNT_MASK | top & COUNT_MASK).wrapping_add_signed(more_free << FREE_SHIFT)
    }

    fn offers(self, size: usize) -> bool {
        self.0 >> SIZE_SHIFT == size as u64 + 1 && self.free() > 0
    }
}

#[derive(Default)]
struct SizeClass {
    /// With the one to look at first.
    pages: Mutex<(Vec<Segment>, usize)>,
    free_bytes: AtomicUsize,
    /// The bytes of the cells of its smallest page. Pages differ once the limit has moved.
    least_room: AtomicUsize,
}

pub struct Slab([CachePadded<SizeClass>; SIZES]);

/// The page of each size that a session last took a cell from.
pub struct Hints([Option<Segment>; SIZES]);

impl Default for Hints {
    fn default() -> Self {
        Self([None; SIZES])
    }
}

/// A page that gives out no more cells, and a place in it.
pub struct Draining {
    page: Segment,
    cell_len: usize,
    next: u64,
}

impl Slab {
    pub fn new() -> Box<Self> {
        Box::new(Self(std::array::from_fn(|_| CachePadded::default())))
    }

    pub fn free_bytes(&self) -> usize {
        self.0.iter().map(|size_class| size_class.free_bytes.load(Relaxed)).sum()
    }
}

/// The memory of the cell for an item of `len` bytes.
pub fn cell_for(len: usize) -> usize {
    cell_len(size_for(WORD + len))
}

fn room_in(page: Segment, cell_len: usize) -> usize {
    page.len() - page.len() % cell_len
}

fn item_in(page: Segment, cell_len: usize, number: u64) -> Location {
    page.at((number as usize - 1) * cell_len + WORD)
}

impl Store {
    fn state(&self, page: Segment) -> State {
        State(self.segments.meta(page).cells.load(Acquire))
    }

    /// A cell for an item of `len` bytes.
    pub(super) fn take_cell(
        &self,
        slab: &Slab,
        hints: &mut Hints,
        account: &mut Account,
        len: usize,
    ) -> Result<Location, Shortfall> {
        let size = size_for(WORD + len);
        let (size_class, hint) = (&slab.0[size], &mut hints.0[size]);
        loop {
            if let Some(location) = hint.and_then(|page| self.pop(page, size)) {
                size_class.free_bytes.fetch_sub(cell_len(size), Relaxed);
                return Ok(location);
            }
            *hint = Some(
                self.roomy_page(size_class, size)
                    .map_or_else(|| self.new_page(size_class, size, account), Ok)?,
            );
        }
    }

    fn pop(&self, page: Segment, size: usize) -> Option<Location> {
        let top_of = |state: State| item_in(page, cell_len(size), state.top());
        let popped = self.segments.meta(page).cells.try_update(AcqRel, Acquire, |state| {
            let state = Some(State(state)).filter(|state| state.offers(size))?;
            Some(state.with_top(self.word(top_of(state)).load(Relaxed) >> 1, -1))
        });
        popped.ok().map(|state| top_of(State(state)))
    }

    fn roomy_page(&self, size_class: &SizeClass, size: usize) -> Option<Segment> {
        let (pages, first) = &mut *lock(&size_class.pages);
        let mut turn = (*first..*first + pages.len()).map(|nth| nth % pages.len());
        let has_any = size_class.free_bytes.load(Relaxed) > 0;
        let found = has_any.then(|| turn.find(|&nth| self.state(pages[nth]).offers(size)))??;
        *first = found + 1;
        Some(pages[found])
    }

    fn new_page(
        &self,
        size_class: &SizeClass,
        size: usize,
        account: &mut Account,
    ) -> Result<Segment, Shortfall> {
        let page = self.new_segment(account, Rank::NEW)?.segment;
        let (cell_len, cells) = (cell_len(size), (page.len() / cell_len(size)) as u64);
        for number in 1..=cells {
            self.word(item_in(page, cell_len, number)).store((number + 1) << 1, Relaxed);
        }
        size_class.free_bytes.fetch_add(room_in(page, cell_len), Relaxed);
        let state = State((size as u64 + 1) << SIZE_SHIFT).with_top(1, cells as i64);
        self.segments.meta(page).cells.store(state, Release);
        let pages = &mut lock(&size_class.pages).0;
        let least = if pages.is_empty() { usize::MAX } else { size_class.least_room.load(Relaxed) };
        size_class.least_room.store(least.min(room_in(page, cell_len)), Relaxed);
        pages.push(page);
        Ok(page)
    }

    pub(super) fn give_back_cell(&self, slab: &Slab, location: Location) {
        let page = Segment::around(location);
        let size = self.state(page).size().expect("a page stays while a cell is in use");
        let number = (location.0 - page.at(0).0) / cell_len(size) as u64 + 1;
        slab.0[size].free_bytes.fetch_add(cell_len(size), Relaxed);
        self.segments.meta(page).cells.update(AcqRel, Acquire, |state| {
            self.word(location).store(State(state).top() << 1, Relaxed);
            State(state).with_top(number, 1)
        });
    }

    /// Looks at the size with the most free cells, if they add up to a page. Its empty
    /// pages go to `retire`, and if there are none, its emptiest is to be drained. No other page may
    /// be draining meanwhile. Returns `None` if there is nothing to do.
    pub fn free_a_page(
        &self,
        slab: &Slab,
        mut retire: impl FnMut(Segment),
    ) -> Option<Option<Draining>> {
        let free_bytes = |size: usize| slab.0[size].free_bytes.load(Relaxed);
        let spare = |size: usize| {
            free_bytes(size).checked_div(slab.0[size].least_room.load(Relaxed)).unwrap_or(0)
        };
        // Once the limit is lowered, pages of the former size go however full they are.
        let is_over = self.budget.used() > self.budget.ceiling(Need::Growth);
        let is_oversized = |page: &Segment| is_over && page.len() > self.segments.new_len();
        let oversized = || {
            (0..SIZES).find(|&size| is_over && lock(&slab.0[size].pages).0.iter().any(is_oversized))
        };
        let size = (0..SIZES)
            .max_by_key(|&size| spare(size))
            .filter(|&size| spare(size) > 0)
            .or_else(oversized)?;
        let (size_class, cell_len) = (&slab.0[size], cell_len(size));
        let in_use = |page: Segment| page.len() / cell_len - self.state(page).free();
        let pages = &mut lock(&size_class.pages).0;
        let is_released = |page: &mut Segment| {
            let is_empty = |state| (State(state).free() == page.len() / cell_len).then_some(0);
            self.segments.meta(*page).cells.try_update(AcqRel, Acquire, is_empty).is_ok()
        };
        let mut released = false;
        for page in pages.extract_if(.., is_released) {
            size_class.free_bytes.fetch_sub(room_in(page, cell_len), Relaxed);
            retire(page);
            released = true;
        }
        if released {
            let least = pages.iter().map(|&page| room_in(page, cell_len)).min();
            size_class.least_room.store(least.unwrap_or(0), Relaxed);
            return Some(None);
        }
        // One that was drained before and kept an item comes first, since its free cells serve nobody.
        let fitting = pages
            .iter()
            .filter(|&&page| room_in(page, cell_len) <= free_bytes(size) || is_oversized(&page));
        let page =
            *fitting.min_by_key(|&&page| (self.state(page).0 & DRAINING == 0, in_use(page)))?;
        self.segments.meta(page).cells.fetch_or(DRAINING, AcqRel);
        Some(Some(Draining { page, cell_len, next: 1 }))
    }

    /// The next item of a page that is being drained. It may not be published, or no longer.
    pub fn next_to_drain<'g>(&'g self, draining: &mut Draining, _: &'g Guard) -> Option<Item<'g>> {
        let Draining { page, cell_len, ref mut next } = *draining;
        while *next as usize * cell_len <= page.len() {
            let location = item_in(page, cell_len, *next);
            *next += 1;
            if Rank::from_word(self.word(location).load(Acquire)).is_some() {
                // SAFETY: the item is whole, and was not discarded before the guard was taken.
                return Some(unsafe { item::decode(self.segments.address(location), location).0 });
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_length_gets_the_smallest_cell_that_fits() {
        for len in 1..=MOST_IN_A_CELL + WORD {
            let size = size_for(len);
            assert!(cell_len(size) >= len && (size == 0 || cell_len(size - 1) < len), "{len}");
            assert!(cell_len(size).is_multiple_of(WORD));
        }
    }
}

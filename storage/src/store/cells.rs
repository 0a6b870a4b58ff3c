//! Items that each have memory of their own, which is reused as soon as nobody can see them.
//!
//! ```text
//!  | word: 8 | item, as in a segment |
//! ```
//!
//! The word is the item's [`Rank`] from when the item is whole until it is discarded. At any other
//! time it is a link: to the next cell that waits for its epoch, or to the next free one.

use std::slice;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, AtomicUsize};

use super::item::{self, Draft, Item};
use super::slab::{Hints, Slab, cell_for};
use super::{Rank, Shortfall, Store, jemalloc};
use crate::index::Location;
use crate::memory::Account;

pub(super) const WORD: usize = size_of::<u64>();

/// Larger items are objects, which can be sent without a copy.
pub(super) const MOST_IN_A_CELL: usize = (16 << 10) - WORD;

pub enum Cells {
    Slab(Box<Slab>),
    Heap,
}

/// The cells that one session has discarded. Any session may take them all.
#[derive(Default)]
pub struct Discarded {
    newest: AtomicU64,
    /// Theirs, give or take one.
    bytes: AtomicUsize,
}

/// A list of discarded cells, which this owns.
pub struct CellList {
    newest: Location,
    pub bytes: usize,
}

impl Discarded {
    pub fn take(&self) -> Option<CellList> {
        let newest = (self.newest.load(Relaxed) != 0).then(|| self.newest.swap(0, Acquire))?;
        let bytes = || self.bytes.swap(0, Relaxed).max(1);
        (newest != 0).then(|| CellList { newest: Location(newest), bytes: bytes() })
    }
}

impl Store {
    /// The word of the cell whose item is at `location`.
    #[inline]
    pub(super) fn word(&self, location: Location) -> &AtomicU64 {
        // SAFETY: cells are aligned, the word is only ever used atomically, and by the rules of the
        // store the cell is still there.
        unsafe { AtomicU64::from_ptr(self.segments.address(location).sub(WORD).cast()) }
    }

    pub fn new_cell(
        &self,
        (cells, hints): (&Cells, &mut Hints),
        account: &mut Account,
        draft: &Draft,
        rank: Rank,
    ) -> Result<Location, Shortfall> {
        let size = draft.inline_size();
        let location = match cells {
            Cells::Slab(slab) => self.take_cell(slab, hints, account, size)?,
            Cells::Heap => {
                let len = jemalloc::usable_size(WORD + size);
                let allocate =
                    || jemalloc::allocate(len, |start| self.segments.locate(start + WORD));
                self.buy(account, len, allocate).inspect(|_| self.took_heap(len))?
            }
        };
        // SAFETY: the cell has room for the item, and nobody looks at that before the word is a rank.
        draft.encode(unsafe { slice::from_raw_parts_mut(self.segments.address(location), size) });
        self.word(location).store(rank.0, Release);
        Ok(location)
    }

    /// What the cell of an item of `size` bytes takes beyond it.
    pub fn padding(&self, size: usize) -> usize {
        match self.cells {
            None => 0,
            Some(Cells::Slab(_)) => cell_for(size) - size,
            Some(Cells::Heap) => jemalloc::usable_size(WORD + size) - size,
        }
    }

    /// Returns the bytes that the list holds now. See rule 2.
    pub fn discard_cell(&self, item: &Item, list: &Discarded) -> usize {
        let bytes = list.bytes.fetch_add(WORD + item.size, Relaxed) + WORD + item.size;
        list.newest.update(AcqRel, Relaxed, |older| {
            self.word(item.location).store(older << 1, Release);
            item.location.0
        });
        bytes
    }

    /// # Safety
    /// Rule 3: the epochs that could see the cells must be over.
    pub unsafe fn free_cells(&self, list: CellList) {
        let (mut next, mut freed) = (list.newest, 0);
        while next.0 != 0 {
            let location = next;
            next = Location(self.word(location).load(Acquire) >> 1);
            if let Some(Cells::Slab(slab)) = &self.cells {
                self.give_back_cell(slab, location);
                continue;
            }
            let start = self.segments.address(location);
            // SAFETY: the item is whole until it is freed, which by rules 2 and 3 happens here alone.
            unsafe {
                let len = jemalloc::usable_size(WORD + item::decode(start, location).0.size);
                jemalloc::free(start.sub(WORD), len);
                freed += len;
            }
        }
        self.freed_heap(freed);
    }
}

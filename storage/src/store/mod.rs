//! Where items and index tables live, and what they cost.
//!
//! A [`Location`] has three bits for the size class of a segment, or all ones for a heap object,
//! above 42 bits of offset or address. A slab's pages are segments to it, and for the heap backend the
//! classes divide the address space around jemalloc's. So an item is read alike on every backend.
//!
//! The safety of this module rests on three rules that the rest of the crate keeps:
//!
//! 1. A location is used only under the guard under which it was read or written.
//! 2. An item is discarded once, by the session that unlinked it or never published it.
//! 3. Memory comes back here only through the [retire list](crate::clean::RetireList): a segment once all its items
//!    are discarded, and anything once the epochs that could see it are over.

mod cells;
mod fragmentation;
mod heap;
mod heap_value;
mod item;
mod jemalloc;
mod lease;
mod metadata;
mod object;
mod rank;
mod segment;
mod slab;

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_utils::CachePadded;

pub use self::cells::{CellList, Cells, Discarded};
pub use self::fragmentation::Gauge;
use self::heap::HeapCounts;
pub use self::heap_value::{HeapValue, Reading, Writing};
pub use self::item::{Draft, Item, Value};
pub use self::lease::{Lease, SessionHandle};
pub use self::metadata::{LastUse, MemcachedMetadata};
pub use self::object::Object;
pub use self::rank::{Queue, Rank};
pub use self::segment::{Filled, Segment, Segments, Walker};
pub use self::slab::{Draining, Hints, Slab, cell_for};
use crate::epoch::Guard;
use crate::index::{Location, PAYLOAD_BITS, Table, TableBox};
use crate::memory::{Account, Budget, LazyFree, Pool};
use crate::sync::prefetch;
use crate::{Backend, Options, Pages};

const OFFSET_BITS: u32 = PAYLOAD_BITS - 3;
const OFFSET_MASK: u64 = (1 << OFFSET_BITS) - 1;
const OBJECT: u64 = 0b111 << OFFSET_BITS;

/// The largest limit whose pools, with their slack, an offset can span.
pub const MAX_LIMIT: usize = 1 << (OFFSET_BITS - 1);
pub const TABLE_LEN: usize = size_of::<Table>();
const _: () = assert!(TABLE_LEN == 32 << 10);

/// An allocation of this many bytes was refused.
#[derive(Debug)]
pub struct Shortfall(pub usize);

pub struct Store {
    pub segments: Segments,
    /// `None` on the segment backend.
    pub cells: Option<Cells>,
    tables: Pool,
    pub budget: CachePadded<Budget>,
    heap: Arc<CachePadded<HeapCounts>>,
    pub lazy_free: LazyFree,
    pub owns_process: bool,
}

impl Store {
    pub fn new(options: &Options) -> io::Result<Self> {
        item::settle_origin();
        let pages = if options.pages.are_explicit() { Pages::Transparent } else { options.pages };
        Ok(Self {
            segments: Segments::new(options),
            cells: match options.backend {
                Backend::Segment => None,
                Backend::Slab => Some(Cells::Slab(Slab::new())),
                Backend::Heap => Some(Cells::Heap),
            },
            tables: Pool::new(TABLE_LEN, options.max_limit, pages, options.numa_node)?,
            budget: CachePadded::default(),
            heap: Arc::default(),
            owns_process: options.owns_process,
            lazy_free: LazyFree::start(
                (options.backend == Backend::Heap).then_some(jemalloc::purge),
            )?,
        })
    }

    #[inline(always)]
    pub fn item<'g>(&'g self, guard: &'g Guard, location: Location) -> Item<'g> {
        match self.object(guard, location) {
            Some(object) => object.as_item(location),
            // SAFETY: rules 1 and 3.
            None => unsafe { item::decode(self.segments.address(location), location).0 },
        }
    }

    #[inline]
    pub fn object<'g>(&self, _: &'g Guard, location: Location) -> Option<&'g Object> {
        // SAFETY: rules 1 and 3.
        Object::pointer(location).map(|object| unsafe { object.as_ref() })
    }

    /// Starts to load the first `lines` cache lines of an item.
    #[inline]
    pub fn prefetch(&self, location: Location, lines: usize) {
        match Object::pointer(location) {
            Some(object) => prefetch(object.as_ptr()),
            None => {
                let start = self.segments.address(location);
                (0..lines).for_each(|line| prefetch(start.wrapping_add(64 * line)));
            }
        }
    }

    /// Starts to load an item's rank and header.
    pub fn prefetch_head(&self, location: Location) {
        self.prefetch(location, 1);
        if self.cells.is_some() && Object::pointer(location).is_none() {
            prefetch(self.segments.address(location).wrapping_sub(cells::WORD));
        }
    }

    #[inline(always)]
    fn rank_word<'g>(&'g self, guard: &'g Guard, item: &Item) -> &'g AtomicU64 {
        match self.object(guard, item.location) {
            Some(object) => &object.rank,
            None if self.cells.is_some() => self.word(item.location),
            None => &self.segments.meta(Segment::around(item.location)).rank,
        }
    }

    #[inline(always)]
    pub fn rank_of(&self, guard: &Guard, item: &Item) -> Rank {
        Rank::from_word(self.rank_word(guard, item).load(Relaxed)).unwrap_or(Rank::NEW)
    }

    /// For an item that has a rank of its own. A change that loses a race is not worth another try.
    pub fn rerank(&self, guard: &Guard, item: &Item, change: impl FnOnce(Rank) -> Rank) {
        let word = self.rank_word(guard, item);
        if let Some(rank) = Rank::from_word(word.load(Relaxed)) {
            let _ = word.compare_exchange(rank.0, change(rank).0, Relaxed, Relaxed);
        }
    }

    /// Whether the draft must be an object.
    #[inline]
    pub fn needs_object(&self, draft: &Draft, inline_size: usize) -> bool {
        inline_size > self.segments.max_inline()
            || draft.heap_value.is_some()
            || matches!(draft.value, Value::Shared(_))
    }

    /// Counts an item in a segment as dead space. See rule 2.
    #[inline]
    pub fn discard_inline(&self, item: &Item) {
        self.segments.discard(item);
    }

    /// Charges for `len` bytes, and has `allocate` get them.
    fn buy<T>(
        &self,
        account: &mut Account,
        len: usize,
        allocate: impl FnOnce() -> Option<T>,
    ) -> Result<T, Shortfall> {
        if !account.spend(&self.budget, len) {
            return Err(Shortfall(len));
        }
        let bought = allocate().ok_or(Shortfall(len)).inspect_err(|_| self.budget.refund(len));
        self.shed_excess();
        bought
    }

    pub fn new_segment(&self, account: &mut Account, rank: Rank) -> Result<Filled, Shortfall> {
        let len = self.segments.new_len();
        self.buy(account, len, || self.segments.take(len, rank))
    }

    /// # Safety
    /// Rule 3: no index slot, session or lease may still reach it.
    pub unsafe fn free_segment(&self, segment: Segment) {
        self.segments.give_back(segment);
        self.budget.refund(segment.len());
    }

    pub fn new_table(&self, account: &mut Account) -> Result<TableBox, Shortfall> {
        let block = self.buy(account, TABLE_LEN, || self.tables.take())?;
        // SAFETY: the block is aligned, fits a table, and stays taken until `free_table`.
        Ok(unsafe { TableBox::new(self.tables.mapping().at(block * TABLE_LEN).cast()) })
    }

    pub fn free_table(&self, table: TableBox) {
        let offset = table.into_raw().addr().get() - self.tables.mapping().start().addr().get();
        self.tables.give_back(offset / TABLE_LEN);
        self.budget.refund(TABLE_LEN);
    }

    /// How far free memory may take the process past the limit. Without some, the pools would trade
    /// pages back and forth and break up their huge pages.
    fn tolerance(&self) -> usize {
        (self.budget.limit() / 16).min(4 << 20)
    }

    fn pools(&self) -> impl Iterator<Item = &Pool> {
        self.segments.pools().chain([&self.tables])
    }

    /// The memory that free blocks take.
    pub fn warm_bytes(&self) -> usize {
        self.pools().map(Pool::warm_bytes).sum()
    }

    fn shed_excess(&self) {
        let resident = self.budget.used() + self.warm_bytes() + self.fragmentation();
        self.release(resident.saturating_sub(self.budget.limit() + self.tolerance()));
    }

    /// Returns free blocks to the system, starting with the pool that has the most.
    pub fn release(&self, mut bytes: usize) {
        while bytes > 0
            && let Some(fullest) = self.pools().max_by_key(|pool| pool.warm_bytes())
            && let released @ 1.. = fullest.release(bytes)
        {
            bytes = bytes.saturating_sub(released);
        }
    }

    pub fn release_all(&self) {
        self.release(usize::MAX);
        self.lazy_free.trim_heap();
    }

    /// The memory of free blocks that nobody has needed since the last call.
    pub fn unused_bytes(&self) -> usize {
        self.pools().map(Pool::unused_bytes).sum()
    }
}

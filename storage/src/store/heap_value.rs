//! Heap-encoded values: those that have outgrown an item, and are edited in place.
//!
//! The key lock orders the editors. The value's own lock only keeps out readers who came before it.

use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::{AtomicI32, AtomicU32, AtomicU64, AtomicUsize};
use std::sync::{PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use crate::types::Stored;
use crate::{Millis, NEVER};

pub type Reading<'a> = RwLockReadGuard<'a, Box<dyn Stored>>;
pub type Writing<'a> = RwLockWriteGuard<'a, Box<dyn Stored>>;

/// The allocator's share of a value's own struct. The rest counts among its object's overhead.
const BASE_SIZE: usize = 32;

pub struct HeapValue {
    value: RwLock<Box<dyn Stored>>,
    /// What the budget is charged for it. Zero until its first object is made.
    pub(super) charged: AtomicUsize,
    /// How many objects share it. The charge ends with the last, even if a snapshot holds on to it.
    pub(super) objects: AtomicU32,
    /// The last millisecond in which no part of it has expired.
    due: AtomicU64,
    /// The reads that the key lock's holder has open, or -1 for an edit. It must not wait for itself.
    pub held: AtomicI32,
    /// While this is not zero, a snapshot needs the value as it is, and may hold its lock for long.
    pub savers: AtomicU32,
}

impl HeapValue {
    pub fn new(mut value: Box<dyn Stored>) -> Self {
        value.take_changed();
        value.hide_expired(None);
        value.shrink();
        let due = AtomicU64::new(value.first_deadline().unwrap_or(NEVER));
        Self {
            value: RwLock::new(value),
            charged: 0.into(),
            objects: 0.into(),
            due,
            held: 0.into(),
            savers: 0.into(),
        }
    }

    pub fn read(&self) -> Reading<'_> {
        self.value.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn write(&self) -> Writing<'_> {
        self.value.write().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn try_read(&self) -> Option<Reading<'_>> {
        self.value.try_read().ok()
    }

    pub fn try_write(&self) -> Option<Writing<'_>> {
        self.value.try_write().ok()
    }

    #[inline]
    pub fn is_being_saved(&self) -> bool {
        self.savers.load(Acquire) > 0
    }

    pub fn charged(&self) -> usize {
        self.charged.load(Relaxed)
    }

    #[inline]
    pub fn due(&self) -> Millis {
        self.due.load(Relaxed)
    }

    /// Returns whether it has moved.
    pub fn set_due(&self, due: Millis) -> bool {
        let moved = self.due() != due;
        self.due.store(due, Relaxed);
        moved
    }

    pub fn size_of(value: &dyn Stored) -> usize {
        BASE_SIZE + size_of_val(value) + value.memory()
    }

    /// What to charge for `size` bytes. It moves in steps, so that few edits touch the budget. The
    /// largest step fits in the reserve below the limit.
    pub fn charge_for(&self, size: usize) -> usize {
        let (charged, step) = (self.charged(), (size / 32).clamp(64, 64 << 10));
        if (size..size + 2 * step).contains(&charged) { charged } else { size + step }
    }
}

impl std::fmt::Debug for HeapValue {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "HeapValue({} bytes)", self.charged())
    }
}

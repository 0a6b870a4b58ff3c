//! The receive buffers that all connections of a driver share.
//!
//! A buffer has one owner at a time: the pool, a receive in progress, or a [`Received`].

use std::cell::RefCell;
use std::fmt;
use std::mem::MaybeUninit;
use std::ops::{Deref, Range};
use std::ptr::NonNull;
use std::rc::Rc;
use std::time::SystemTime;

/// Spaced a power of two apart, the buffers' first lines would compete for the same cache sets.
const STAGGER: usize = 192;

pub(crate) struct RecvPool {
    memory: NonNull<[MaybeUninit<u8>]>,
    buffer_len: usize,
    free: RefCell<Vec<u16>>,
}

impl RecvPool {
    pub fn new(count: u16, buffer_len: usize) -> Rc<Self> {
        let memory = Box::new_uninit_slice(usize::from(count) * (buffer_len + STAGGER));
        let free = RefCell::new((0..count).collect());
        Rc::new(Self { memory: NonNull::from(Box::leak(memory)), buffer_len, free })
    }

    /// Takes a free buffer, for a receive to write to its [`memory`](Self::memory).
    #[inline]
    pub fn take(&self) -> Option<u16> {
        self.free.borrow_mut().pop()
    }

    #[inline]
    pub fn memory(&self, id: u16) -> *mut [MaybeUninit<u8>] {
        let offset = usize::from(id) * (self.buffer_len + STAGGER);
        let start = self.memory.as_ptr().cast::<MaybeUninit<u8>>().wrapping_add(offset);
        std::ptr::slice_from_raw_parts_mut(start, self.buffer_len)
    }

    /// Takes a free buffer, to [`append`](Received::append) to.
    pub fn lend_empty(self: &Rc<Self>) -> Option<Received> {
        // SAFETY: `take` made this function the buffer's only owner.
        self.take().map(|id| unsafe { self.lend(id, 0) })
    }

    /// Wraps a buffer that a receive has finished with.
    ///
    /// # Safety
    /// The caller must own buffer `id` of this pool, and its first `len` bytes must be written.
    #[inline]
    pub unsafe fn lend(self: &Rc<Self>, id: u16, len: usize) -> Received {
        debug_assert!(len <= self.buffer_len);
        Received { pool: Rc::clone(self), id, filled: 0..len, arrived: None }
    }
}

impl Drop for RecvPool {
    fn drop(&mut self) {
        // SAFETY: `new` leaked this box, and whoever still uses a buffer keeps the pool alive.
        drop(unsafe { Box::from_raw(self.memory.as_ptr()) });
    }
}

/// Input, in a buffer that returns to the driver on drop. Receiving stalls while all are held.
pub struct Received {
    pool: Rc<RecvPool>,
    id: u16,
    filled: Range<usize>,
    pub(crate) arrived: Option<SystemTime>,
}

impl Received {
    /// When the kernel got the last of these bytes, if [`Options::timestamps`](crate::Options) is
    /// set and the socket supports it.
    pub fn arrived(&self) -> Option<SystemTime> {
        self.arrived
    }

    /// Adds bytes, for which the buffer must have room.
    pub(crate) fn append(&mut self, bytes: &[u8]) {
        // SAFETY: nobody else has the buffer until this drops.
        let memory = unsafe { &mut *self.pool.memory(self.id) };
        memory[self.filled.end..][..bytes.len()].write_copy_of_slice(bytes);
        self.filled.end += bytes.len();
    }

    /// Drops the first `len` bytes.
    #[cfg(target_os = "linux")]
    pub(crate) fn skip(&mut self, len: usize) {
        self.filled.start = self.filled.end.min(self.filled.start + len);
    }
}

impl Deref for Received {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        let start = self.pool.memory(self.id).cast::<u8>();
        // SAFETY: `lend` vouched for these bytes, and nobody else has the buffer until this drops.
        unsafe { std::slice::from_raw_parts(start.add(self.filled.start), self.filled.len()) }
    }
}

impl Drop for Received {
    #[inline]
    fn drop(&mut self) {
        self.pool.free.borrow_mut().push(self.id);
    }
}

impl fmt::Debug for Received {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Received({} bytes)", self.len())
    }
}

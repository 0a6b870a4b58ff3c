//! The provided buffer ring, from which the kernel picks a buffer when input arrives.

use std::alloc::{self, Layout};
use std::io;
use std::ptr::NonNull;
use std::rc::Rc;
use std::sync::atomic::{AtomicU16, Ordering};

use io_uring::cqueue;
use io_uring::types::BufRingEntry;

use super::ring::{Ring, explain};
use crate::recv_pool::{Received, RecvPool};

pub(super) const GROUP: u16 = 0;
const COUNT: u16 = 256;
const BUFFER_LEN: usize = 16 << 10;

/// The ring must start on a page, and no system has larger ordinary pages than this.
const LAYOUT: Layout =
    match Layout::from_size_align(COUNT as usize * size_of::<BufRingEntry>(), 64 << 10) {
        Ok(layout) => layout,
        Err(_) => panic!("the alignment is a power of two"),
    };

pub(super) struct BufferRing {
    entries: NonNull<BufRingEntry>,
    pool: Rc<RecvPool>,
    tail: u16,
    /// How many buffers the kernel has, as far as the completions seen so far tell.
    provided: u16,
    /// How many more starved receives this turn can feed.
    rations: u16,
}

impl BufferRing {
    /// # Safety
    /// The result must not be dropped while a receive on `ring` is in flight.
    pub unsafe fn register(ring: &Ring) -> io::Result<Self> {
        // SAFETY: the layout is not empty.
        let entries = NonNull::new(unsafe { alloc::alloc_zeroed(LAYOUT) }.cast())
            .unwrap_or_else(|| alloc::handle_alloc_error(LAYOUT));
        let this = Self {
            entries,
            pool: RecvPool::new(COUNT, BUFFER_LEN),
            tail: 0,
            provided: 0,
            rations: 0,
        };
        // SAFETY: only receives touch the entries, and the caller keeps them for as long as those run.
        unsafe {
            ring.submitter().register_buf_ring_with_flags(entries.as_ptr() as u64, COUNT, GROUP, 0)
        }
        .map_err(|error| explain("registering io_uring's buffer ring", &error))?;
        Ok(this)
    }

    pub fn is_empty(&self) -> bool {
        self.provided == 0
    }

    /// Whether one more starved receive should start now. All at once, most would fail again.
    pub fn take_ration(&mut self) -> bool {
        self.rations.checked_sub(1).map(|left| self.rations = left).is_some()
    }

    /// Hands the kernel every buffer that has come back.
    pub fn replenish(&mut self) {
        while let Some(id) = self.pool.take() {
            // SAFETY: the index is within the ring. With no more buffers than entries, the kernel
            // has consumed this one; the setters leave alone the field that doubles as the tail.
            let entry = unsafe { self.entries.add(usize::from(self.tail % COUNT)).as_mut() };
            entry.set_addr(self.pool.memory(id).cast::<u8>() as u64);
            entry.set_len(BUFFER_LEN as u32);
            entry.set_bid(id);
            self.tail = self.tail.wrapping_add(1);
            self.provided += 1;
        }
        self.rations = self.provided;
        // SAFETY: the tail lies within the first entry, and the kernel only reads it.
        let tail =
            unsafe { AtomicU16::from_ptr(BufRingEntry::tail(self.entries.as_ptr()).cast_mut()) };
        tail.store(self.tail, Ordering::Release);
    }

    /// The input that a completion carries.
    ///
    /// # Safety
    /// The completion must come from this ring, and not have been [claimed](Self::claim).
    #[inline]
    pub unsafe fn peek(&self, completion: &cqueue::Entry) -> Option<&[u8]> {
        let start = self.pool.memory(cqueue::buffer_select(completion.flags())?).cast();
        // SAFETY: the kernel is done with the buffer, and wrote as many bytes as it reports. Nobody
        // else gets the buffer before a claim, which this borrow holds off.
        Some(unsafe { std::slice::from_raw_parts(start, completion.result().max(0) as usize) })
    }

    /// Takes the buffer that a completion carries, even a failed or stale one.
    ///
    /// # Safety
    /// The completion must come from this ring, and be passed only once.
    #[inline]
    pub unsafe fn claim(&mut self, completion: &cqueue::Entry) -> Option<Received> {
        let id = cqueue::buffer_select(completion.flags())?;
        self.provided -= 1;
        // SAFETY: the kernel is done with the buffer, and wrote as many bytes as it reports.
        Some(unsafe { self.pool.lend(id, completion.result().max(0) as usize) })
    }
}

impl Drop for BufferRing {
    fn drop(&mut self) {
        // SAFETY: allocated in `register` with this layout.
        unsafe { alloc::dealloc(self.entries.as_ptr().cast(), LAYOUT) };
    }
}

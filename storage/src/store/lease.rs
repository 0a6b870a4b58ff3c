//! Leases keep a value's bytes in place after the command that read them, for a send without a copy.

use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};

use super::Item;
use super::segment::Segment;
use crate::epoch::Guard;
use crate::keyspace::Shared;

/// Leased segments cannot be reused, so together they may hold only this share of the limit.
const LEASED_SHARE: usize = 8;

/// Grants the leases of one session, whose count of references no other thread then touches.
pub struct SessionHandle {
    pub shared: Arc<Shared>,
    pub session: usize,
}

/// The bytes of a value, unchanged for as long as this is held.
pub struct Lease(Holding);

enum Holding {
    Heap(Arc<Vec<u8>>),
    Segment { handle: Arc<SessionHandle>, segment: Segment, bytes: NonNull<[u8]> },
}

// SAFETY: the bytes are immutable, and the rest is shared through atomics.
unsafe impl Send for Lease {}

impl SessionHandle {
    /// Returns `None` when this session's share of leased segments is used up.
    pub fn lease(self: &Arc<Self>, guard: &Guard, item: &Item) -> Option<Lease> {
        let Shared { store, session_slots, .. } = &*self.shared;
        if let Some(object) = store.object(guard, item.location) {
            return object.bytes().map(|bytes| Arc::clone(bytes).into());
        }
        // A cell is reused by itself, whatever its page holds. It is small enough to copy.
        store.cells.is_none().then_some(())?;
        let offset =
            item.value.as_ptr().addr().wrapping_sub(store.segments.address(item.location).addr());
        assert!(offset <= item.size, "the item is from another keyspace");
        // Each lease counts as a whole segment, which is the most that it can hold back.
        let (segment, leased) =
            (Segment::around(item.location), &session_slots[self.session].leased);
        if leased.load(Relaxed) + segment.len()
            > store.budget.limit() / LEASED_SHARE / self.shared.regular_sessions()
        {
            return None;
        }
        leased.fetch_add(segment.len(), Relaxed);
        // Whoever frees the segment first waits for the guard, and so sees this.
        store.segments.meta(segment).leases.fetch_add(1, Relaxed);
        Some(Lease(Holding::Segment {
            handle: Arc::clone(self),
            segment,
            bytes: item.value.into(),
        }))
    }
}

impl From<Arc<Vec<u8>>> for Lease {
    fn from(bytes: Arc<Vec<u8>>) -> Self {
        Self(Holding::Heap(bytes))
    }
}

impl AsRef<[u8]> for Lease {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        match &self.0 {
            Holding::Heap(bytes) => bytes,
            // SAFETY: a leased segment is not reused, and the session's handle keeps it mapped.
            Holding::Segment { bytes, .. } => unsafe { bytes.as_ref() },
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Holding::Segment { handle, segment, .. } = &self.0 {
            handle.shared.store.segments.meta(*segment).leases.fetch_sub(1, Release);
            handle.shared.session_slots[handle.session].leased.fetch_sub(segment.len(), Relaxed);
        }
    }
}

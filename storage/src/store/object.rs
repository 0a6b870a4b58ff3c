//! Objects: live values, and items too large for a segment, each on the heap by itself.

use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::item::{Draft, Item};
use super::marks::Encoded;
use super::{Live, OBJECT, OFFSET_MASK};
use crate::Millis;
use crate::index::Location;
use crate::types::Kind;

/// A location holds an object's address without the bits that its alignment leaves zero.
const ALIGN_SHIFT: u32 = 6;

/// A large value. The budget is charged for it as long as any object shares it; a lease holds only
/// the bytes within, so a slow reader costs the cache nothing.
pub(super) struct Blob(pub Arc<Vec<u8>>);

#[derive(Clone)]
pub(super) enum Content {
    Blob(Arc<Blob>),
    Live(Arc<Live>),
}

#[repr(align(64))]
pub struct Object {
    db: u8,
    kind: Kind,
    deadline: Millis,
    key: Box<[u8]>,
    marks: Box<Encoded>,
    pub(super) content: Content,
    /// Its place in the eviction queues, which only the ledger reads and writes.
    pub ticket: AtomicU32,
}

impl Object {
    /// The memory that an object takes beside its value, the allocator's share included.
    pub(super) fn overhead(key: &[u8]) -> usize {
        256 + key.len()
    }

    pub(super) fn leak(draft: &Draft, content: Content) -> Location {
        let Draft { db, kind, key, deadline, .. } = *draft;
        let marks = draft.marks.iter().map(|byte| byte.load(Relaxed).into()).collect();
        let object = Self { db, kind, deadline, key: key.into(), marks, content, ticket: 0.into() };
        let shifted = Box::into_raw(Box::new(object)).expose_provenance() as u64 >> ALIGN_SHIFT;
        assert!(shifted <= OFFSET_MASK, "heap addresses have more than 48 bits");
        Location(OBJECT | shifted)
    }

    #[inline]
    pub(super) fn pointer(location: Location) -> Option<NonNull<Self>> {
        let address = ((location.0 & OFFSET_MASK) << ALIGN_SHIFT) as usize;
        match location.0 >= OBJECT {
            true => NonNull::new(std::ptr::with_exposed_provenance_mut(address)),
            false => None,
        }
    }

    pub(super) fn key(&self) -> &[u8] {
        &self.key
    }

    pub(super) fn as_item(&self, location: Location) -> Item<'_> {
        let Self { db, kind, deadline, ref key, .. } = *self;
        let (value, live, capacity) = match &self.content {
            Content::Blob(blob) => (&blob.0[..], None, blob.0.capacity()),
            Content::Live(live) => (&[][..], Some(live), 0),
        };
        Item {
            key,
            value,
            live,
            kind,
            marks: &self.marks,
            deadline,
            db,
            location,
            size: Self::overhead(key) + capacity,
        }
    }
}

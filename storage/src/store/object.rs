//! Objects: heap-encoded values, and items too large for a segment, each on the heap by itself.

use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU32, AtomicU64};

use super::item::{Draft, Item};
use super::metadata;
use super::{HeapValue, OBJECT, OFFSET_MASK, Rank};
use crate::Millis;
use crate::disk::Address;
use crate::index::Location;
use crate::sync::prefetch;
use crate::types::Type;

/// A location holds an object's address without the bits that its alignment leaves zero.
const ALIGN_SHIFT: u32 = 6;

/// A large value. The budget is charged for it as long as any object shares it; a lease holds only
/// the bytes within, so a slow reader costs the cache nothing.
pub(super) struct Blob(pub Arc<Vec<u8>>);

#[derive(Clone)]
pub(super) enum Content {
    Blob(Arc<Blob>),
    HeapEncoded(Arc<HeapValue>),
}

#[repr(align(64))]
pub struct Object {
    db: u16,
    value_type: Type,
    deadline: Millis,
    key: Box<[u8]>,
    is_plain: bool,
    metadata: Option<Box<[AtomicU8; metadata::MOST_ENCODED]>>,
    pub(super) rank: AtomicU64,
    pub(super) content: Content,
    /// Its place in the eviction queues, which only the segment directory reads and writes.
    pub node_id: AtomicU32,
}

const _: () = assert!(size_of::<Object>() == 64);

impl Object {
    /// In the place of a node ID, until the session that made it has handed it over.
    pub const UNLISTED: u32 = u32::MAX;
    /// The same, if it has been discarded since.
    pub const DISCARDED: u32 = u32::MAX - 1;

    /// The memory that an object takes beside its value, the allocator's share included.
    pub fn overhead(key: &[u8]) -> usize {
        256 + key.len()
    }

    pub(super) fn leak(draft: &Draft, rank: Rank, content: Content) -> Location {
        let Draft { db, value_type, key, deadline, .. } = *draft;
        let copy =
            |nth| draft.metadata.get(nth).map_or(0, |byte: &AtomicU8| byte.load(Relaxed)).into();
        let metadata = (!draft.metadata.is_empty()).then(|| Box::new(std::array::from_fn(copy)));
        let object = Self {
            db,
            value_type,
            deadline,
            key: key.into(),
            is_plain: draft.is_plain(),
            metadata,
            rank: rank.0.into(),
            content,
            node_id: Self::UNLISTED.into(),
        };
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

    /// Its value, unless that is heap-encoded.
    pub fn bytes(&self) -> Option<&Arc<Vec<u8>>> {
        if let Content::Blob(blob) = &self.content { Some(&blob.0) } else { None }
    }

    pub fn heap_value(&self) -> Option<&HeapValue> {
        if let Content::HeapEncoded(heap_value) = &self.content { Some(heap_value) } else { None }
    }

    /// Starts to load what it points to.
    pub fn prefetch_parts(&self) {
        prefetch(self.key.as_ptr());
        self.heap_value().map(std::ptr::from_ref).inspect(|&heap_value| {
            prefetch(heap_value);
            prefetch(heap_value.wrapping_add(1).wrapping_byte_sub(1));
        });
    }

    pub(super) fn key(&self) -> &[u8] {
        &self.key
    }

    pub(super) fn as_item(&self, location: Location) -> Item<'_> {
        let Self { db, value_type, deadline, ref key, .. } = *self;
        let (value, heap_value, capacity) = match &self.content {
            Content::Blob(blob) => (&blob.0[..], None, blob.0.capacity()),
            Content::HeapEncoded(heap_value) => (&[][..], Some(heap_value), 0),
        };
        let is_cold = !self.is_plain && Address::is_length(value.len());
        Item {
            key,
            value,
            heap_value,
            value_type,
            is_cold,
            is_compressed: !self.is_plain && !is_cold,
            metadata: self
                .metadata
                .as_deref()
                .map_or(&[], |all| &all[..metadata::encoded_len(all[0].load(Relaxed))]),
            deadline,
            db,
            location,
            size: Self::overhead(key) + capacity,
        }
    }
}

//! Values that are too large to encode in one piece. A snapshot shares them until it has written them.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};

use crate::store::HeapValue;
use crate::{Contents, Db, MemcachedMetadata, Millis, Record};

/// Encoding this much takes about a millisecond.
pub(super) const LARGE_FROM: usize = 1 << 20;

/// A key as it was when a snapshot began. Until this is dropped, an edit of it makes a copy or waits.
pub struct LargeValue {
    pub(super) db: Db,
    pub(super) key: Box<[u8]>,
    pub(super) deadline: Option<Millis>,
    pub(super) metadata: MemcachedMetadata,
    pub(super) value: Held,
    pub(super) memory: usize,
}

pub(super) enum Held {
    String(Arc<Vec<u8>>),
    HeapEncoded(Saving),
}

/// Keeps a heap-encoded value from being edited in place.
pub(super) struct Saving(Arc<HeapValue>);

impl Saving {
    pub fn new(heap_value: &Arc<HeapValue>) -> Self {
        heap_value.savers.fetch_add(1, Relaxed);
        Self(Arc::clone(heap_value))
    }
}

impl Drop for Saving {
    fn drop(&mut self) {
        self.0.savers.fetch_sub(1, Release);
    }
}

impl LargeValue {
    /// Shows the key with its value, for as long as `show` takes.
    pub fn with_record<T>(&self, show: impl FnOnce(&Record) -> T) -> T {
        let Self { db, ref key, deadline, metadata, .. } = *self;
        let show =
            |contents: Contents| show(&Record { db, key, deadline, marks: metadata, contents });
        match &self.value {
            Held::String(bytes) => show(Contents::String(bytes)),
            Held::HeapEncoded(Saving(heap_value)) => show(Contents::of(&**heap_value.read())),
        }
    }

    /// The memory that it alone keeps in use, since its key is gone.
    pub(super) fn orphaned(&self) -> usize {
        let holders = match &self.value {
            Held::String(bytes) => Arc::strong_count(bytes),
            Held::HeapEncoded(Saving(heap_value)) => Arc::strong_count(heap_value),
        };
        if holders == 1 { self.memory } else { 0 }
    }
}

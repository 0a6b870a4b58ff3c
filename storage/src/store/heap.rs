//! Making and freeing objects, and charging for what they hold.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};

use super::object::{Blob, Content};
use super::{Draft, HeapValue, Object, Rank, Shortfall, Store, Value};
use crate::epoch::Guard;
use crate::index::Location;
use crate::memory::{Account, Need};

/// Freeing this much takes about as long as a hundred requests, in one piece and in many.
const SLOW_TO_UNMAP: usize = 4 << 20;
const SLOW_TO_TAKE_APART: usize = 64 << 10;

#[derive(Default)]
pub(super) struct HeapCounts {
    /// The memory of objects freed, less that of objects made, since the heap was last trimmed.
    slack: AtomicUsize,
    /// The charges of all heap-encoded values.
    encoded: AtomicUsize,
    /// The charges of all objects, those included.
    pub objects: AtomicUsize,
    /// See [`Store::fragmentation`].
    pub waste: AtomicUsize,
}

impl Store {
    pub fn new_object(
        &self,
        guard: &Guard,
        account: &mut Account,
        draft: &Draft,
        rank: Rank,
    ) -> Result<Location, Shortfall> {
        let shared = match (draft.heap_value, draft.value) {
            (Some(heap_value), _) => Some(Content::HeapEncoded(Arc::clone(heap_value))),
            (None, Value::Of(item)) => {
                self.object(guard, item.location).map(|it| it.content.clone())
            }
            _ => None,
        };
        let adopted = if let Value::Shared(bytes) = draft.value { Some(bytes) } else { None };
        let new_heap_value = draft.heap_value.filter(|heap_value| heap_value.charged() == 0);
        let len = match new_heap_value {
            Some(heap_value) => heap_value.charge_for(HeapValue::size_of(&**heap_value.read())),
            None if shared.is_some() => 0,
            None => adopted.map_or(draft.value.bytes().len(), |bytes| bytes.capacity()),
        };
        // Free blocks go back to the system first, so that the two never take memory together.
        self.buy(account, Object::overhead(draft.key) + len, || Some(()))?;
        self.took_heap(len);
        self.heap.objects.fetch_add(Object::overhead(draft.key) + len, Relaxed);
        draft.heap_value.inspect(|heap_value| _ = heap_value.objects.fetch_add(1, Relaxed));
        if let Some(heap_value) = new_heap_value {
            heap_value.charged.store(len, Relaxed);
            self.heap.encoded.fetch_add(len, Relaxed);
        }
        let bytes = || adopted.cloned().unwrap_or_else(|| Arc::new(draft.value.bytes().to_vec()));
        Ok(Object::leak(
            draft,
            rank,
            shared.unwrap_or_else(|| Content::Blob(Arc::new(Blob(bytes())))),
        ))
    }

    /// Changes the charge for a locked key's heap-encoded value, whatever the limit.
    pub fn recharge(&self, heap_value: &HeapValue, charge: usize) {
        let before = heap_value.charged.swap(charge, Relaxed);
        self.heap.encoded.fetch_add(charge.wrapping_sub(before), Relaxed);
        self.heap.objects.fetch_add(charge.wrapping_sub(before), Relaxed);
        if charge > before {
            let _ = self.buy(&mut Account::new(Need::Cleaning), charge - before, || Some(()));
            self.took_heap(charge - before);
        } else {
            self.freed_heap(before - charge);
        }
    }

    pub fn heap_encoded_bytes(&self) -> usize {
        self.heap.encoded.load(Relaxed)
    }

    /// # Safety
    /// It must be an object of this store that is freed once, when no session can see it any longer.
    pub unsafe fn free_object(&self, location: Location) {
        let object = Object::pointer(location).expect("only objects are freed one by one");
        // SAFETY: `Object::leak` made this box, and by the caller's promise nobody else has it.
        let object = unsafe { Box::from_raw(object.as_ptr()) };
        self.budget.refund(Object::overhead(object.key()));
        self.heap.objects.fetch_sub(Object::overhead(object.key()), Relaxed);
        match object.content {
            Content::Blob(blob) => {
                let Some(Blob(bytes)) = Arc::into_inner(blob) else { return };
                self.free_heap(bytes.capacity(), SLOW_TO_UNMAP, bytes);
            }
            Content::HeapEncoded(heap_value) if heap_value.objects.fetch_sub(1, AcqRel) > 1 => {}
            Content::HeapEncoded(heap_value) => {
                self.heap.encoded.fetch_sub(heap_value.charged(), Relaxed);
                self.free_heap(heap_value.charged(), SLOW_TO_TAKE_APART, heap_value);
            }
        }
    }

    fn free_heap(&self, len: usize, slow_from: usize, value: impl Send + 'static) {
        if len >= slow_from {
            self.lazy_free.free(value)
        } else {
            drop(value)
        }
        self.heap.objects.fetch_sub(len, Relaxed);
        self.freed_heap(len);
    }

    pub(super) fn took_heap(&self, len: usize) {
        let _ =
            self.heap.slack.fetch_update(Relaxed, Relaxed, |slack| Some(slack.saturating_sub(len)));
    }

    pub(super) fn freed_heap(&self, len: usize) {
        self.budget.refund(len);
        if self.heap.slack.fetch_add(len, Relaxed) + len > self.tolerance() {
            self.heap.slack.store(0, Relaxed);
            self.lazy_free.trim_heap();
        }
    }
}

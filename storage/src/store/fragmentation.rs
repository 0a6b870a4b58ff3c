//! Memory that the heap holds and nothing uses.
//!
//! When values leave the heap, the allocator can return only pages that are wholly free. If what
//! follows them goes to segments, the rest stays resident beside a full cache. So that is measured,
//! and eviction keeps the cache smaller by as much.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use super::Store;
use crate::memory::system;

/// So much of the limit, and this many bytes in any case, goes unheeded.
const TOLERATED_SHARE: usize = 16;
const LEAST_TOLERATED: usize = 8 << 20;

/// The state of the one session that measures.
#[derive(Default)]
pub struct Gauge {
    /// Set once the lazy-free thread has walked the heap, if it could.
    awaited: Option<Arc<OnceLock<Option<Walk>>>>,
    foreign: usize,
    /// The waste as of the last walk, or less since.
    suspected: usize,
    /// What two walks in a row have found. One may count memory that was freed just before it.
    confirmed: usize,
    most_in_objects: usize,
}

/// Figures of one moment.
#[derive(Clone, Copy)]
struct Walk {
    /// The part of the heap that the rest of the process uses.
    foreign: usize,
    /// The resident memory that is no allocation: pools, cells and waste.
    unallocated: usize,
}

impl Store {
    /// The waste that eviction is to make up for.
    pub fn fragmentation(&self) -> usize {
        self.heap.waste.load(Relaxed)
    }

    pub fn measure_fragmentation(&self, gauge: &mut Gauge) {
        let Some(resident) = system::anonymous_memory() else { return };
        // What is charged beside the keys is on the heap as well.
        let (limit, in_objects) =
            (self.budget.limit(), self.heap.objects.load(Relaxed) + self.budget.beside());
        let own = self.budget.used() + self.warm_bytes();
        match gauge.awaited.as_ref().map(|walk| walk.get().copied()) {
            None => {}
            // It is not done, or this allocator tells nothing.
            Some(None | Some(None)) => return,
            Some(Some(Some(Walk { foreign, unallocated }))) => {
                let suspected = (unallocated + in_objects).saturating_sub(own);
                let confirmed = suspected.min(gauge.suspected);
                *gauge = Gauge { foreign, suspected, confirmed, ..Gauge::default() };
            }
        }
        let tolerated = (limit / TOLERATED_SHARE).max(LEAST_TOLERATED);
        let waste = resident.saturating_sub(own + gauge.foreign);
        gauge.suspected = gauge.suspected.min(waste);
        gauge.confirmed = gauge.confirmed.min(waste);
        gauge.most_in_objects = gauge.most_in_objects.max(in_objects);
        // A cache that is smaller than what is tolerated would lose much, and give back little.
        let most = if limit < LEAST_TOLERATED { 0 } else { limit / 2 };
        self.heap.waste.store(gauge.confirmed.saturating_sub(tolerated).min(most), Relaxed);

        // More may as well be clients' buffers, so it counts only after another walk.
        let has_grown = waste > gauge.confirmed.max(tolerated) + tolerated / 8;
        if has_grown || gauge.most_in_objects > in_objects + tolerated {
            let (heap, result) = (Arc::clone(&self.heap), Arc::new(OnceLock::new()));
            let beside = self.budget.beside();
            let walk = move || {
                // Memory that is allocated or freed in between must not pass for waste.
                let before = system::anonymous_memory()?;
                let in_use = system::heap_in_use()?;
                let unallocated = before.min(system::anonymous_memory()?).saturating_sub(in_use);
                Some(Walk {
                    foreign: in_use.saturating_sub(heap.objects.load(Relaxed) + beside),
                    unallocated,
                })
            };
            let own = Arc::clone(&result);
            gauge.awaited =
                self.lazy_free.after_trimming(move || _ = result.set(walk())).then_some(own);
        }
    }
}

//! Loading the keys of a batch while the requests before them run, so that no cache miss is waited for.

use gyre_storage::{Access, Db, Probe};

use crate::wire::commands::{FastPath, Lookup};
use crate::wire::protocol::Request;

/// The most requests in a batch.
pub const BATCH: usize = Access::PREFETCH_WINDOW;
/// Running this many requests takes about as long as a cache miss that misses the TLB too.
const LEAD: usize = 6;
/// Hashing a longer key twice would cost more than prefetching it saves.
pub const LONGEST_KEY: usize = 1024;
/// Likewise, for what a sketch hashes once for each row.
const LONGEST_ARGUMENT: usize = 64;

pub struct Prefetcher<'a> {
    lookups: &'a [Lookup],
    requests: &'a [Request<'a>],
    probes: [Option<Probe<'a>>; BATCH],
    probed: usize,
    prefetched: usize,
}

impl<'a> Prefetcher<'a> {
    #[inline]
    pub fn new(lookups: &'a [Lookup], requests: &'a [Request<'a>]) -> Self {
        Self { lookups, requests, probes: [None; BATCH], probed: 0, prefetched: 0 }
    }

    /// Moves on to the `nth` request, and returns the probe of its first key.
    #[inline(always)]
    pub fn advance(&mut self, nth: usize, db: Db, access: &mut Access) -> Option<&Probe<'a>> {
        while self.probed <= nth + 2 * LEAD
            && let Some(request) = self.requests.get(self.probed)
        {
            let key = self.lookups[self.probed].first_key().and_then(|at| request.in_place(at));
            if let Some(key) = key.filter(|key| key.len() <= LONGEST_KEY) {
                self.probes[self.probed] = Some(access.probe(db, key));
            }
            self.probed += 1;
        }
        while self.prefetched < self.probed.min(nth + LEAD + 1) {
            if let Some(probe) = &mut self.probes[self.prefetched] {
                let fast_path = self.lookups[self.prefetched].entry().and_then(|it| it.fast_path);
                // Those writes need little more of the old item than its key.
                let is_short = fast_path.is_some_and(|it| it != FastPath::Get);
                access.prefetch_item(db, probe, if is_short { 2 } else { 3 });
            }
            self.prefetched += 1;
        }
        self.probes[nth].as_ref()
    }

    pub fn probe(&self, nth: usize) -> Option<&Probe<'a>> {
        self.probes.get(nth)?.as_ref()
    }

    /// Goes on into the values of the requests after the `nth`, since those are likely to be of its kind.
    #[inline(never)]
    pub fn load_values(&self, nth: usize, db: Db, access: &mut Access) {
        let Some(next) = self.requests.get(nth + 1) else { return };
        let argument =
            next.in_place(2).filter(|it| it.len() <= LONGEST_ARGUMENT).unwrap_or_default();
        access.prefetch_values(db, [3, 2, 1].map(|ahead| self.probe(nth + ahead)), argument);
    }
}

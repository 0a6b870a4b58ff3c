//! The miss ratio under other limits, from miniature caches that see one in 2^n of the keys.
//!
//! The real misses are known exactly. So the sample only has to tell how many more or fewer each
//! miniature has than the real cache had on the same keys. A key that always hits or always misses
//! then adds nothing, however hot it is and whether or not it is sampled.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU16, AtomicU32, AtomicU64, AtomicUsize};

use crossbeam_utils::CachePadded;

use super::KeyId;
use super::miniature::{Miniature, Model};
use super::sample::{Event, Sample};
use crate::Millis;
use crate::memory::Need;
use crate::sync::Mutex;
use crate::view::View;

const SIZES: usize = MissRatios::SCALES.len();
/// The most keys in each miniature. The first to reach its number halves the sample.
const MOST_KEYS: [usize; SIZES] = [1024, 1024, 2048, 4096];
/// With fewer at the present size, as after values have grown, the sample starts afresh.
const FEWEST_KEYS: usize = 128;
/// A few busy keys in a large cache would otherwise all stay in the sample, at a cost to each request.
const EVENTS_UNTIL_THINNED: u64 = 1 << 16;
const HALVE_AT_READS: u64 = 4 << 20;
/// The bits of a hash that decide on sampling lie above its tag.
const MASK_SHIFT: u32 = 15;
const MAX_HALVINGS: u32 = 40;

/// Counts of reads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Reads {
    /// Those that found their key.
    pub hits: u64,
    /// Those that did not.
    pub misses: u64,
}

/// An estimate of what other memory limits would do.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MissRatios {
    /// One for each of [`SCALES`](Self::SCALES), once there has been a read.
    pub ratios: Option<[f64; SIZES]>,
    /// The reads behind them. Older ones count for less.
    pub reads: u64,
    /// One in this many keys is sampled.
    pub one_key_in: u64,
}

impl MissRatios {
    /// The multiples of the present limit.
    pub const SCALES: [f64; 4] = [0.5, 1.0, 2.0, 4.0];
}

pub struct Curve {
    state: CachePadded<Mutex<State>>,
    halvings: AtomicU32,
    /// Orders for whichever session reports next.
    flushed_indexes: AtomicU16,
    is_reset: AtomicBool,
    /// The last results, and the limit that they are for.
    limit: AtomicUsize,
    reads: AtomicU64,
    ratios: [AtomicU64; SIZES],
}

struct State {
    miniatures: [Miniature; SIZES],
    /// The keys in the sample are one in two to this power.
    halvings: u32,
    limit: usize,
    /// How much of the limit keys can fill.
    usable: usize,
    counts: Counts,
    /// Since the sample was started.
    events: u64,
}

#[derive(Default)]
struct Counts {
    reads: u64,
    misses: u64,
    /// Weighted by the rate at which each was sampled.
    more_misses: [i64; SIZES],
}

impl Curve {
    pub(super) fn new() -> Self {
        let miniatures = MOST_KEYS.map(Miniature::new);
        let state = State {
            miniatures,
            halvings: 0,
            limit: 0,
            usable: 0,
            counts: Counts::default(),
            events: 0,
        };
        Self {
            state: Mutex::new(state).into(),
            halvings: AtomicU32::new(0),
            flushed_indexes: AtomicU16::new(0),
            is_reset: AtomicBool::new(false),
            limit: AtomicUsize::new(0),
            reads: AtomicU64::new(0),
            ratios: Default::default(),
        }
    }

    pub(super) fn flush(&self, index: u16) {
        self.flushed_indexes.fetch_or(1 << index, Relaxed);
    }

    pub(super) fn reset(&self) {
        self.is_reset.store(true, Relaxed);
        self.reads.store(0, Relaxed);
    }

    pub(super) fn mask(&self) -> u64 {
        mask(self.halvings.load(Relaxed))
    }

    pub(super) fn estimate(&self, limit: usize) -> MissRatios {
        let is_current = self.limit.load(Relaxed) == limit && !self.is_reset.load(Relaxed);
        let reads = if is_current { self.reads.load(Relaxed) } else { 0 };
        let ratios = self.ratios.each_ref().map(|bits| f64::from_bits(bits.load(Relaxed)));
        let one_key_in = 1 << self.halvings.load(Relaxed);
        MissRatios { ratios: (reads > 0).then_some(ratios), reads, one_key_in }
    }

    /// Takes in a session's events and reads, unless another session is doing so.
    pub(super) fn try_take(&self, sample: &mut Sample, view: &View) {
        let (all, budget) = (view.observer.reads(), &view.shared.store.budget);
        sample.reported_at = view.now;
        if sample.events.is_empty() && all == sample.reported {
            return;
        }
        let Ok(mut state) = self.state.try_lock() else { return };
        let flushed = self.flushed_indexes.swap(0, Relaxed);
        let model = Model::of(view.shared.eviction().policy);
        for miniature in &mut state.miniatures {
            miniature.model = model;
            miniature.expire(view.now);
            if flushed != 0 {
                miniature.retain(|id| flushed & 1 << id.index() == 0);
            }
        }
        if self.is_reset.swap(false, Relaxed) | (state.limit != budget.limit()) {
            (state.limit, state.usable) = (budget.limit(), budget.ceiling(Need::Growth));
            state.counts = Counts::default();
            state.resize();
            state.refresh_if_starved();
        }
        sample.events.drain(..).for_each(|(id, event)| state.apply(id, event, view.now));
        sample.is_urgent = false;
        let before = std::mem::replace(&mut sample.reported, all);
        state.count(all.hits.saturating_sub(before.hits), all.misses.saturating_sub(before.misses));
        self.publish(&state);
    }

    fn publish(&self, state: &State) {
        let Counts { reads, misses, more_misses } = state.counts;
        for (ratio, more) in self.ratios.iter().zip(more_misses) {
            let estimate = (misses as f64 + more as f64) / reads.max(1) as f64;
            ratio.store(estimate.clamp(0.0, 1.0).to_bits(), Relaxed);
        }
        self.reads.store(reads, Relaxed);
        self.limit.store(state.limit, Relaxed);
        self.halvings.store(state.halvings, Relaxed);
    }
}

fn mask(halvings: u32) -> u64 {
    ((1 << halvings) - 1) << MASK_SHIFT
}

impl State {
    fn apply(&mut self, id: KeyId, event: Event, now: Millis) {
        self.events += 1;
        while self.halvings < MAX_HALVINGS
            && (self.miniatures.iter().any(Miniature::is_crowded)
                || self.events > EVENTS_UNTIL_THINNED && self.miniatures[1].is_roomy())
        {
            self.halvings += 1;
            let mask = mask(self.halvings);
            self.miniatures.iter_mut().for_each(|cache| cache.retain(|id| id.0 & mask == 0));
            self.resize();
        }
        if id.0 & mask(self.halvings) != 0 {
            return;
        }
        for (cache, more_misses) in self.miniatures.iter_mut().zip(&mut self.counts.more_misses) {
            *more_misses += play(cache, id, event, now) << self.halvings;
        }
    }

    fn count(&mut self, hits: u64, misses: u64) {
        self.counts.reads += hits + misses;
        self.counts.misses += misses;
        if self.counts.reads >= HALVE_AT_READS {
            let Counts { reads, misses, more_misses } = self.counts;
            let more_misses = more_misses.map(|more| more / 2);
            self.counts = Counts { reads: reads / 2, misses: misses / 2, more_misses };
            self.refresh_if_starved();
        }
    }

    fn resize(&mut self) {
        for (cache, scale) in self.miniatures.iter_mut().zip(MissRatios::SCALES) {
            cache.resize((self.usable as f64 * scale) as usize >> self.halvings, self.halvings > 0);
        }
    }

    fn refresh_if_starved(&mut self) {
        if self.halvings > 0 && self.miniatures[1].len() < FEWEST_KEYS {
            (self.halvings, self.events) = (0, 0);
            self.miniatures.iter_mut().for_each(Miniature::clear);
            self.resize();
        }
    }
}

/// Returns how many more misses the miniature has than the real cache had.
fn play(cache: &mut Miniature, id: KeyId, event: Event, now: Millis) -> i64 {
    match event {
        Event::Misses { count } if cache.read(id, count, now) => return -i64::from(count),
        Event::Hits { count, size } if !cache.read(id, count, now) => {
            // One that has never evicted lacks the key only because it began late.
            let is_miss = cache.has_evicted();
            cache.write(id, size);
            cache.read(id, count - u32::from(is_miss), now);
            return is_miss.into();
        }
        Event::Misses { .. } | Event::Hits { .. } => {}
        Event::Write { size, hits_after } => {
            cache.write(id, size);
            cache.read(id, hits_after, now);
        }
        Event::Removal => cache.remove(id),
    }
    0
}

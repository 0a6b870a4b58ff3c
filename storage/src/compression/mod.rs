//! Compression: what it has gained lately, and when that calls for a new dictionary or for a rest.
//!
//! [Cleaning](crate::clean) chooses the items. A compressed item has the same key, type, deadline and
//! metadata, so only what opens a value needs to know.

mod dictionaries;
mod frame;
mod sample;

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicIsize, AtomicU16};
use std::sync::{Arc, OnceLock};

use self::dictionaries::{Dictionaries, Prepared};
pub use self::frame::plain_len;
pub use self::sample::CompressionSample;
use crate::keyspace::Shared;
use crate::sync::{Mutex, lock};
use crate::{CompressionStats, Item, Millis};

/// The share of the limit that stays plain: the newest values, and those that are read most.
pub const PLAIN_SHARE: usize = 16;

/// A dictionary takes this share of the limit, within these bounds, and is trained on so many times its size.
const DICTIONARY_SHARE: usize = 1024;
const DICTIONARY_SIZES: (usize, usize) = (4 << 10, 110 << 10);
const SAMPLE_FACTOR: usize = 40;
const MOST_SAMPLED_KEYS: usize = 500_000;

/// The gain is judged over this share of the limit.
const WINDOW_SHARE: usize = 32;
/// The data has changed once values are this much larger than the dictionary made them at first.
const WORSE: f64 = 1.15;
const LEAST_LIFE: Millis = 1000;
/// A dictionary that never did well cannot do worse. So after this long, and as many turnovers, any is renewed.
const MOST_LIFE: Millis = 60_000;
const MOST_TURNOVERS: usize = 4;
/// Finding the items of a dictionary takes a pass over all keys.
const PASS_INTERVAL: Millis = 10_000;

/// Work that saves less than this share is followed by a rest, which doubles up to so many turns.
const LEAST_SAVED: usize = 16;
const LONGEST_REST: u32 = 64;

pub fn is_compressible(item: &Item) -> bool {
    item.heap_value.is_none()
        && !(item.is_cold | item.is_compressed)
        && frame::LENGTHS.contains(&item.value.len())
}

#[derive(Default)]
pub struct Compression {
    is_on: AtomicBool,
    wants_sample: AtomicBool,
    /// A bit for each dictionary whose items are to be compressed anew.
    outdated: AtomicU16,
    saved_bytes: AtomicIsize,
    /// It is made when compression is first turned on.
    dictionaries: OnceLock<Box<Dictionaries>>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    sample: CompressionSample,
    sampled_keys: usize,
    /// Gets the new dictionary, if one could be trained.
    training: Option<Arc<Mutex<Option<Option<Prepared>>>>>,
    trained_at: Millis,
    outdated_at: Millis,
    trainings: u64,
    /// The bytes of values since then, compressed or passed over.
    seen: usize,
    /// The bytes of values in the present window, plain and as stored.
    window: (usize, usize),
    /// What the first window came to.
    first_ratio: Option<f64>,
    rest: u32,
    rest_left: u32,
    charged: usize,
}

fn dictionary_size(limit: usize) -> usize {
    (limit / DICTIONARY_SHARE).clamp(DICTIONARY_SIZES.0, DICTIONARY_SIZES.1)
}

impl Compression {
    #[inline]
    pub fn is_on(&self) -> bool {
        self.is_on.load(Relaxed)
    }

    /// What has been compressed stays so.
    pub fn switch(&self, is_on: bool) {
        let mut state = lock(&self.state);
        if is_on != self.is_on() {
            self.dictionaries.get_or_init(Box::default).set_newest(None);
            *state =
                State { charged: state.charged, trainings: state.trainings, ..State::default() };
            self.wants_sample.store(is_on, Relaxed);
            self.is_on.store(is_on, Relaxed);
        }
    }

    fn dictionaries(&self) -> &Dictionaries {
        self.dictionaries.get_or_init(Box::default)
    }

    /// Fills `out`, or returns false if the value shrinks too little.
    pub fn compress(&self, plain: &[u8], out: &mut Vec<u8>) -> bool {
        self.dictionaries().compress(plain, out)
    }

    /// Fills `out` with the value of an item that is compressed.
    pub fn decompress_into(&self, item: &Item, out: &mut Vec<u8>) {
        self.dictionaries().decompress(item.value, out);
    }

    #[cold]
    pub fn decompress(&self, item: &Item) -> Vec<u8> {
        let mut plain = Vec::new();
        self.decompress_into(item, &mut plain);
        plain
    }

    /// Shows the bytes of an item that is in memory and not heap-encoded.
    #[inline]
    pub fn with_plain<T>(&self, item: &Item, show: impl FnOnce(&[u8]) -> T) -> T {
        let plain = item.is_compressed.then(|| self.decompress(item));
        show(plain.as_deref().unwrap_or(item.value))
    }

    /// Counts a compressed item in, as it is written, or out, as it is discarded.
    pub fn count(&self, item: &Item, sign: isize) {
        self.dictionaries().count(item.value, sign);
        self.saved_bytes.fetch_add(sign * (item.memory() - item.charged()) as isize, Relaxed);
    }

    /// Whether to leave these next bytes alone, since the last ones did not shrink.
    pub fn rests(&self, bytes: usize) -> bool {
        let state = &mut *lock(&self.state);
        let rests = state.rest_left > 0;
        state.rest_left -= u32::from(rests);
        state.seen += if rests { bytes } else { 0 };
        rests
    }

    /// Takes in a turn that went through `all` bytes, with `plain` bytes of values that came to `stored`.
    pub fn report(&self, all: usize, (plain, stored): (usize, usize)) {
        let state = &mut *lock(&self.state);
        let is_worth_it = (plain - stored) * LEAST_SAVED >= all.max(1);
        state.rest = if is_worth_it { 0 } else { (2 * state.rest).clamp(1, LONGEST_REST) };
        state.rest_left = state.rest;
        state.seen += all;
        state.window = (state.window.0 + plain, state.window.1 + stored);
    }

    pub fn wants_sample(&self) -> bool {
        self.wants_sample.load(Relaxed)
    }

    pub fn has_outdated(&self) -> bool {
        self.outdated.load(Relaxed) != 0
    }

    pub fn is_outdated(&self, item: &Item) -> bool {
        item.is_compressed
            && self.outdated.load(Relaxed) >> frame::dictionary_of(item.value) & 1 == 1
    }

    /// For when every key has been looked at.
    pub fn forget_outdated(&self) {
        self.outdated.store(0, Relaxed);
    }

    pub fn stats(&self) -> CompressionStats {
        let state = lock(&self.state);
        CompressionStats {
            keys: self.dictionaries.get().map_or(0, |it| it.items()) as u64,
            saved_bytes: self.saved_bytes.load(Relaxed).max(0) as u64,
            dictionaries: self.dictionaries.get().map_or(0, |it| it.len()) as u64,
            dictionary_bytes: state.charged as u64,
            trainings: state.trainings,
        }
    }
}

impl Shared {
    /// Adds to the sample, and has a dictionary trained once that is large enough.
    pub fn sample_values<'a>(&self, items: impl Iterator<Item = Item<'a>>) {
        let Compression { state, wants_sample, .. } = &self.compression;
        let (state, size) = (&mut *lock(state), dictionary_size(self.store.budget.limit()));
        if !wants_sample.load(Relaxed) {
            return;
        }
        let met = items.map(|item| state.sample.add(&item)).count();
        state.sampled_keys += met.max(MOST_SAMPLED_KEYS / 4096);
        if state.sample.len() < SAMPLE_FACTOR * size && state.sampled_keys < MOST_SAMPLED_KEYS {
            return;
        }
        wants_sample.store(false, Relaxed);
        let (sample, result) = (std::mem::take(&mut state.sample), Arc::<Mutex<_>>::default());
        let own = Arc::clone(&result);
        let train = move || {
            let dictionary = sample.train(size).map(|it| Prepared::new(&it));
            *lock(&result) = Some(dictionary);
        };
        state.sampled_keys = 0;
        state.training = self.store.lazy_free.spawn("dictionary", train).then_some(own);
    }

    /// Takes in a new dictionary, lets go of old ones, and decides whether another is due.
    pub fn maintain_compression(&self, now: Millis) {
        let (compression, budget) = (&self.compression, &self.store.budget);
        let Some(dictionaries) = compression.dictionaries.get() else { return };
        let state = &mut *lock(&compression.state);
        // A thread that could not start has let go of its share.
        if let Some(result) = state.training.take_if(|result| Arc::strong_count(result) == 1) {
            if let Some(dictionary) = lock(&result).take().flatten() {
                dictionaries.set_newest(Some(dictionary));
                (state.trainings, state.rest, state.rest_left) = (state.trainings + 1, 0, 0);
            }
            (state.trained_at, state.seen, state.window, state.first_ratio) =
                (now, 0, (0, 0), None);
        }
        let mut has_changed = false;
        if state.window.0 >= budget.limit() / WINDOW_SHARE {
            let (plain, stored) = std::mem::take(&mut state.window);
            let ratio = stored as f64 / plain as f64;
            has_changed = ratio > WORSE * *state.first_ratio.get_or_insert(ratio);
        }
        let age = now.abs_diff(state.trained_at);
        let is_old = age >= MOST_LIFE && state.seen / MOST_TURNOVERS >= budget.limit();
        dictionaries.drop_unused(&self.epochs);
        if !compression.has_outdated()
            && now.abs_diff(state.outdated_at) >= PASS_INTERVAL
            && let outdated @ 1.. = dictionaries.outdated()
        {
            state.outdated_at = now;
            compression.outdated.store(outdated, Relaxed);
        }
        if (has_changed && age >= LEAST_LIFE || is_old)
            && compression.is_on()
            && state.training.is_none()
            && dictionaries.has_room()
        {
            compression.wants_sample.store(true, Relaxed);
        }
        let memory = dictionaries.memory();
        budget.adjust(
            memory.wrapping_sub(std::mem::replace(&mut state.charged, memory)).cast_signed(),
        );
    }
}

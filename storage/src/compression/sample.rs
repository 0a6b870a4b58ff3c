//! Values that stand for all, and the dictionary that is made of them.

use zstd_safe::CDict;

use super::frame::{self, LEVEL};
use super::is_compressible;
use crate::{Db, Item, Result, Txn};

/// A long value tells no more than its start does.
const MOST_OF_A_VALUE: usize = 4 << 10;
const FEWEST_VALUES: usize = 32;

/// An estimate then takes some tens of milliseconds.
const ESTIMATE_BYTES: usize = 1 << 20;
const ESTIMATE_KEYS: usize = 4096;
const ESTIMATE_DICTIONARY: usize = 32 << 10;
/// What a key takes of the index.
const INDEX_BYTES: usize = 14;

/// Values that were drawn from the keyspace.
#[derive(Default)]
pub struct CompressionSample {
    bytes: Vec<u8>,
    lengths: Vec<usize>,
    /// The whole length of each.
    weights: Vec<usize>,
    /// Of all keys that were met, compressible or not.
    memory: usize,
}

impl CompressionSample {
    pub(super) fn add(&mut self, item: &Item) {
        self.memory += item.memory() + INDEX_BYTES;
        if is_compressible(item) {
            let start = &item.value[..item.value.len().min(MOST_OF_A_VALUE)];
            self.bytes.extend_from_slice(start);
            self.lengths.push(start.len());
            self.weights.push(item.value.len());
        }
    }

    pub(super) fn len(&self) -> usize {
        self.bytes.len()
    }

    /// A dictionary of at most `size` bytes, from the first `count` values. It takes long.
    fn train_on(&self, count: usize, size: usize) -> Option<Vec<u8>> {
        let (lengths, mut dictionary) = (&self.lengths[..count], Vec::with_capacity(size));
        let bytes = &self.bytes[..lengths.iter().sum()];
        let trained = count >= FEWEST_VALUES
            && zstd_safe::train_from_buffer(&mut dictionary, bytes, lengths).is_ok();
        trained.then_some(dictionary)
    }

    pub(super) fn train(&self, size: usize) -> Option<Vec<u8>> {
        self.train_on(self.lengths.len(), size)
    }

    /// About how many times as many such keys fit with compression. It takes long.
    pub fn estimate_gain(&self) -> f64 {
        let learnt = self.lengths.len() * 3 / 4;
        let dictionary =
            self.train_on(learnt, ESTIMATE_DICTIONARY).map(|it| CDict::create(&it, LEVEL));
        let (mut rest, mut out) = (&self.bytes[self.lengths[..learnt].iter().sum()..], Vec::new());
        let (mut tried, mut saved) = (0.0, 0.0);
        for (&len, &weight) in self.lengths.iter().zip(&self.weights).skip(learnt) {
            let value = rest.split_off(..len).unwrap_or_default();
            let shrinks = frame::compress(value, dictionary.as_ref().map(|it| (1, it)), &mut out);
            tried += weight as f64;
            saved += if shrinks { ((len - out.len()) * weight) as f64 / len as f64 } else { 0.0 };
        }
        let saved = saved / f64::max(tried, 1.0) * self.weights.iter().sum::<usize>() as f64;
        let (memory, plain) = (self.memory.max(1) as f64, 1.0 / super::PLAIN_SHARE as f64);
        plain + (1.0 - plain) * memory / (memory - saved)
    }
}

impl Txn<'_> {
    /// Draws some thousands of keys from a database.
    pub fn sample_for_compression(&self, db: Db) -> Result<CompressionSample> {
        let (mut sample, mut keys, mut cursor) = (CompressionSample::default(), 0, 0);
        // The order of the index has nothing to do with the values.
        while keys < ESTIMATE_KEYS && sample.len() < ESTIMATE_BYTES {
            cursor = self.scan(db, cursor, 64, |item| {
                keys += 1;
                sample.add(&item);
            })?;
            keys += if cursor == 0 { ESTIMATE_KEYS } else { 1 };
        }
        Ok(sample)
    }
}

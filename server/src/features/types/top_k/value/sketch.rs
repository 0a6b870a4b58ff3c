//! A sketch, and its buckets. It is one run of bytes, so a small one is packed in a segment and used as it is.

use super::decay::{Contest, Random, contest};
use super::list::List;
use super::shape::{CONTESTS_AT, Shape};
use crate::features::types::sketch::bytes::{append_zeroes, field, set_field};

/// The default is no sketch at all, which can only be [created](Self::create).
#[derive(Clone, Default)]
pub struct TopK(pub(super) Vec<u8>);

#[inline]
fn fingerprint_of(item: &[u8]) -> u32 {
    murmur2::murmur2(item, 1919)
}

impl TopK {
    #[inline]
    pub fn shape(&self) -> Shape {
        Shape::take(&mut &self.0[..]).expect("the sketch exists")
    }

    #[inline]
    pub fn list(&self) -> List<&Vec<u8>> {
        List::new(&self.0, self.shape())
    }

    pub fn is_listed(&self, item: &[u8]) -> bool {
        self.list().find(fingerprint_of(item), item).is_some()
    }

    /// For an item in the list, a bucket that has fallen below the list does not count.
    pub fn estimate(&self, item: &[u8]) -> u32 {
        let (shape, fingerprint) = (self.shape(), fingerprint_of(item));
        let list = self.list();
        let least = list.find(fingerprint, item).map_or(0, |_| list.entry(0).count);
        let own = shape.buckets_of(item).filter(|&at| self.number(at) == fingerprint);
        own.map(|at| self.number(at + 4)).filter(|&count| count >= least).max().unwrap_or(0)
    }

    pub(super) fn create(&mut self, shape: &Shape) {
        append_zeroes(&mut self.0, shape.size());
        set_field(&mut self.0, 0, shape.encode());
    }

    /// Counts an item, and shows the one that this expels from the list, if any.
    #[inline]
    pub(super) fn add<T>(
        &mut self,
        item: &[u8],
        increment: u32,
        show: impl FnOnce(Option<&[u8]>) -> T,
    ) -> T {
        let (shape, fingerprint) = (self.shape(), fingerprint_of(item));
        let count = self.add_to_buckets(&shape, fingerprint, item, increment);
        List::new(&mut self.0, shape).offer(fingerprint, item, count, show)
    }

    /// Returns the highest count of those that are the item's afterwards.
    #[inline]
    fn add_to_buckets(
        &mut self,
        shape: &Shape,
        fingerprint: u32,
        item: &[u8],
        increment: u32,
    ) -> u32 {
        let contests = self.number(CONTESTS_AT);
        let (mut random, mut is_contested) = (Random::new(contests, fingerprint), false);
        let mut highest = 0;
        for at in shape.buckets_of(item) {
            let (owner, count) = (self.number(at), self.number(at + 4));
            let outcome = if count == 0 || owner == fingerprint {
                Contest::Taken(count.saturating_add(increment))
            } else {
                is_contested = true;
                contest(count, increment, shape.decay, &mut random)
            };
            let (owner, count, own) = match outcome {
                Contest::Taken(count) => (fingerprint, count, count),
                Contest::Held(count) => (owner, count, 0),
            };
            set_field(&mut self.0, at, (u64::from(count) << 32 | u64::from(owner)).to_le_bytes());
            highest = highest.max(own);
        }
        let contests = contests.wrapping_add(u32::from(is_contested && shape.decay < 1.0));
        set_field(&mut self.0, CONTESTS_AT, contests.to_le_bytes());
        highest
    }

    #[inline]
    pub(super) fn number(&self, at: usize) -> u32 {
        u32::from_le_bytes(field(&self.0, at))
    }
}

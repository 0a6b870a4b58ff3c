//! Cuckoo hashing. A slot holds an item's fingerprint of one byte, or 0.

use std::mem::swap;
use std::ops::Range;

use arrayvec::ArrayVec;

use super::header::{Header, SubFilter};

pub const VACANT: u8 = 0;

/// An item's fingerprint, with the index of one of its two buckets.
#[derive(Clone, Copy)]
pub struct Entry {
    pub fingerprint: u8,
    pub index: u64,
}

impl Entry {
    #[inline]
    pub fn of(item: &[u8]) -> Self {
        let hash = murmur2::murmur64a(item, 0);
        Self { fingerprint: (hash % 255) as u8 + 1, index: hash }
    }

    /// The index of its other bucket.
    #[inline]
    fn alternate(self) -> u64 {
        self.index ^ (u64::from(self.fingerprint) * 0x5bd1_e995)
    }

    /// Both its buckets in each of these sub-filters.
    #[inline]
    pub fn buckets(
        self,
        sub_filters: impl Iterator<Item = SubFilter>,
    ) -> impl Iterator<Item = Range<usize>> {
        sub_filters.flat_map(move |it| [it.bucket(self.index), it.bucket(self.alternate())])
    }
}

/// The buckets of a filter, by their place in its bytes.
pub trait Buckets {
    fn bucket(&self, span: Range<usize>) -> &[u8];
    fn bucket_mut(&mut self, span: Range<usize>) -> &mut [u8];

    /// The first of an entry's buckets in these sub-filters that has this byte, and the slot in it.
    #[inline]
    fn find(
        &self,
        entry: Entry,
        mut sub_filters: impl Iterator<Item = SubFilter>,
        wanted: u8,
    ) -> Option<(Range<usize>, usize)> {
        let look = |span: Range<usize>| Some((span.clone(), self.slot_with(span, wanted)?));
        sub_filters.find_map(|it| {
            look(it.bucket(entry.index)).or_else(|| look(it.bucket(entry.alternate())))
        })
    }

    #[inline]
    fn slot_with(&self, span: Range<usize>, wanted: u8) -> Option<usize> {
        self.bucket(span).iter().position(|&slot| slot == wanted)
    }

    #[inline]
    fn has(&self, header: &Header, entry: Entry) -> bool {
        self.find(entry, header.oldest_first(), entry.fingerprint).is_some()
    }

    /// Takes a vacant slot in these sub-filters, if there is one.
    #[inline]
    fn place(&mut self, entry: Entry, sub_filters: impl Iterator<Item = SubFilter>) -> bool {
        let vacancy = self.find(entry, sub_filters, VACANT);
        vacancy.map(|(span, slot)| self.bucket_mut(span)[slot] = entry.fingerprint).is_some()
    }

    /// Leaves everything as it was if it finds no room.
    #[inline]
    fn add(&mut self, header: &Header, entry: Entry) -> bool {
        self.place(entry, header.oldest_first().rev()) || self.displace(header, entry)
    }

    /// Takes a slot from another entry, which moves to its other bucket, and so on.
    fn displace(&mut self, header: &Header, mut entry: Entry) -> bool {
        let newest = header.newest();
        let victims = (0..header.max_iterations).map(|nth| usize::from(nth % header.bucket_size));
        for victim in victims.clone() {
            swap(&mut self.bucket_mut(newest.bucket(entry.index))[victim], &mut entry.fingerprint);
            entry.index = entry.alternate();
            if let Some(slot) = self.slot_with(newest.bucket(entry.index), VACANT) {
                self.bucket_mut(newest.bucket(entry.index))[slot] = entry.fingerprint;
                return true;
            }
        }
        for victim in victims.rev() {
            entry.index = entry.alternate();
            swap(&mut self.bucket_mut(newest.bucket(entry.index))[victim], &mut entry.fingerprint);
        }
        false
    }

    /// Whether a short look shows that [`add`](Self::add) will find room.
    #[inline]
    fn has_evident_room(&self, header: &Header, mut entry: Entry) -> bool {
        if self.find(entry, header.oldest_first().rev(), VACANT).is_some() {
            return true;
        }
        let (newest, mut taken) = (header.newest(), ArrayVec::<usize, 32>::new());
        for nth in 0..header.max_iterations {
            let (span, victim) =
                (newest.bucket(entry.index), usize::from(nth % header.bucket_size));
            // A slot that is met again would hold another fingerprint by then.
            if taken.contains(&(span.start + victim))
                || taken.try_push(span.start + victim).is_err()
            {
                break;
            }
            entry.fingerprint = self.bucket(span)[victim];
            entry.index = entry.alternate();
            if self.slot_with(newest.bucket(entry.index), VACANT).is_some() {
                return true;
            }
        }
        false
    }
}

impl Buckets for [u8] {
    #[inline]
    fn bucket(&self, span: Range<usize>) -> &[u8] {
        &self[span]
    }

    #[inline]
    fn bucket_mut(&mut self, span: Range<usize>) -> &mut [u8] {
        &mut self[span]
    }
}

//! The items with the highest counts.

use std::cmp::Reverse;
use std::ops::{Deref, Range};

use super::shape::{ENTRY_LEN, Shape, UNUSED_AT};
use crate::features::types::sketch::bytes::{field, set_field};

/// A search compares this many fingerprints without a branch.
const BLOCK: usize = 16;

#[derive(Clone, Copy)]
pub struct Entry {
    pub fingerprint: u32,
    pub count: u32,
    len: u32,
    /// The place of its item, or 0 if it has never had one.
    at: u64,
}

impl Entry {
    fn span(&self) -> Range<usize> {
        self.at as usize..self.at as usize + self.len as usize
    }
}

/// A view of the bytes of a whole sketch.
pub struct List<B> {
    bytes: B,
    shape: Shape,
}

impl<B: Deref<Target = Vec<u8>>> List<B> {
    #[inline]
    pub fn new(bytes: B, shape: Shape) -> Self {
        Self { bytes, shape }
    }

    #[inline]
    pub fn entry(&self, nth: usize) -> Entry {
        let at = self.shape.entries().start + ENTRY_LEN * nth;
        let fingerprint = field(&self.bytes, self.shape.fingerprints().start + 4 * nth);
        let fields: [u8; ENTRY_LEN] = field(&self.bytes, at);
        Entry {
            fingerprint: u32::from_le_bytes(fingerprint),
            count: u32::from_le_bytes(field(&fields, 0)),
            len: u32::from_le_bytes(field(&fields, 4)),
            at: u64::from_le_bytes(field(&fields, 8)),
        }
    }

    /// In the order of the heap.
    pub fn entries(&self) -> impl Iterator<Item = Entry> {
        (0..self.shape.k as usize).map(|nth| self.entry(nth))
    }

    #[inline]
    pub fn item(&self, entry: &Entry) -> Option<&[u8]> {
        (entry.at > 0).then(|| &self.bytes[entry.span()])
    }

    /// The entries that have a count, highest first.
    pub fn ranking(&self) -> Vec<Entry> {
        let mut entries: Vec<_> = self.entries().filter(|entry| entry.count > 0).collect();
        entries.sort_by_key(|entry| Reverse(entry.count));
        entries
    }

    #[inline]
    pub fn find(&self, fingerprint: u32, item: &[u8]) -> Option<usize> {
        let (fingerprints, _) = self.bytes[self.shape.fingerprints()].as_chunks();
        let is_same = |other: &[u8; 4]| u32::from_le_bytes(*other) == fingerprint;
        let blocks = fingerprints.chunks(BLOCK).enumerate().rev();
        let mut likely =
            blocks.filter(|(_, block)| block.iter().fold(false, |any, it| any | is_same(it)));
        likely.find_map(|(nth, block)| {
            let is_item = |&at: &usize| {
                is_same(&fingerprints[at]) && self.item(&self.entry(at)) == Some(item)
            };
            (nth * BLOCK..nth * BLOCK + block.len()).rfind(is_item)
        })
    }
}

impl List<&mut Vec<u8>> {
    /// Gives an item this count, if that is enough for the list, and shows the item that has to go.
    #[inline]
    pub fn offer<T>(
        &mut self,
        fingerprint: u32,
        item: &[u8],
        count: u32,
        show: impl FnOnce(Option<&[u8]>) -> T,
    ) -> T {
        let lowest = self.entry(0);
        if count < lowest.count {
            return show(None);
        } else if let Some(nth) = self.find(fingerprint, item) {
            self.sift_down(nth, Entry { count, ..self.entry(nth) });
            return show(None);
        }
        let shown = show(self.item(&lowest));
        let (len, at) = (item.len() as u32, self.store(item, &lowest));
        self.sift_down(0, Entry { fingerprint, count, len, at });
        self.collect_garbage();
        shown
    }

    /// Fills an entry that has never had an item.
    pub fn restore(&mut self, nth: usize, fingerprint: u32, count: u32, item: &[u8]) {
        let (len, at) = (item.len() as u32, self.bytes.len() as u64);
        self.bytes.extend_from_slice(item);
        self.set_entry(nth, &Entry { fingerprint, count, len, at });
    }

    /// A tie moves it down one level and no further, since RedisBloom would expel in that order.
    fn sift_down(&mut self, start: usize, entry: Entry) {
        let (len, mut nth) = (self.shape.k as usize, start);
        let count_at = |list: &Self, nth: usize| list.entry(nth).count;
        while let left = 2 * nth + 1
            && left < len
        {
            let is_right = left + 1 < len && count_at(self, left + 1) < count_at(self, left);
            let next = left + usize::from(is_right);
            let child = self.entry(next);
            if child.count > entry.count || (child.count == entry.count && nth != start) {
                break;
            }
            self.set_entry(nth, &child);
            nth = next;
        }
        self.set_entry(nth, &entry);
    }

    /// Puts an item where the old one is, or else at the end, and returns its place.
    fn store(&mut self, item: &[u8], old: &Entry) -> u64 {
        let fits = old.at > 0 && item.len() <= old.len as usize;
        self.set_unused(self.unused() + old.len as usize - if fits { item.len() } else { 0 });
        if fits {
            self.bytes[old.at as usize..][..item.len()].copy_from_slice(item);
            return old.at;
        }
        let end = self.bytes.len();
        if self.bytes.capacity() - end < item.len() {
            // The room to spare follows the items, and not the buckets.
            self.bytes.reserve_exact(item.len() + (end - self.shape.size()) / 8 + self.slack() / 4);
        }
        self.bytes.extend_from_slice(item);
        end as u64
    }

    /// Moves the items together once a third of their bytes are unused.
    fn collect_garbage(&mut self) {
        let start = self.shape.size();
        let used = self.bytes.len() - start - self.unused();
        if self.unused() <= used / 2 + self.slack() {
            return;
        }
        let mut items = Vec::with_capacity(used);
        for nth in 0..self.shape.k as usize {
            let entry = self.entry(nth);
            if let Some(item) = self.item(&entry) {
                let at = (start + items.len()) as u64;
                items.extend_from_slice(item);
                self.set_entry(nth, &Entry { at, ..entry });
            }
        }
        self.bytes.truncate(start);
        self.bytes.extend_from_slice(&items);
        self.bytes.shrink_to(start + 2 * (used + self.slack()));
        self.set_unused(0);
    }

    /// So many unused bytes pay for a walk over the entries.
    fn slack(&self) -> usize {
        128 + self.shape.k as usize
    }

    fn unused(&self) -> usize {
        u64::from_le_bytes(field(self.bytes, UNUSED_AT)) as usize
    }

    fn set_unused(&mut self, bytes: usize) {
        set_field(self.bytes, UNUSED_AT, (bytes as u64).to_le_bytes());
    }

    #[inline]
    fn set_entry(&mut self, nth: usize, entry: &Entry) {
        let mut fields = [0; ENTRY_LEN];
        set_field(&mut fields, 0, entry.count.to_le_bytes());
        set_field(&mut fields, 4, entry.len.to_le_bytes());
        set_field(&mut fields, 8, entry.at.to_le_bytes());
        let (fingerprints, entries) = (self.shape.fingerprints(), self.shape.entries());
        set_field(self.bytes, fingerprints.start + 4 * nth, entry.fingerprint.to_le_bytes());
        set_field(self.bytes, entries.start + ENTRY_LEN * nth, fields);
    }
}

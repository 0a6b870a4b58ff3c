//! A filter. It is one run of bytes, so a small one is packed in a segment and used as it is.
//!
//! ```text
//!  | header: 38 | the buckets of each sub-filter, oldest first |
//! ```

use std::ops::Range;

use super::buckets::{Buckets, Entry, VACANT};
use super::header::Header;
use crate::features::types::sketch::bytes::{append_zeroes, set_field};

/// The default is no filter at all. Each change gives `None`, and does nothing, if it does not fit.
#[derive(Clone, Default)]
pub struct Cuckoo(pub(super) Vec<u8>);

impl Cuckoo {
    /// No filter has no sub-filters.
    #[inline]
    pub fn header(&self) -> Header {
        Header::take(&mut &self.0[..]).unwrap_or_default()
    }

    #[inline]
    pub fn contains(&self, entry: Entry) -> bool {
        self.0.has(&self.header(), entry)
    }

    /// Where an entry's two buckets are the same, it counts twice, as in RedisBloom.
    pub fn count(&self, entry: Entry) -> usize {
        let header = self.header();
        let slots = entry.buckets(header.oldest_first()).flat_map(|span| &self.0[span]);
        slots.filter(|&&slot| slot == entry.fingerprint).count()
    }

    /// If not, only a [`Trial`](super::Trial) can tell.
    #[inline]
    pub fn has_evident_room(&self, entry: Entry) -> bool {
        self.0.has_evident_room(&self.header(), entry)
    }

    /// The sub-filter that has this offset in all the buckets together, and the offset in it.
    pub fn locate(&self, offset: u64) -> Option<(&[u8], usize)> {
        self.span_at(offset).map(|(span, at)| (&self.0[span.clone()], at - span.start))
    }

    fn span_at(&self, offset: u64) -> Option<(Range<usize>, usize)> {
        let (header, at) = (self.header(), (offset as usize).checked_add(Header::ENCODED_LEN)?);
        let span = header.oldest_first().map(|it| it.span()).find(|span| span.contains(&at))?;
        Some((span, at))
    }

    /// Whether the removal of an entry will compact the filter.
    fn is_compaction_due(&self) -> bool {
        let header @ Header { items, deletes, sub_filters, .. } = self.header();
        sub_filters > 1
            && deletes.wrapping_add(1) as f64 > items.wrapping_sub(1) as f64 * 0.1
            && header.may_compact()
    }

    pub(super) fn create(&mut self, header: &Header) -> Option<()> {
        self.0.is_empty().then(|| {
            append_zeroes(&mut self.0, header.size());
            self.set_header(header);
        })
    }

    pub(super) fn grow(&mut self, len: usize) -> Option<()> {
        let header = self.header().grown().filter(|header| header.newest().len() == len)?;
        append_zeroes(&mut self.0, len);
        self.set_header(&header);
        Some(())
    }

    #[inline]
    pub(super) fn insert(&mut self, entry: Entry) -> Option<()> {
        let header = self.header();
        (header.sub_filters > 0 && self.0.add(&header, entry))
            .then(|| set_field(&mut self.0, 0, header.items.wrapping_add(1).to_le_bytes()))
    }

    pub(super) fn remove(&mut self, entry: Entry) -> Option<()> {
        let (mut header, compacts) = (self.header(), self.is_compaction_due());
        let (span, slot) = self.0.find(entry, header.oldest_first().rev(), entry.fingerprint)?;
        self.0[span][slot] = VACANT;
        // A header that was made by hand may have any counts.
        header.items = header.items.wrapping_sub(1);
        header.deletes = header.deletes.wrapping_add(1);
        self.set_header(&header);
        if compacts { self.compact(false) } else { Some(()) }
    }

    /// Moves entries to older sub-filters, and drops the newest while that leaves it empty.
    /// Unless it is thorough, it ends with the first sub-filter that it cannot empty.
    pub(super) fn compact(&mut self, is_thorough: bool) -> Option<()> {
        let mut header = Some(self.header()).filter(|header| header.sub_filters > 0)?;
        let before = header.sub_filters;
        for nth in (1..before).rev() {
            match self.drain(&header, nth) {
                true if nth + 1 == header.sub_filters => header.sub_filters = nth,
                false if !is_thorough => break,
                _ => {}
            }
        }
        if header.sub_filters < before {
            self.0.truncate(header.size());
            self.0.shrink_to_fit();
        }
        self.set_header(&Header { deletes: 0, ..header });
        Some(())
    }

    /// Tells whether all entries have found room. An older sub-filter needs no more bits of an index.
    fn drain(&mut self, header: &Header, nth: u64) -> bool {
        let (sub_filter, mut is_empty) = (header.sub_filter(nth), true);
        for index in 0..sub_filter.buckets {
            for at in sub_filter.bucket(index) {
                let entry = Entry { fingerprint: self.0[at], index };
                if entry.fingerprint == VACANT {
                    continue;
                }
                match self.0.place(entry, header.oldest_first().take(nth as usize)) {
                    true => self.0[at] = VACANT,
                    false => is_empty = false,
                }
            }
        }
        is_empty
    }

    pub(super) fn write(&mut self, offset: u64, slots: &[u8]) -> Option<()> {
        let (span, at) = self.span_at(offset)?;
        self.0[at..span.end].get_mut(..slots.len()).map(|old| old.copy_from_slice(slots))
    }

    fn set_header(&mut self, header: &Header) {
        set_field(&mut self.0, 0, header.encode());
    }
}

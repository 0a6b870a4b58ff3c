//! A filter. It is one run of bytes, so a small one is packed in a segment and used as it is.
//!
//! ```text
//!  | summary: 20 | (sub-filter: 53, its bits) … |
//! ```

use std::ops::Range;

use super::header::{Header, Summary};
use super::sub_filter::{ItemHash, SubFilter};
use crate::features::types::sketch::bytes::{append_zeroes, set_field};

/// The default is no filter at all. Each change gives `None`, and does nothing, if it does not fit.
#[derive(Clone, Default)]
pub struct Bloom(pub(super) Vec<u8>);

impl Bloom {
    #[inline]
    pub fn summary(&self) -> Summary {
        Summary::take(&mut &self.0[..]).unwrap_or_default()
    }

    /// Each with the place of its bits, oldest first.
    #[inline]
    fn spans(&self) -> impl Iterator<Item = (SubFilter, Range<usize>)> {
        let mut end = Summary::ENCODED_LEN;
        std::iter::from_fn(move || {
            let sub_filter = SubFilter::take(&mut self.0.get(end..)?)?;
            end += sub_filter.size();
            Some((sub_filter, end - sub_filter.bytes()..end))
        })
    }

    /// Each with its bits, oldest first.
    pub fn sub_filters(&self) -> impl Iterator<Item = (SubFilter, &[u8])> {
        self.spans().map(|(sub_filter, span)| (sub_filter, &self.0[span]))
    }

    #[inline]
    pub fn last(&self) -> Option<SubFilter> {
        self.spans().last().map(|(sub_filter, _)| sub_filter)
    }

    pub fn header(&self) -> Header {
        Header { summary: self.summary(), sub_filters: self.spans().map(|it| it.0).collect() }
    }

    pub fn hash(&self, item: &[u8]) -> ItemHash {
        self.summary().hash(item)
    }

    pub fn contains(&self, hash: ItemHash) -> bool {
        self.sub_filters().any(|(sub_filter, bits)| {
            sub_filter.positions(hash).all(|(byte, mask)| bits[byte] & mask != 0)
        })
    }

    /// The work of looking for an item, at the most.
    pub fn steps_of_lookup(&self) -> u64 {
        self.spans().map(|(sub_filter, _)| u64::from(sub_filter.hashes)).sum()
    }

    /// From an offset in all the bits together, to the end of that sub-filter.
    fn span_from(&self, mut offset: u64) -> Option<Range<usize>> {
        for (_, span) in self.spans() {
            match offset.checked_sub(span.len() as u64) {
                Some(rest) => offset = rest,
                None => return Some(span.start + offset as usize..span.end),
            }
        }
        None
    }

    /// The bytes of such a span.
    pub fn bits_from(&self, offset: u64) -> Option<&[u8]> {
        self.span_from(offset).map(|span| &self.0[span])
    }

    pub(super) fn create(&mut self, header: &Header) -> Option<()> {
        self.0.is_empty().then(|| append_zeroes(&mut self.0, header.size()))?;
        self.set_summary(header.summary);
        let mut end = Summary::ENCODED_LEN;
        for sub_filter in &header.sub_filters {
            end += sub_filter.size();
            self.set_sub_filter(sub_filter, end);
        }
        Some(())
    }

    pub(super) fn grow(&mut self, sub_filter: &SubFilter) -> Option<()> {
        let mut summary = Some(self.summary()).filter(Summary::is_sound)?;
        summary.sub_filters += 1;
        (summary.is_sound() && sub_filter.items == 0).then(|| {
            append_zeroes(&mut self.0, sub_filter.size());
            self.set_summary(summary);
            self.set_sub_filter(sub_filter, self.0.len());
        })
    }

    /// Counts an item, and sets its bits in the last sub-filter.
    pub(super) fn insert(&mut self, hash: ItemHash) -> Option<()> {
        let (items, (last, span)) = (self.summary().items.checked_add(1)?, self.spans().last()?);
        let own_items_at = span.start - SubFilter::ENCODED_LEN + SubFilter::ITEMS_AT;
        set_field(&mut self.0, 0, items.to_le_bytes());
        set_field(&mut self.0, own_items_at, (last.items + 1).to_le_bytes());
        let bits = &mut self.0[span];
        last.positions(hash).for_each(|(byte, mask)| bits[byte] |= mask);
        Some(())
    }

    pub(super) fn write_bits(&mut self, offset: u64, bits: &[u8]) -> Option<()> {
        let span = self.span_from(offset)?;
        self.0[span].get_mut(..bits.len()).map(|old| old.copy_from_slice(bits))
    }

    fn set_summary(&mut self, summary: Summary) {
        self.0[..Summary::ENCODED_LEN].copy_from_slice(&summary.encode());
    }

    /// `end` is where its bits end.
    pub(super) fn set_sub_filter(&mut self, sub_filter: &SubFilter, end: usize) {
        let start = end - sub_filter.size();
        self.0[start..][..SubFilter::ENCODED_LEN].copy_from_slice(&sub_filter.encode());
    }
}

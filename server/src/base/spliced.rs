//! Bytes whose large strings lie apart, in buffers that the keyspace has too.

use std::sync::Arc;

/// A string, after the offset at which it belongs.
pub type Splice = (usize, Arc<Vec<u8>>);

#[derive(Clone, Copy)]
pub struct Spliced<'a> {
    pub bytes: &'a [u8],
    /// In order.
    pub strings: &'a [Splice],
}

impl<'a> Spliced<'a> {
    #[inline]
    pub fn len(self) -> usize {
        self.bytes.len() + self.strings.iter().map(|(_, string)| string.len()).sum::<usize>()
    }

    /// Each run of bytes, with the string that follows it.
    #[inline]
    pub fn runs(self) -> impl Iterator<Item = (&'a [u8], Option<&'a Arc<Vec<u8>>>)> {
        (0..=self.strings.len()).map(move |nth| {
            let start = nth.checked_sub(1).map_or(0, |before| self.strings[before].0);
            let next = self.strings.get(nth);
            (&self.bytes[start..next.map_or(self.bytes.len(), |it| it.0)], next.map(|it| &it.1))
        })
    }

    pub fn slices(self) -> impl Iterator<Item = &'a [u8]> {
        self.runs().flat_map(|(run, string)| [run, string.map_or(&[][..], |string| string)])
    }
}

impl<'a> From<&'a [u8]> for Spliced<'a> {
    #[inline]
    fn from(bytes: &'a [u8]) -> Self {
        Self { bytes, strings: &[] }
    }
}

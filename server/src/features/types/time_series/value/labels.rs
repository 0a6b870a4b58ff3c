//! The labels of a series, in one run of bytes that the index and queries share.

use std::sync::Arc;

use super::fields::{put_string, take_string};

/// With the lengths of their names and values.
pub const MOST_LABEL_BYTES: usize = 512 << 20;

/// What the index takes for a series beside its key, and for each of its labels.
const INDEX_ENTRY: usize = 112;
const INDEX_POSTING: usize = 32;

pub type Label<'a> = (&'a [u8], &'a [u8]);

/// Names and values in turn, as strings. A name may come twice.
#[derive(Clone, Default)]
pub struct Labels {
    bytes: Arc<[u8]>,
    count: usize,
}

impl Labels {
    /// `None` if they are too long.
    pub fn of<'a>(labels: impl IntoIterator<Item = Label<'a>>) -> Option<Self> {
        let mut bytes = Vec::new();
        for text in labels.into_iter().flat_map(|(name, value)| [name, value]) {
            (bytes.len() + 4 + text.len() <= MOST_LABEL_BYTES)
                .then(|| put_string(text, &mut bytes))?;
        }
        Self::parse(&bytes)
    }

    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (mut rest, mut count) = (bytes, 0);
        while !rest.is_empty() {
            take_label(&mut rest)?;
            count += 1;
        }
        Some(if count == 0 { Self::default() } else { Self { bytes: bytes.into(), count } })
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub fn len(&self) -> usize {
        self.count
    }

    pub fn iter(&self) -> impl Iterator<Item = Label<'_>> {
        let mut rest = self.bytes();
        std::iter::from_fn(move || take_label(&mut rest))
    }

    /// Where each label starts.
    pub fn offsets(&self) -> impl Iterator<Item = usize> {
        let len = |(name, value): Label| 8 + name.len() + value.len();
        self.iter().scan(0, move |next, it| Some(std::mem::replace(next, *next + len(it))))
    }

    pub fn at(&self, offset: usize) -> Label<'_> {
        take_label(&mut &self.bytes[offset..]).unwrap_or_default()
    }

    /// With their share of the index, for a key of this length.
    pub fn memory(&self, key_len: usize) -> usize {
        match self.count {
            0 => 0,
            count => self.bytes.len() + INDEX_ENTRY + key_len + count * INDEX_POSTING,
        }
    }
}

#[inline]
fn take_label<'a>(rest: &mut &'a [u8]) -> Option<Label<'a>> {
    Some((take_string(rest)?, take_string(rest)?))
}

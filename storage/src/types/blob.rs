//! An owned byte string that needs no allocation, and no second cache miss, while it is short.

use std::ops::Deref;

use super::heap_size;

/// It takes `INLINE + 2` bytes, so that should be a multiple of 8, and 24 at least.
#[derive(Clone)]
pub enum Blob<const INLINE: usize = 22> {
    Inline { len: u8, bytes: [u8; INLINE] },
    Heap(Box<[u8]>),
}

impl<const INLINE: usize> Blob<INLINE> {
    #[inline]
    pub fn new(string: &[u8]) -> Self {
        let mut bytes = [0; INLINE];
        let Some(place) = bytes.get_mut(..string.len()) else { return Self::Heap(string.into()) };
        place.copy_from_slice(string);
        Self::Inline { len: string.len() as u8, bytes }
    }

    /// Replaces the bytes, in the same allocation if they are as many.
    #[inline]
    pub fn assign(&mut self, string: &[u8]) {
        match self {
            Self::Heap(bytes) if bytes.len() == string.len() => bytes.copy_from_slice(string),
            _ => *self = Self::new(string),
        }
    }

    /// The heap memory that it takes.
    #[inline]
    pub fn memory(&self) -> usize {
        match self {
            Self::Inline { .. } => 0,
            Self::Heap(bytes) => heap_size(bytes.len()),
        }
    }
}

impl<const INLINE: usize> Deref for Blob<INLINE> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Inline { len, bytes } => &bytes[..usize::from(*len)],
            Self::Heap(bytes) => bytes,
        }
    }
}

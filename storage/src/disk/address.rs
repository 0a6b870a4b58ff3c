//! Where a value is on disk. It is the value of its disk pointer.
//!
//! ```text
//!  | offset: 6 | length, and whether the value is heap-encoded: 4 | crc32: 4 | when it expires: 8, if ever |
//! ```
//!
//! The checksum is kept here and not with the value, so it also tells a value from whatever lay
//! in its place before or after.

use crate::{Item, Millis, NEVER};

const HEAP_ENCODED: u32 = 1 << 31;
/// Without and with a time at which it expires.
const LENGTHS: [usize; 2] = [14, 22];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Address {
    pub offset: u64,
    len_and_form: u32,
    pub(super) checksum: u32,
    /// The last millisecond in which a hash has any field.
    pub expires_at: Millis,
}

impl Address {
    /// For bytes that are yet to get their offset.
    pub(super) fn new(
        len: usize,
        checksum: u32,
        is_heap_encoded: bool,
        expires_at: Millis,
    ) -> Self {
        let len_and_form = len as u32 | if is_heap_encoded { HEAP_ENCODED } else { 0 };
        Self { offset: 0, len_and_form, checksum, expires_at }
    }

    pub(super) fn at(self, offset: u64) -> Self {
        Self { offset, ..self }
    }

    pub fn of(pointer: &Item) -> Self {
        Self::decode(pointer.value)
    }

    /// Whether an address may have this many bytes.
    #[inline]
    pub fn is_length(len: usize) -> bool {
        LENGTHS.contains(&len)
    }

    #[cold]
    pub fn decode(mut bytes: &[u8]) -> Self {
        let mut number = |len: usize| {
            let part = bytes.split_off(..len)?;
            Some(part.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte)))
        };
        let [offset, len_and_form, checksum] =
            [6, 4, 4].map(|len| number(len).expect("it is a disk pointer"));
        let expires_at = number(8).unwrap_or(NEVER);
        Self { offset, len_and_form: len_and_form as u32, checksum: checksum as u32, expires_at }
    }

    pub fn with_encoded<T>(self, then: impl FnOnce(&[u8]) -> T) -> T {
        let mut bytes = [0; LENGTHS[1]];
        bytes[..8].copy_from_slice(&self.offset.to_le_bytes());
        bytes[6..10].copy_from_slice(&self.len_and_form.to_le_bytes());
        bytes[10..14].copy_from_slice(&self.checksum.to_le_bytes());
        bytes[14..].copy_from_slice(&self.expires_at.to_le_bytes());
        then(&bytes[..LENGTHS[usize::from(self.expires_at != NEVER)]])
    }

    pub fn len(self) -> usize {
        (self.len_and_form & !HEAP_ENCODED) as usize
    }

    /// Whether the bytes are a [flattened](crate::types::flat) value, and not those of an item.
    pub fn is_heap_encoded(self) -> bool {
        self.len_and_form & HEAP_ENCODED != 0
    }
}

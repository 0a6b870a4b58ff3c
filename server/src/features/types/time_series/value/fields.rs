//! Little-endian numbers, and strings after a 4-byte length.

pub use crate::wire::types::delta::{put_string, take, take_string};

pub fn bytes_of(words: &[u64]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// Bytes beyond the last whole word are left out.
pub fn words_of(bytes: &[u8]) -> Vec<u64> {
    bytes.as_chunks().0.iter().copied().map(u64::from_le_bytes).collect()
}

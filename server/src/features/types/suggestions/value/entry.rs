//! One suggestion.

use gyre_search::text::{code_points, lower};

const MOST_BYTES: usize = 512;
const MOST_CHARACTERS: usize = 255;

pub fn is_too_long(text: &[u8]) -> bool {
    text.len() > MOST_BYTES || code_points(text).count() > MOST_CHARACTERS
}

/// What FT.SUGADD asks for.
pub struct Add<'a> {
    pub text: &'a [u8],
    pub score: f32,
    pub is_increment: bool,
    /// An empty one is none.
    pub payload: &'a [u8],
}

impl Add<'_> {
    /// Scores are finite, so that no sum of them is NaN.
    pub fn score_of(number: f64) -> f32 {
        if number.is_nan() { 0.0 } else { (number as f32).clamp(f32::MIN, f32::MAX) }
    }

    /// RediSearch ignores any other.
    pub fn has_effect(&self) -> bool {
        self.score != 0.0 && !self.text.is_empty() && !is_too_long(self.text)
    }

    pub fn growth(&self) -> usize {
        Entry::most_size(self.text.len(), self.payload.len())
    }
}

#[derive(Clone)]
pub struct Entry {
    /// The string in lower case, the string if that differs, and the payload.
    bytes: Box<[u8]>,
    lower_end: u16,
    text_end: u16,
    pub characters: u8,
    pub score: f32,
}

impl Entry {
    /// The string must not be too long.
    pub fn new(text: &[u8], score: f32, payload: &[u8]) -> Self {
        let lower = lower(text);
        let own = if lower == text { &[] } else { text };
        Self {
            bytes: [&lower, own, payload].concat().into(),
            lower_end: lower.len() as u16,
            text_end: (lower.len() + own.len()) as u16,
            characters: code_points(text).count() as u8,
            score,
        }
    }

    /// The most that one takes whose string and payload have these lengths.
    fn most_size(text: usize, payload: usize) -> usize {
        size_of::<Self>() + allocation(3 * text + payload)
    }

    pub fn size(&self) -> usize {
        size_of::<Self>() + allocation(self.bytes.len())
    }

    pub fn lower(&self) -> &[u8] {
        &self.bytes[..self.lower_end.into()]
    }

    pub fn text(&self) -> &[u8] {
        let own = &self.bytes[self.lower_end.into()..self.text_end.into()];
        if own.is_empty() { self.lower() } else { own }
    }

    pub fn payload(&self) -> &[u8] {
        &self.bytes[self.text_end.into()..]
    }
}

/// With the allocator's header and rounding.
fn allocation(len: usize) -> usize {
    (len + 8).next_multiple_of(16).max(32)
}

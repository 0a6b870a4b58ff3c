//! The rows of a reply, before it is known how many there are.

use std::ops::ControlFlow;

use crate::wire::protocol::{Error, Result};

pub struct Rows {
    /// Each row is a timestamp and the bits of its values.
    words: Vec<u64>,
    len: usize,
    /// No more are wanted than this.
    wanted: usize,
    /// More would not fit in a reply.
    most: usize,
    is_too_large: bool,
}

impl Rows {
    /// For rows of `width` values, in a reply of up to `room` bytes.
    pub fn new(mut buffer: Vec<u64>, width: usize, count: Option<usize>, room: usize) -> Self {
        buffer.clear();
        let (wanted, most) = (count.unwrap_or(usize::MAX), room / (8 * (1 + width)));
        Self { words: buffer, len: 0, wanted, most, is_too_large: false }
    }

    /// Breaks at once if this many more cannot fit.
    #[inline]
    pub fn expect(&mut self, more: usize) -> ControlFlow<()> {
        self.is_too_large |= self.len.saturating_add(more).min(self.wanted) > self.most;
        if self.is_too_large { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Breaks once it has all that are wanted.
    #[inline]
    pub fn push(&mut self, time: u64, values: impl IntoIterator<Item = f64>) -> ControlFlow<()> {
        self.expect(1)?;
        self.words.push(time);
        self.words.extend(values.into_iter().map(f64::to_bits));
        self.len += 1;
        if self.len < self.wanted { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    pub fn into_words(self) -> Result<Vec<u64>> {
        if self.is_too_large { Err(Error::REPLY_TOO_LARGE) } else { Ok(self.words) }
    }
}

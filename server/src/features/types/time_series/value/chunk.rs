//! A chunk of samples: the last one, which takes more, and those before it.
//!
//! A chunk's `size` is that of its buffer in RedisTimeSeries. It decides which samples share a chunk,
//! and so what retention removes and what RDB holds. The memory that a chunk takes is usually less.

use std::ops::ControlFlow;

use super::bits::BitWriter;
use super::columns;
use super::gorilla::{self, Encoder};
use super::sample::{Sample, Visitor};
use crate::wire::config::time_series::ChunkEncoding::{self, Compressed, Uncompressed};

/// The bytes of an uncompressed sample.
pub const SAMPLE_LEN: u32 = 16;

/// What can be told of a chunk without decoding it.
#[derive(Clone, Copy)]
pub struct Extent {
    pub first: u64,
    pub last: u64,
    pub count: u32,
    pub size: u32,
}

#[derive(Clone, Default)]
pub struct Open {
    pub encoder: Encoder,
    pub size: u32,
}

impl Open {
    pub fn new(size: u32) -> Self {
        Self { encoder: Encoder::default(), size }
    }

    /// It is larger than `size` if the samples need that.
    pub fn of(samples: &[Sample], size: u32, encoding: ChunkEncoding) -> Self {
        let mut chunk = Self::new(size);
        samples.iter().for_each(|&sample| _ = chunk.encoder.push(sample, u32::MAX));
        chunk.encoder.bits.words.shrink_to_fit();
        chunk.stretch(encoding);
        chunk
    }

    /// One half of a chunk of `size` that has been split, with next to no room to spare.
    pub fn half(samples: &[Sample], size: u32, encoding: ChunkEncoding) -> Self {
        let mut chunk = Self::of(samples, size, encoding);
        let used = chunk.used(encoding);
        chunk.size = match encoding {
            Compressed if used + 1 >= chunk.size => chunk.size,
            Compressed => (used + 2).next_multiple_of(8),
            Uncompressed => used,
        };
        chunk
    }

    fn used(&self, encoding: ChunkEncoding) -> u32 {
        match encoding {
            Compressed => self.encoder.bits.len().div_ceil(8),
            Uncompressed => self.encoder.count * SAMPLE_LEN,
        }
    }

    pub fn stretch(&mut self, encoding: ChunkEncoding) {
        let step = if encoding == Compressed { 32 } else { SAMPLE_LEN };
        self.size += self.used(encoding).saturating_sub(self.size).next_multiple_of(step);
    }

    /// Returns false if it is full.
    #[inline]
    pub fn append(&mut self, sample: Sample, encoding: ChunkEncoding) -> bool {
        const MOST_NEW_WORDS: usize = 3;
        let (words, room) = (&mut self.encoder.bits.words, self.size as usize / 8);
        if words.len() + MOST_NEW_WORDS > words.capacity() && words.capacity() < room {
            words.reserve_exact((2 * words.capacity()).max(8).min(room) - words.len());
        }
        match encoding {
            Compressed => self.encoder.push(sample, 8 * self.size),
            Uncompressed => {
                self.encoder.count < self.size / SAMPLE_LEN && self.encoder.push(sample, u32::MAX)
            }
        }
    }

    pub fn extent(&self) -> Extent {
        let Encoder { first, state, count, .. } = self.encoder;
        Extent { first: first.time, last: state.last.time, count, size: self.size }
    }

    pub fn visit(&self, visit: Visitor) -> ControlFlow<()> {
        let Encoder { bits, first, count, .. } = &self.encoder;
        gorilla::decode(&bits.words, *first, *count, visit).map_continue(drop)
    }

    pub fn close(&self, encoding: ChunkEncoding) -> Closed {
        let (mut packed, Encoder { bits, first, .. }) = (BitWriter::default(), &self.encoder);
        packed.words.reserve(bits.words.len());
        let outcome = self.visit(&mut |block| {
            columns::encode_block(block, first.time, encoding == Uncompressed, &mut packed);
            if encoding == Uncompressed || packed.len() < bits.len() {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        let (words, first_value) = match outcome {
            ControlFlow::Continue(()) => (&packed.words, None),
            ControlFlow::Break(()) => (&bits.words, Some(first.value)),
        };
        Closed { extent: self.extent(), first_value, words: words[..].into() }
    }
}

/// It is never empty, and is in columns unless it is compressed and they would take more.
pub struct Closed {
    pub extent: Extent,
    /// Set if it is in Gorilla's form.
    pub first_value: Option<f64>,
    pub words: Box<[u64]>,
}

impl Closed {
    pub fn visit(&self, visit: Visitor) -> ControlFlow<()> {
        let Extent { first: time, count, .. } = self.extent;
        match self.first_value {
            None => columns::decode(&self.words, time, count, visit),
            Some(value) => gorilla::decode(&self.words, Sample { time, value }, count, visit)
                .map_continue(drop),
        }
    }

    pub fn reopen(&self) -> Open {
        let mut chunk = Open::new(self.extent.size);
        _ = self.visit(&mut |block| {
            block.iter().for_each(|&sample| _ = chunk.encoder.push(sample, u32::MAX));
            ControlFlow::Continue(())
        });
        chunk
    }

    pub fn memory(&self) -> usize {
        // The counts of its `Arc`, and the pointer to that.
        size_of::<Self>() + 3 * size_of::<usize>() + size_of_val(&*self.words)
    }
}

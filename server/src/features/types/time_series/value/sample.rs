//! A sample, and the buckets that samples fall in.

use std::ops::ControlFlow;

/// Replies give a timestamp as a signed integer.
pub const LAST_TIME: u64 = i64::MAX as u64;

/// Chunks are decoded this many samples at a time.
pub const BLOCK_LEN: usize = 256;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sample {
    pub time: u64,
    pub value: f64,
}

/// Takes samples in runs, until it breaks.
pub type Visitor<'a> = &'a mut dyn FnMut(&[Sample]) -> ControlFlow<()>;

/// Spans of one duration, one of which starts at the alignment. Both are at most [`LAST_TIME`].
#[derive(Clone, Copy)]
pub struct Buckets {
    pub duration: u64,
    pub alignment: u64,
}

impl Buckets {
    #[inline]
    pub fn of(self, time: u64) -> Bucket {
        let offset = (time as i64 - self.alignment as i64).rem_euclid(self.duration as i64);
        let origin = time as i64 - offset;
        Bucket { origin, end: self.duration.wrapping_add_signed(origin) }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct Bucket {
    /// The first bucket may begin before the time 0.
    pub origin: i64,
    /// The start of the next.
    pub end: u64,
}

impl Bucket {
    #[inline]
    pub fn start(self) -> u64 {
        self.origin.max(0) as u64
    }

    #[inline]
    pub fn has(self, time: u64) -> bool {
        self.start() <= time && time < self.end
    }
}

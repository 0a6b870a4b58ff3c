//! The ID of an entry.

use std::fmt;

/// A time in milliseconds, and a number within that millisecond.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct StreamId {
    /// The part before the dash.
    pub ms: u64,
    /// The part after it.
    pub seq: u64,
}

impl StreamId {
    /// `0-0`, which no entry has.
    pub const MIN: Self = Self { ms: 0, seq: 0 };
    /// The last ID that there can be.
    pub const MAX: Self = Self { ms: u64::MAX, seq: u64::MAX };

    /// The least ID after it.
    pub fn successor(self) -> Option<Self> {
        self.offset(1)
    }

    /// The greatest ID before it.
    pub fn predecessor(self) -> Option<Self> {
        self.offset(-1)
    }

    fn offset(self, by: i128) -> Option<Self> {
        let number = (u128::from(self.ms) << 64 | u128::from(self.seq)).checked_add_signed(by)?;
        Some(Self { ms: (number >> 64) as u64, seq: number as u64 })
    }
}

impl fmt::Display for StreamId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}-{}", self.ms, self.seq)
    }
}

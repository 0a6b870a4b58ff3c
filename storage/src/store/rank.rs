//! Where an item stands for eviction, in one word.
//!
//! ```text
//!  63..........11   10.....3   2...1    0
//!       time          uses     queue   set
//! ```
//!
//! The items of a segment share one. An object has its own, and so has an item in a cell.

const SET: u64 = 1;
const QUEUE_SHIFT: u32 = 1;
const USES_SHIFT: u32 = 3;
const TIME_SHIFT: u32 = 11;

/// The queues that eviction takes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Queue {
    /// New items.
    Small,
    /// Those that have earned a longer stay.
    Main,
    /// What is left in memory of keys that went to disk.
    Cold,
    /// Objects that the policy could not evict when their turn came.
    Spared,
}

impl Queue {
    pub const ALL: [Self; 4] = [Self::Small, Self::Main, Self::Cold, Self::Spared];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rank(pub(super) u64);

impl Rank {
    /// It gets its time when it is written.
    pub const NEW: Self = Self(SET);

    /// Reads a word that may hold something else.
    #[inline]
    pub(super) fn from_word(word: u64) -> Option<Self> {
        (word & SET != 0).then_some(Self(word))
    }

    #[inline]
    pub fn queue(self) -> Queue {
        Queue::ALL[(self.0 >> QUEUE_SHIFT) as usize % 4]
    }

    #[inline]
    pub fn in_queue(self, queue: Queue) -> Self {
        Self(self.0 & !(3 << QUEUE_SHIFT) | (queue as u64) << QUEUE_SHIFT)
    }

    /// For a newer item of the same key. The cold queue leads to the small one, and the last to the main.
    #[inline]
    pub fn renewed(self) -> Self {
        Self(self.0 & !(2 << QUEUE_SHIFT)).at(0)
    }

    pub fn uses(self) -> u8 {
        (self.0 >> USES_SHIFT) as u8
    }

    pub fn with_uses(self, uses: u8) -> Self {
        Self(self.0 & !(0xff << USES_SHIFT) | u64::from(uses) << USES_SHIFT)
    }

    /// By the [clock of writes](crate::clean::Turnover), or 0 before it is written.
    #[inline]
    pub fn time(self) -> u64 {
        self.0 >> TIME_SHIFT
    }

    #[inline]
    pub fn at(self, time: u64) -> Self {
        Self(self.0 & ((1 << TIME_SHIFT) - 1) | time << TIME_SHIFT)
    }
}

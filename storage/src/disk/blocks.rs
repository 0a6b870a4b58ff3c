//! The blocks of the file: how much of each is in use, and which to empty next.

use std::io;
use std::ops::Range;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicU8, AtomicU64, AtomicUsize};

use super::file::HEADER_LEN;

const LEAST_SIZE: u64 = 16 << 20;
/// An address has 48 bits for its offset.
const MOST_SIZE: u64 = 1 << 48;

/// A round of emptying takes on one block in this many.
const ROUND_SHARE: usize = 32;
/// A block is compacted only if one byte in this many is dead. Otherwise the oldest is dropped.
const DEAD_SHARE: u64 = 8;

/// What is to become of the values in a block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    Stay,
    Move,
    Drop,
    /// Writing them failed.
    Lost,
}

#[derive(Default)]
struct Block {
    /// The bytes that disk pointers name or are about to, and one more for each write that is not
    /// done.
    in_use: AtomicUsize,
    fate: AtomicU8,
    /// Higher for a block that was opened later.
    turn: AtomicU64,
}

pub struct Blocks {
    blocks: Box<[Block]>,
    /// Also the length of the largest value.
    pub block_len: u64,
    turn: AtomicU64,
    /// The bytes that the round has yet to move.
    unsaved: AtomicU64,
}

impl Blocks {
    pub(super) fn new(size: u64) -> io::Result<Self> {
        if !(LEAST_SIZE..=MOST_SIZE).contains(&size) {
            return Err(io::Error::other(format!(
                "the disk tier must have {LEAST_SIZE} to {MOST_SIZE} bytes"
            )));
        }
        let count = (size >> 20).min(64).max(size >> 26).min(4096);
        let blocks = (0..count).map(|_| Block::default()).collect();
        Ok(Self {
            blocks,
            block_len: (size - HEADER_LEN) / count,
            turn: 0.into(),
            unsaved: 0.into(),
        })
    }

    pub(super) fn size(&self) -> u64 {
        self.blocks.len() as u64 * self.block_len
    }

    fn at(&self, offset: u64) -> &Block {
        &self.blocks[((offset - HEADER_LEN) / self.block_len) as usize]
    }

    pub fn count(&self, offset: u64, bytes: isize) {
        self.at(offset).in_use.fetch_add(bytes.cast_unsigned(), AcqRel);
    }

    pub(super) fn named_bytes(&self) -> u64 {
        self.blocks.iter().map(|block| block.in_use.load(Relaxed) as u64).sum()
    }

    pub fn fate(&self, offset: u64) -> Fate {
        [Fate::Stay, Fate::Move, Fate::Drop, Fate::Lost]
            [usize::from(self.at(offset).fate.load(Relaxed))]
    }

    pub(super) fn condemn(&self, offset: u64) {
        self.at(offset).fate.store(Fate::Lost as u8, Relaxed);
    }

    /// The first free block. Only a move may take one that the round needs, or the last.
    fn first_free(&self, is_move: bool) -> Option<(u64, &Block)> {
        let reserve = if is_move {
            0
        } else {
            1 + self.unsaved.load(Relaxed).div_ceil(self.block_len) as usize
        };
        let mut free = (0..).zip(&self.blocks).filter(|(_, block)| block.in_use.load(Acquire) == 0);
        free.next().filter(|_| free.take(reserve).count() == reserve)
    }

    pub(super) fn has_room(&self) -> bool {
        self.first_free(false).is_some()
    }

    pub(super) fn note_moved(&self, bytes: usize) {
        self.unsaved.update(Relaxed, Relaxed, |unsaved| unsaved.saturating_sub(bytes as u64));
    }

    /// Takes a free block, and counts one byte in it.
    pub(super) fn open(&self, is_move: bool) -> Option<Range<u64>> {
        let (number, block) = self.first_free(is_move)?;
        block.in_use.fetch_add(1, AcqRel);
        block.fate.store(Fate::Stay as u8, Relaxed);
        block.turn.store(self.turn.fetch_add(1, Relaxed) + 1, Relaxed);
        let start = HEADER_LEN + number * self.block_len;
        Some(start..start + self.block_len)
    }

    /// Gives some blocks a fate, if free ones are running out. Returns whether any has one.
    pub fn begin_round(&self) -> bool {
        let (wanted, open) = (self.blocks.len().div_ceil(ROUND_SHARE), self.turn.load(Relaxed));
        let in_use = |block: &Block| block.in_use.load(Relaxed) as u64;
        let mut used: Vec<_> = self.blocks.iter().filter(|block| in_use(block) > 0).collect();
        let free = self.blocks.len() - used.len();
        let any_lost = used.iter().any(|block| block.fate.load(Relaxed) == Fate::Lost as u8);
        if any_lost || free > 2 * wanted + 1 {
            return any_lost;
        }
        used.retain(|block| block.turn.load(Relaxed) != open);
        used.sort_by_cached_key(|block| in_use(block));
        let (mut count, mut unsaved, mut fate) = (0, 0, Fate::Move);
        for bytes in used.iter().map(|block| in_use(block)).take(2 * wanted) {
            if bytes < self.block_len - self.block_len / DEAD_SHARE
                && unsaved + bytes <= free.min(wanted) as u64 * self.block_len
            {
                (count, unsaved) = (count + 1, unsaved + bytes);
            }
        }
        if count == 0 && free <= wanted + 1 {
            used.sort_by_cached_key(|block| block.turn.load(Relaxed));
            (count, fate) = (wanted, Fate::Drop);
        }
        self.unsaved.store(unsaved, Relaxed);
        for block in used.iter().take(count) {
            let _ = block.fate.compare_exchange(Fate::Stay as u8, fate as u8, Relaxed, Relaxed);
        }
        count > 0
    }

    /// Returns whether there is room now, or at least one more free block.
    pub fn end_round(&self) -> bool {
        self.unsaved.store(0, Relaxed);
        let mut gained = self.has_room();
        for block in self.blocks.iter().filter(|block| block.fate.load(Relaxed) != Fate::Stay as u8)
        {
            gained |= block.in_use.load(Acquire) == 0;
            // What it still holds can neither go nor move, so the next round tries another.
            if block.fate.load(Relaxed) == Fate::Drop as u8 {
                block.turn.fetch_max(self.turn.load(Relaxed) - 1, Relaxed);
            }
            block.fate.update(Relaxed, Relaxed, |fate| {
                if fate == Fate::Lost as u8 { fate } else { Fate::Stay as u8 }
            });
        }
        gained
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_that_cannot_be_emptied_does_not_keep_the_others_from_their_turn() {
        let blocks = Blocks::new(LEAST_SIZE).unwrap();
        let all: Vec<_> = std::iter::from_fn(|| blocks.open(true)).collect();
        all.iter().for_each(|block| blocks.count(block.start, blocks.block_len as isize - 1));
        for oldest in &all[..3] {
            assert!(blocks.begin_round() && blocks.fate(oldest.start) == Fate::Drop);
            assert!(!blocks.end_round());
        }
    }
}

//! Large sorted sets: a table that holds each member once, and a tree of its positions by rank.

use std::iter;
use std::ops::Range;

use super::Scored;
use super::abbreviation::Base;
use crate::types::dict::Dict;
use crate::types::tree::{Slot, Tree};
use crate::types::{End, heap_size};

#[derive(Clone, Default)]
pub struct HeapSortedSet {
    /// Each score has its eight bytes, so a new one moves nothing.
    scores: Dict<2>,
    order: Tree,
    base: Base,
}

impl HeapSortedSet {
    #[inline]
    pub fn len(&self) -> usize {
        self.scores.len()
    }

    #[inline]
    pub fn memory(&self) -> usize {
        heap_size(size_of::<Self>())
            + heap_size(self.base.len())
            + self.scores.memory()
            + self.order.memory()
    }

    pub fn shrink(&mut self) {
        self.scores.shrink();
    }

    /// A member's position and score.
    #[inline]
    pub fn find(&self, member: &[u8]) -> Option<(usize, f64)> {
        self.scores.find(member).map(|(position, entry)| (position, scored(entry).1))
    }

    #[inline]
    pub fn score(&self, member: &[u8]) -> Option<f64> {
        self.find(member).map(|(_, score)| score)
    }

    #[inline]
    pub fn at(&self, position: usize) -> Scored<'_> {
        scored(self.scores.at(position))
    }

    pub fn iter(&self) -> impl Iterator<Item = Scored<'_>> {
        self.scores.iter().map(scored)
    }

    pub fn scan(&self, cursor: u64, count: usize) -> (u64, impl Iterator<Item = Scored<'_>>) {
        let positions = self.scores.scan(cursor, count);
        (positions.start as u64, positions.map(|position| self.at(position)))
    }

    /// The rank that a member has or would have.
    pub fn rank(&self, (member, score): Scored) -> usize {
        self.rank_of(member, self.slot((member, score), self.len()))
    }

    /// Only equal scores with equal abbreviations make it look into the table.
    #[inline]
    fn rank_of(&self, member: &[u8], own: Slot) -> usize {
        self.order.partition_point(|slot| {
            let is_tie = slot.score() == own.score();
            if is_tie & (slot.abbreviation == own.abbreviation) {
                return slot.position() != own.position() && self.member(slot) < member;
            }
            (slot.score() < own.score()) | is_tie & (slot.abbreviation < own.abbreviation)
        })
    }

    #[inline]
    fn slot(&self, (member, score): Scored, position: usize) -> Slot {
        let mut slot = Slot::new(score, position);
        slot.abbreviation = self.base.abbreviate(member);
        slot
    }

    #[inline]
    pub fn rank_by_score(&self, is_low: impl Fn(f64) -> bool) -> usize {
        self.order.partition_point(|slot| is_low(slot.score()))
    }

    pub fn rank_by_member(&self, is_low: impl Fn(&[u8]) -> bool) -> usize {
        self.order.partition_point(|slot| is_low(self.member(slot)))
    }

    #[inline]
    pub fn range(&self, mut ranks: Range<usize>, from: End) -> impl Iterator<Item = Scored<'_>> {
        let mut run = [].iter();
        iter::from_fn(move || {
            if run.len() == 0 && !ranks.is_empty() {
                run = self.take_run(&mut ranks, from).iter();
            }
            let slot = *if from == End::Front { run.next() } else { run.next_back() }?;
            Some((self.member(slot), slot.score()))
        })
    }

    /// Takes off one end of `ranks` those that share a leaf.
    fn take_run(&self, ranks: &mut Range<usize>, from: End) -> &[Slot] {
        let outermost = if from == End::Front { ranks.start } else { ranks.end - 1 };
        let (first, leaf) = self.order.leaf_at(outermost);
        let (start, end) = (ranks.start.max(first), ranks.end.min(first + leaf.len()));
        *ranks = if from == End::Front { end..ranks.end } else { ranks.start..start };
        let run = &leaf[start - first..end - first];
        self.scores.prefetch(run.iter().map(|slot| slot.position()));
        run
    }

    /// Adds what is not a member yet.
    pub fn add(&mut self, (member, score): Scored) {
        if self.order.is_empty() {
            self.base = Base::new(member);
        }
        let slot = self.slot((member, score), self.len());
        self.order.insert(self.rank_of(member, slot), slot);
        self.scores.find_or_add([member, &score.to_le_bytes()]);
    }

    pub fn rescore(&mut self, position: usize, score: f64) {
        let (member, old) = self.at(position);
        let [old, slot] = [old, score].map(|score| self.slot((member, score), position));
        let (from, to) = (self.rank_of(member, old), self.rank_of(member, slot));
        let to = to - usize::from(to > from);
        if from == to {
            self.order.replace(from, slot);
        } else {
            self.order.remove(from);
            self.order.insert(to, slot);
        }
        self.scores.set_value(position, &score.to_le_bytes());
    }

    pub fn remove(&mut self, rank: usize) {
        let (hole, last) = (self.order.remove(rank).position(), self.len() - 1);
        if hole != last {
            let moved = self.at(last);
            let rank = self.rank_of(moved.0, self.slot(moved, last));
            self.order.replace(rank, self.slot(moved, hole));
        }
        self.scores.swap_remove(hole);
    }

    pub fn remove_range(&mut self, ranks: Range<usize>) {
        // Copying the few that stay is less work than removing the many that go.
        if ranks.len() > self.len() / 4 * 3 {
            let kept = [0..ranks.start, ranks.end..self.len()];
            *self = kept.into_iter().flat_map(|ranks| self.range(ranks, End::Front)).collect();
        } else {
            ranks.rev().for_each(|rank| self.remove(rank));
        }
    }

    #[inline]
    fn member(&self, slot: Slot) -> &[u8] {
        self.scores.at(slot.position())[0]
    }
}

#[inline]
fn scored([member, score]: [&[u8]; 2]) -> Scored<'_> {
    (member, f64::from_le_bytes(score.try_into().expect("it was stored whole")))
}

/// The members must be distinct.
impl<'a> FromIterator<Scored<'a>> for HeapSortedSet {
    fn from_iter<I: IntoIterator<Item = Scored<'a>>>(members: I) -> Self {
        let mut heap = Self::default();
        members.into_iter().for_each(|member| heap.add(member));
        heap
    }
}

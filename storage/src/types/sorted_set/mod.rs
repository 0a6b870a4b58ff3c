//! Sorted sets.

mod abbreviation;
mod heap;
mod packed;
#[cfg(test)]
mod tests;

use std::ops::Range;

use either::Either::{Left, Right};

use self::heap::HeapSortedSet;
use super::End;
use super::delta::{DeltaOp, DeltaRecorder};
use super::pack::{Pack, kept_in_a_pack};

/// A member of a sorted set, and its score.
pub type Scored<'a> = (&'a [u8], f64);

/// Byte strings in the order of their scores, and then of their bytes. A member's *rank* is the
/// number of those before it. No score is NaN, and -0 is stored as 0.
#[derive(Clone)]
pub struct SortedSet {
    form: Form,
    changed: bool,
    delta: DeltaRecorder,
}

#[derive(Clone)]
enum Form {
    Packed(Pack),
    Heap(Box<HeapSortedSet>),
}

impl SortedSet {
    /// The number of members.
    #[inline]
    pub fn len(&self) -> usize {
        match &self.form {
            Form::Packed(pack) => pack.len() / 2,
            Form::Heap(heap) => heap.len(),
        }
    }

    /// Whether it has no members.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// A member's score.
    #[inline]
    pub fn score(&self, member: &[u8]) -> Option<f64> {
        match &self.form {
            Form::Packed(pack) => packed::find(pack, member).map(|(_, score)| score),
            Form::Heap(heap) => heap.score(member),
        }
    }

    /// A member's rank and score.
    pub fn rank(&self, member: &[u8]) -> Option<(usize, f64)> {
        let score = self.score(member)?;
        let rank = match &self.form {
            Form::Packed(pack) => packed::iter(pack).position(|(found, _)| found == member)?,
            Form::Heap(heap) => heap.rank((member, score)),
        };
        Some((rank, score))
    }

    /// The rank of the first member whose score fails a test that only the lower scores pass.
    #[inline]
    pub fn rank_by_score(&self, is_low: impl Fn(f64) -> bool) -> usize {
        match &self.form {
            Form::Packed(pack) => packed::iter(pack).take_while(|entry| is_low(entry.1)).count(),
            Form::Heap(heap) => heap.rank_by_score(is_low),
        }
    }

    /// The same for a test of the members. Unless all scores are equal, it may be any rank.
    pub fn rank_by_member(&self, is_low: impl Fn(&[u8]) -> bool) -> usize {
        match &self.form {
            Form::Packed(pack) => packed::iter(pack).take_while(|entry| is_low(entry.0)).count(),
            Form::Heap(heap) => heap.rank_by_member(is_low),
        }
    }

    /// The members at ranks below the length, from one end of the range to the other.
    #[inline]
    pub fn range(&self, ranks: Range<usize>, from: End) -> impl Iterator<Item = Scored<'_>> {
        match &self.form {
            Form::Packed(pack) => Left(packed::range(pack, ranks, from)),
            Form::Heap(heap) => Right(heap.range(ranks, from)),
        }
    }

    /// The members, in the order that is quickest.
    pub fn unordered(&self) -> impl Iterator<Item = Scored<'_>> {
        match &self.form {
            Form::Packed(pack) => Left(packed::iter(pack)),
            Form::Heap(heap) => Right(heap.iter()),
        }
    }

    /// What [`unordered`](Self::unordered) gives at a position below the length, in constant time.
    pub fn at(&self, position: usize) -> Scored<'_> {
        match &self.form {
            Form::Packed(pack) => packed::iter(pack).nth(position).expect("it is in range"),
            Form::Heap(heap) => heap.at(position),
        }
    }

    /// One step of a scan from cursor 0 to cursor 0: the next cursor, and about `count` members.
    pub fn scan(&self, cursor: u64, count: usize) -> (u64, impl Iterator<Item = Scored<'_>>) {
        match &self.form {
            Form::Packed(pack) => (0, Left(packed::iter(pack))),
            Form::Heap(heap) => {
                let (next, members) = heap.scan(cursor, count);
                (next, Right(members))
            }
        }
    }

    /// Gives a member the score that `decide` makes of its present one, if it makes any. Returns
    /// the score that it had, and the decision.
    #[inline]
    pub fn update(
        &mut self,
        member: &[u8],
        decide: impl FnOnce(Option<f64>) -> Option<f64>,
    ) -> (Option<f64>, Option<f64>) {
        let (old, new);
        match &mut self.form {
            Form::Packed(pack) => {
                let found = packed::find(pack, member);
                old = found.map(|(_, score)| score);
                new = decide(old);
                let Some(score) = to_store(old, new) else { return (old, new) };
                found.into_iter().for_each(|(span, _)| pack.remove(span));
                if !packed::try_add(pack, (member, score)) {
                    self.outgrow((member, score));
                }
            }
            Form::Heap(heap) => {
                let found = heap.find(member);
                old = found.map(|(_, score)| score);
                new = decide(old);
                let Some(score) = to_store(old, new) else { return (old, new) };
                match found {
                    Some((position, _)) => heap.rescore(position, score),
                    None => heap.add((member, score)),
                }
            }
        }
        self.changed = true;
        self.delta.record(|| DeltaOp::SetScore(member, new.expect("a score was stored")));
        (old, new)
    }

    #[cold]
    fn outgrow(&mut self, newcomer: Scored) {
        self.form = Form::Heap(Box::new(self.unordered().chain([newcomer]).collect()));
    }

    /// Removes a member. Returns whether it was one.
    pub fn remove(&mut self, member: &[u8]) -> bool {
        let removed = match &mut self.form {
            Form::Packed(pack) => packed::find(pack, member).map(|(span, _)| pack.remove(span)),
            Form::Heap(heap) => {
                heap.score(member).map(|score| heap.remove(heap.rank((member, score))))
            }
        };
        if removed.is_some() {
            self.changed = true;
            self.delta.record(|| DeltaOp::RemoveScored(member));
        }
        removed.is_some()
    }

    /// Removes the members at ranks below the length.
    pub fn remove_range(&mut self, ranks: Range<usize>) {
        if !ranks.is_empty() {
            self.changed = true;
            self.delta.record(|| DeltaOp::RemoveRanks(ranks.start, ranks.len()));
        }
        match &mut self.form {
            Form::Packed(pack) => packed::remove_range(pack, ranks),
            Form::Heap(heap) => heap.remove_range(ranks),
        }
    }
}

/// The new score, if it is a change. Adding zero takes the sign off -0.
#[inline]
fn to_store(old: Option<f64>, new: Option<f64>) -> Option<f64> {
    assert!(!new.is_some_and(f64::is_nan), "NaN has no place in the order");
    new.filter(|_| new != old).map(|score| score + 0.0)
}

impl<'a> FromIterator<Scored<'a>> for SortedSet {
    fn from_iter<I: IntoIterator<Item = Scored<'a>>>(members: I) -> Self {
        let mut set = Self::default();
        for (member, score) in members {
            set.update(member, |_| Some(score));
        }
        set
    }
}

kept_in_a_pack!(SortedSet in Pack);

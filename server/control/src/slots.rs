//! Sets of hash slots.

use std::fmt;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

pub const SLOTS: u16 = 16384;

/// The rising slots at which the set begins and stops in turn.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Vec<u16>")]
pub struct Slots(Vec<u16>);

impl TryFrom<Vec<u16>> for Slots {
    type Error = &'static str;

    fn try_from(edges: Vec<u16>) -> Result<Self, Self::Error> {
        let is_sound = edges.len().is_multiple_of(2)
            && edges.is_sorted_by(|a, b| a < b)
            && edges.last().is_none_or(|&last| last <= SLOTS);
        is_sound.then_some(Self(edges)).ok_or("the slots are out of order")
    }
}

impl Slots {
    pub fn all() -> Self {
        Self(vec![0, SLOTS])
    }

    pub fn one(slot: u16) -> Self {
        Self::from_iter([slot])
    }

    /// Numbers that are no slots are left out.
    pub fn of_ranges(ranges: impl IntoIterator<Item = RangeInclusive<u16>>) -> Self {
        let bounds =
            |range: RangeInclusive<u16>| (*range.start(), (SLOTS - 1).min(*range.end()) + 1);
        let mut ranges: Vec<_> = ranges.into_iter().map(bounds).filter(|(a, b)| a < b).collect();
        ranges.sort_unstable();
        let mut edges: Vec<u16> = Vec::new();
        for (start, end) in ranges {
            match edges.last_mut() {
                Some(last) if start <= *last => *last = end.max(*last),
                _ => edges.extend([start, end]),
            }
        }
        Self(edges)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn len(&self) -> usize {
        self.ranges().map(|range| range.len()).sum()
    }

    pub fn first(&self) -> Option<u16> {
        self.0.first().copied()
    }

    pub fn contains(&self, slot: u16) -> bool {
        self.0.partition_point(|&edge| edge <= slot) % 2 == 1
    }

    pub fn ranges(&self) -> impl ExactSizeIterator<Item = RangeInclusive<u16>> + Clone {
        self.0.chunks_exact(2).map(|pair| pair[0]..=pair[1] - 1)
    }

    pub fn iter(&self) -> impl Iterator<Item = u16> {
        self.ranges().flatten()
    }

    pub fn with(&self, other: &Self) -> Self {
        self.combine(other, |own, other| own || other)
    }

    pub fn without(&self, other: &Self) -> Self {
        self.combine(other, |own, other| own && !other)
    }

    pub fn within(&self, other: &Self) -> Self {
        self.combine(other, |own, other| own && other)
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        !self.within(other).is_empty()
    }

    fn combine(&self, other: &Self, keeps: fn(bool, bool) -> bool) -> Self {
        let (mut passed, mut edges) = ([0, 0], Vec::new());
        while let next = [self.0.get(passed[0]), other.0.get(passed[1])]
            && let Some(&edge) = next.into_iter().flatten().min()
        {
            (0..2).for_each(|side| passed[side] += usize::from(next[side] == Some(&edge)));
            if keeps(passed[0] % 2 == 1, passed[1] % 2 == 1) != (edges.len() % 2 == 1) {
                edges.push(edge);
            }
        }
        Self(edges)
    }
}

impl FromIterator<u16> for Slots {
    fn from_iter<I: IntoIterator<Item = u16>>(slots: I) -> Self {
        Self::of_ranges(slots.into_iter().map(|slot| slot..=slot))
    }
}

/// As CLUSTER NODES has them: `0-99 200`.
impl fmt::Display for Slots {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.ranges().enumerate().try_for_each(|(nth, range)| {
            write!(f, "{}{}", if nth == 0 { "" } else { " " }, range.start())?;
            if range.len() > 1 { write!(f, "-{}", range.end()) } else { Ok(()) }
        })
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::collection::btree_set;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn they_combine_as_sets_do(a in btree_set(0..40u16, 0..30), b in btree_set(0..40u16, 0..30)) {
            let slots = |set: &BTreeSet<u16>| Slots::from_iter(set.iter().map(|it| it + SLOTS - 40));
            prop_assert_eq!(slots(&a).with(&slots(&b)), slots(&(&a | &b)));
            prop_assert_eq!(slots(&a).without(&slots(&b)), slots(&(&a - &b)));
            prop_assert_eq!(slots(&a).within(&slots(&b)), slots(&(&a & &b)));
            prop_assert_eq!(slots(&a).len(), a.len());
            prop_assert!((0..40).all(|it| slots(&a).contains(it + SLOTS - 40) == a.contains(&it)));
        }
    }

    #[test]
    fn edges_out_of_order_are_refused() {
        for edges in [vec![1], vec![2, 1], vec![1, 2, 2, 3], vec![0, SLOTS + 1]] {
            assert!(Slots::try_from(edges).is_err());
        }
        assert_eq!(
            Slots::of_ranges([7..=7, 0..=2, 3..=4, 16383..=65535]).to_string(),
            "0-4 7 16383"
        );
    }
}

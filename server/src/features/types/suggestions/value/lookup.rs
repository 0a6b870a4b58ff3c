//! The best suggestions for a prefix. Blocks are read from the most promising on, until none can do better.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::ops::Range;

use gyre_search::text::{first_character, lower};

use super::dictionary::{Dictionary, Place};
use super::entry::Entry;

/// That of a string that is the whole prefix.
const EXACT_SCORE: f32 = i32::MAX as f32;
/// e⁻², for a string that begins one edit away from the prefix.
const FUZZY_FACTOR: f64 = 0.135_335_283_236_612_7;

/// The higher score is the greater, and of equal ones the earlier place.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank(Score, Reverse<Place>);

#[derive(Clone, Copy, PartialEq)]
struct Score(f32);

impl Eq for Score {}

impl Ord for Score {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.total_cmp(&other.0)
    }
}

impl PartialOrd for Score {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// At most `count` entries with their scores, the best first.
pub fn suggest<'a>(
    dictionary: &'a Dictionary,
    prefix: &[u8],
    is_fuzzy: bool,
    count: usize,
) -> Vec<(&'a Entry, f32)> {
    // As in RediSearch, a string is measured in characters and the prefix in bytes.
    let roots: [f64; 256] =
        std::array::from_fn(|characters| ((1 + characters.abs_diff(prefix.len())) as f64).sqrt());
    let scored = |score: f32, characters: u8, is_exact: bool| {
        let score = if is_exact { score } else { (f64::from(score) * FUZZY_FACTOR) as f32 };
        Score((f64::from(score) / roots[usize::from(characters)]) as f32)
    };
    let prefix = lower(prefix);
    let exact = narrow(dictionary, &dictionary.all(), 0, &prefix);
    let ranges =
        if is_fuzzy { one_edit_away(dictionary, &prefix, &exact) } else { vec![exact.clone()] };

    // The part of a range that is in one block, with the best rank that it can have.
    let mut parts = Vec::new();
    for Range { start, end } in ranges {
        for (nth, block) in dictionary.blocks().iter().enumerate().take(end.0 + 1).skip(start.0) {
            let (from, to) = (start.max((nth, 0)), end.min((nth, block.entries.len())));
            let is_exact = exact.contains(&from);
            let best =
                block.best.iter().map(|&(characters, score)| scored(score, characters, is_exact));
            parts.extend(best.max().map(|best| (Rank(best, Reverse(from)), to.1, is_exact)));
        }
    }

    let mut found = BinaryHeap::new();
    let whole = dictionary.find(&prefix).ok();
    found.extend(whole.map(|place| {
        Reverse(Rank(scored(EXACT_SCORE, dictionary.at(place).characters, true), Reverse(place)))
    }));
    let mut parts = BinaryHeap::from(parts);
    let can_enter = |found: &BinaryHeap<_>, rank| {
        found.len() < count || found.peek().is_some_and(|&Reverse(worst)| rank > worst)
    };
    while let Some((Rank(_, Reverse(from)), to, is_exact)) =
        parts.pop().filter(|it| can_enter(&found, it.0))
    {
        for place in (from.1..to).map(|nth| (from.0, nth)).filter(|&place| Some(place) != whole) {
            let entry = dictionary.at(place);
            let rank = Rank(scored(entry.score, entry.characters, is_exact), Reverse(place));
            if can_enter(&found, rank) {
                if found.len() == count {
                    found.pop();
                }
                found.push(Reverse(rank));
            }
        }
    }
    let best = found.into_sorted_vec().into_iter();
    best.map(|Reverse(Rank(score, Reverse(place)))| (dictionary.at(place), score.0)).collect()
}

/// Of entries that have their first `depth` bytes in common, those that go on with `next`.
fn narrow(
    dictionary: &Dictionary,
    range: &Range<Place>,
    depth: usize,
    next: &[u8],
) -> Range<Place> {
    let start = dictionary.seek(range, |entry| &entry.lower()[depth..] < next);
    let has_next = |entry: &Entry| entry.lower()[depth..].starts_with(next);
    if start == range.end || !has_next(dictionary.at(start)) {
        return start..start;
    }
    start..dictionary.seek(&(start..range.end), has_next)
}

/// The entries that begin within one edit of the prefix, in ranges that do not overlap. Each is either
/// all in `exact` or not at all.
fn one_edit_away(
    dictionary: &Dictionary,
    prefix: &[u8],
    exact: &Range<Place>,
) -> Vec<Range<Place>> {
    let (mut ranges, mut shared, mut depth) = (Vec::new(), dictionary.all(), 0);
    let mut add = |range: Range<Place>| ranges.extend((!range.is_empty()).then_some(range));
    add(exact.clone());
    while depth < prefix.len() && !shared.is_empty() {
        let (character, rest) = prefix[depth..].split_at(first_character(&prefix[depth..]).1);
        add(narrow(dictionary, &shared, depth, rest));
        // Without the last character, all of them begin with the prefix anyway.
        let mut others = dictionary.seek(&shared, |entry| entry.lower().len() == depth)..shared.end;
        while !others.is_empty() && !rest.is_empty() {
            let tail = &dictionary.at(others.start).lower()[depth..];
            let other = &tail[..first_character(tail).1];
            let with_other = narrow(dictionary, &others, depth, other);
            for next in [rest, &prefix[depth..]] {
                add(narrow(dictionary, &with_other, depth + other.len(), next));
            }
            others.start = with_other.end;
        }
        shared = narrow(dictionary, &shared, depth, character);
        depth += character.len();
    }
    // The ranges of two prefixes are either nested or apart.
    ranges.sort_unstable_by_key(|range| (range.start, Reverse(range.end)));
    ranges.dedup_by(|inner, outer| inner.end <= outer.end);
    let split = |Range { start, end }: Range<Place>| {
        let [from, to] = [exact.start, exact.end].map(|place| place.clamp(start, end));
        [start..from, from..to, to..end]
    };
    ranges.into_iter().flat_map(split).filter(|range| !range.is_empty()).collect()
}

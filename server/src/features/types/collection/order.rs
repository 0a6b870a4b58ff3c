//! Sorting no more than is wanted.

use std::cmp::Ordering;
use std::ops::Range;

/// Keeps only the items that a full sort would put at these positions, and sorts those.
pub fn keep_sorted<T>(
    items: &mut Vec<T>,
    wanted: Range<usize>,
    order: impl Fn(&T, &T) -> Ordering,
) {
    if wanted.end < items.len() {
        items.select_nth_unstable_by(wanted.end, &order);
        items.truncate(wanted.end);
    }
    if (1..items.len()).contains(&wanted.start) {
        items.select_nth_unstable_by(wanted.start, &order);
    }
    items.drain(..wanted.start.min(items.len()));
    items.sort_unstable_by(order);
}

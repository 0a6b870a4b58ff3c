//! Indexes into a sequence, where a negative one counts from the end.

use std::ops::Range;

/// The position that an index names, if there is one.
pub fn position(index: i64, len: usize) -> Option<usize> {
    usize::try_from(from_start(index, len)).ok().filter(|&position| position < len)
}

/// The positions that exist from one index to another, both included.
pub fn positions(first: i64, last: i64, len: usize) -> Range<usize> {
    let start = from_start(first, len).clamp(0, len as i64);
    let end = from_start(last, len).saturating_add(1).clamp(start, len as i64);
    start as usize..end as usize
}

fn from_start(index: i64, len: usize) -> i64 {
    if index < 0 { index + len as i64 } else { index }
}

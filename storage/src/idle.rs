//! How long a key has at least been idle, without a time in any item.
//!
//! Maintenance notes how far segments were filled at which time, which dates a key that nobody has read
//! since it was written. Of any other key, all that is known is what has happened since it was last asked about.

use std::collections::BTreeMap;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::index::Hash;
use crate::store::Filled;
use crate::sync::lock;
use crate::{Key, Millis, Txn};

const MOST_MARKS: usize = 32;
/// Keys that share a place take it from each other, which only shortens their idle times.
const REMEMBERED_KEYS: usize = 1 << 20;

type Seconds = u32;

fn seconds(time: Millis) -> Seconds {
    (time / 1000) as Seconds
}

/// Pairs of a position and a time by which all before that position had been written.
#[derive(Default)]
struct Marks(Vec<(u64, Seconds)>);

impl Marks {
    fn add(&mut self, position: u64, now: Seconds) {
        match self.0.last_mut() {
            Some(last) if last.0 >= position => return,
            Some(last) if last.1 >= now => last.0 = position,
            _ => self.0.push((position, now)),
        }
        if self.0.len() > MOST_MARKS {
            // Older marks may stand further apart, for the same relative error.
            let loss = |&nth: &usize| {
                let (before, after) = (self.0[nth - 1].1, self.0[nth + 1].1);
                (u64::from(after - before) << 32) / u64::from(now.saturating_sub(after) + 1)
            };
            self.0.remove((1..MOST_MARKS).min_by_key(loss).unwrap_or_default());
        }
    }

    fn time_of(&self, position: u64) -> Option<Seconds> {
        self.0.iter().find(|(end, _)| position < *end).map(|&(_, time)| time)
    }
}

/// When items were written, at the latest.
#[derive(Default)]
pub(crate) struct Ages {
    /// By where each segment starts.
    segments: BTreeMap<u64, Marks>,
    /// Segments that have been sealed since the last round, and their ends.
    unmarked: BTreeMap<u64, u64>,
    /// By the clock of writes, for items that have a time on it of their own.
    ticks: Marks,
}

impl Ages {
    pub fn seal(&mut self, filled: &Filled) {
        self.unmarked.insert(filled.span().start, filled.span().end);
    }

    pub fn forget(&mut self, filled: &Filled) {
        self.segments.remove(&filled.span().start);
        self.unmarked.remove(&filled.span().start);
    }

    pub fn mark<'f>(&mut self, open: impl Iterator<Item = &'f Filled>, ticks: u64, now: Millis) {
        let open = open.map(|filled| (filled.span().start, filled.span().end));
        for (start, end) in std::mem::take(&mut self.unmarked).into_iter().chain(open) {
            self.segments.entry(start).or_default().add(end, seconds(now));
        }
        self.ticks.add(ticks + 1, seconds(now));
    }

    fn in_segment(&self, location: u64) -> Option<Seconds> {
        self.segments.range(..=location).next_back()?.1.time_of(location)
    }
}

/// For each key that was asked about, a fingerprint of its state, and since when it has had that.
#[derive(Default)]
pub(crate) struct Sightings(OnceLock<Box<[AtomicU64]>>);

impl Sightings {
    fn since(&self, key: Key, state: u64, now: Seconds, is_unchanged: bool) -> Seconds {
        let all = self.0.get_or_init(|| (0..REMEMBERED_KEYS).map(|_| 0.into()).collect());
        let id = key.hash.mixed().wrapping_add(key.db.into());
        let (cell, print) =
            (&all[id as usize % REMEMBERED_KEYS], Hash::new(id ^ state << 16).mixed());
        let last = cell.load(Relaxed);
        if is_unchanged && last >> 32 == print >> 32 {
            return last as Seconds;
        }
        cell.store(print >> 32 << 32 | u64::from(now), Relaxed);
        now
    }
}

impl Txn<'_> {
    /// The whole seconds for which a key that this command has just found has at least been neither read
    /// nor written. For a key that has been read, they count from the first call after that.
    ///
    /// To see the next read, this leaves the key a count of one read at most.
    pub fn idle_seconds(&self, key: Key) -> u32 {
        let (view, now) = (self.view(), seconds(self.view().now));
        let table = (!self.is_busy()).then(|| view.table(key.db, key.hash)).flatten();
        let Some((place, Some(item))) = table.and_then(|table| view.find(table, key)) else {
            return 0;
        };
        let (store, reads) = (&view.shared.store, place.slot.reads());
        let since = if reads > 0 || item.is_cold {
            place.count_reads(reads.min(1));
            let state = item.location.0 ^ view.rank_of(&item).time().rotate_left(20);
            Some(view.shared.sightings.since(key, state, now, reads <= 1))
        } else if store.cells.is_some() || store.object(view.guard, item.location).is_some() {
            lock(&view.shared.segment_directory).ages.ticks.time_of(view.rank_of(&item).time())
        } else {
            lock(&view.shared.segment_directory).ages.in_segment(item.location.0)
        };
        since.map_or(0, |since| now.saturating_sub(since))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_never_date_a_write_early_and_stay_within_a_factor() {
        let mut marks = Marks::default();
        (1..=100_000).for_each(|time| marks.add(time.into(), time));
        for position in 0..100_000 {
            let (age, told) =
                (99_999 - position, 100_000 - marks.time_of(position.into()).unwrap());
            assert!(told <= age && told >= age / 3, "{age} as {told}");
        }
    }
}

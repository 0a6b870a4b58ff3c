//! How long a key has at least been idle, without a time in any item.
//!
//! Maintenance notes how far segments were filled at which time, which dates a key that nobody has read
//! since it was written. Of any other key, all that is known is what has happened since it was last asked about.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::index::Hash;
use crate::store::Filled;
use crate::sync::lock;
use crate::{Key, Millis, Txn};

const MOST_MARKS: usize = 512;
/// Keys that share a place take it from each other, which only shortens their idle times.
const REMEMBERED_KEYS: usize = 1 << 20;

type Seconds = u32;

fn seconds(time: Millis) -> Seconds {
    (time / 1000) as Seconds
}

/// What a mark's position counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Scale {
    /// The bytes of the segment that starts here.
    Segment(u64),
    /// The turns at which segments are sealed.
    Turns,
    /// The clock of writes, for items that have a time on it of their own.
    Ticks,
}

/// All before the position had been written by the time.
#[derive(Clone, Copy)]
struct Mark {
    scale: Scale,
    position: u64,
    time: Seconds,
}

/// When items were written, at the latest. It is sorted, and never allocates again.
pub(crate) struct Ages(Vec<Mark>);

impl Default for Ages {
    fn default() -> Self {
        Self(Vec::with_capacity(MOST_MARKS + 1))
    }
}

impl Ages {
    pub fn mark<'f>(
        &mut self,
        open: impl Iterator<Item = &'f Filled>,
        (turn, ticks): (u64, u64),
        now: Millis,
    ) {
        let open = open.map(Filled::span).map(|span| (Scale::Segment(span.start), span.end));
        for (scale, position) in open.chain([(Scale::Turns, turn + 1), (Scale::Ticks, ticks + 1)]) {
            self.add(Mark { scale, position, time: seconds(now) });
        }
    }

    fn add(&mut self, mark: Mark) {
        let end = self.0.partition_point(|it| it.scale <= mark.scale);
        match self.0[..end].last_mut().filter(|last| last.scale == mark.scale) {
            Some(last) if last.position >= mark.position => {}
            Some(last) if last.time >= mark.time => last.position = mark.position,
            _ => self.0.insert(end, mark),
        }
        if self.0.len() > MOST_MARKS {
            // Older marks may stand further apart, for the same relative error.
            let loss = |&nth: &usize| match (self.0[nth - 1], self.0[nth + 1]) {
                (before, after) if before.scale != after.scale => u64::MAX,
                (before, after) => {
                    let age = mark.time.saturating_sub(after.time);
                    (u64::from(after.time - before.time) << 32) / (u64::from(age) + 1)
                }
            };
            self.0.remove((1..MOST_MARKS).min_by_key(loss).unwrap_or_default());
        }
    }

    pub fn forget(&mut self, filled: &Filled) {
        let scale = Scale::Segment(filled.span().start);
        self.0.drain(
            self.0.partition_point(|it| it.scale < scale)
                ..self.0.partition_point(|it| it.scale <= scale),
        );
    }

    fn time_of(&self, scale: Scale, position: u64) -> Option<Seconds> {
        self.0.iter().find(|it| it.scale == scale && position < it.position).map(|it| it.time)
    }

    /// For an item in a segment, which has a turn if it is sealed.
    fn time_at(&self, location: u64, turn: Option<u64>) -> Option<Seconds> {
        let own = self.0.iter().rfind(|it| it.scale <= Scale::Segment(location));
        own.and_then(|it| self.time_of(it.scale, location))
            .or_else(|| self.time_of(Scale::Turns, turn?))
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
            lock(&view.shared.segment_directory)
                .ages
                .time_of(Scale::Ticks, view.rank_of(&item).time())
        } else {
            let directory = lock(&view.shared.segment_directory);
            directory.ages.time_at(item.location.0, directory.turn_of(&item))
        };
        since.map_or(0, |since| now.saturating_sub(since))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_never_date_a_write_early_and_stay_within_a_factor() {
        let mut ages = Ages::default();
        (1..=20_000)
            .for_each(|time| ages.add(Mark { scale: Scale::Ticks, position: time.into(), time }));
        for position in 0..20_000 {
            let age = 19_999 - position;
            let told = 20_000 - ages.time_of(Scale::Ticks, position.into()).unwrap();
            assert!(told <= age && told >= age / 10 * 9, "{age} as {told}");
        }
    }
}

//! Counting. Each session writes only its own cells, and a reader adds them up.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::{Db, Item, Millis, NEVER};

/// Deadlines beyond this count as this in averages, so that their sum keeps its meaning.
const FAR_OFF: Millis = 1 << 43;

/// A number with one writer. One session's may wrap below zero; only the sum has a meaning.
#[derive(Default)]
pub(crate) struct Count(AtomicU64);

impl Count {
    #[inline]
    pub fn add(&self, amount: i64) {
        self.0.store(self.0.load(Relaxed).wrapping_add_signed(amount), Relaxed);
    }

    /// This session's part, of a number that only grows.
    pub fn own(&self) -> u64 {
        self.0.load(Relaxed)
    }

    fn total<'a>(counts: impl Iterator<Item = &'a Self>) -> u64 {
        counts.fold(0, |sum, count| sum.wrapping_add(count.0.load(Relaxed)))
    }

    /// While sessions work, a sum may see a removal before the insert that it follows.
    pub fn sum<'a>(counts: impl Iterator<Item = &'a Self>) -> u64 {
        Self::total(counts).cast_signed().max(0).cast_unsigned()
    }
}

#[derive(Default)]
pub(crate) struct DbTally {
    keys: Count,
    bytes: Count,
    expiring: Count,
    deadlines: Count,
}

impl DbTally {
    #[inline]
    pub fn count_key(&self, sign: i64) {
        self.keys.add(sign);
    }

    /// Counts an item in, with a `sign` of 1, or out, with -1.
    #[inline]
    pub fn count(&self, item: &Item, sign: i64) {
        self.bytes.add(sign * item.size as i64);
        if item.deadline != NEVER {
            self.expiring.add(sign);
            self.deadlines.add(sign * item.deadline.min(FAR_OFF) as i64);
        }
    }

    /// Only while its session is paused.
    pub fn clear(&self) {
        for count in [&self.keys, &self.bytes, &self.expiring, &self.deadlines] {
            count.0.store(0, Relaxed);
        }
    }

    pub fn sum<'a>(tallies: impl Iterator<Item = &'a Self> + Clone, now: Millis) -> DbStats {
        let expiring = Count::sum(tallies.clone().map(|tally| &tally.expiring));
        let deadlines = Count::total(tallies.clone().map(|tally| &tally.deadlines));
        let time_left = deadlines.wrapping_sub(expiring.wrapping_mul(now)).cast_signed().max(0);
        DbStats {
            keys: Count::sum(tallies.clone().map(|tally| &tally.keys)),
            bytes: Count::sum(tallies.map(|tally| &tally.bytes)),
            expiring,
            average_ttl: time_left.cast_unsigned().checked_div(expiring).unwrap_or(0),
        }
    }
}

#[derive(Default)]
pub(crate) struct Tally {
    pub dbs: [DbTally; Db::COUNT],
    pub evicted: Count,
    pub expired: Count,
    pub expired_fields: Count,
    pub moved: Count,
    /// Values sent to disk, and tables of flushed databases emptied.
    pub cleared: Count,
    /// What cells take beyond their items.
    pub padding: Count,
    pub changes: Count,
}

/// What one database holds. Keys that have expired count until they are reclaimed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct DbStats {
    /// The number of keys.
    pub keys: u64,
    /// The memory of their items.
    pub bytes: u64,
    /// The number of keys with a deadline.
    pub expiring: u64,
    /// The mean time that those have left, in milliseconds.
    pub average_ttl: u64,
}

/// The state of a keyspace, gathered without stopping anyone.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Stats {
    /// The usual databases, by number. See [`databases`](Self::databases).
    pub dbs: [DbStats; Db::COUNT],
    pub(crate) later_dbs: Vec<(Db, DbStats)>,
    /// The memory limit.
    pub limit: usize,
    /// The memory charged against the limit: index, objects and segments, dead space included.
    pub allocated: usize,
    /// The index's part of that.
    pub index_bytes: usize,
    /// The part that is in [charges](crate::Charge).
    pub charged_bytes: usize,
    /// The part that large collections and edited strings take, which no database counts.
    pub live_bytes: usize,
    /// What cells take beyond their items.
    pub(crate) padding: u64,
    /// Large values that are waiting to be freed in the background.
    pub being_freed: usize,
    /// Those that have been freed there so far.
    pub freed_lazily: u64,
    /// Free memory that is kept for reuse and not yet returned to the system.
    pub spare_bytes: usize,
    /// The size of a new segment.
    pub segment_len: usize,
    /// Changes that commands have made so far, one for each key that each has changed.
    pub changes: u64,
    /// Keys evicted so far.
    pub evicted: u64,
    /// Keys that expired so far.
    pub expired: u64,
    /// Fields of hashes in memory that expired so far.
    pub expired_fields: u64,
    /// Items copied elsewhere so far, by eviction or compaction.
    pub moved: u64,
    /// The disk tier, if there is one.
    pub disk: Option<DiskStats>,
    /// What compression gains.
    pub compression: CompressionStats,
}

/// The state of compression.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct CompressionStats {
    /// The keys whose values are compressed.
    pub keys: u64,
    /// The memory that they would take beyond what they do.
    pub saved_bytes: u64,
    /// The dictionaries in use.
    pub dictionaries: u64,
    /// Their memory, which is a part of the [charges](Stats::charged_bytes).
    pub dictionary_bytes: u64,
    /// Dictionaries that were trained so far.
    pub trainings: u64,
}

/// The state of the disk tier.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct DiskStats {
    /// The bytes that it has for values.
    pub size: u64,
    /// The keys whose values are there.
    pub keys: u64,
    /// The bytes of those values.
    pub value_bytes: u64,
    /// The bytes written so far, by eviction or compaction.
    pub bytes_written: u64,
    /// Values that have gone there so far.
    pub spilled: u64,
    /// Values that have come back to memory.
    pub promoted: u64,
    /// Values read for a client that waited meanwhile.
    pub reads: u64,
    /// Values read by a session that could not wait.
    pub blocking_reads: u64,
    /// Values that were corrupt or unreadable.
    pub read_faults: u64,
    /// Writes that failed.
    pub write_faults: u64,
}

impl Stats {
    /// The memory of all items, the index and the charges.
    pub fn used_bytes(&self) -> u64 {
        self.item_bytes() + (self.index_bytes + self.charged_bytes) as u64
    }

    /// The memory of all items, with their whole cells and without dead space.
    pub fn item_bytes(&self) -> u64 {
        let bytes: u64 = self.databases().map(|(_, db)| db.bytes).sum();
        bytes + self.live_bytes as u64 + self.padding
    }

    /// The usual databases and any others that may hold keys, in order.
    pub fn databases(&self) -> impl Iterator<Item = (Db, &DbStats)> {
        Db::all().zip(&self.dbs).chain(self.later_dbs.iter().map(|(db, stats)| (*db, stats)))
    }

    /// The keys of all databases.
    pub fn keys(&self) -> u64 {
        self.databases().map(|(_, db)| db.keys).sum()
    }
}

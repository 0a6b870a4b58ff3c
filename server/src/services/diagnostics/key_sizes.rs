//! How many values of each length there are. Writes keep no such count, so it takes a walk.

use std::collections::BTreeMap;
use std::time::Duration;

use gyre_storage::types::Kind;
use gyre_storage::{Access, Db, Error, Intent, Txn};

use crate::base::clock;

/// The keys of one slice, and the worker's rest after it.
const SLICE: usize = 512;
const REST: Duration = Duration::from_millis(1);
/// A walk begins this long after the last at the earliest, or as long after it as it took.
const LEAST_INTERVAL: Duration = Duration::from_secs(1);

const KINDS: [(Kind, &str); 5] = [
    (Kind::String, "strings_sizes"),
    (Kind::List, "lists_items"),
    (Kind::Set, "sets_items"),
    (Kind::SortedSet, "zsets_items"),
    (Kind::Hash, "hashes_items"),
];

/// Those of one database, by kind and by the number of bits in a length.
#[derive(Clone)]
pub struct Histograms([[u64; usize::BITS as usize + 1]; KINDS.len()]);

impl Default for Histograms {
    fn default() -> Self {
        Self([[0; _]; _])
    }
}

impl Histograms {
    /// `None` if that takes more than about twice as long as this many keys should.
    pub fn count_now(txn: &Txn, db: Db, keys: usize) -> Option<Self> {
        let (mut histograms, mut cursor) = (Self::default(), 0);
        for _ in 0..2 * keys / SLICE + 8 {
            cursor = histograms.count_slice(txn, db, cursor).ok()?;
            if cursor == 0 {
                return Some(histograms);
            }
        }
        None
    }

    fn count_slice(&mut self, txn: &Txn, db: Db, cursor: u64) -> Result<u64, Error> {
        txn.scan_lengths(db, cursor, SLICE, |kind, len| {
            if let Some(nth) = KINDS.iter().position(|(own, _)| *own == kind) {
                self.0[nth][(usize::BITS - len.leading_zeros()) as usize] += 1;
            }
        })
    }

    /// The name of each kind that has any key, with its bins as in `0=1,16=3,2K=1`.
    pub fn lines(&self) -> impl Iterator<Item = (&'static str, String)> {
        let bin = |(bits, count): (usize, &u64)| match bits.checked_sub(1) {
            None => format!("0={count}"),
            Some(power) => {
                let unit = ["", "K", "M", "G", "T", "P", "E"][power / 10];
                format!("{}{unit}={count}", 1 << (power % 10))
            }
        };
        KINDS.iter().zip(&self.0).filter_map(move |((_, name), counts)| {
            let used = counts.iter().enumerate().filter(|(_, count)| **count > 0);
            let bins: Vec<_> = used.map(bin).collect();
            (!bins.is_empty()).then(|| (*name, bins.join(",")))
        })
    }
}

/// The counts of the databases that are too large to count on the spot. Times are in uptime.
#[derive(Default)]
pub struct KeySizes {
    /// By the databases' numbers.
    counted: BTreeMap<usize, Histograms>,
    counted_at: Duration,
    walk: Option<Walk>,
    rests_until: Duration,
}

struct Walk {
    left: Vec<Db>,
    cursor: u64,
    counted: BTreeMap<usize, Histograms>,
    began_at: Duration,
}

impl KeySizes {
    /// What the last walk has found, and how long ago that began.
    pub fn of(&self, db: Db) -> Option<(&Histograms, Duration)> {
        Some((self.counted.get(&db.number())?, clock::uptime() - self.counted_at))
    }

    /// Returns whether a walk has begun, whose slices a worker must then [do](Self::walk_on).
    pub fn begin_walk(&mut self, dbs: Vec<Db>) -> bool {
        let began_at = clock::uptime();
        let begins = self.walk.is_none() && began_at >= self.rests_until && !dbs.is_empty();
        if begins {
            self.walk = Some(Walk { left: dbs, cursor: 0, counted: BTreeMap::new(), began_at });
        }
        begins
    }

    /// Does one slice. Returns how soon to do the next, if there is one.
    pub fn walk_on(&mut self, access: &mut Access) -> Option<Duration> {
        let walk = self.walk.as_mut()?;
        if let Some(&db) = walk.left.last() {
            let histograms = walk.counted.entry(db.number()).or_default();
            let slice = |txn: &Txn| histograms.count_slice(txn, db, walk.cursor);
            if let Ok(next) = access.run(Intent::reading(false), slice) {
                walk.cursor = next;
                walk.left.pop_if(|_| next == 0);
            }
            return Some(REST);
        }
        let (Walk { counted, began_at, .. }, ended_at) = (self.walk.take()?, clock::uptime());
        (self.counted, self.counted_at) = (counted, began_at);
        self.rests_until = ended_at + LEAST_INTERVAL.max(ended_at - began_at);
        None
    }
}

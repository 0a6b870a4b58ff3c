//! The keys with the most requests: Space-Saving, in sets of a few counters, with counts that fade.

use std::time::Duration;

use super::{KeyId, MAX_SHOWN_NAME};
use crate::sync::{Mutex, lock};
use crate::{Db, Millis};

const SETS: usize = 16;
const WAYS: usize = 8;
const SAMPLE_INTERVAL: Duration = Duration::from_micros(20);
/// What is left of a count after a second.
const FADE: f64 = 0.8;
/// Names that differ only after this many bytes count as one.
pub const MAX_HASHED: usize = 4096;

/// A key that many requests name.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct HotKey {
    /// Its database.
    pub db: Db,
    /// The [start](MAX_SHOWN_NAME) of its name.
    pub name: Vec<u8>,
    /// Requests a second, over about the last five seconds.
    pub rate: f64,
}

/// Decides when a session samples a request.
#[derive(Default)]
pub struct Pacer {
    sampled_at: Duration,
    requests_since: u64,
}

impl Pacer {
    #[inline]
    pub fn count(&mut self, requests: u64, clock: Duration) -> Option<u64> {
        self.requests_since += requests;
        (clock.abs_diff(self.sampled_at) >= SAMPLE_INTERVAL).then(|| {
            self.sampled_at = clock;
            std::mem::take(&mut self.requests_since)
        })
    }
}

/// One session's table.
pub struct HotKeys(Mutex<Box<Table>>);

struct Table {
    counters: [Counter; SETS * WAYS],
    names: [[u8; MAX_SHOWN_NAME]; SETS * WAYS],
    /// The second up to which the counts have faded.
    second: u64,
}

#[derive(Clone, Copy, Default)]
struct Counter {
    id: KeyId,
    count: f64,
    /// The part of the count that came with the counter, from the keys that had it before.
    inherited: f64,
    name_len: usize,
}

impl HotKeys {
    pub fn new() -> Self {
        Self(Mutex::new(Box::new(Table {
            counters: [Counter::default(); _],
            names: [[0; _]; _],
            second: 0,
        })))
    }

    pub(super) fn try_add(&self, id: KeyId, name: &[u8], requests: u64, now: Millis) {
        let Ok(mut table) = self.0.try_lock() else { return };
        table.fade(now);
        let first = id.spread() as usize % SETS * WAYS;
        let (set, Table { counters, names, .. }) = (first..first + WAYS, &mut **table);
        let at = set.clone().find(|&at| counters[at].id == id).unwrap_or_else(|| {
            let least = set.min_by(|&a, &b| counters[a].count.total_cmp(&counters[b].count));
            let (at, name_len) = (least.unwrap_or(first), name.len().min(MAX_SHOWN_NAME));
            names[at][..name_len].copy_from_slice(&name[..name_len]);
            counters[at] = Counter { id, inherited: counters[at].count, name_len, ..counters[at] };
            at
        });
        counters[at].count += requests as f64;
    }
}

impl Table {
    fn fade(&mut self, now: Millis) {
        // The sessions' clocks are a little apart, and may be set back.
        let passed = (now / 1000).saturating_sub(self.second);
        if passed > 0 || self.second > now / 1000 + 1 {
            self.second = now / 1000;
            let left = FADE.powf(passed as f64);
            for counter in &mut self.counters {
                (counter.count, counter.inherited) =
                    (counter.count * left, counter.inherited * left);
            }
        }
    }
}

/// A steady rate leaves a count of this many seconds' requests.
fn seconds_counted(now: Millis) -> f64 {
    FADE / (1.0 - FADE) + (now % 1000) as f64 / 1000.0
}

pub(super) fn rate(tables: &[HotKeys], id: KeyId, now: Millis) -> f64 {
    let requests = |HotKeys(table): &HotKeys| {
        let mut table = lock(table);
        table.fade(now);
        let set = &table.counters[id.spread() as usize % SETS * WAYS..][..WAYS];
        set.iter().find(|it| it.id == id).map_or(0.0, |it| it.count - it.inherited)
    };
    tables.iter().map(requests).sum::<f64>() / seconds_counted(now)
}

pub fn merge(tables: &[HotKeys], now: Millis) -> Vec<HotKey> {
    let seconds = seconds_counted(now);
    let mut keys: Vec<(KeyId, HotKey)> = Vec::new();
    for HotKeys(table) in tables {
        let mut table = lock(table);
        table.fade(now);
        for (counter, name) in table.counters.iter().zip(&table.names) {
            let (id, requests) = (counter.id, counter.count - counter.inherited);
            if let Some(db) = Db::new(id.index().into()).filter(|_| requests >= 0.5) {
                let name = name[..counter.name_len].into();
                keys.push((id, HotKey { db, name, rate: requests / seconds }));
            }
        }
    }
    keys.sort_unstable_by_key(|(id, _)| id.0);
    keys.dedup_by(|(id, key), (kept_id, kept)| {
        kept.rate += if id == kept_id { key.rate } else { 0.0 };
        id == kept_id
    });
    keys.sort_by(|(_, a), (_, b)| b.rate.total_cmp(&a.rate));
    keys.into_iter().map(|(_, key)| key).collect()
}

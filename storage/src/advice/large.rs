//! The largest keys that each session has written. Only their hashes are kept: names and present
//! sizes come from the keyspace, so a key that is gone cannot be shown.

use std::cmp::Reverse;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::{KeyId, Sampler};
use crate::view::View;
use crate::{Db, Item, Millis};

const PLACES: usize = 32;
const REVIEW_INTERVAL: Millis = 1000;

/// The keys of one session's ranking. Only that session writes them.
#[derive(Default)]
pub struct LargeKeys([AtomicU64; PLACES]);

#[derive(Default)]
pub struct Ranking {
    /// Of the key in each place, and zero if there is none.
    sizes: [usize; PLACES],
    reviewed_at: Millis,
}

impl Ranking {
    pub fn is_stale(&self, now: Millis) -> bool {
        now.abs_diff(self.reviewed_at) >= REVIEW_INTERVAL
    }

    /// Its size, and its place.
    fn smallest(&self) -> (usize, usize) {
        self.sizes.into_iter().zip(0..).min().unwrap_or_default()
    }
}

impl Sampler {
    #[inline(never)]
    pub(super) fn rank(&self, view: &View, id: KeyId, size: usize) {
        let LargeKeys(ids) = &view.shared.advisor.large[view.session];
        let mut ranking = self.ranking.borrow_mut();
        let known = ids.iter().position(|other| other.load(Relaxed) == id.0);
        let place = known.unwrap_or_else(|| ranking.smallest().1);
        if std::mem::replace(&mut ranking.sizes[place], size) != size {
            ids[place].store(id.0, Relaxed);
            self.floor.set(ranking.smallest().0);
        }
    }

    /// Lowers the floor again, if keys have gone or shrunk.
    pub(super) fn review(&self, view: &View) {
        let LargeKeys(ids) = &view.shared.advisor.large[view.session];
        let mut ranking = self.ranking.borrow_mut();
        for (id, size) in ids.iter().zip(&mut ranking.sizes) {
            *size = view.find_by_id(KeyId(id.load(Relaxed))).map_or(0, |item| item.memory());
        }
        ranking.reviewed_at = view.now;
        self.floor.set(ranking.smallest().0);
    }
}

impl<'a> View<'a> {
    /// Locked or not.
    pub(super) fn find_by_id(&self, id: KeyId) -> Option<Item<'a>> {
        let (table, hash) = (self.table(id.index(), id.hash())?, id.hash());
        let place = table.find(hash, |location| self.hash_at(location) == hash)?;
        Some(self.item(place.slot.location()?)).filter(|item| !item.is_expired(self.now))
    }

    pub fn largest_keys(&self) -> Vec<(Db, Item<'a>)> {
        let ids = self.shared.advisor.large.iter().flat_map(|LargeKeys(ids)| ids);
        let mut ids: Vec<u64> = ids.map(|id| id.load(Relaxed)).collect();
        ids.sort_unstable();
        ids.dedup();
        let items = ids.into_iter().filter_map(|id| self.find_by_id(KeyId(id)));
        let mut keys: Vec<_> = items.map(|item| (self.db_of(self.key_of(&item)), item)).collect();
        // A heap-encoded value may change its size meanwhile.
        keys.sort_by_cached_key(|(_, item)| Reverse(item.memory()));
        keys
    }
}

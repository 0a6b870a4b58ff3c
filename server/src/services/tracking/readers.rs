//! The table of the clients that have read each key.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_utils::CachePadded;
use gyre_storage::Keyspace;

use crate::base::sharded::{self, SHARDS, Sharded};

/// What the table spends on a key beside its name, and on each of its readers.
const KEY_SIZE: usize = 192;
const READER_SIZE: usize = 16;
/// Past this, the table forgets keys whatever `tracking-table-max-keys` says.
const MAX_SIZE: usize = 512 << 20;

/// Some may have gone since.
pub type Clients = BTreeSet<u64>;

pub struct Readers {
    keyspace: Keyspace,
    shards: Sharded<Shard>,
    /// The sums of what the shards have reserved.
    keys: CachePadded<AtomicUsize>,
    size: CachePadded<AtomicUsize>,
}

#[derive(Default)]
struct Shard {
    by_key: BTreeMap<Box<[u8]>, Clients>,
    reads: usize,
    size: usize,
    reserved_keys: Reserved,
    reserved_size: Reserved,
    /// A full table forgets the shard's keys in turn, from this one on.
    last_forgotten: Box<[u8]>,
}

impl sharded::Shard for Shard {
    fn is_empty(&self) -> bool {
        self.by_key.is_empty()
    }
}

/// A shard's part of a limit. It takes a little more than it uses, so that it seldom writes the sum.
#[derive(Default)]
struct Reserved(usize);

impl Reserved {
    /// All shards together hold back under a hundredth of the limit, and none of a small one.
    fn slack(limit: usize) -> usize {
        limit / (256 * SHARDS)
    }

    fn settle(&mut self, used: usize, slack: usize, sum: &AtomicUsize) {
        if !(used..=used + 2 * slack).contains(&self.0) {
            sum.fetch_add((used + slack).wrapping_sub(self.0), Relaxed);
            self.0 = used + slack;
        }
    }
}

/// Where a method takes `most`, that is the limit on keys, or zero for none. Those that forget a key
/// give it to `notify` while its shard is locked, so that no write to it can return before that.
impl Readers {
    pub fn new(keyspace: Keyspace) -> Self {
        let (shards, keys, size) = Default::default();
        Self { keyspace, shards, keys, size }
    }

    pub fn add(&self, key: &[u8], client: u64, most: usize) {
        let shard = &mut *self.shards.lock(key);
        match shard.by_key.get_mut(key) {
            Some(clients) if clients.contains(&client) => return,
            Some(clients) => _ = clients.insert(client),
            None => {
                self.keyspace.listen(Some(key));
                shard.by_key.insert(key.into(), [client].into());
                shard.size += KEY_SIZE + key.len();
            }
        }
        (shard.reads, shard.size) = (shard.reads + 1, shard.size + READER_SIZE);
        self.settle(shard, most);
    }

    pub fn forget(&self, key: &[u8], most: usize, notify: impl FnOnce(Clients)) {
        if let Some(mut shard) = self.shards.lock_if_used(key)
            && let Some(clients) = self.remove(&mut shard, key)
        {
            self.settle(&mut shard, most);
            notify(clients);
        }
    }

    /// Forgets keys until the table is within its limits.
    pub fn shrink(&self, most: usize, notify: impl Fn(&[u8], Clients)) {
        let is_over =
            || (1..self.keys.load(Relaxed)).contains(&most) || self.size.load(Relaxed) > MAX_SIZE;
        while is_over() {
            for mut shard in self.shards.all_from(fastrand::usize(..SHARDS)) {
                // Under a limit that has been lowered, slack alone may be too much.
                self.settle(&mut shard, most);
                if !is_over() {
                    return;
                }
                let after = (Excluded(&*shard.last_forgotten), Unbounded);
                let mut in_turn = shard.by_key.range::<[u8], _>(after).chain(&shard.by_key);
                if let Some(key) = in_turn.next().map(|(key, _)| key.clone()) {
                    self.remove(&mut shard, &key).into_iter().for_each(|it| notify(&key, it));
                    shard.last_forgotten = key;
                }
                self.release_slack(&mut shard);
            }
        }
    }

    pub fn clear(&self) {
        for mut shard in self.shards.used() {
            let by_key = std::mem::take(&mut shard.by_key);
            by_key.keys().for_each(|key| self.keyspace.stop_listening(Some(key)));
            (shard.reads, shard.size) = (0, 0);
            self.release_slack(&mut shard);
        }
    }

    /// The keys, and their readers.
    pub fn counts(&self) -> (usize, usize) {
        self.shards.used().fold((0, 0), |sum, it| (sum.0 + it.by_key.len(), sum.1 + it.reads))
    }

    fn remove(&self, shard: &mut Shard, key: &[u8]) -> Option<Clients> {
        let clients = shard.by_key.remove(key)?;
        self.keyspace.stop_listening(Some(key));
        shard.reads -= clients.len();
        shard.size -= KEY_SIZE + key.len() + clients.len() * READER_SIZE;
        Some(clients)
    }

    fn settle(&self, shard: &mut Shard, most: usize) {
        let most = if most == 0 { MAX_SIZE / KEY_SIZE } else { most.min(MAX_SIZE / KEY_SIZE) };
        shard.reserved_keys.settle(shard.by_key.len(), Reserved::slack(most), &self.keys);
        shard.reserved_size.settle(shard.size, Reserved::slack(MAX_SIZE), &self.size);
    }

    fn release_slack(&self, shard: &mut Shard) {
        shard.reserved_keys.settle(shard.by_key.len(), 0, &self.keys);
        shard.reserved_size.settle(shard.size, 0, &self.size);
    }
}

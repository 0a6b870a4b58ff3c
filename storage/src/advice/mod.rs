//! What an operator wants to know and a scan would be too dear for: the miss ratio at other sizes,
//! the hottest keys and the largest.
//!
//! Each session has a [`Sampler`], which takes notes for the keyspace's one [`Advisor`]. It only
//! ever tries a lock, so no session waits for another here.

mod curve;
mod hot;
mod large;
mod miniature;
mod sample;

use std::cell::{Cell, RefCell};
use std::time::Duration;

use self::curve::Curve;
pub use self::curve::{MissRatios, Reads};
pub use self::hot::HotKey;
use self::hot::HotKeys;
use self::large::{LargeKeys, Ranking};
use self::sample::{Sample, Size};
use crate::index::Hash;
use crate::store::SessionHandle;
use crate::view::View;
use crate::{Access, Db, Item, Key, Keyspace, Millis, Session};

/// The most bytes of a key's name that are kept or shown.
pub const MAX_SHOWN_NAME: usize = 128;

/// Stands for a key: its hash, with its index in the top bits, which a hash leaves clear. They
/// tell only the usual databases apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct KeyId(u64);

impl KeyId {
    const INDEX_SHIFT: u32 = 60;

    #[inline]
    fn of(key: Key) -> Self {
        Self(key.hash.bits() | u64::from(key.db) << Self::INDEX_SHIFT)
    }

    fn hash(self) -> Hash {
        Hash::new(self.0)
    }

    fn index(self) -> u16 {
        (self.0 >> Self::INDEX_SHIFT) as u16
    }

    /// Even in all its bits, also among the keys of a sample.
    #[inline]
    fn spread(self) -> u64 {
        self.hash().mixed()
    }
}

pub(crate) struct Advisor {
    curve: Curve,
    /// One of each for each session.
    hot: Box<[HotKeys]>,
    large: Box<[LargeKeys]>,
}

impl Advisor {
    pub fn new(sessions: usize) -> Self {
        Self {
            curve: Curve::new(),
            hot: (0..sessions).map(|_| HotKeys::new()).collect(),
            large: (0..sessions).map(|_| LargeKeys::default()).collect(),
        }
    }
}

#[derive(Default)]
pub(crate) struct Sampler {
    /// A key is in the sample if its hash has none of these bits.
    mask: Cell<u64>,
    /// Only a key that is larger than this joins the ranking.
    floor: Cell<usize>,
    sample: RefCell<Sample>,
    ranking: RefCell<Ranking>,
    pacer: hot::Pacer,
    /// Its session has no epoch of its own, and so must not look at the index.
    pub is_off: bool,
}

impl Sampler {
    #[inline(always)]
    fn samples(&self, key: Key) -> bool {
        key.hash.bits() & self.mask.get() == 0
    }

    #[inline(always)]
    pub fn read(&self, view: &View, key: Key, is_hit: bool) {
        if self.samples(key) {
            self.note(view, KeyId::of(key), move |sample, id| {
                sample.read(id, is_hit, || view.find_by_id(id).as_ref().map(Size::of));
            });
        }
    }

    /// `is_new` if the key did not exist.
    #[inline(always)]
    pub fn wrote(&self, view: &View, key: Key, item: &Item, is_new: bool) {
        let (location, bytes) = (item.location, item.memory());
        if self.samples(key) {
            self.note(view, KeyId::of(key), move |sample, id| {
                sample.write(id, Size::of(&view.item(location)), is_new);
            });
        }
        if bytes > self.floor.get() {
            self.rank(view, KeyId::of(key), bytes);
        }
    }

    /// Also for a key that is absent, which a larger cache may still hold.
    #[inline]
    pub fn removing(&self, view: &View, key: Key) {
        if self.samples(key) {
            self.note(view, KeyId::of(key), Sample::remove);
        }
    }

    pub fn flushed(&self, view: &View, index: u16) {
        self.report(view);
        if usize::from(index) < Db::COUNT {
            view.shared.advisor.curve.flush(index);
        }
        self.review(view);
    }

    /// While a command runs again, a read that it has made before does not count.
    pub fn set_repeating(&self, is_repeating: bool) {
        self.sample.borrow_mut().is_repeating = is_repeating;
    }

    #[inline(never)]
    fn note(&self, view: &View, id: KeyId, add: impl FnOnce(&mut Sample, KeyId)) {
        if self.is_off {
            return;
        } else if self.sample.borrow().is_full() {
            self.report(view);
        }
        add(&mut self.sample.borrow_mut(), id);
    }

    /// After each batch.
    #[inline]
    pub fn keep_pace(&self, view: &View) {
        if self.sample.borrow().is_urgent {
            self.report(view);
        }
    }

    /// Once in each millisecond in which the session is maintained.
    #[inline]
    pub fn is_due(&self, now: Millis) -> bool {
        self.sample.borrow().reported_at != now
    }

    #[inline(never)]
    fn report(&self, view: &View) {
        let curve = &view.shared.advisor.curve;
        curve.try_take(&mut self.sample.borrow_mut(), view);
        self.mask.set(curve.mask());
    }
}

impl Access<'_> {
    pub(crate) fn maintain_advice(&mut self) {
        let (view, local) = self.parts();
        local.sampler.report(&view);
        if local.sampler.ranking.get_mut().is_stale(view.now) {
            local.sampler.review(&view);
        }
    }
}

impl Session {
    /// Counts requests that were served by `clock`, and sometimes returns a number of them for which
    /// one of these, picked at random, is to [stand](Self::note_requests).
    #[inline]
    pub fn count_requests(&mut self, count: usize, clock: Duration) -> Option<u64> {
        self.local.sampler.pacer.count(count as u64, clock)
    }

    /// Credits a key with this many requests, towards the [hottest](Keyspace::hottest_keys).
    pub fn note_requests(&self, db: Db, name: &[u8], count: u64, now: Millis) {
        if db.number() >= Db::COUNT {
            return;
        }
        let SessionHandle { shared, session } = &*self.handle;
        let hash = shared.hash(&name[..name.len().min(hot::MAX_HASHED)]);
        let id = KeyId::of(Key { bytes: name, hash, db: db.number() as u16 });
        shared.advisor.hot[*session].try_add(id, name, count, now);
    }
}

impl Keyspace {
    /// What a cache-aside client would see under other limits. It counts the reads that commands
    /// [note](crate::Txn::note_read), and needs the [observers](crate::Observer::reads) to count them.
    pub fn miss_ratios(&self) -> MissRatios {
        self.shared.advisor.curve.estimate(self.shared.store.budget.limit())
    }

    /// Starts the counts behind the [miss ratios](Self::miss_ratios) again.
    pub fn reset_miss_ratios(&self) {
        self.shared.advisor.curve.reset();
    }

    /// The [rate](HotKey::rate) of one key, or 0 if it is none of the hottest.
    pub fn request_rate(&self, db: Db, name: &[u8], now: Millis) -> f64 {
        if db.number() >= Db::COUNT {
            return 0.0;
        }
        let hash = self.shared.hash(&name[..name.len().min(hot::MAX_HASHED)]);
        let id = KeyId::of(Key { bytes: name, hash, db: db.number() as u16 });
        hot::rate(&self.shared.advisor.hot, id, now)
    }

    /// The keys with the most [requests](Session::note_requests) of late, hottest first.
    pub fn hottest_keys(&self, now: Millis) -> Vec<HotKey> {
        hot::merge(&self.shared.advisor.hot, now)
    }
}

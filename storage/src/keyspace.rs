//! The state that all sessions share, and the handle that watches and steers it.

use std::hash::{BuildHasher, Hasher};
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, AtomicUsize};

use crossbeam_utils::CachePadded;
use foldhash::quality::RandomState;

use crate::clean::{GhostClock, Ledger, Limbo};
use crate::epoch::Epochs;
use crate::index::{Hash, Index};
use crate::observer::Interest;
use crate::stats::{Count, DbTally, Tally};
use crate::store::{MAX_LIMIT, Store, TABLE_LEN};
use crate::sync::{Mutex, lock};
use crate::token::Token;
use crate::{DbStats, Millis, Options, Policy, Session, Stats};

const MIN_LIMIT: usize = 1 << 20;
const MIN_LIMIT_PER_SESSION: usize = 256 << 10;

/// The number of a database.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Db(u8);

impl Db {
    /// How many there are.
    pub const COUNT: usize = 16;

    /// The database with this number, if there is one.
    pub fn new(number: usize) -> Option<Self> {
        (number < Self::COUNT).then_some(Self(number as u8))
    }

    /// All of them, in order.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT as u8).map(Self)
    }

    /// Its number.
    #[inline]
    pub fn number(self) -> usize {
        usize::from(self.0) % Self::COUNT
    }
}

/// What a session shows to the others.
#[derive(Default)]
pub(crate) struct Seat {
    pub tally: Tally,
    /// The memory that its leases may be holding back.
    pub leased: AtomicUsize,
    /// It has taken or retired memory since it last looked for cleaning to do.
    pub cleaning_due: AtomicBool,
    /// Names the key that it is swapping without a claim, until its observer has heard.
    pub changing: AtomicU64,
}

pub(crate) struct Shared {
    pub epochs: Epochs,
    hasher: RandomState,
    pub indexes: [Index; Db::COUNT],
    /// Which index serves each database. Items name their index, so SWAPDB only edits this.
    pub index_of: [AtomicU8; Db::COUNT],
    pub store: Store,
    pub seats: Box<[CachePadded<Seat>]>,
    pub evicts: AtomicBool,
    pub ghost_clock: CachePadded<GhostClock>,
    pub ledger: CachePadded<Mutex<Ledger>>,
    pub limbo: CachePadded<Limbo>,
    pub token: Token,
    pub interest: Interest,
}

impl Shared {
    #[inline]
    pub fn hash(&self, key: &[u8]) -> Hash {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(key);
        Hash::new(hasher.finish())
    }

    pub fn index_stats(&self, index: u8, now: Millis) -> DbStats {
        DbTally::sum(self.seats.iter().map(|seat| &seat.tally.dbs[usize::from(index)]), now)
    }

    pub fn index_bytes(&self) -> usize {
        self.indexes.iter().map(Index::table_count).sum::<usize>() * TABLE_LEN
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        lock(&self.ledger).objects().for_each(|object| self.store.free_object(object));
        self.limbo.collect(&self.epochs, &self.store);
    }
}

/// A handle on a keyspace, for any thread. Keys are reached through a [`Session`].
#[derive(Clone)]
pub struct Keyspace {
    shared: Arc<Shared>,
    max_limit: usize,
}

impl Keyspace {
    /// Makes an empty keyspace, and a session for each thread that will use it.
    pub fn new(options: &Options) -> io::Result<(Self, Vec<Session>)> {
        let max_limit = match options.pages.are_explicit() {
            true => options.limit,
            false => options.max_limit.max(options.limit),
        };
        let options = Options {
            max_limit: max_limit.min(MAX_LIMIT),
            sessions: options.sessions.max(1),
            ..*options
        };
        check_limit(options.limit, options.max_limit, options.sessions)?;
        let shared = Arc::new(Shared {
            epochs: Epochs::new(options.sessions + 1),
            hasher: RandomState::default(),
            indexes: Default::default(),
            index_of: std::array::from_fn(|db| AtomicU8::new(db as u8)),
            store: Store::new(&options)?,
            seats: (0..options.sessions).map(|_| CachePadded::default()).collect(),
            evicts: AtomicBool::new(false),
            ghost_clock: CachePadded::default(),
            ledger: CachePadded::default(),
            limbo: CachePadded::default(),
            token: Token::default(),
            interest: Interest::new(),
        });
        let keyspace = Self { shared, max_limit: options.max_limit };
        keyspace.set_limit(options.limit)?;
        keyspace.set_policy(options.policy);
        let sessions = (0..options.sessions).map(|id| Session::new(&keyspace.shared, id)).collect();
        Ok((keyspace, sessions))
    }

    /// A session that finds the keyspace always [busy](crate::Error::Busy), for a thread to use while
    /// its own is in a transaction.
    pub fn shut_out_session(&self) -> Session {
        Session::shut_out(&self.shared)
    }

    /// Has the sessions' [observers](crate::Observer) hear of changes to a key, in any database, until
    /// as many calls to [`stop_listening`](Self::stop_listening). `None` stands for every key.
    pub fn listen(&self, key: Option<&[u8]>) {
        self.shared.interest.add(key.map(|key| self.shared.hash(key)), 1);
    }

    /// Takes back one [`listen`](Self::listen).
    pub fn stop_listening(&self, key: Option<&[u8]>) {
        self.shared.interest.add(key.map(|key| self.shared.hash(key)), -1);
    }

    /// False if nobody listens to the key. True proves nothing.
    pub fn may_have_listeners(&self, key: &[u8]) -> bool {
        self.shared.interest.includes(self.shared.hash(key))
    }

    /// Changes the memory limit. Sessions evict down to a lower one as they are maintained.
    pub fn set_limit(&self, limit: usize) -> io::Result<()> {
        let Shared { store, seats, ledger, .. } = &*self.shared;
        check_limit(limit, self.max_limit, seats.len())?;
        let _one_at_a_time = lock(ledger);
        store.segments.resize(limit)?;
        store.budget.set_limit(limit, store.segments.new_len(), seats.len());
        Ok(())
    }

    /// Changes what happens when memory is full.
    pub fn set_policy(&self, policy: Policy) {
        self.shared.evicts.store(policy != Policy::NoEviction, Relaxed);
    }

    /// Returns to the system the memory that is kept for reuse.
    pub fn release_free_memory(&self) {
        self.shared.store.release_all();
    }

    /// The size above which a value is kept on the heap, where [`Value::Shared`](crate::Value)
    /// saves a copy.
    pub fn max_inline(&self) -> usize {
        self.shared.store.segments.max_inline()
    }

    /// Gathers the numbers. They may be a moment apart.
    pub fn stats(&self, now: Millis) -> Stats {
        let Shared { store, seats, index_of, .. } = &*self.shared;
        let sum =
            |count: fn(&Tally) -> &Count| Count::sum(seats.iter().map(|seat| count(&seat.tally)));
        Stats {
            dbs: std::array::from_fn(|db| self.shared.index_stats(index_of[db].load(Relaxed), now)),
            limit: store.budget.limit(),
            allocated: store.budget.used(),
            index_bytes: self.shared.index_bytes(),
            live_bytes: store.live_bytes(),
            being_freed: store.janitor.backlog(),
            spare_bytes: store.warm_bytes(),
            segment_len: store.segments.new_len(),
            changes: sum(|tally| &tally.changes),
            evicted: sum(|tally| &tally.evicted),
            expired: sum(|tally| &tally.expired),
            moved: sum(|tally| &tally.moved),
        }
    }
}

fn check_limit(limit: usize, max: usize, sessions: usize) -> io::Result<()> {
    let min = MIN_LIMIT.max(MIN_LIMIT_PER_SESSION * sessions);
    let message = match limit {
        _ if limit < min => format!("the limit must be at least {min} bytes"),
        _ if limit > max => format!("the limit can be at most {max} bytes"),
        _ => return Ok(()),
    };
    Err(io::Error::new(io::ErrorKind::InvalidInput, message))
}

//! The state that all sessions share, and the handle that watches and steers it.

use std::hash::{BuildHasher, Hasher};
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, AtomicUsize};

use crossbeam_utils::CachePadded;
use foldhash::quality::RandomState;

use crate::Charge;
use crate::advice::Advisor;
use crate::clean::{Garbage, ObjectBatch, Pins, RetireList, SegmentDirectory, Timers, Turnover};
use crate::compression::Compression;
use crate::databases::Databases;
use crate::disk::Disk;
use crate::epoch::Epochs;
use crate::hash_slot::with_slot_of;
use crate::idle::Sightings;
use crate::index::{Hash, Index, Slot};
use crate::interest::Interest;
use crate::journal::{JournalBuffer, Journaling};
use crate::key_count::KeySetVersion;
use crate::observer::Subscriptions;
use crate::snapshot::Snapshots;
use crate::stats::{Count, DbTally, Tally};
use crate::store::{Cells, Discarded, MAX_LIMIT, Store, TABLE_LEN};
use crate::sync::{Mutex, lock};
use crate::transaction_lock::TransactionLock;
use crate::{Backend, Db, DbStats, Eviction, Millis, NEVER, Options, Policy, Session, Stats};

const MIN_LIMIT: usize = 1 << 20;
const MIN_LIMIT_PER_SESSION: usize = 256 << 10;

/// What a session shows to the others.
#[derive(Default)]
pub(crate) struct SessionSlot {
    pub tally: Tally,
    /// The memory that its leases may be holding back.
    pub leased: AtomicUsize,
    /// It has taken or retired memory since it last looked for cleaning to do.
    pub cleaning_due: AtomicBool,
    /// Names the key that it is swapping without a key lock, until its observer has heard.
    pub changing: AtomicU64,
    pub key_set: KeySetVersion,
    /// What it has yet to add to the clock of writes.
    pub unshared_ticks: Count,
    pub discarded: Discarded,
    pub objects: ObjectBatch,
    pub journal_buffer: JournalBuffer,
}

/// Why what has expired is left in place.
pub(crate) enum Deferral {
    Import = 1,
    Inactive = 2,
    Held = 4,
}

pub(crate) struct Shared {
    pub epochs: Epochs,
    hasher: RandomState,
    pub has_hash_slots: bool,
    pub databases: Databases,
    pub store: Store,
    /// The last two are the auxiliary session's and the background session's.
    pub session_slots: Box<[CachePadded<SessionSlot>]>,
    pub disk: Option<Arc<Disk>>,
    pub compression: Compression,
    /// The number of the policy, doubled, plus one if only expiring keys may go.
    eviction: AtomicU8,
    /// Each read adds one to its slot's count, and does no more.
    pub counts_plainly: AtomicBool,
    pub turnover: CachePadded<Turnover>,
    /// No item in a cell expires earlier.
    pub first_cell_deadline: AtomicU64,
    pub segment_directory: CachePadded<Mutex<SegmentDirectory>>,
    pub retire_list: CachePadded<RetireList>,
    pub pins: CachePadded<Pins>,
    pub transaction_lock: TransactionLock,
    /// The sessions that are [counting](crate::key_count) keys, and have had to try again.
    pub key_counters: AtomicUsize,
    pub interest: Interest,
    pub subscriptions: Subscriptions,
    pub advisor: Advisor,
    pub snapshots: Snapshots,
    pub journaling: Journaling,
    /// It changes only during a pause, which orders it.
    pub replica_mode: AtomicBool,
    /// A bit for each reason.
    pub defers_expiry: AtomicU8,
    pub timers: Timers,
    /// For the keys that clients have written on a replica, which is then on.
    pub own_timers: Timers,
    pub sightings: Sightings,
    /// Whether those two are taken.
    pub has_extra: [AtomicBool; 2],
}

impl Shared {
    /// The sessions that memory is set aside for. The auxiliary session writes in their place.
    #[inline]
    pub fn regular_sessions(&self) -> usize {
        self.session_slots.len() - 2
    }

    /// Epochs are announced by the session slots, and then by these three.
    #[inline]
    pub fn announcer_of_shut_out(&self) -> usize {
        self.session_slots.len()
    }

    pub fn announcer_of_snapshot_writer(&self) -> usize {
        self.session_slots.len() + 1
    }

    pub fn announcer_of_pause(&self) -> usize {
        self.session_slots.len() + 2
    }

    #[inline]
    pub fn is_in_replica_mode(&self) -> bool {
        self.replica_mode.load(Relaxed)
    }

    pub fn is_holding_expiry(&self) -> bool {
        self.defers_expiry.load(Relaxed) & Deferral::Held as u8 != 0
    }

    /// Whether a command that meets an expired key must leave it in place.
    pub fn only_hides_expired(&self, writes: bool) -> bool {
        match self.is_in_replica_mode() {
            true => !(writes && self.own_timers.is_on()),
            false => !writes && self.is_holding_expiry(),
        }
    }

    #[inline]
    pub fn hash(&self, key: &[u8]) -> Hash {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(key);
        let hash = Hash::new(hasher.finish());
        if self.has_hash_slots { with_slot_of(key, hash) } else { hash }
    }

    #[inline]
    pub fn eviction(&self) -> Eviction {
        let code = self.eviction.load(Relaxed);
        Eviction::new(Policy::ALL[usize::from(code / 2)], code % 2 == 1)
    }

    /// Whether a write finds room whatever the keys are.
    pub fn always_evicts(&self) -> bool {
        let eviction = self.eviction();
        eviction.policy != Policy::NoEviction && !eviction.only_expiring
    }

    /// Lets S3-FIFO know whether its main queue is full.
    pub fn set_crowded(&self, is_crowded: bool) {
        if self.turnover.set_crowded(is_crowded, self.store.budget.limit()) {
            self.counts_plainly.store(!is_crowded && self.store.cells.is_none(), Relaxed);
        }
    }

    /// Sends the cells that these sessions have discarded on their way to being reused.
    pub fn retire_cells<'s>(&self, session_slots: impl IntoIterator<Item = &'s SessionSlot>) {
        for list in
            session_slots.into_iter().filter_map(|session_slot| session_slot.discarded.take())
        {
            self.retire_list.retire(&self.epochs, Garbage::Cells(list));
        }
    }

    pub fn index_stats(&self, index: u16, now: Millis) -> DbStats {
        DbTally::sum(self.tallies(index), now)
    }

    pub fn tallies(&self, index: u16) -> impl Iterator<Item = &DbTally> + Clone {
        let slots = self.session_slots.iter().enumerate();
        slots.map(move |(session, slot)| self.databases.tally(index, session, slot))
    }

    pub fn defer_expiry(&self, reason: Deferral, defers: bool) {
        match defers {
            true => self.defers_expiry.fetch_or(reason as u8, Relaxed),
            false => self.defers_expiry.fetch_and(!(reason as u8), Relaxed),
        };
    }

    pub fn free_cell_bytes(&self) -> usize {
        if let Some(Cells::Slab(slab)) = &self.store.cells { slab.free_bytes() } else { 0 }
    }

    pub fn index_bytes(&self) -> usize {
        self.databases.indexes().map(Index::table_count).sum::<usize>() * TABLE_LEN
    }
}

impl Shared {
    /// Unlike pages, the heap does not go with a mapping.
    fn discard_all_cells(&self) {
        let (mut guard, session_slot) = (self.epochs.pin(0, false, false), &*self.session_slots[0]);
        guard.pause_others();
        let mut segment_directory = lock(&self.segment_directory);
        self.databases
            .indexes()
            .filter_map(|index| index.detach(&guard))
            .for_each(|tables| segment_directory.add_flushed(tables, false));
        while let Some(table) = segment_directory.next_flushed() {
            let locations = table.get().slots().filter_map(Slot::location);
            for location in
                locations.filter(|&location| self.store.object(&guard, location).is_none())
            {
                self.store
                    .discard_cell(&self.store.item(&guard, location), &session_slot.discarded);
            }
        }
        self.retire_cells(self.session_slots.iter().map(|session_slot| &**session_slot));
    }
}

impl Drop for Shared {
    #[allow(unsafe_code)]
    fn drop(&mut self) {
        self.disk.iter().for_each(|disk| disk.stop());
        let session_slots = self.session_slots.iter().map(|session_slot| &**session_slot);
        self.hand_over_objects(&self.epochs.pin(0, false, false), session_slots);
        if let Some(Cells::Heap) = self.store.cells {
            self.discard_all_cells();
        }
        // SAFETY: no session is left, and an object that is listed has not been retired.
        lock(&self.segment_directory)
            .objects()
            .for_each(|object| unsafe { self.store.free_object(object) });
        self.retire_list.collect(&self.epochs, &self.store);
    }
}

/// A handle on a keyspace, for any thread. Keys are reached through a [`Session`].
#[derive(Clone)]
pub struct Keyspace {
    pub(crate) shared: Arc<Shared>,
    max_limit: usize,
    backend: Backend,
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
            ..options.clone()
        };
        check_limit(options.limit, options.max_limit, options.sessions)?;
        let session_slots = options.sessions + 2;
        let shared = Arc::new(Shared {
            epochs: Epochs::new(session_slots + 3),
            hasher: RandomState::default(),
            has_hash_slots: options.hash_slots,
            databases: Databases::new(session_slots),
            store: Store::new(&options)?,
            session_slots: (0..session_slots).map(|_| CachePadded::default()).collect(),
            disk: options.disk.as_ref().map(Disk::start).transpose()?,
            compression: Compression::default(),
            eviction: AtomicU8::new(0),
            counts_plainly: AtomicBool::new(options.backend == Backend::Segment),
            turnover: CachePadded::default(),
            first_cell_deadline: AtomicU64::new(NEVER),
            segment_directory: CachePadded::default(),
            retire_list: CachePadded::default(),
            pins: CachePadded::default(),
            transaction_lock: TransactionLock::new(session_slots),
            key_counters: 0.into(),
            interest: Interest::new(),
            subscriptions: Subscriptions::default(),
            advisor: Advisor::new(session_slots),
            snapshots: Snapshots::new(session_slots),
            journaling: Journaling::default(),
            replica_mode: false.into(),
            defers_expiry: 0.into(),
            timers: Timers::default(),
            own_timers: Timers::default(),
            sightings: Sightings::default(),
            has_extra: Default::default(),
        });
        let keyspace = Self { shared, max_limit: options.max_limit, backend: options.backend };
        keyspace.set_limit(options.limit)?;
        keyspace.set_eviction(options.eviction)?;
        let sessions = (0..options.sessions).map(|id| Session::new(&keyspace.shared, id)).collect();
        Ok((keyspace, sessions))
    }

    /// A session that finds the keyspace always [busy](crate::Error::Busy), for a thread to use while
    /// its own is in a transaction.
    pub fn shut_out_session(&self) -> Session {
        Session::shut_out(&self.shared)
    }

    /// One more session, for a thread that writes while the others only read. There is one at a time.
    pub fn auxiliary_session(&self) -> Option<Session> {
        self.extra_session(0)
    }

    /// And one for a thread that only reads and removes keys. There is one at a time.
    pub fn background_session(&self) -> Option<Session> {
        self.extra_session(1)
    }

    fn extra_session(&self, nth: usize) -> Option<Session> {
        let is_taken = self.shared.has_extra[nth].swap(true, Acquire);
        (!is_taken).then(|| Session::new(&self.shared, self.shared.regular_sessions() + nth))
    }

    /// For memory that is kept beside the keys, and counts toward the limit.
    pub fn charge(&self) -> Charge {
        Charge::new(&self.shared)
    }

    /// Whether more than the limit is in use.
    pub fn is_over_limit(&self) -> bool {
        self.shared.store.budget.is_overdrawn()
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
        self.shared.interest.listen_to(self.shared.hash(key))
    }

    /// Changes the memory limit. Sessions evict down to a lower one as they are maintained.
    pub fn set_limit(&self, limit: usize) -> io::Result<()> {
        let (Shared { store, segment_directory, .. }, sessions) =
            (&*self.shared, self.shared.regular_sessions());
        check_limit(limit, self.max_limit, sessions)?;
        let _one_at_a_time = lock(segment_directory);
        if limit == store.budget.limit() {
            return Ok(());
        }
        store.segments.resize(limit)?;
        self.shared.turnover.reset(limit);
        self.shared.set_crowded(false);
        store.budget.set_limit(limit, store.segments.new_len(), sessions);
        Ok(())
    }

    /// Changes what happens when memory is full.
    pub fn set_eviction(&self, eviction: Eviction) -> io::Result<()> {
        let Eviction { policy, only_expiring } = eviction;
        if !self.backend.offers(policy) {
            let message = format!("the backend {:?} has no policy {policy:?}", self.backend);
            return Err(io::Error::new(io::ErrorKind::InvalidInput, message));
        }
        let code = 2 * policy as u8 + u8::from(only_expiring);
        if self.shared.eviction.swap(code, Relaxed) != code {
            self.shared.set_crowded(false);
        }
        Ok(())
    }

    /// Has values compressed before any is evicted. Those that are compressed stay so when it is turned off.
    pub fn set_compression(&self, is_on: bool) {
        self.shared.compression.switch(is_on);
    }

    /// The usual databases and any others that may hold keys, in order.
    pub fn databases(&self) -> impl Iterator<Item = Db> {
        self.shared.databases.dbs()
    }

    /// With false, what has expired stays until a command meets it.
    pub fn set_active_expiry(&self, is_active: bool) {
        self.shared.defer_expiry(Deferral::Inactive, !is_active);
    }

    /// With true, it stays even then, hidden, unless the command writes. Nothing is evicted but for a write.
    pub fn hold_expiry(&self, holds: bool) {
        self.shared.defer_expiry(Deferral::Held, holds);
    }

    /// Lets sessions write in replica mode at any time. What they write to keys that have
    /// [listeners](Self::listen) expires as on a primary. It is for good, since a write may be under way.
    pub fn allow_writes_on_replica(&self) {
        self.shared.own_timers.switch(true);
    }

    /// Has keys expire within some 50 ms of their deadlines, and not within a second. Writes to keys that
    /// have [listeners](Self::listen) help with that.
    pub fn set_prompt_expiry(&self, is_prompt: bool) {
        self.shared.timers.switch(is_prompt);
    }

    /// Returns to the system the memory that is kept for reuse.
    pub fn release_free_memory(&self) {
        self.shared.store.release_all();
    }

    /// Has a background thread return the free pages of the process's heap to the system.
    pub fn trim_heap(&self) {
        self.shared.store.lazy_free.trim_heap();
    }

    /// The size above which a value is kept on the heap, where [`Value::Shared`](crate::Value)
    /// saves a copy.
    pub fn max_inline(&self) -> usize {
        self.shared.store.segments.max_inline()
    }

    /// How many changes commands have made.
    pub fn changes(&self) -> u64 {
        Count::sum(self.shared.session_slots.iter().map(|session_slot| &session_slot.tally.changes))
    }

    /// Gathers the numbers. They may be a moment apart.
    pub fn stats(&self, now: Millis) -> Stats {
        let Shared { store, session_slots, databases, .. } = &*self.shared;
        let of = |db| self.shared.index_stats(databases.index_of(db).load(Relaxed), now);
        let sum = |count: fn(&Tally) -> &Count| {
            Count::sum(session_slots.iter().map(|session_slot| count(&session_slot.tally)))
        };
        Stats {
            dbs: std::array::from_fn(|number| Db::new(number).map(of).unwrap_or_default()),
            later_dbs: databases.dbs().skip(Db::COUNT).map(|db| (db, of(db))).collect(),
            limit: store.budget.limit(),
            allocated: store.budget.used(),
            index_bytes: self.shared.index_bytes(),
            charged_bytes: self.shared.store.budget.beside(),
            live_bytes: store.heap_encoded_bytes(),
            padding: sum(|tally| &tally.padding),
            being_freed: store.lazy_free.backlog(),
            freed_lazily: store.lazy_free.freed(),
            spare_bytes: store.warm_bytes(),
            segment_len: store.segments.new_len(),
            changes: self.changes(),
            evicted: sum(|tally| &tally.evicted),
            expired: sum(|tally| &tally.expired),
            expired_fields: sum(|tally| &tally.expired_fields),
            moved: sum(|tally| &tally.moved),
            disk: self.shared.disk.as_deref().map(Disk::stats),
            compression: self.shared.compression.stats(),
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

//! A thread's way into the keyspace.

mod disk;
mod fast_path;
mod retry;
mod suspension;
mod transaction;
mod value_prefetch;

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::time::Duration;

pub use self::fast_path::Declined;
pub use self::transaction::Plan;
use self::transaction::Transaction;
use crate::advice::Sampler;
use crate::clean::{Cleaner, Maintenance, Pinned};
use crate::disk::{DiskRead, Loaded};
use crate::epoch::Guard;
use crate::index::{Hash, Location};
use crate::keyspace::Shared;
use crate::memory::Need;
use crate::store::SessionHandle;
use crate::txn::{Buffers, Log, Mode, Obstacle};
use crate::view::View;
use crate::writer::Writer;
use crate::{Db, Error, Millis, Observer, Txn};

/// A session that is shut out is maintained this often, to no effect.
const REST_WHILE_BUSY: Duration = Duration::from_millis(100);

/// The disk's thread wakes nobody.
const DISK_POLL: Duration = Duration::from_millis(1);

/// What a command is about to do.
///
/// Without `many_keys` a command may touch one key and write once, which takes effect at once. With
/// it, all its writes take effect together when it returns `Ok`.
#[derive(Clone, Copy, Debug)]
pub struct Intent {
    many_keys: bool,
    writes: bool,
    need: Need,
}

impl Intent {
    /// It changes nothing.
    #[inline]
    pub fn reading(many_keys: bool) -> Self {
        Self { many_keys, writes: false, need: Need::Rewrite }
    }

    /// It changes data and adds none. It may use a reserve, and so works in a full cache.
    #[inline]
    pub fn rewriting(many_keys: bool) -> Self {
        Self { many_keys, writes: true, need: Need::Rewrite }
    }

    /// It may add data.
    #[inline]
    pub fn growing(many_keys: bool) -> Self {
        Self { many_keys, writes: true, need: Need::Growth }
    }

    /// The same, but with `many_keys` if that is `wanted`.
    #[inline]
    pub fn or_many_keys(self, wanted: bool) -> Self {
        Self { many_keys: self.many_keys | wanted, ..self }
    }
}

/// One thread's share of a keyspace.
pub struct Session {
    pub(crate) handle: Arc<SessionHandle>,
    pub(crate) local: Local,
    maintenance: Maintenance,
}

pub(crate) struct Local {
    pub writer: RefCell<Writer>,
    pub log: RefCell<Log>,
    /// The keys that the open transaction has locked.
    pub kept: RefCell<Log>,
    pub buffers: Buffers,
    /// The delta of an edited copy that is about to be stored.
    pub delta: Cell<Option<Vec<u8>>>,
    pub loaded: RefCell<Loaded>,
    /// The read that an attempt has failed at.
    pub lost: Cell<Option<DiskRead>>,
    /// What the command that is making room reads.
    pub pinned: RefCell<Pinned>,
    /// The value that the fast path last decompressed.
    pub plain: Vec<u8>,
    /// A compressed item that was read in this batch, by its index and hash.
    pub decompressed: Cell<Option<(u16, Hash, Location)>>,
    pub cleaner: Cleaner,
    pub sampler: Sampler,
    pub transaction: Option<Transaction>,
    always_shut_out: bool,
    is_restoring: bool,
}

impl Local {
    #[inline]
    fn is_shut_out(&self, shared: &Shared) -> bool {
        self.always_shut_out || (shared.transaction_lock.is_busy() && self.transaction.is_none())
    }

    /// Whether its command may fail with [`Error::DiskBehind`], and leave the waiting to the caller.
    pub fn can_be_put_off(&self) -> bool {
        self.transaction.is_none() && !self.is_restoring
    }

    /// A session that waits for the disk on the spot has no others to serve.
    pub fn is_behind_suspension(&self, shared: &Shared) -> bool {
        shared.transaction_lock.is_suspended() && !self.is_shut_out(shared) && self.can_be_put_off()
    }
}

impl Session {
    pub(crate) fn new(shared: &Arc<Shared>, id: usize) -> Self {
        Self {
            handle: Arc::new(SessionHandle { shared: Arc::clone(shared), session: id }),
            local: Local {
                writer: RefCell::new(Writer::new()),
                log: RefCell::default(),
                kept: RefCell::default(),
                buffers: Buffers::default(),
                delta: Cell::default(),
                loaded: RefCell::default(),
                lost: Cell::default(),
                pinned: RefCell::default(),
                plain: Vec::new(),
                decompressed: Cell::default(),
                cleaner: Cleaner::default(),
                sampler: Sampler::default(),
                transaction: None,
                always_shut_out: false,
                is_restoring: false,
            },
            maintenance: Maintenance::default(),
        }
    }

    /// It reads and writes nothing, so any session slot will do.
    pub(crate) fn shut_out(shared: &Arc<Shared>) -> Self {
        let mut session = Self::new(shared, 0);
        (session.local.always_shut_out, session.local.sampler.is_off) = (true, true);
        session
    }

    /// Enters the keyspace at the time `now`. Leave it before any long wait: until then, no memory
    /// can be reused.
    #[inline]
    pub fn enter<'s>(&'s mut self, now: Millis, observer: &'s dyn Observer) -> Access<'s> {
        Access::new(&self.handle, &mut self.local, now, observer)
    }

    /// The time that stands still in its open transaction.
    pub fn transaction_time(&self) -> Option<Millis> {
        self.local.transaction.map(|it| it.now)
    }

    /// Whether another session's transaction has [declared](Self::declare_busy) itself overdue.
    #[inline]
    pub fn is_busy(&self) -> bool {
        self.local.is_shut_out(&self.handle.shared)
    }

    /// While it restores what was saved, a session reads from disk on the spot, and may pass the
    /// limit by an eighth rather than fail. What once fitted then fits again.
    pub fn set_restoring(&mut self, is_restoring: bool) {
        self.local.is_restoring = is_restoring;
        self.loaded().impatient = is_restoring;
    }

    /// Does a slice of this session's eviction, compaction and expiry, if any is due. Returns how
    /// soon to call again; calling sooner costs next to nothing.
    #[inline]
    pub fn maintain(&mut self, now: Millis, observer: &dyn Observer) -> Duration {
        let SessionHandle { shared, session } = &*self.handle;
        if self.is_busy() || self.local.transaction.is_some() {
            return REST_WHILE_BUSY;
        } else if shared.is_behind(*session) {
            // Each key that expired would add to what is waiting.
            return DISK_POLL;
        }
        let session_slot = &shared.session_slots[*session];
        if std::mem::take(&mut self.local.cleaner.awaits_disk) || !session_slot.objects.is_empty() {
            session_slot.cleaning_due.store(true, Relaxed);
        }
        if self.local.sampler.is_due(now) {
            Access::new(&self.handle, &mut self.local, now, observer).maintain_advice();
        }
        if self.maintenance.is_due(shared, now) || self.local.cleaner.is_due(session_slot) {
            self.maintenance.work(&mut Access::new(&self.handle, &mut self.local, now, observer));
        }
        match self.local.cleaner.is_due(session_slot) {
            true => Duration::ZERO,
            false if self.local.cleaner.awaits_disk => DISK_POLL,
            false => self.maintenance.due_in(now),
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let shared = &self.handle.shared;
        self.local.writer.get_mut().seal_open(shared, |_| true);
        self.local.cleaner.abandon(shared);
        shared.pins.release(self.local.pinned.get_mut());
        if let Some(nth) = self.handle.session.checked_sub(shared.regular_sessions())
            && let Some(is_taken) = shared.has_extra.get(nth)
        {
            shared.retire_cells([&*shared.session_slots[self.handle.session]]);
            is_taken.store(false, Release);
        }
    }
}

/// A session that is inside the keyspace.
pub struct Access<'s> {
    pub(crate) handle: &'s Arc<SessionHandle>,
    pub(crate) shared: &'s Shared,
    pub(crate) guard: Guard<'s>,
    pub(crate) local: &'s mut Local,
    pub(crate) now: Millis,
    observer: &'s dyn Observer,
    /// The mode of every command, whatever its intent.
    forced: Option<Mode>,
    has_waited: bool,
}

impl<'s> Access<'s> {
    /// The most keys that one [`prefetch`](Self::prefetch) looks at.
    pub const PREFETCH_WINDOW: usize = 32;

    #[inline]
    fn new(
        handle: &'s Arc<SessionHandle>,
        local: &'s mut Local,
        now: Millis,
        observer: &'s dyn Observer,
    ) -> Self {
        let (shared, transaction) = (&*handle.shared, local.transaction);
        let announcer =
            if local.always_shut_out { shared.announcer_of_shut_out() } else { handle.session };
        let exclusive = transaction.is_some_and(Transaction::keeps_others_paused);
        let mut guard = shared.epochs.pin(announcer, transaction.is_some(), exclusive);
        let now = transaction.map_or(later(now, guard.take_waited_millis()), |open| open.now);
        let forced = transaction.map(Transaction::mode);
        let mut access =
            Self { handle, shared, guard, local, now, observer, forced, has_waited: false };
        if access.is_shut_out() {
            access.forced = Some(Mode::ShutOut);
        }
        access
    }

    /// Whether every operation on a key will fail with [`Error::Busy`].
    #[inline]
    pub fn is_busy(&self) -> bool {
        self.forced == Some(Mode::ShutOut)
    }

    #[inline]
    pub(crate) fn is_shut_out(&self) -> bool {
        self.local.is_shut_out(self.shared)
    }

    #[inline]
    pub(crate) fn parts(&mut self) -> (View<'_>, &mut Local) {
        let Self { shared, ref guard, now, observer, .. } = *self;
        let session = self.handle.session;
        (
            View {
                shared,
                guard,
                session_slot: &shared.session_slots[session],
                observer,
                session,
                now,
            },
            self.local,
        )
    }

    /// Starts to load the buckets of these keys, and then their items, so that the cache misses of a
    /// batch overlap.
    #[inline]
    pub fn prefetch<'k>(&mut self, db: Db, keys: impl Iterator<Item = &'k [u8]>) {
        if self.is_busy() {
            return;
        }
        let (view, _) = self.parts();
        let index = view.index_of(db);
        let mut probes = [(None, Hash::default()); Self::PREFETCH_WINDOW];
        for (probe, key) in probes.iter_mut().zip(keys) {
            let hash = view.hash(key);
            *probe = (view.table(index, hash).inspect(|table| table.prefetch(hash)), hash);
        }
        for (table, hash) in probes.into_iter().map_while(|(table, hash)| Some((table?, hash))) {
            if let Some((_, location)) = table.guess(hash) {
                view.shared.store.prefetch(location, 3);
            }
        }
    }

    /// Runs a command atomically. `body` runs again whenever an attempt is void, so it must undo or
    /// repeat whatever else it does.
    #[inline(always)]
    pub fn run<T, E: From<Error>>(
        &mut self,
        intent: Intent,
        mut body: impl FnMut(&Txn) -> Result<T, E>,
    ) -> Result<T, E> {
        let Intent { many_keys, writes, need } = intent;
        self.local.writer.get_mut().account.need = need;
        let mode = self.forced.unwrap_or(if many_keys { Mode::WatchReads } else { Mode::OneKey });
        match self.attempt(mode, writes, &mut body) {
            Ok(result) => result,
            Err(obstacle) => self.persist((mode, writes), obstacle, &mut body),
        }
    }

    #[inline(always)]
    fn attempt<T, E>(
        &mut self,
        mut mode: Mode,
        writes: bool,
        body: &mut impl FnMut(&Txn) -> Result<T, E>,
    ) -> Result<Result<T, E>, Obstacle> {
        if writes && self.shared.is_recorded() {
            mode = self.mode_while_recorded(mode)?;
        }
        let handle = self.handle;
        let (view, local) = self.parts();
        let txn = Txn::new(view, handle, local, mode, writes);
        let result = body(&txn);
        let finished = txn.finish(result.is_ok());
        std::mem::forget(txn);
        local.writer.get_mut().seal_full(view.shared);
        finished.map(|()| result)
    }

    /// Asked at each attempt, since the journal may have come on while the last one waited.
    #[inline(never)]
    fn mode_while_recorded(&self, mode: Mode) -> Result<Mode, Obstacle> {
        let journal_buffer = &self.shared.session_slots[self.handle.session].journal_buffer;
        match mode {
            Mode::ShutOut => Ok(mode),
            _ if self.local.transaction.is_some() => {
                match journal_buffer.is_full(self.shared.store.budget.limit()) {
                    true => Err(Obstacle::Failed(Error::OutOfMemory)),
                    false => Ok(mode),
                }
            }
            _ if self.shared.is_behind(self.handle.session) => {
                Err(Obstacle::Failed(Error::DiskBehind))
            }
            Mode::OneKey if self.shared.journal().is_some() => Ok(Mode::WatchReads),
            _ => Ok(mode),
        }
    }
}

impl Access<'_> {
    /// Corrects the count of [changes](crate::Stats::changes), for a command that is not one for each key.
    pub fn count_changes(&mut self, more: i64) {
        self.parts().0.session_slot.tally.changes.add(more);
    }
}

/// The time 0, at which nothing has expired, stands still.
#[inline]
fn later(now: Millis, waited: Millis) -> Millis {
    if now == 0 { 0 } else { now + waited }
}

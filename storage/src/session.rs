//! A thread's way into the keyspace, and the loop that runs a command until it takes effect.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Duration;

use crate::clean::{Cleaner, Upkeep};
use crate::epoch::Guard;
use crate::index::Hash;
use crate::keyspace::Shared;
use crate::memory::Need;
use crate::store::Lessor;
use crate::sync::{Backoff, lock};
use crate::txn::{Log, Mode, Obstacle};
use crate::view::View;
use crate::writer::Writer;
use crate::{Db, Error, Millis, Txn};

/// After this many conflicts, a command over many keys claims those that it only reads too.
const CLAIM_READS_AFTER: u32 = 2;
/// After this many it takes the token, and waits for claims where it would have started over.
const TAKE_TOKEN_AFTER: u32 = 5;

/// What a command is about to do. The default is one key, and no new data.
#[derive(Clone, Copy, Debug, Default)]
pub struct Intent {
    many_keys: bool,
    grows: bool,
}

impl Intent {
    /// Without `many_keys` a command may touch one key and write once, which takes effect at once.
    /// With it, all its writes take effect together when it returns `Ok`.
    ///
    /// A command that does not `grow` the data may use a reserve, and so works in a full cache.
    #[inline]
    pub fn new(many_keys: bool, grows: bool) -> Self {
        Self { many_keys, grows }
    }
}

/// One thread's share of a keyspace.
pub struct Session {
    lessor: Arc<Lessor>,
    local: Local,
    upkeep: Upkeep,
}

pub(crate) struct Local {
    pub writer: RefCell<Writer>,
    pub log: RefCell<Log>,
    pub cleaner: Cleaner,
}

impl Session {
    pub(crate) fn new(shared: &Arc<Shared>, id: usize) -> Self {
        Self {
            lessor: Arc::new(Lessor { shared: Arc::clone(shared), session: id }),
            local: Local {
                writer: RefCell::new(Writer::new()),
                log: RefCell::default(),
                cleaner: Cleaner::default(),
            },
            upkeep: Upkeep::default(),
        }
    }

    /// Enters the keyspace at the time `now`. Leave it before any long wait: until then, no memory
    /// can be reused.
    #[inline]
    pub fn enter(&mut self, now: Millis) -> Access<'_> {
        Access::new(&self.lessor, &mut self.local, now)
    }

    /// Does a slice of this session's eviction, compaction and expiry, if any is due. Returns how
    /// soon to call again; calling sooner costs next to nothing.
    #[inline]
    pub fn maintain(&mut self, now: Millis) -> Duration {
        let Lessor { shared, session } = &*self.lessor;
        if self.upkeep.is_due(shared, now) || self.local.cleaner.is_due(&shared.seats[*session]) {
            self.upkeep.work(&mut Access::new(&self.lessor, &mut self.local, now));
        }
        match self.local.cleaner.is_due(&shared.seats[*session]) {
            true => Duration::ZERO,
            false => self.upkeep.due_in(now),
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let shared = &self.lessor.shared;
        self.local.writer.get_mut().seal_open(shared, |_| true);
        self.local.cleaner.abandon(shared);
    }
}

/// A session that is inside the keyspace.
pub struct Access<'s> {
    pub(crate) lessor: &'s Arc<Lessor>,
    pub(crate) shared: &'s Shared,
    pub(crate) guard: Guard<'s>,
    pub(crate) local: &'s mut Local,
    pub(crate) now: Millis,
}

impl<'s> Access<'s> {
    /// The most keys that one [`prefetch`](Self::prefetch) looks at.
    pub const PREFETCH_WINDOW: usize = 32;

    #[inline]
    fn new(lessor: &'s Arc<Lessor>, local: &'s mut Local, now: Millis) -> Self {
        let shared = &*lessor.shared;
        Self { lessor, shared, guard: shared.epochs.pin(lessor.session), local, now }
    }

    #[inline]
    pub(crate) fn parts(&mut self) -> (View<'_>, &mut Local) {
        let Self { shared, ref guard, now, .. } = *self;
        let session = self.lessor.session;
        (View { shared, guard, seat: &shared.seats[session], session, now }, self.local)
    }

    /// Starts to load the buckets of these keys, and then their items, so that the cache misses of a
    /// batch overlap.
    #[inline]
    pub fn prefetch<'k>(&mut self, db: Db, keys: impl Iterator<Item = &'k [u8]>) {
        let (view, _) = self.parts();
        let index = view.index_of(db);
        let mut probes = [(None, Hash::default()); Self::PREFETCH_WINDOW];
        for (probe, key) in probes.iter_mut().zip(keys) {
            let hash = view.hash(key);
            *probe = (view.table(index, hash).inspect(|table| table.prefetch(hash)), hash);
        }
        for (table, hash) in probes.into_iter().map_while(|(table, hash)| Some((table?, hash))) {
            if let Some(location) = table.guess(hash) {
                view.shared.store.prefetch(location, 3);
            }
        }
    }

    /// Runs a command atomically. `body` runs again whenever an attempt is void, so it must undo or
    /// repeat whatever else it does.
    #[inline]
    pub fn run<T, E: From<Error>>(
        &mut self,
        intent: Intent,
        mut body: impl FnMut(&Txn) -> Result<T, E>,
    ) -> Result<T, E> {
        let need = if intent.grows { Need::Growth } else { Need::Rewrite };
        self.local.writer.get_mut().account.need = need;
        let mode = if intent.many_keys { Mode::WatchReads } else { Mode::OneKey };
        match self.attempt(mode, &mut body) {
            Ok(result) => result,
            Err(obstacle) => self.persist(mode, obstacle, &mut body),
        }
    }

    #[inline(always)]
    fn attempt<T, E>(
        &mut self,
        mode: Mode,
        body: &mut impl FnMut(&Txn) -> Result<T, E>,
    ) -> Result<Result<T, E>, Obstacle> {
        let lessor = self.lessor;
        let (view, local) = self.parts();
        let txn = Txn::new(view, lessor, local, mode);
        let result = body(&txn);
        let finished = txn.finish(result.is_ok());
        local.writer.get_mut().seal_full(view.shared);
        finished.map(|()| result)
    }

    /// Clears one obstacle after another, with nothing claimed and nothing read in the meantime.
    #[cold]
    fn persist<T, E: From<Error>>(
        &mut self,
        mut mode: Mode,
        mut obstacle: Obstacle,
        body: &mut impl FnMut(&Txn) -> Result<T, E>,
    ) -> Result<T, E> {
        let (shared, backoff) = (self.shared, Backoff::default());
        let mut conflicts = 0;
        let result = loop {
            let mut token = None;
            match obstacle {
                Obstacle::Conflict if mode != Mode::OneKey && conflicts >= TAKE_TOKEN_AFTER => {
                    token = Some(self.guard.outside(|| lock(&shared.claim_token)));
                }
                Obstacle::Conflict => {
                    conflicts += 1;
                    self.guard.outside(|| backoff.wait());
                }
                Obstacle::Memory { wanted, kept } => {
                    self.guard.resume_others();
                    if let Err(error) = self.make_room(wanted, kept) {
                        break Err(error.into());
                    }
                }
                Obstacle::OthersRunning => self.guard.pause_others(),
            }
            if mode != Mode::OneKey && conflicts >= CLAIM_READS_AFTER {
                mode = if token.is_some() { Mode::WaitForClaims } else { Mode::ClaimReads };
            }
            match self.attempt(mode, body) {
                Ok(result) => break result,
                Err(next) => obstacle = next,
            }
        };
        self.guard.resume_others();
        self.local.writer.get_mut().account.settle(&shared.store.budget);
        result
    }
}

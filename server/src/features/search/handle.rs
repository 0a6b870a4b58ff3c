//! One index as the server's threads share it, and how it follows its keys.
//!
//! Its lock comes after a key's, so no key is read while it is held. Nobody holds it for long: a long query
//! works on a clone of the view, and the indexer's tasks run without it.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use gyre_search::index::Index;
use gyre_search::schema::Schema;
use gyre_search::text::Synonyms;
use gyre_storage::types::Type;
use gyre_storage::{Cause, Charge, Commit, Contents, Db, Item, Millis, Operation, Txn};

use super::source::{type_of, with_source};
use crate::base::clock;
use crate::wire::protocol::Result;

/// The shared count of memory is left alone for smaller changes.
const CHARGE_STEP: usize = 8 << 10;

pub struct Handle {
    /// As it was created. Only its attributes change.
    pub schema: Arc<Schema>,
    pub value_type: Type,
    state: RwLock<State>,
    pub uses: AtomicU64,
    /// In milliseconds of uptime.
    used_at: AtomicU64,
}

pub struct State {
    pub index: Index,
    pub synonyms: Arc<Synonyms>,
    /// `None` once it has been dropped.
    pub charge: Option<Charge>,
    pub build: Build,
    /// Counts the scans that have been begun, and the times that the index has been replaced.
    pub scans: u64,
    pub generation: u64,
    /// A transaction has changed it, and may not have ended.
    pub is_unsettled: AtomicBool,
    /// Counts the commits of transactions.
    pub transaction_commits: u64,
    /// What evictions have left for upkeep to free. It is not charged, or they would go on to the last key.
    pub overdue: usize,
}

/// The scan of the keys that were there before.
#[derive(Clone, Copy, PartialEq)]
pub enum Build {
    Done,
    Scanning { cursor: u64, scanned: u64, keys: u64 },
    OutOfMemory,
}

impl Handle {
    pub fn new(schema: Arc<Schema>, charge: Charge) -> Result<Self> {
        let mut state = State {
            index: Index::new(Arc::clone(&schema))?,
            synonyms: Arc::default(),
            charge: Some(charge),
            build: Build::Done,
            scans: 0,
            generation: 0,
            is_unsettled: false.into(),
            transaction_commits: 0,
            overdue: 0,
        };
        state.settle_charge();
        let (value_type, used_at) =
            (type_of(schema.key_type), clock::millis(clock::uptime()).into());
        Ok(Self { schema, value_type, state: RwLock::new(state), uses: 0.into(), used_at })
    }

    pub fn read(&self) -> RwLockReadGuard<'_, State> {
        self.state.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn write(&self) -> RwLockWriteGuard<'_, State> {
        self.state.write().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    pub fn covers(&self, key: &[u8]) -> bool {
        self.schema.prefixes.iter().any(|prefix| key.starts_with(prefix))
    }

    #[inline]
    pub fn is_about(&self, commit: &Commit) -> bool {
        commit.old.iter().chain(&commit.new).any(|item| item.value_type() == self.value_type)
            && self.covers(commit.key)
    }

    /// Keeps a TEMPORARY index alive.
    #[inline]
    pub fn touch(&self) {
        if self.schema.temporary.is_some() {
            self.used_at.store(clock::millis(clock::uptime()), Relaxed);
        }
    }

    pub fn has_expired(&self) -> bool {
        let idle = clock::millis(clock::uptime()).saturating_sub(self.used_at.load(Relaxed));
        self.schema.temporary.is_some_and(|seconds| idle / 1000 >= seconds)
    }

    /// Reads a key again, outside of any commit. Returns false if a write came in between, whose
    /// commit may be newer than what was read.
    pub fn refresh(&self, txn: &Txn, key: &[u8]) -> Result<bool> {
        let version = self.read().index.version(key);
        let item = txn.peek(txn.key(Db::default(), key))?;
        let update = |value: Option<(&Item, Contents)>| {
            let mut state = self.write();
            let is_current = state.index.version(key) == version;
            if is_current {
                state.update(key, value);
                state.settle_charge();
            }
            is_current
        };
        match item.filter(|item| item.value_type() == self.value_type) {
            Some(item) => Ok(txn.with_contents(&item, |contents| update(Some((&item, contents))))?),
            None => Ok(update(None)),
        }
    }
}

impl State {
    #[inline]
    pub fn follow(&mut self, commit: &Commit, value_type: Type) {
        match commit.new.as_ref().filter(|new| new.value_type() == value_type) {
            None => self.update(commit.key, None),
            Some(new) if commit.operation == Operation::Retag => {
                self.index.set_deadline(commit.key, deadline_of(new));
            }
            Some(new) => _ = commit.with_new(|it| self.update(commit.key, Some((new, it)))),
        }
        *self.is_unsettled.get_mut() |= commit.is_in_transaction();
        self.transaction_commits += u64::from(commit.is_in_transaction());
        if commit.cause == Cause::Eviction {
            self.overdue = self.index.overdue_memory();
        }
    }

    #[inline]
    fn update(&mut self, key: &[u8], value: Option<(&Item, Contents)>) {
        let put = |(item, contents)| {
            with_source(contents, |it| self.index.put(key, it, deadline_of(item)))
        };
        match value.and_then(put) {
            Some(((), field_deadline)) => self.index.set_field_deadline(key, field_deadline),
            None => self.index.remove(key),
        }
    }

    pub fn begin_scan(&mut self, keys: u64) {
        self.build = Build::Scanning { cursor: 0, scanned: 0, keys };
        self.scans += 1;
    }

    pub fn memory(&self) -> usize {
        self.index.memory() + self.synonyms.memory()
    }

    #[inline]
    pub fn settle_charge(&mut self) {
        let memory = self.memory().saturating_sub(self.overdue);
        let Some(charge) = &mut self.charge else { return };
        if charge.get().abs_diff(memory) >= CHARGE_STEP {
            charge.set(memory);
        }
        if charge.overdue().abs_diff(self.overdue) >= CHARGE_STEP {
            charge.set_overdue(self.overdue);
        }
    }
}

fn deadline_of(item: &Item) -> Millis {
    item.deadline().unwrap_or(Millis::MAX)
}

//! The commit: the one form in which every change to the keyspace is passed on.
//!
//! The journal, the keyspace's [subscribers](crate::Pause::subscribe) and the session's own
//! [`Observer`](crate::Observer) all get it from [`View::deliver`].

use std::borrow::Borrow;
use std::sync::Arc;

use crate::disk::Address;
use crate::view::View;
use crate::{Contents, Db, Item, Key};

/// All that one command, or an expiry or an eviction, has done to one key.
///
/// The commits of a key arrive in order: its next write waits until this one has been passed on.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Commit<'a> {
    /// The key's database.
    pub db: Db,
    /// Its name. It is empty if the operation is on whole databases.
    pub key: &'a [u8],
    /// What changed it.
    pub cause: Cause,
    /// How.
    pub operation: Operation<'a>,
    /// The key as it was, if it existed.
    pub old: Option<Item<'a>>,
    /// The key as it is, if it exists.
    pub new: Option<Item<'a>>,
    /// An edit as bytes that [make it again](crate::Txn::redo). It is recorded only for the journal,
    /// for subscribers, and for an observer that [asks](crate::Observer::needs_deltas).
    pub delta: Option<&'a [u8]>,
    pub(crate) view: &'a View<'a>,
    /// The key as the index names it.
    pub(crate) hashed: Option<Key<'a>>,
    /// The item that a copy was made of.
    pub(crate) source: Option<Item<'a>>,
    /// The new value's bytes, if it is on disk and has been read for this commit.
    pub(crate) loaded: Option<&'a Arc<Vec<u8>>>,
}

/// What changed a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// The command that the session is running.
    Command,
    /// Its deadline passed.
    Expiry,
    /// The deadlines of some of its fields passed.
    FieldExpiry,
    /// Its memory was needed.
    Eviction,
}

/// What a [`Commit`] does. Any operation that leaves a key may also give it a new deadline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are described with their variants")]
pub enum Operation<'a> {
    /// The key gets a whole new value.
    Put,
    /// Its value is edited, or an empty one if it `is_new`. An edit that leaves nothing removes the key.
    Edit { is_new: bool },
    /// It keeps its value, and gets another deadline or other memcached metadata.
    Retag,
    /// It gets the value of another key, as in COPY and RENAME. A source that goes has a later commit.
    Copy { from: (Db, &'a [u8]) },
    /// It is deleted, expires or is evicted.
    Remove,
    /// The database is about to be emptied.
    Flush,
    /// The database is about to trade its contents with this one.
    Swap(Db),
}

impl<'a> Commit<'a> {
    pub(crate) fn new(view: &'a View<'a>, key: Key<'a>, cause: Cause, how: Operation<'a>) -> Self {
        let of_database = Self::of_database(view, view.db_of(key), how);
        Self { key: key.bytes, cause, hashed: Some(key), ..of_database }
    }

    pub(crate) fn of_database(view: &'a View<'a>, db: Db, operation: Operation<'a>) -> Self {
        Self {
            db,
            key: &[],
            cause: Cause::Command,
            operation,
            old: None,
            new: None,
            delta: None,
            view,
            hashed: None,
            source: None,
            loaded: None,
        }
    }

    /// Shows the new value. There is none to show if the key is gone, or keeps a value that is on disk.
    /// A session's own observer is not shown a copy of a value on disk either.
    pub fn with_new<T>(&self, show: impl FnOnce(Contents) -> T) -> Option<T> {
        let new = self.new.as_ref()?;
        let Some(bytes) = self.loaded.filter(|_| new.is_cold) else {
            return self.view.in_memory(new, show);
        };
        Some(match Address::of(new).is_heap_encoded() {
            true => show(Contents::of(&*self.view.disk().codec.restore(new.value_type, bytes, 0))),
            false => Contents::unpacking(new.value_type, bytes, show),
        })
    }

    /// Shows the old value, unless it is on disk or has been edited in place.
    pub fn with_old<T>(&self, show: impl FnOnce(Contents) -> T) -> Option<T> {
        let is_overwritten = matches!(self.operation, Operation::Edit { is_new: false });
        self.view.in_memory(
            self.old.as_ref().filter(|old| old.heap_value.is_none() || !is_overwritten)?,
            show,
        )
    }

    /// Whether it is made within a transaction, whose other commits come in calls of their own.
    pub fn is_in_transaction(&self) -> bool {
        self.view.guard.is_holding()
    }

    /// The databases that it empties or swaps.
    pub fn replaced_databases(&self) -> impl Iterator<Item = Db> + use<> {
        let dbs = match self.operation {
            Operation::Flush => [Some(self.db), None],
            Operation::Swap(other) => [Some(self.db), Some(other)],
            _ => [None, None],
        };
        dbs.into_iter().flatten()
    }

    /// Whether it changes this key.
    pub fn affects(&self, db: Db, key: &[u8]) -> bool {
        let stored = |db| self.view.stored(db, key);
        match self.operation {
            Operation::Flush => db == self.db && stored(db).is_some(),
            Operation::Swap(other) if other == self.db || ![self.db, other].contains(&db) => false,
            Operation::Swap(other) => {
                let incoming = stored(if db == other { self.db } else { other });
                stored(db).is_some() || incoming.is_some_and(|item| !item.is_expired(self.view.now))
            }
            _ => (db, key) == (self.db, self.key),
        }
    }
}

/// Which unit of the journal a commit belongs to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unit {
    /// That of the session's command or transaction.
    Open,
    /// One of its own, since the session does not hold the key.
    Own,
    /// None, since it changes nothing.
    None,
}

impl View<'_> {
    fn in_memory<T>(&self, item: &Item, show: impl FnOnce(Contents) -> T) -> Option<T> {
        match item.heap_value {
            _ if item.is_cold => None,
            Some(heap_value) => Some(show(Contents::of(&**heap_value.read()))),
            None => Some(
                self.shared
                    .compression
                    .with_plain(item, |it| Contents::unpacking(item.value_type, it, show)),
            ),
        }
    }

    /// Passes on commits that take effect together, before their keys can be written again.
    #[inline(never)]
    pub fn deliver<'c, C: Borrow<Commit<'c>>>(
        &self,
        commits: impl Iterator<Item = C> + Clone,
        unit: Unit,
    ) {
        let owned = |commit: C| *commit.borrow();
        if let Some(journal) = self.shared.journal().filter(|_| unit != Unit::None) {
            self.add_to_journal(journal, commits.clone(), unit == Unit::Own);
        }
        self.shared.subscriptions.deliver(commits.clone());
        let listeners = &self.shared.interest;
        let is_heard =
            |commit: &C| commit.borrow().hashed.is_none_or(|key| listeners.listen_to(key.hash));
        if commits.clone().any(|commit| is_heard(&commit)) {
            let with_new_deadline = |commit: Commit<'c>| {
                commit.new.filter(|new| commit.old.is_none_or(|old| old.deadline != new.deadline))
            };
            let mut heard = commits.filter(is_heard).map(owned);
            self.set_timers(heard.clone().filter_map(with_new_deadline));
            self.observer.committed(&mut heard);
        }
    }
}

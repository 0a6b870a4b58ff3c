//! Who gets which commits: a session's observer those of keys that are listened to, and the keyspace's
//! subscribers those that pass their filters.

use std::borrow::Borrow;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::sync::{Arc, PoisonError};

use crossbeam_utils::sync::ShardedLock;

use crate::advice::Reads;
use crate::interest::Interest;
use crate::types::{Kind, Type};
use crate::{Cause, Commit, Db};

/// Gets commits. It must not use the keyspace.
///
/// The observer that a session [enters](crate::Session::enter) with gets that session's commits to keys
/// that are [listened to](crate::Keyspace::listen), and to some others. One that is
/// [subscribed](crate::Pause::subscribe) gets those of all sessions.
pub trait Observer {
    /// Commits that take effect together. The next write to any of their keys waits for this call.
    ///
    /// By default it passes them on to [`changed`](Self::changed) and [`replacing`](Self::replacing).
    fn committed(&self, commits: &mut dyn Iterator<Item = Commit<'_>>) {
        let mut commits = commits.peekable();
        while let Some(commit) = commits.next_if(|commit| commit.hashed.is_none()) {
            commit
                .replaced_databases()
                .for_each(|db| self.replacing(db, &|key| commit.affects(db, key)));
        }
        if commits.peek().is_some() {
            self.changed(&mut commits.map(|Commit { db, key, cause, old, new, .. }| {
                let [before, after] = [old, new].map(|item| item.map(|item| item.kind()));
                Change { db, key, cause, before, after }
            }));
        }
    }

    /// Commits to keys, in short.
    fn changed(&self, _changes: &mut dyn Iterator<Item = Change<'_>>) {}

    /// A database is about to be emptied or swapped, which changes the keys that are `affected`.
    fn replacing(&self, _db: Db, _affected: &dyn Fn(&[u8]) -> bool) {}

    /// Whether the edits of the session that it has entered must record their [deltas](Commit::delta).
    fn needs_deltas(&self) -> bool {
        false
    }

    /// How many reads this session has [noted](crate::Txn::note_read), each command's once.
    fn reads(&self) -> Reads {
        Reads::default()
    }
}

/// Hears nothing.
impl Observer for () {
    fn committed(&self, _: &mut dyn Iterator<Item = Commit<'_>>) {}
}

/// A [`Commit`] without its values.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Change<'a> {
    /// The key's database.
    pub db: Db,
    /// Its name.
    pub key: &'a [u8],
    /// What changed it.
    pub cause: Cause,
    /// What it held, if it existed.
    pub before: Option<Kind>,
    /// What it holds, if it exists.
    pub after: Option<Kind>,
}

/// The commits that a subscriber wants. The default passes all, and every filter passes flushes and swaps.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    types: Vec<Type>,
    prefixes: Vec<Box<[u8]>>,
    is_for_module: bool,
    lacks_deltas: bool,
}

impl Filter {
    /// Passes the keys that had or have a module type whose values are never packed, and asks for no
    /// deltas. It makes no write of another type take a lock, and costs nothing until the first such
    /// value is stored. A copy of a value on disk is not shown, and an edit in place may be left out
    /// unless the value says that it [is followed](crate::types::ModuleValue::is_edit_followed).
    pub fn of_module(value_type: Type) -> Self {
        Self { is_for_module: true, ..Self::default() }.with_type(value_type)
    }

    /// Passes no key, and costs nothing.
    pub fn of_databases() -> Self {
        Self { is_for_module: true, ..Self::default() }
    }

    /// Asks for no [deltas](Commit::delta).
    pub fn without_deltas(self) -> Self {
        Self { lacks_deltas: true, ..self }
    }

    /// Passes only keys that had or have this type, or another that is added.
    pub fn with_type(mut self, value_type: Type) -> Self {
        self.types.push(value_type);
        self
    }

    /// Passes only keys that start with this prefix, or another that is added.
    pub fn with_prefix(mut self, prefix: &[u8]) -> Self {
        self.prefixes.push(prefix.into());
        self
    }

    fn passes_key(&self, key: &[u8]) -> bool {
        self.prefixes.is_empty() || self.prefixes.iter().any(|prefix| key.starts_with(prefix))
    }

    fn passes(&self, commit: &Commit) -> bool {
        let mut items = commit.old.iter().chain(&commit.new);
        let is_of_type = self.types.is_empty() && !self.is_for_module
            || items.any(|item| self.types.contains(&item.value_type));
        commit.hashed.is_none() || (is_of_type && self.passes_key(commit.key))
    }
}

pub(crate) type Subscriber = Arc<dyn Observer + Send + Sync>;

/// It changes only during a pause, which orders it, or before the first value of a type is stored.
#[derive(Default)]
pub(crate) struct Subscriptions {
    /// There is a filter that is not for a module type.
    any: AtomicBool,
    /// Of those filters: a bit for each type that they pass, and whether one asks for deltas.
    types: AtomicU64,
    wants_deltas: AtomicBool,
    /// A mask for as many of a key's first bytes as all their prefixes have, and a bit for the hash of each
    /// such start. So most other keys are passed over without the lock.
    start_mask: AtomicU32,
    starts: AtomicU64,
    /// A bit for each module type that has a filter, and for each that has been stored.
    modules: AtomicU64,
    stored_modules: AtomicU64,
    all: ShardedLock<Vec<(Filter, Subscriber)>>,
}

fn bit_of(value_type: Type) -> u64 {
    1 << value_type.code()
}

#[inline]
fn start_bit(key: &[u8], mask: u32) -> u64 {
    let padded = || key.iter().rev().fold(0, |start, &byte| start << 8 | u32::from(byte));
    let start = key.first_chunk().map_or_else(padded, |&bytes| u32::from_le_bytes(bytes));
    1 << ((start & mask).wrapping_mul(0x9e37_79b1) >> 26)
}

impl Subscriptions {
    pub fn change(&self, interest: &Interest, change: impl FnOnce(&mut Vec<(Filter, Subscriber)>)) {
        self.change_with(interest, 0, change);
    }

    fn change_with(
        &self,
        interest: &Interest,
        stored: u64,
        change: impl FnOnce(&mut Vec<(Filter, Subscriber)>),
    ) {
        let mut all = self.all.write().unwrap_or_else(PoisonError::into_inner);
        let (was_on, stored) = (self.is_on(), stored | self.stored_modules.load(Relaxed));
        change(&mut all);
        let filters = || all.iter().map(|(filter, _)| filter);
        let types = filters().filter(|it| it.is_for_module).flat_map(|it| &it.types);
        let modules = types.fold(0, |bits, &it| bits | bit_of(it));
        let any = filters().any(|it| !it.is_for_module);
        if was_on != (any || modules & stored != 0) {
            interest.toggle_subscribed();
        }
        let general = || filters().filter(|it| !it.is_for_module);
        let types_of = |it: &Filter| it.types.iter().map(|&it| bit_of(it)).reduce(|a, b| a | b);
        let types = general().fold(0, |bits, it| bits | types_of(it).unwrap_or(u64::MAX));
        let prefixes = || {
            let all = general().any(|it| it.prefixes.is_empty()).then_some(&[][..]);
            general().flat_map(|it| &it.prefixes).map(|it| &**it).chain(all)
        };
        let shortest = prefixes().map(<[u8]>::len).fold(4, usize::min);
        let mask = ((1_u64 << (8 * shortest)) - 1) as u32;
        self.types.store(types, Relaxed);
        self.wants_deltas.store(general().any(|it| !it.lacks_deltas), Relaxed);
        self.start_mask.store(mask, Relaxed);
        self.starts.store(prefixes().fold(0, |bits, it| bits | start_bit(it, mask)), Relaxed);
        self.any.store(any, Relaxed);
        self.modules.store(modules, Relaxed);
        self.stored_modules.store(stored, Release);
    }

    fn is_on(&self) -> bool {
        self.any.load(Relaxed) || self.followed_modules() != 0
    }

    fn followed_modules(&self) -> u64 {
        self.modules.load(Relaxed) & self.stored_modules.load(Relaxed)
    }

    /// Goes before a heap-encoded value of a module type is stored. Tells whether a filter is for it.
    /// Whoever replaces that value asks for interest after the swap, so this needs no pause.
    pub fn note_stored(&self, interest: &Interest, value_type: Type) -> bool {
        if self.stored_modules.load(Acquire) & bit_of(value_type) == 0 {
            self.change_with(interest, bit_of(value_type), |_| ());
        }
        self.follow(value_type)
    }

    /// Whether a filter is for this module type.
    pub fn follow(&self, value_type: Type) -> bool {
        self.modules.load(Relaxed) & bit_of(value_type) != 0
    }

    /// Whether a commit to this key may pass a filter that needs its lock.
    #[inline]
    pub fn cover(&self, key: &[u8]) -> bool {
        self.any.load(Relaxed)
            && self.starts.load(Relaxed) & start_bit(key, self.start_mask.load(Relaxed)) != 0
            && self.any_passes(key)
    }

    /// Whether such a filter passes this type.
    #[inline]
    pub fn cover_type(&self, value_type: Type) -> bool {
        self.types.load(Relaxed) & bit_of(value_type) != 0
    }

    /// Whether any filter passes this type.
    #[inline]
    pub fn may_follow(&self, value_type: Type) -> bool {
        (self.types.load(Relaxed) | self.modules.load(Relaxed)) & bit_of(value_type) != 0
    }

    #[inline]
    pub fn need_delta(&self, key: &[u8]) -> bool {
        self.wants_deltas.load(Relaxed) && self.cover(key)
    }

    /// Whether there is none that cares about strings, as far as that is quick to tell.
    #[inline]
    pub fn ignore_strings(&self) -> bool {
        !self.cover_type(Type::of(Kind::String))
    }

    #[inline(never)]
    fn any_passes(&self, key: &[u8]) -> bool {
        let all = self.all.read().unwrap_or_else(PoisonError::into_inner);
        all.iter().any(|(filter, _)| !filter.is_for_module && filter.passes_key(key))
    }

    pub fn deliver<'c, C: Borrow<Commit<'c>>>(&self, commits: impl Iterator<Item = C> + Clone) {
        let modules = self.followed_modules();
        let is_followed = |commit: C| {
            let commit = commit.borrow();
            let mut items = commit.old.iter().chain(&commit.new);
            commit.hashed.is_none() || items.any(|item| modules & bit_of(item.value_type) != 0)
        };
        if !(self.any.load(Relaxed) || commits.clone().any(is_followed)) {
            return;
        }
        for (filter, subscriber) in &*self.all.read().unwrap_or_else(PoisonError::into_inner) {
            let mut wanted =
                commits.clone().filter(|commit| filter.passes(commit.borrow())).peekable();
            if wanted.peek().is_some() {
                subscriber.committed(&mut wanted.map(|commit| *commit.borrow()));
            }
        }
    }
}

//! All indexes, aliases and dictionaries of the server, and the subscriber that hands them their commits.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use crossbeam_utils::sync::{ShardedLock, ShardedLockReadGuard, ShardedLockWriteGuard};
use gyre_search::error::shown;
use gyre_search::index::Index;
use gyre_storage::{Charge, Commit, Db, Filter, Observer, Operation};
use smallvec::SmallVec;

use super::cursors::Cursors;
use super::handle::Handle;
use super::mail::Indexer;
use crate::base::clock;
use crate::services::Services;
use crate::services::keyspace::pause_keyspace;
use crate::wire::definition::Definition;
use crate::wire::protocol::{Error, Result};

const MOST_TOMBSTONES: usize = 4096;
/// The nodes of a cluster are flushed one after another, and none may hand an index back meanwhile.
const TOMBSTONE_OF_FLUSH: Duration = Duration::from_secs(30);
const WORDS_OF_DEFINITION: usize = 1024;

pub type Name = Vec<u8>;
/// The words of a command.
pub type Words = Vec<Vec<u8>>;

#[derive(Default)]
pub struct Search {
    catalog: ShardedLock<Catalog>,
    pub cursors: Mutex<Cursors>,
    pub indexer: Indexer,
}

/// It changes only while the keyspace is paused.
#[derive(Default)]
pub struct Catalog {
    pub indexes: BTreeMap<Name, Arc<Handle>>,
    pub aliases: BTreeMap<Name, Name>,
    pub dictionaries: BTreeMap<Name, Arc<BTreeSet<Vec<u8>>>>,
    /// For the aliases and dictionaries.
    pub charge: Option<Charge>,
    /// The keyspace passes on the commits of indexes that a flush has dropped.
    pub has_stale_filter: bool,
    /// The indexes that were dropped, with the uptime until which no other node may bring them back.
    tombstones: VecDeque<(Name, Duration)>,
}

impl Search {
    pub fn start(services: &Services) {
        let search = Arc::clone(Self::of(services));
        search.write().charge = Some(services.keyspace.charge());
        pause_keyspace(&services.keyspace).subscribe(Filter::of_databases(), search.clone());
        services.definitions.add_provider(Box::new(move || {
            search
                .read()
                .definitions()
                .flatten()
                .map(|words| Definition::encode("search", &words))
                .collect()
        }));
    }

    pub fn of(services: &Services) -> &Arc<Self> {
        services.features.get()
    }

    pub fn read(&self) -> ShardedLockReadGuard<'_, Catalog> {
        self.catalog.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn write(&self) -> ShardedLockWriteGuard<'_, Catalog> {
        self.catalog.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// For an index that has left the catalog.
    pub fn retire(&self, handle: Arc<Handle>) {
        handle.write().charge = None;
        self.indexer.discard(handle);
    }

    /// As in Redis, the indexes and dictionaries go with the keys.
    #[cold]
    fn flush(&self) {
        let catalog = &mut *self.write();
        catalog.has_stale_filter |= !catalog.indexes.is_empty();
        for (name, handle) in std::mem::take(&mut catalog.indexes) {
            catalog.bury(name, clock::uptime() + TOMBSTONE_OF_FLUSH);
            self.retire(handle);
        }
        catalog.aliases.clear();
        catalog.dictionaries.clear();
        catalog.charge.iter_mut().for_each(|charge| charge.set(0));
    }

    /// For when other keys take the place of those that are indexed.
    #[cold]
    fn rebuild(&self) {
        for handle in self.read().indexes.values() {
            let mut state = handle.write();
            let Ok(empty) = Index::new(Arc::clone(&state.index.view().schema)) else { continue };
            self.indexer.discard(std::mem::replace(&mut state.index, empty));
            (state.generation, state.overdue) = (state.generation + 1, 0);
            state.begin_scan(0);
            state.settle_charge();
        }
    }
}

impl Observer for Search {
    fn committed(&self, commits: &mut dyn Iterator<Item = Commit<'_>>) {
        let mut of_keys = SmallVec::<[Commit; 2]>::new();
        for commit in commits {
            let replaces = || commit.replaced_databases().filter(|&db| db == Db::default()).count();
            match commit.operation {
                Operation::Flush if replaces() == 1 => self.flush(),
                Operation::Swap(_) if replaces() == 1 => self.rebuild(),
                Operation::Flush | Operation::Swap(_) => {}
                _ if commit.db == Db::default() => of_keys.push(commit),
                _ => {}
            }
        }
        for handle in self.read().indexes.values() {
            let mut own = of_keys.iter().filter(|commit| handle.is_about(commit)).peekable();
            if own.peek().is_some() {
                let mut state = handle.write();
                own.for_each(|commit| state.follow(commit, handle.value_type));
                state.settle_charge();
                let has_work = state.index.take_news() || state.overdue > 0;
                drop(state);
                handle.touch();
                has_work.then(|| self.indexer.wake());
            }
        }
    }
}

impl Catalog {
    /// By its name or an alias.
    pub fn find(&self, name: &[u8]) -> Result<&Arc<Handle>> {
        let aliased = || self.indexes.get(self.aliases.get(name)?);
        self.indexes.get(name).or_else(aliased).ok_or_else(|| {
            Error::from_parts(&[
                b"SEARCH_INDEX_NOT_FOUND Index not found: ",
                shown(name).as_bytes(),
            ])
        })
    }

    /// The commits that the indexes need.
    pub fn filter(&self) -> Filter {
        let handles = || self.indexes.values();
        let types: BTreeMap<_, _> =
            handles().map(|it| (it.schema.key_type as u8, it.value_type)).collect();
        let prefixes: BTreeSet<_> = handles().flat_map(|it| &it.schema.prefixes).collect();
        if types.is_empty() {
            return Filter::of_databases();
        }
        let filter =
            types.into_values().fold(Filter::default().without_deltas(), Filter::with_type);
        prefixes.into_iter().fold(filter, |filter, prefix| filter.with_prefix(prefix))
    }

    pub fn bury(&mut self, name: Name, until: Duration) {
        self.tombstones.retain(|it| it.0 != name);
        self.tombstones.truncate(MOST_TOMBSTONES - 1);
        self.tombstones.push_front((name, until));
    }

    pub fn is_buried(&self, name: &[u8]) -> bool {
        self.tombstones.iter().any(|it| it.0 == name && it.1 > clock::uptime())
    }

    /// The commands that make each index and each dictionary again.
    pub fn definitions(&self) -> impl Iterator<Item = Vec<Words>> {
        let dictionaries = self.dictionaries.iter().map(|(name, words)| {
            commands_for(&[b"FT.DICTADD", name], words.iter().map(Vec::as_slice).collect())
        });
        self.indexes.values().map(|handle| self.definition_of(handle)).chain(dictionaries)
    }

    /// The commands that make an index again, with its synonyms and aliases.
    pub fn definition_of(&self, handle: &Handle) -> Vec<Words> {
        let (state, name) = (handle.read(), &handle.schema.name);
        let mut create = state.index.view().schema.to_args();
        create.insert(0, b"FT._CREATEIFNX".to_vec());
        let synonyms = state.synonyms.groups().flat_map(|(group, terms)| {
            commands_for(&[b"FT.SYNUPDATE", name, group, b"SKIPINITIALSCAN"], terms)
        });
        let aliases = self.aliases.iter().filter(|(_, target)| *target == name);
        let aliases = aliases
            .map(|(alias, _)| vec![b"FT._ALIASADDIFNX".to_vec(), alias.clone(), name.clone()]);
        [create].into_iter().chain(synonyms).chain(aliases).collect()
    }
}

fn commands_for(start: &[&[u8]], words: Vec<&[u8]>) -> Vec<Words> {
    let command = |words: &[&[u8]]| start.iter().chain(words).map(|it| it.to_vec()).collect();
    words.chunks(WORDS_OF_DEFINITION).map(command).collect()
}

//! The index of labels. It follows the keys through their commits, whatever makes those.

use std::cmp::{Ordering, Reverse};
use std::collections::{BTreeSet, BinaryHeap, HashMap, btree_set};
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, PoisonError, RwLock};
use std::thread;

use gyre_storage::types::ModuleValue;
use gyre_storage::{Cause, Commit, Contents, Db, Observer, Operation};

use super::query::{Filter, Matcher};
use super::value::{Label, Labels, Series};
use crate::services::Services;
use crate::services::keyspace::pause_keyspace;

/// A larger index is freed by a thread of its own.
const MOST_FREED_AT_ONCE: usize = 4096;
/// Of a filter's matchers, this many are tried for the one with the fewest series.
const MOST_COMPARED: usize = 8;

/// A series that has labels.
pub struct Entry {
    pub key: Box<[u8]>,
    pub labels: Labels,
}

#[derive(Default)]
pub struct LabelIndex {
    /// By the numbers of the databases.
    tables: RwLock<HashMap<usize, Table>>,
    /// Counts the changes that commands have made.
    version: AtomicU64,
    /// A version at which no transaction was halfway.
    settled: AtomicU64,
}

/// The next series that pass a filter, in the order of their keys.
pub struct Matches {
    pub entries: Vec<Arc<Entry>>,
    /// The last that was looked at, unless there are no more.
    pub cursor: Option<Arc<Entry>>,
    pub version: u64,
}

impl LabelIndex {
    /// The keyspace tells it of nothing until there is a series.
    pub fn start(services: &Services) {
        let index = Arc::clone(services.features.get::<Arc<Self>>());
        pause_keyspace(&services.keyspace)
            .subscribe(gyre_storage::Filter::of_module(Series::TYPE), index);
    }

    pub fn of(services: &Services) -> &Self {
        services.features.get::<Arc<Self>>()
    }

    pub fn version(&self) -> u64 {
        self.version.load(SeqCst)
    }

    pub fn is_settled_at(&self, version: u64) -> bool {
        self.settled.load(SeqCst) == version
    }

    /// Call it while all other sessions are paused.
    pub fn settle(&self) {
        self.settled.store(self.version(), SeqCst);
    }

    /// Looks at up to `most` series whose keys come `after` this one.
    pub fn find(&self, db: Db, filter: &Filter, after: Option<&[u8]>, most: usize) -> Matches {
        let tables = self.tables.read().unwrap_or_else(PoisonError::into_inner);
        let (version, table) = (self.version(), tables.get(&db.number()));
        let (mut entries, is_all) =
            table.map_or((Vec::new(), true), |it| it.candidates(filter, after, most));
        drop(tables);
        let cursor = entries.last().filter(|_| !is_all).cloned();
        entries.retain(|entry| filter.passes(&entry.labels));
        Matches { entries, cursor, version }
    }

    fn follow(&self, commit: &Commit) {
        let series = commit.new.filter(|new| new.value_type() == Series::TYPE);
        let is_edit = matches!(commit.operation, Operation::Edit { is_new: false });
        let new_labels = |contents: Contents| match contents {
            Contents::Module(value) => value.with(|series: &Series| {
                (series.is_relabeled.take() || !is_edit).then(|| series.labels.clone())
            })?,
            _ => None,
        };
        let labels = match (commit.operation, series) {
            (Operation::Flush | Operation::Swap(_), _) | (_, None) => None,
            (Operation::Retag, _) => return,
            (operation, _) => match (commit.with_new(new_labels), operation) {
                (Some(Some(labels)), _) => Some(labels),
                // It is on disk, and has the labels of its original.
                (None, Operation::Copy { .. }) => None,
                _ => return,
            },
        };
        let mut tables = self.tables.write().unwrap_or_else(PoisonError::into_inner);
        let db = commit.db.number();
        let has_changed = match commit.operation {
            Operation::Flush => tables.remove(&db).map(Table::discard).is_some(),
            Operation::Swap(other) => {
                let (own, others) = (tables.remove(&db), tables.remove(&other.number()));
                tables.extend(own.map(|table| (other.number(), table)));
                tables.extend(others.map(|table| (db, table)));
                true
            }
            operation => {
                let original = || {
                    let Operation::Copy { from: (db, key) } = operation else { return None };
                    Some(tables.get(&db.number())?.entries.get(key)?.0.labels.clone())
                };
                let labels = labels.or_else(|| series.and_then(|_| original()));
                tables.entry(db).or_default().set(commit.key, labels.filter(|it| it.len() > 0))
            }
        };
        if has_changed && commit.cause == Cause::Command {
            self.version.fetch_add(1, SeqCst);
        }
    }
}

impl Observer for LabelIndex {
    fn committed(&self, commits: &mut dyn Iterator<Item = Commit<'_>>) {
        commits.for_each(|commit| self.follow(&commit));
    }
}

/// The series of one database. Its memory for each is the same however many share a label.
#[derive(Default)]
struct Table {
    entries: BTreeSet<ByKey>,
    postings: BTreeSet<Posting>,
}

impl Table {
    /// Tells whether that is a change.
    fn set(&mut self, key: &[u8], labels: Option<Labels>) -> bool {
        let old = self.entries.take(key);
        old.iter().flat_map(|old| postings_of(&old.0)).for_each(|it| _ = self.postings.remove(&it));
        let Some(labels) = labels else { return old.is_some() };
        let entry = Arc::new(Entry { key: key.into(), labels });
        self.postings.extend(postings_of(&entry));
        self.entries.insert(ByKey(entry))
    }

    fn discard(self) {
        if self.postings.len() > MOST_FREED_AT_ONCE {
            // If there is no thread, it is dropped here.
            _ = thread::Builder::new().name("free labels".into()).spawn(move || drop(self));
        }
    }

    /// The series of the most selective matcher, and whether those are all. The matchers take a step
    /// each in turn, so the work follows the one with the fewest.
    fn candidates(
        &self,
        filter: &Filter,
        after: Option<&[u8]>,
        most: usize,
    ) -> (Vec<Arc<Entry>>, bool) {
        let indexed =
            filter.0.iter().filter(|it| it.indexed_values().is_some()).take(MOST_COMPARED);
        let mut walks: Vec<_> =
            indexed.map(|it| (Walk::new(self, it, after), Vec::new())).collect();
        let own = |found: &[&Arc<Entry>]| found.iter().copied().cloned().collect();
        for _ in 0..most {
            for (walk, found) in &mut walks {
                match walk.next() {
                    Some(entry) => found.push(entry),
                    None => return (own(found), true),
                }
            }
        }
        let furthest =
            walks.iter().map(|(_, found)| found).max_by_key(|it| it.last().map(|it| &it.key));
        (furthest.map_or(Vec::new(), |found| own(found)), false)
    }
}

/// The series that have one of a matcher's values, each once and in the order of their keys.
struct Walk<'a> {
    runs: Vec<btree_set::Range<'a, Posting>>,
    /// The next posting of each run that has one for its value.
    heads: BinaryHeap<Reverse<(&'a [u8], usize, &'a Posting)>>,
}

impl<'a> Walk<'a> {
    fn new(table: &'a Table, matcher: &Matcher, after: Option<&[u8]>) -> Self {
        let mut walk = Self { runs: Vec::new(), heads: BinaryHeap::new() };
        for value in matcher.indexed_values().unwrap_or_default() {
            let Some(labels) = Labels::of([(&*matcher.name, &**value)]) else { continue };
            let entry = Arc::new(Entry { key: after.unwrap_or_default().into(), labels });
            let start = Posting { entry, offset: 0 };
            let bound = if after.is_some() { Excluded(&start) } else { Included(&start) };
            walk.runs.push(table.postings.range((bound, Unbounded)));
            walk.advance(walk.runs.len() - 1, start.label());
        }
        walk
    }

    fn advance(&mut self, nth: usize, label: Label) {
        if let Some(posting) = self.runs[nth].next().filter(|next| next.label() == label) {
            self.heads.push(Reverse((&posting.entry.key, nth, posting)));
        }
    }

    fn next(&mut self) -> Option<&'a Arc<Entry>> {
        loop {
            let Reverse((key, nth, posting)) = self.heads.pop()?;
            self.advance(nth, posting.label());
            if self.heads.peek().is_none_or(|Reverse((next, ..))| *next != key) {
                return Some(&posting.entry);
            }
        }
    }
}

/// One label of a series.
struct Posting {
    entry: Arc<Entry>,
    offset: usize,
}

impl Posting {
    fn label(&self) -> Label<'_> {
        self.entry.labels.at(self.offset)
    }
}

fn postings_of(entry: &Arc<Entry>) -> impl Iterator<Item = Posting> {
    entry.labels.offsets().map(|offset| Posting { entry: Arc::clone(entry), offset })
}

struct ByKey(Arc<Entry>);

impl std::borrow::Borrow<[u8]> for ByKey {
    fn borrow(&self) -> &[u8] {
        &self.0.key
    }
}

macro_rules! ordered_by {
    ($type:ty, |$it:ident| $order:expr) => {
        impl Ord for $type {
            fn cmp(&self, other: &Self) -> Ordering {
                let [own, other] = [self, other].map(|$it| $order);
                own.cmp(&other)
            }
        }

        impl PartialOrd for $type {
            fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
                Some(self.cmp(other))
            }
        }

        impl PartialEq for $type {
            fn eq(&self, other: &Self) -> bool {
                self.cmp(other).is_eq()
            }
        }

        impl Eq for $type {}
    };
}

ordered_by!(ByKey, |it| &it.0.key);
ordered_by!(Posting, |it| (it.label(), &it.entry.key));

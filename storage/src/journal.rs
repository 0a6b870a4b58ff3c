//! The journal: every commit as effects that can be made again, in an order that rebuilds the keyspace.
//!
//! While it is on, every write locks its keys, and hands its effects over before it releases the
//! locks. So do expiry and eviction.

use std::borrow::Borrow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, OnceLock};

use crate::keyspace::{SessionSlot, Shared};
use crate::sync::{Mutex, lock};
use crate::types::{Kind, Type};
use crate::view::View;
use crate::{Commit, Contents, Db, Item, MemcachedMetadata, Millis, Operation, Record, Session};

/// A buffer that one large unit has grown past this is let go.
const KEEP_BYTES: usize = 256 << 10;

/// A transaction's effects may take as much as the limit, and this much in any case.
const UNIT_BUDGET: usize = 256 << 20;

/// A string this long is shared with the journal.
const SHARED_FROM: usize = 1 << 20;
/// Naming the key that a value comes from holds up a parallel replay, so a value this short is spelled out.
const MOST_SPELLED_OUT: usize = 16 << 10;

/// Where effects go. It must not use the keyspace.
pub trait Journal: Send + Sync {
    /// Appends the bytes that stand for an effect.
    fn encode(&self, effect: &Effect, out: &mut Vec<u8>);

    /// Takes effects that count together, and returns a position that grows with each call.
    fn append(&self, unit: &[u8]) -> u64;

    /// Appends the [`Effect::Put`] of a large string up to where the string's own bytes would come,
    /// which must be last. If it returns false, it has appended nothing, and gets the effect whole.
    fn encode_without_string(&self, _record: &Record, _out: &mut Vec<u8>) -> bool {
        false
    }

    /// Takes a unit that lacks such strings. Each comes with the offset at which it belongs.
    fn append_with_strings(&self, unit: &[u8], _strings: &[(usize, Arc<Vec<u8>>)]) -> u64 {
        self.append(unit)
    }

    /// While this holds, writes fail with [`DiskBehind`](crate::Error::DiskBehind), unless they
    /// are part of a transaction.
    fn is_behind(&self) -> bool;
}

/// A change, which depends neither on the time nor on chance.
#[derive(Clone, Copy)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are described with their variants")]
pub enum Effect<'a> {
    /// A key gets a whole new value.
    Put(Record<'a>),
    /// A key is deleted, expires or is evicted.
    Remove { db: Db, key: &'a [u8] },
    /// A key keeps its value, with this deadline and this memcached metadata.
    Retag { db: Db, key: &'a [u8], deadline: Option<Millis>, marks: MemcachedMetadata },
    /// A key's value, or an empty one if it `is_new`, takes this [delta](crate::Txn::redo).
    Edit { db: Db, key: &'a [u8], kind: Kind, is_new: bool, steps: &'a [u8] },
    /// The same for a value of a module type, with its [delta](crate::Txn::redo_as).
    ModuleEdit { db: Db, key: &'a [u8], value_type: Type, is_new: bool, delta: &'a [u8] },
    /// A key gets the value, deadline and metadata of another, which is removed if it `moves`.
    Copy { from: (Db, &'a [u8]), to: (Db, &'a [u8]), moves: bool },
    /// A database is emptied.
    Flush(Db),
    /// Two databases trade their contents.
    Swap(Db, Db),
}

#[derive(Default)]
pub(crate) struct Journaling {
    pub journal: OnceLock<Arc<dyn Journal>>,
    /// It changes only during a pause, which orders it.
    pub is_on: AtomicBool,
}

/// The effects that a session has not handed over yet. No other session takes the lock.
#[derive(Default)]
pub(crate) struct JournalBuffer {
    unit: Mutex<Unit>,
    /// The position after the last unit that its commands made.
    position: AtomicU64,
    /// Its transaction holds no key locks, so what it expires or evicts may be a key that it has
    /// written.
    pub is_alone: AtomicBool,
}

#[derive(Default)]
pub(crate) struct Unit {
    bytes: Vec<u8>,
    strings: Vec<(usize, Arc<Vec<u8>>)>,
}

impl Shared {
    #[inline]
    pub fn journal(&self) -> Option<&dyn Journal> {
        let Journaling { journal, is_on } = &self.journaling;
        if is_on.load(Relaxed) { journal.get().map(|journal| &**journal) } else { None }
    }
}

impl JournalBuffer {
    pub fn is_full(&self, limit: usize) -> bool {
        let Unit { bytes, strings, .. } = &*lock(&self.unit);
        bytes.len() + strings.iter().map(|(_, string)| string.len()).sum::<usize>()
            > limit.max(UNIT_BUDGET)
    }

    /// Trades the effects of the open transaction, between two of its commands.
    pub fn exchange(&self, unit: Unit) -> Unit {
        std::mem::replace(&mut *lock(&self.unit), unit)
    }

    /// Hands over the effects so far, which count together.
    pub fn end_unit(&self, journal: &dyn Journal) {
        let Unit { bytes, strings } = &mut *lock(&self.unit);
        if !bytes.is_empty() {
            let position = match strings.is_empty() {
                true => journal.append(bytes),
                false => journal.append_with_strings(bytes, &std::mem::take(strings)),
            };
            self.position.store(position, Relaxed);
            bytes.clear();
            bytes.shrink_to(KEEP_BYTES);
        }
    }
}

/// Whether the journal names the key that this value is copied from, and does not spell it out.
pub(crate) fn is_copied_by_name(item: &Item) -> bool {
    item.heap_value.is_some() || item.is_cold || item.value.len() > MOST_SPELLED_OUT
}

impl View<'_> {
    /// Commits that stand `apart` from the session's own go to the journal at once.
    pub fn add_to_journal<'c>(
        &self,
        journal: &dyn Journal,
        commits: impl Iterator<Item = impl Borrow<Commit<'c>>>,
        apart: bool,
    ) {
        let unit = &mut *lock(&self.session_slot.journal_buffer.unit);
        let start = unit.bytes.len();
        commits.for_each(|commit| unit.add(journal, commit.borrow()));
        if apart
            && unit.bytes.len() > start
            && !self.session_slot.journal_buffer.is_alone.load(Relaxed)
        {
            journal.append(&unit.bytes[start..]);
            unit.bytes.truncate(start);
        }
    }
}

impl Unit {
    #[inline]
    fn add(&mut self, journal: &dyn Journal, commit: &Commit) {
        let Commit { db, key, ref old, ref new, ref source, .. } = *commit;
        let mut add = |effect| journal.encode(&effect, &mut self.bytes);
        // The item whose deadline and metadata the key has after the effects so far.
        let (new, tagged_as) = match (commit.operation, new, source) {
            (Operation::Flush, ..) => return add(Effect::Flush(db)),
            (Operation::Swap(other), ..) => return add(Effect::Swap(db, other)),
            (_, None, _) => return add(Effect::Remove { db, key }),
            (Operation::Retag, Some(new), _) => (new, old.as_ref()),
            (Operation::Edit { is_new }, Some(new), _) => {
                (is_new && old.is_some()).then(|| add(Effect::Remove { db, key }));
                let (value_type, delta) = (new.value_type, commit.delta.unwrap_or_default());
                add(match value_type.kind() {
                    Kind::Module => Effect::ModuleEdit { db, key, value_type, is_new, delta },
                    kind => Effect::Edit { db, key, kind, is_new, steps: delta },
                });
                (new, old.as_ref().filter(|_| !is_new))
            }
            (Operation::Copy { from }, Some(new), Some(source)) if is_copied_by_name(source) => {
                let moves = new
                    .heap_value
                    .zip(source.heap_value)
                    .is_some_and(|(new, old)| Arc::ptr_eq(new, old));
                add(Effect::Copy { from, to: (db, key), moves });
                (new, Some(source))
            }
            (_, Some(new), _) => return self.add_put(journal, commit, new),
        };
        let tags = |item: &Item| (item.deadline(), item.metadata().flags, item.metadata().stale);
        if tags(new) != tagged_as.map_or((None, 0, false), tags) {
            add(Effect::Retag { db, key, deadline: new.deadline(), marks: new.metadata() });
        }
    }

    #[inline]
    fn add_put(&mut self, journal: &dyn Journal, commit: &Commit, new: &Item) {
        let Commit { db, key, view, .. } = *commit;
        let shown = commit.with_new(|contents| {
            let record =
                Record { db, key, deadline: new.deadline(), marks: new.metadata(), contents };
            if matches!(contents, Contents::String(_))
                && new.value.len() >= SHARED_FROM
                && let Some(object) = view.shared.store.object(view.guard, new.location)
                && let Some(string) = object.bytes()
                && journal.encode_without_string(&record, &mut self.bytes)
            {
                return self.strings.push((self.bytes.len(), Arc::clone(string)));
            }
            journal.encode(&Effect::Put(record), &mut self.bytes);
        });
        shown.expect("a value on disk is read before it is put");
    }
}

impl Session {
    #[inline]
    pub(crate) fn session_slot(&self) -> &SessionSlot {
        &self.handle.shared.session_slots[self.handle.session]
    }

    /// The journal's position after the last change that this session's commands have made.
    #[inline]
    pub fn journaled(&self) -> u64 {
        self.session_slot().journal_buffer.position.load(Relaxed)
    }

    /// Adds encoded effects of the caller's own to the open transaction, if the journal is on.
    pub fn note(&mut self, effects: &[u8]) {
        assert!(self.local.transaction.is_some(), "only a transaction keeps the journal as it is");
        if self.handle.shared.journal().is_some() {
            lock(&self.session_slot().journal_buffer.unit).bytes.extend_from_slice(effects);
        }
        self.session_slot().tally.changes.add(1);
    }

    /// Hands over what the open transaction has done so far, which then counts without the rest.
    pub fn end_unit(&mut self) {
        if let Some(journal) = self.handle.shared.journal() {
            self.session_slot().journal_buffer.end_unit(journal);
        }
    }

    /// Whether a write would be put off until the journal or a snapshot has caught up.
    #[inline]
    pub fn is_behind(&self) -> bool {
        self.handle.shared.is_behind(self.handle.session)
    }
}

//! The journal: every change as an effect that can be made again, in an order that rebuilds the keyspace.
//!
//! While it is on, every write claims its keys, and hands its effects over before it lifts the
//! claims. Expiry and eviction claim nothing, but the key's next claim waits until they are noted.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, OnceLock};

use crate::keyspace::{Seat, Shared};
use crate::sync::{Mutex, lock};
use crate::types::Kind;
use crate::view::View;
use crate::{Db, Key, Marks, Millis, Record, Session};

/// A buffer that one large unit has grown past this is let go.
const KEEP_BYTES: usize = 256 << 10;

/// A transaction's effects may take as much as the limit, and this much in any case.
const UNIT_ALLOWANCE: usize = 256 << 20;

/// A string this long is shared with the journal.
pub(crate) const SHARED_FROM: usize = 1 << 20;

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
#[allow(missing_docs, reason = "the fields are told with their variants")]
pub enum Effect<'a> {
    /// A key gets a whole new value.
    Put(Record<'a>),
    /// A key is deleted, expires or is evicted.
    Remove { db: Db, key: &'a [u8] },
    /// A key keeps its value, with this deadline and these marks.
    Retag { db: Db, key: &'a [u8], deadline: Option<Millis>, marks: Marks },
    /// A key's value, or an empty one if it `is_new`, takes these [steps](crate::Txn::redo).
    Edit { db: Db, key: &'a [u8], kind: Kind, is_new: bool, steps: &'a [u8] },
    /// A key gets the value, deadline and marks of another, which is removed if it `moves`.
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
pub(crate) struct Notebook {
    unit: Mutex<Unit>,
    /// The position after the last unit that its commands made.
    position: AtomicU64,
    /// Its transaction holds no claims, so what it expires or evicts may be a key that it has written.
    pub is_alone: AtomicBool,
}

#[derive(Default)]
pub(crate) struct Unit {
    bytes: Vec<u8>,
    strings: Vec<(usize, Arc<Vec<u8>>)>,
    /// Those after these belong to the attempt in hand, which may turn out void.
    settled: usize,
}

impl Shared {
    #[inline]
    pub fn journal(&self) -> Option<&dyn Journal> {
        let Journaling { journal, is_on } = &self.journaling;
        if is_on.load(Relaxed) { journal.get().map(|journal| &**journal) } else { None }
    }
}

impl Notebook {
    pub fn is_full(&self, limit: usize) -> bool {
        let Unit { bytes, strings, .. } = &*lock(&self.unit);
        bytes.len() + strings.iter().map(|(_, string)| string.len()).sum::<usize>()
            > limit.max(UNIT_ALLOWANCE)
    }

    /// Trades the effects of the open transaction, between two of its commands.
    pub fn exchange(&self, unit: Unit) -> Unit {
        std::mem::replace(&mut *lock(&self.unit), unit)
    }

    /// Keeps or drops the effects of an attempt, and hands all over if that `ends` the unit.
    pub fn settle(&self, journal: &dyn Journal, counts: bool, ends: bool) {
        let Unit { bytes, strings, settled } = &mut *lock(&self.unit);
        if !counts {
            bytes.truncate(*settled);
            strings.retain(|(at, _)| at <= settled);
        }
        if ends && !bytes.is_empty() {
            let position = match strings.is_empty() {
                true => journal.append(bytes),
                false => journal.append_with_strings(bytes, &std::mem::take(strings)),
            };
            self.position.store(position, Relaxed);
            bytes.clear();
        }
        if bytes.is_empty() {
            bytes.shrink_to(KEEP_BYTES);
        }
        *settled = bytes.len();
    }
}

impl View<'_> {
    /// Notes an effect of the attempt in hand.
    pub fn note(&self, journal: &dyn Journal, effect: &Effect) {
        journal.encode(effect, &mut lock(&self.seat.notebook.unit).bytes);
    }

    /// The same for a record whose value is this string. Returns false unless it is worth sharing.
    pub fn note_shared(
        &self,
        journal: &dyn Journal,
        record: &Record,
        string: &Arc<Vec<u8>>,
    ) -> bool {
        let Unit { bytes, strings, .. } = &mut *lock(&self.seat.notebook.unit);
        let is_shared = string.len() >= SHARED_FROM && journal.encode_without_string(record, bytes);
        strings.extend(is_shared.then(|| (bytes.len(), Arc::clone(string))));
        is_shared
    }

    /// Notes an effect that stands whatever becomes of the attempt. If the session's transaction
    /// `holds` the key, that must stay in order with the transaction's own.
    #[inline(never)]
    pub fn note_aside(&self, journal: &dyn Journal, effect: &Effect, holds: bool) {
        let Unit { bytes, strings, settled } = &mut *lock(&self.seat.notebook.unit);
        let end = bytes.len();
        journal.encode(effect, bytes);
        let len = bytes.len() - end;
        if holds || self.seat.notebook.is_alone.load(Relaxed) {
            bytes[*settled..].rotate_right(len);
            strings.iter_mut().filter(|(at, _)| at > settled).for_each(|(at, _)| *at += len);
            *settled += len;
        } else {
            journal.append(&bytes[end..]);
            bytes.truncate(end);
        }
    }

    pub fn removal<'k>(&self, key: Key<'k>) -> Effect<'k> {
        Effect::Remove { db: self.db_of(key), key: key.bytes }
    }
}

impl Session {
    #[inline]
    pub(crate) fn seat(&self) -> &Seat {
        &self.lessor.shared.seats[self.lessor.session]
    }

    /// The journal's position after the last change that this session's commands have made.
    #[inline]
    pub fn journaled(&self) -> u64 {
        self.seat().notebook.position.load(Relaxed)
    }

    /// Adds encoded effects of the caller's own to the open transaction, if the journal is on.
    pub fn note(&mut self, effects: &[u8]) {
        assert!(self.local.transaction.is_some(), "only a transaction keeps the journal as it is");
        if let Some(journal) = self.lessor.shared.journal() {
            lock(&self.seat().notebook.unit).bytes.extend_from_slice(effects);
            self.seat().notebook.settle(journal, true, false);
        }
        self.seat().tally.changes.add(1);
    }

    /// Hands over what the open transaction has done so far, which then counts without the rest.
    pub fn end_unit(&mut self) {
        if let Some(journal) = self.lessor.shared.journal() {
            self.seat().notebook.settle(journal, true, true);
        }
    }

    /// Whether a write would be put off until the journal or a snapshot has caught up.
    #[inline]
    pub fn is_behind(&self) -> bool {
        self.lessor.shared.is_behind(self.lessor.session)
    }
}

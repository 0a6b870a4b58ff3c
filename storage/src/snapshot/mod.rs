//! Snapshots: every key as it was at one moment, while writes go on.
//!
//! Each item's slot carries a *parity* bit. A snapshot begins by flipping the current parity, which
//! makes every key *unsaved*. Whoever first swaps an unsaved slot to the new parity saves its key:
//! the [`SnapshotWriter`] as it walks the index, or a session that is about to change or remove the
//! key. New keys start with the new parity. So each key is saved exactly once, and nothing is kept
//! beside the index.

mod large;
mod writer;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use crossbeam_utils::CachePadded;

pub use self::large::LargeValue;
use self::large::{Held, LARGE_FROM, Saving};
pub use self::writer::SnapshotWriter;
use crate::disk::Address;
use crate::epoch::Guard;
use crate::index::{Conflict, Parity, Place, Slot};
use crate::keyspace::Shared;
use crate::store::HeapValue;
use crate::sync::{Mutex, lock};
use crate::types::{Stored, Type};
use crate::{Contents, Db, Item, MemcachedMetadata, Millis, Record};

/// Writes wait once the sessions hold this much that the snapshot writer has not taken.
const MOST_SAVED: usize = 8 << 20;

/// Appends the bytes that stand for a record. The one before it was of this database, if there was one.
pub type Encode = Arc<dyn Fn(&Record, Option<Db>, &mut Vec<u8>) + Send + Sync>;

pub(crate) struct Snapshots {
    /// It changes only during a pause, which orders it.
    is_parity_odd: AtomicBool,
    pub is_on: AtomicBool,
    has_writer: AtomicBool,
    shares_large: AtomicBool,
    /// It outlasts `is_on` until the last large value is written.
    is_reading: AtomicBool,
    /// One for each session, and the snapshot writer's own.
    buffers: Box<[CachePadded<SaveBuffer>]>,
}

#[derive(Default)]
struct SaveBuffer {
    saved: Mutex<Saved>,
    len: AtomicUsize,
}

#[derive(Default)]
struct Saved {
    /// `None` once a snapshot is given up.
    order: Option<Order>,
    bytes: Vec<u8>,
    last_db: Option<Db>,
    on_disk: Vec<OnDisk>,
    large: Vec<LargeValue>,
}

/// What a snapshot was asked to be.
#[derive(Clone)]
struct Order {
    encode: Encode,
    /// Keys that had expired by then are left out.
    now: Millis,
    /// Which database each index served.
    dbs: Arc<[Db]>,
}

/// A key whose value the snapshot writer has yet to read. Until then its block cannot be reused.
struct OnDisk {
    db: Db,
    key: Box<[u8]>,
    value_type: Type,
    deadline: Option<Millis>,
    metadata: MemcachedMetadata,
    address: Address,
}

impl Snapshots {
    pub fn new(sessions: usize) -> Self {
        Self {
            is_parity_odd: false.into(),
            is_on: false.into(),
            has_writer: false.into(),
            shares_large: false.into(),
            is_reading: false.into(),
            buffers: (0..=sessions).map(|_| CachePadded::default()).collect(),
        }
    }
}

impl Shared {
    #[inline(always)]
    pub fn parity(&self) -> Parity {
        Parity(self.snapshots.is_parity_odd.load(Relaxed))
    }

    /// Whether the item in this slot has yet to be saved.
    #[inline(always)]
    pub fn is_unsaved(&self, slot: Slot) -> bool {
        slot.parity() != self.parity()
    }

    /// Whether writes have more to do than to change the keyspace.
    #[inline(always)]
    pub fn is_recorded(&self) -> bool {
        self.snapshots.is_on.load(Relaxed) | self.journaling.is_on.load(Relaxed)
    }

    #[inline]
    pub fn is_behind(&self, session: usize) -> bool {
        self.snapshots.buffers[session].len.load(Relaxed) * self.regular_sessions() > MOST_SAVED
            || self.journal().is_some_and(|journal| journal.is_behind())
    }

    /// Goes before an item's slot is locked or emptied. Returns the slot as it is afterwards.
    #[inline(always)]
    pub fn preserve<'t>(
        &self,
        guard: &Guard,
        session: usize,
        place: Place<'t>,
    ) -> Result<Place<'t>, Conflict> {
        if self.is_unsaved(place.slot) { self.pay(guard, session, place) } else { Ok(place) }
    }

    #[cold]
    fn pay<'t>(
        &self,
        guard: &Guard,
        session: usize,
        mut place: Place<'t>,
    ) -> Result<Place<'t>, Conflict> {
        let item = self.store.item(guard, place.slot.location().ok_or(Conflict)?);
        // From the swap on, another session may edit the value or free its place on disk.
        let value = item
            .heap_value
            .map(|heap_value| HeapValue::try_read(heap_value).ok_or(Conflict))
            .transpose()?;
        let held = self.hold_if_large(guard, &item);
        self.hold_block(&item, 1);
        let saved_slot = place.slot.with_parity(self.parity());
        let swapped = place.replace(saved_slot);
        if swapped.is_ok() {
            self.save(session, &item, value.as_ref().map(|value| &***value), held);
        }
        self.hold_block(&item, -1);
        place.slot = saved_slot;
        swapped.map(|()| place)
    }

    fn hold_block(&self, item: &Item, sign: isize) {
        if let Some(disk) = self.disk.as_deref().filter(|_| item.is_cold) {
            disk.blocks.count(Address::of(item).offset, sign);
        }
    }

    fn hold_if_large(&self, guard: &Guard, item: &Item) -> Option<Held> {
        let is_large = item.memory() >= LARGE_FROM && self.snapshots.shares_large.load(Relaxed);
        match item.heap_value {
            _ if !is_large || item.is_cold => None,
            Some(heap_value) => Some(Held::HeapEncoded(Saving::new(heap_value))),
            None if item.value_type != Type::STRING => None,
            None => self.store.object(guard, item.location)?.bytes().cloned().map(Held::String),
        }
    }

    fn save(&self, session: usize, item: &Item, value: Option<&dyn Stored>, large: Option<Held>) {
        let buffer = &self.snapshots.buffers[session];
        let Saved { order, bytes, last_db, on_disk, large: queue } = &mut *lock(&buffer.saved);
        let Some(order) = order.as_ref().filter(|order| !item.is_expired(order.now)) else {
            return;
        };
        let (db, before) = (order.dbs[usize::from(item.db)], bytes.len());
        let (key, value_type, deadline, metadata) =
            (item.key, item.value_type, item.deadline(), item.metadata());
        let mut encode = |contents: Contents| {
            (order.encode)(
                &Record { db, key, deadline, marks: metadata, contents },
                last_db.replace(db),
                bytes,
            );
        };
        let mut held = 0;
        match (large, value) {
            (Some(value), _) => {
                held = item.memory();
                queue.push(LargeValue {
                    db,
                    key: key.into(),
                    deadline,
                    metadata,
                    value,
                    memory: held,
                });
            }
            (None, Some(value)) => encode(Contents::of(value)),
            (None, None) if item.is_cold => {
                self.hold_block(item, 1);
                let address = Address::of(item);
                on_disk.push(OnDisk {
                    db,
                    key: key.into(),
                    value_type,
                    deadline,
                    metadata,
                    address,
                });
                held = size_of::<OnDisk>() + key.len();
            }
            (None, None) => {
                self.compression.with_plain(item, |it| Contents::unpacking(value_type, it, encode))
            }
        }
        buffer.len.store(buffer.len.load(Relaxed) + held + bytes.len() - before, Relaxed);
    }
}

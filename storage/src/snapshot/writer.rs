//! The one thread that begins a snapshot and walks the index for it.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{Encode, LargeValue, OnDisk, Order, Saved};
use crate::disk::Disk;
use crate::epoch::Guard;
use crate::index::{Slot, TableBox};
use crate::keyspace::Shared;
use crate::store::HeapValue;
use crate::sync::{Backoff, lock};
use crate::{Contents, Db, Keyspace, Millis, Pause, Record};

/// The keys of one step, whose items are loaded together.
const BATCH_KEYS: usize = 256;
/// A step ends early once it has saved this much.
const STEP_BYTES: usize = 256 << 10;

/// Takes snapshots. A keyspace has one.
pub struct SnapshotWriter {
    shared: Arc<Shared>,
    /// The index and cursor that the walk has reached, while a snapshot is on.
    at: Option<(usize, u64)>,
    /// A table of a database that was flushed meanwhile, and how many of its slots are done.
    flushed: Option<(TableBox, usize)>,
    order: Option<Order>,
    slots: Vec<Slot>,
    spare: Vec<u8>,
    large: VecDeque<LargeValue>,
}

impl Keyspace {
    /// Whether a snapshot is on, or may still be reading a [`LargeValue`].
    pub fn is_being_saved(&self) -> bool {
        self.shared.snapshots.is_reading.load(Relaxed)
    }

    /// `None` from the second call on.
    pub fn snapshot_writer(&self) -> Option<SnapshotWriter> {
        (!self.shared.snapshots.has_writer.swap(true, Relaxed)).then(|| SnapshotWriter {
            shared: Arc::clone(&self.shared),
            at: None,
            flushed: None,
            order: None,
            slots: Vec::new(),
            spare: Vec::new(),
            large: VecDeque::new(),
        })
    }
}

fn enter(shared: &Shared) -> Guard<'_> {
    shared.epochs.pin(shared.announcer_of_snapshot_writer(), false, false)
}

impl SnapshotWriter {
    /// From now on, values of 1 MiB or more are not encoded. They come from
    /// [`next_large`](Self::next_large) instead, to be written in pieces.
    pub fn share_large_values(&mut self) {
        self.shared.snapshots.shares_large.store(true, Relaxed);
    }

    /// A key of the snapshot that is not among the records. Take them all after each step.
    pub fn next_large(&mut self) -> Option<LargeValue> {
        let next = self.large.pop_front();
        if next.is_none() && self.at.is_none() {
            self.shared.snapshots.is_reading.store(false, Relaxed);
        }
        next
    }

    /// The memory of those that are yet to be taken and have left the keyspace. No limit covers it.
    pub fn large_memory(&self) -> usize {
        self.large.iter().map(LargeValue::orphaned).sum()
    }

    /// Begins a snapshot, without the keys that have expired by `now`. The last must be over.
    pub fn begin(&mut self, _: &Pause, now: Millis, encode: Encode) {
        assert!(self.at.replace((0, 0)).is_none(), "a snapshot is on already");
        let Shared { snapshots, databases, .. } = &*self.shared;
        let in_use: Vec<_> = databases.dbs().collect();
        let mut dbs = vec![Db::default(); in_use.last().map_or(0, |last| last.number() + 1)];
        in_use
            .into_iter()
            .for_each(|db| dbs[usize::from(databases.index_of(db).load(Relaxed))] = db);
        self.order = Some(Order { encode, now, dbs: dbs.into() });
        snapshots.buffers.iter().for_each(|buffer| lock(&buffer.saved).order = self.order.clone());
        snapshots.is_parity_odd.fetch_not(Relaxed);
        snapshots.is_on.store(true, Relaxed);
        snapshots.is_reading.store(true, Relaxed);
    }

    /// Saves a few more keys, and has `write` take all that has been saved, in runs of records.
    /// Returns whether there is more to come. After an error, [`give_up`](Self::give_up).
    pub fn step(&mut self, write: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<bool> {
        if !self.step_flushed() && !self.step_index() {
            self.end();
        }
        self.collect(write).map(|()| self.at.is_some())
    }

    /// The same, but it saves only what the sessions would otherwise have to wait for. Returns
    /// whether more of that may be left.
    pub fn unblock_sessions(
        &mut self,
        write: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<bool> {
        let has_flushed = self.step_flushed();
        self.collect(write).map(|()| has_flushed)
    }

    fn collect(&mut self, mut write: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
        let shared = &*self.shared;
        let mut written = Ok(());
        for buffer in &shared.snapshots.buffers {
            // A session that is in the middle of saving its first key will be met again.
            if self.at.is_some() && buffer.len.load(Relaxed) == 0 {
                continue;
            }
            let mut saved = lock(&buffer.saved);
            std::mem::swap(&mut saved.bytes, &mut self.spare);
            let mut on_disk = std::mem::take(&mut saved.on_disk);
            self.large.extend(saved.large.drain(..));
            saved.last_db = None;
            buffer.len.store(0, Relaxed);
            if self.at.is_none() {
                *saved = Saved::default();
            }
            drop(saved);

            written = written.and_then(|()| write(&self.spare));
            on_disk.sort_unstable_by_key(|key| key.address.offset);
            for (key, disk) in on_disk.iter().zip(shared.disk.iter().cycle()) {
                if let (Ok(()), Some(order)) = (&written, &self.order) {
                    self.spare.clear();
                    key.encode(disk, order, &mut self.spare);
                    written = write(&self.spare);
                }
                disk.blocks.count(key.address.offset, -1);
            }
            self.spare.clear();
            self.spare.shrink_to(if self.at.is_some() { 4 * STEP_BYTES } else { 0 });
        }
        written
    }

    /// Ends the snapshot that is on, if any. The walk must still bring every slot to the new parity.
    pub fn give_up(&mut self) {
        self.order = None;
        self.shared.snapshots.buffers.iter().for_each(|buffer| lock(&buffer.saved).order = None);
        self.large.clear();
        while let Ok(true) = self.step(|_| Ok(())) {}
        while self.next_large().is_some() {}
    }

    /// Returns false at the end of the walk.
    fn step_index(&mut self) -> bool {
        let Some((index, cursor)) = &mut self.at else { return false };
        let Some(in_use) = self.shared.databases.in_use_from(*index).next() else { return false };
        *index = in_use.into();
        let (shared, guard) = (&*self.shared, &enter(&self.shared));
        let (own, keys) = (shared.session_slots.len(), shared.databases.index(in_use));
        self.slots.clear();
        let next = keys.sweep(guard, *cursor, BATCH_KEYS, |slot| self.slots.push(slot));
        self.slots.retain(|&slot| shared.is_unsaved(slot));
        let locations = self.slots.iter().filter_map(|slot| slot.location());
        locations.clone().for_each(|location| shared.store.prefetch(location, 2));
        let mut is_done = true;
        for location in locations {
            let hash = shared.hash(shared.store.item(guard, location).key);
            let place =
                keys.table(guard, hash).and_then(|table| table.find_location(hash, location));
            // An item that has moved, or whose table is being rebuilt, may still be unsaved.
            is_done &= place.is_some_and(|place| shared.preserve(guard, own, place).is_ok());
            if shared.snapshots.buffers[own].len.load(Relaxed) > STEP_BYTES {
                return true;
            }
        }
        if is_done {
            (*index, *cursor) = (*index + usize::from(next == 0), next);
        }
        true
    }

    /// Nobody cleans until these are saved, so they go first. Returns false if there are none.
    fn step_flushed(&mut self) -> bool {
        let shared = &*self.shared;
        let next = || lock(&shared.segment_directory).next_unsaved().map(|table| (table, 0));
        let Some((table, done)) = self.flushed.take().or_else(next) else { return false };
        let (guard, own) = (&enter(shared), shared.session_slots.len());
        let mut slots = table.get().slots().enumerate().skip(done);
        let stopped_at = slots.find_map(|(nth, slot)| {
            let item =
                shared.store.item(guard, slot.location().filter(|_| shared.is_unsaved(slot))?);
            let value = item.heap_value.map(|heap_value| HeapValue::read(heap_value));
            let held = shared.hold_if_large(guard, &item);
            shared.save(own, &item, value.as_ref().map(|value| &***value), held);
            (shared.snapshots.buffers[own].len.load(Relaxed) > STEP_BYTES).then_some(nth + 1)
        });
        drop(slots);
        match stopped_at {
            Some(done) => self.flushed = Some((table, done)),
            None => lock(&shared.segment_directory).add_saved(table),
        }
        true
    }

    /// No slot in the index is unsaved now, but a session may be saving a key or flushing a database.
    fn end(&mut self) {
        let Shared { snapshots, epochs, segment_directory, .. } = &*self.shared;
        snapshots.is_on.store(false, Relaxed);
        let (stamp, backoff) = (epochs.stamp(), Backoff::default());
        while epochs.horizon() <= stamp {
            backoff.wait();
        }
        if !lock(segment_directory).has_unsaved() {
            self.at = None;
        }
    }
}

impl Drop for SnapshotWriter {
    fn drop(&mut self) {
        if self.at.is_some() {
            self.give_up();
        }
    }
}

impl OnDisk {
    /// A value that the disk has lost is a miss, here as anywhere.
    fn encode(&self, disk: &Disk, order: &Order, out: &mut Vec<u8>) {
        let Self { db, ref key, value_type, deadline, metadata, address } = *self;
        let Some(bytes) = disk.read(address) else { return disk.report_lost(address) };
        let mut encode = |contents: Contents| {
            (order.encode)(&Record { db, key, deadline, marks: metadata, contents }, None, out);
        };
        match address.is_heap_encoded() {
            true => encode(Contents::of(&*disk.codec.restore(value_type, &bytes, order.now))),
            false => Contents::unpacking(value_type, &bytes, encode),
        }
    }
}

//! Appending values to the file. Sessions gather them in chunks, and one thread writes those.

use std::collections::VecDeque;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Condvar, PoisonError};
use std::time::{Duration, Instant};

use super::{Address, Disk};
use crate::Millis;
use crate::index::Hash;
use crate::sync::{Mutex, lock};

const CHUNK_LEN: usize = 512 << 10;
/// Eviction waits once this much is not written.
const MOST_QUEUED: usize = 4 * CHUNK_LEN;
/// Eviction stops waiting for a disk on which one write takes this long.
const STUCK_AFTER: Duration = Duration::from_secs(3);
const REST_AFTER_FAULT: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Readiness {
    Ready,
    /// It will be once more is written.
    Behind,
    /// It will be once a block is emptied.
    Full,
    /// It is failing, so values are evicted as if there were no disk.
    Down,
}

/// A value that has its place in the file, which is kept for it until this is dropped.
pub struct Record<'d> {
    disk: &'d Disk,
    pub address: Address,
}

impl Drop for Record<'_> {
    fn drop(&mut self) {
        self.disk.blocks.count(self.address.offset, -(self.address.len() as isize));
    }
}

/// A value to copy out of a block that is being emptied.
pub struct Move {
    pub db: u16,
    pub hash: Hash,
    pub from: Address,
    /// Set once it is copied, and an error if it cannot be read.
    to: Result<Option<Address>, ()>,
}

#[derive(Clone)]
struct Chunk {
    offset: u64,
    bytes: Arc<Vec<u8>>,
}

#[derive(Default)]
struct State {
    /// What is left of the open block.
    room: Option<Range<u64>>,
    /// The chunk that is being gathered, which ends where the room starts.
    gathered: Vec<u8>,
    /// Each stays here until it is written.
    queued: VecDeque<Chunk>,
    queued_bytes: usize,
    /// When the disk counts as stuck, unless the write in hand has ended.
    stuck_at: Option<Instant>,
    down_until: Option<Instant>,
    to_move: VecDeque<Move>,
    moved: Vec<Move>,
    /// Those in either list, and the one in hand.
    moves: usize,
    stopped: bool,
}

#[derive(Default)]
pub(super) struct Log {
    state: Mutex<State>,
    has_work: Condvar,
    /// A block was opened or lost since cleaning last looked.
    has_news: AtomicBool,
}

impl Disk {
    pub fn readiness(&self) -> Readiness {
        let state = lock(&self.log.state);
        let is_past = |time: Option<Instant>| time.map(|time| time <= Instant::now());
        match () {
            () if is_past(state.down_until) == Some(false)
                || is_past(state.stuck_at) == Some(true) =>
            {
                Readiness::Down
            }
            () if state.queued_bytes >= MOST_QUEUED => Readiness::Behind,
            () if self.blocks.has_room() => Readiness::Ready,
            () => Readiness::Full,
        }
    }

    pub fn take_news(&self) -> bool {
        self.log.has_news.load(Relaxed) && self.log.has_news.swap(false, Relaxed)
    }

    /// `None` if it is too large, or no block is free.
    pub fn append(
        &self,
        bytes: &[u8],
        is_heap_encoded: bool,
        expires_at: Millis,
    ) -> Option<Record<'_>> {
        let sealed = self.cipher.as_ref().map(|cipher| cipher.seal(bytes));
        let bytes = Some(sealed.as_deref().unwrap_or(bytes))
            .filter(|bytes| bytes.len() as u64 <= self.blocks.block_len)?;
        let address = Address::new(bytes.len(), self.checksum(bytes)?, is_heap_encoded, expires_at);
        self.place(bytes, address, false).map(|address| Record { disk: self, address })
    }

    fn place(&self, bytes: &[u8], address: Address, is_move: bool) -> Option<Address> {
        let (state, len) = (&mut *lock(&self.log.state), bytes.len() as u64);
        if state.room.as_ref().is_none_or(|room| room.end - room.start < len) {
            let room = self.blocks.open(is_move)?;
            self.close_block(state);
            state.room = Some(room);
            self.log.has_news.store(true, Relaxed);
        } else if state.gathered.len() + bytes.len() > CHUNK_LEN {
            self.queue_gathered(state);
        }
        let room = state.room.as_mut().expect("a block is open");
        let offset = room.start;
        room.start += len;
        self.blocks.count(offset, len as isize);
        state.gathered.reserve_exact(CHUNK_LEN.max(bytes.len()) - state.gathered.len());
        state.gathered.extend_from_slice(bytes);
        if state.gathered.len() >= CHUNK_LEN {
            self.queue_gathered(state);
        }
        Some(address.at(offset))
    }

    fn queue_gathered(&self, state: &mut State) {
        if let Some(room) = state.room.as_ref().filter(|_| !state.gathered.is_empty()) {
            let bytes = Arc::new(std::mem::take(&mut state.gathered));
            let offset = room.start - bytes.len() as u64;
            self.blocks.count(offset, 1);
            state.queued_bytes += bytes.len();
            state.queued.push_back(Chunk { offset, bytes });
            self.log.has_work.notify_one();
        }
    }

    fn close_block(&self, state: &mut State) {
        self.queue_gathered(state);
        state.room.take().inspect(|room| self.blocks.count(room.end - 1, -1));
    }

    /// Bytes that are still on their way to the file.
    pub(super) fn find_queued(&self, address: Address) -> Option<Vec<u8>> {
        let state = lock(&self.log.state);
        let gathered = state
            .room
            .as_ref()
            .map(|room| (room.start - state.gathered.len() as u64, &state.gathered));
        let mut chunks =
            state.queued.iter().map(|chunk| (chunk.offset, &*chunk.bytes)).chain(gathered);
        let found = chunks.find_map(|(start, bytes)| {
            bytes
                .get(usize::try_from(address.offset.checked_sub(start)?).ok()?..)?
                .get(..address.len())
        });
        let found = found.map(<[u8]>::to_vec);
        drop(state);
        found.filter(|bytes| self.holds(address, bytes))
    }

    pub fn ask_to_move(&self, db: u16, hash: Hash, from: Address) {
        let mut state = lock(&self.log.state);
        state.to_move.push_back(Move { db, hash, from, to: Ok(None) });
        state.moves += 1;
        self.log.has_work.notify_one();
    }

    /// How many moves are not settled, and how many of those are ready to be.
    pub fn moves(&self) -> (usize, usize) {
        let state = lock(&self.log.state);
        (state.moves, state.moved.len())
    }

    /// Has `settle` turn the disk pointers of up to `most` values to their new place: `None` if
    /// there was no room, and an error if the value is lost.
    pub fn settle_moves(
        &self,
        most: usize,
        mut settle: impl FnMut(&Move, Result<Option<Address>, ()>),
    ) {
        let mut state = lock(&self.log.state);
        let from = state.moved.len().saturating_sub(most);
        let moved = state.moved.split_off(from);
        drop(state);
        for one in &moved {
            let _record = one.to.ok().flatten().map(|address| Record { disk: self, address });
            settle(one, one.to);
        }
        lock(&self.log.state).moves -= moved.len();
    }

    pub fn stop(&self) {
        lock(&self.log.state).stopped = true;
        self.log.has_work.notify_one();
        // So that another keyspace can have the file before the thread has ended.
        let _ = self.file.unlock();
    }

    pub(super) fn keep_writing(&self) {
        loop {
            let is_idle = |state: &mut State| {
                !state.stopped && state.queued.is_empty() && state.to_move.is_empty()
            };
            let mut state = lock(&self.log.state);
            state.stuck_at = None;
            state = self
                .log
                .has_work
                .wait_while(state, is_idle)
                .unwrap_or_else(PoisonError::into_inner);
            state.stuck_at = Some(Instant::now() + STUCK_AFTER);
            if state.stopped {
                return;
            } else if let Some(chunk) = state.queued.front().cloned() {
                drop(state);
                self.write(&chunk);
            } else if let Some(mut one) = state.to_move.pop_front() {
                drop(state);
                one.to = self
                    .read_stored(one.from)
                    .map(|bytes| self.place(&bytes, one.from, true))
                    .ok_or(());
                self.blocks.note_moved(one.from.len());
                lock(&self.log.state).moved.push(one);
            }
        }
    }

    fn write(&self, Chunk { offset, bytes }: &Chunk) {
        let written = self.file.write_all_at(bytes, *offset);
        let state = &mut *lock(&self.log.state);
        state.queued.pop_front();
        state.queued_bytes -= bytes.len();
        if let Err(error) = written {
            self.counts.write_faults.fetch_add(1, Relaxed);
            self.blocks.condemn(*offset);
            self.close_block(state);
            self.log.has_news.store(true, Relaxed);
            let now = Instant::now();
            if state.down_until.replace(now + REST_AFTER_FAULT).is_none_or(|until| until <= now) {
                tracing::warn!(offset, %error, "cannot write to the disk tier, so keys are evicted instead");
            }
        } else {
            self.counts.bytes_written.fetch_add(bytes.len() as u64, Relaxed);
        }
        self.blocks.count(*offset, -1);
    }
}

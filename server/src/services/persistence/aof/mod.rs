//! The append-only file, between the workers that add to it and the two threads that write and sync it.
//!
//! A *position* counts the bytes of effects since the process started.

mod folder;
mod writing;

use std::collections::VecDeque;
use std::fs::File;
use std::mem::take;
use std::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};

use crossbeam_utils::CachePadded;

pub use self::folder::Folder;
pub use self::writing::JournalFile;
use crate::base::sequencer::{FULL_FROM, Merger, Sequencer};
use crate::base::spliced::{Splice, Spliced};
use crate::base::sync::lock;
use crate::wire::frames::{HEAD_LEN, HEADER_LEN};

/// A frame is closed after the unit that takes it past this. A torn one is lost whole.
const FRAME_LEN: usize = 32 << 10;
/// Writes wait once this much is not written.
const MOST_QUEUED: u64 = 16 << 20;

#[derive(Default)]
pub struct Aof {
    state: CachePadded<Mutex<State>>,
    /// For the writing thread, the syncing thread, and whoever waits for either.
    has_work: Condvar,
    has_written: Condvar,
    has_progress: Condvar,
    /// Held through a sync and its verdict, since of two at once only one would hear of a failure.
    syncing: Mutex<()>,
    units: Sequencer<()>,
    writer_sleeps: AtomicBool,
    synced: CachePadded<AtomicU64>,
    is_behind: AtomicBool,
    is_failing: AtomicBool,
}

#[derive(Default)]
struct State {
    jobs: VecDeque<Job>,
    /// The frame that units go to, with room for its head. It comes after the jobs.
    open: Vec<u8>,
    open_strings: Vec<Splice>,
    spare_frames: Vec<Vec<u8>>,
    merger: Merger<()>,
    /// The end of the last unit that has gone to a frame.
    framed: u64,
    written: u64,
    /// Somebody waits for this to be synced.
    wanted: u64,
    /// The journal that is being written, and its number.
    file: Option<(Arc<File>, u64)>,
    /// The bytes in the journals that a start would replay.
    journal_bytes: u64,
    /// Those of them before the journal that was last begun.
    earlier_bytes: u64,
    /// Why the job in hand fails. It is tried again.
    write_error: Option<String>,
    /// The journal that failed to sync, and why. What it holds is unknown, so only a later snapshot mends it.
    broken: Option<(u64, String)>,
    /// The file is being turned off, so what cannot be written is dropped.
    gives_up: bool,
    /// No later unit is written, and so none is ever synced.
    is_sealed: bool,
}

enum Job {
    /// With the strings that it lacks, and the position of its end.
    Frame(Vec<u8>, Vec<Splice>, u64),
    /// Go on with a journal that was loaded.
    Resume(JournalFile),
    Begin(Folder, u64),
    Close,
}

impl State {
    #[inline]
    fn add(&mut self, unit: Spliced) {
        self.framed += unit.len() as u64;
        if self.is_sealed {
            return;
        } else if self.open.is_empty() {
            self.open = self.spare_frames.pop().unwrap_or_default();
            self.open.resize(HEAD_LEN, 0);
        }
        let start = self.open.len();
        self.open.extend_from_slice(unit.bytes);
        self.open_strings.extend(unit.strings.iter().map(|(at, it)| (start + at, Arc::clone(it))));
        if self.open.len() >= FRAME_LEN || !unit.strings.is_empty() {
            self.close_frame();
        }
    }

    fn close_frame(&mut self) {
        if !self.open.is_empty() {
            let (frame, strings) = (take(&mut self.open), take(&mut self.open_strings));
            self.jobs.push_back(Job::Frame(frame, strings, self.framed));
        }
    }
}

impl Aof {
    /// Returns the position of the unit's end.
    pub fn append(&self, unit: Spliced) -> u64 {
        let end = if unit.strings.is_empty() && unit.bytes.len() < FULL_FROM {
            let (end, is_full) = self.units.push(unit.bytes, ());
            is_full.then(|| self.frame_units(&mut lock(&self.state), 0));
            end
        } else {
            let mut state = lock(&self.state);
            self.frame_units(&mut state, unit.len());
            state.add(unit);
            self.note_backlog(&state);
            state.framed
        };
        if self.writer_sleeps.load(SeqCst) && self.writer_sleeps.swap(false, SeqCst) {
            // It holds the lock until it waits.
            drop(lock(&self.state));
            self.has_work.notify_one();
        }
        end
    }

    /// Takes in what the workers have queued. A unit of `reserved` bytes must be added next.
    fn frame_units(&self, state: &mut State, reserved: usize) {
        let mut merger = take(&mut state.merger);
        self.units.read(&mut merger, reserved as u64, |unit, ()| state.add(unit.into()));
        state.merger = merger;
        self.note_backlog(state);
    }

    /// Once it fails, writes are to be refused, and not to wait.
    pub fn is_behind(&self) -> bool {
        self.is_behind.load(Relaxed) && !self.is_failing()
    }

    #[inline]
    pub fn appended(&self) -> u64 {
        self.units.end()
    }

    #[inline]
    pub fn synced(&self) -> u64 {
        self.synced.load(Acquire)
    }

    pub fn unsynced(&self) -> u64 {
        self.appended().saturating_sub(self.synced())
    }

    #[inline]
    pub fn is_failing(&self) -> bool {
        self.is_failing.load(Relaxed)
    }

    pub fn error(&self) -> Option<String> {
        let state = lock(&self.state);
        state.write_error.clone().or_else(|| state.broken.clone().map(|(_, error)| error))
    }

    /// The bytes in its journals, and those that wait to be written.
    pub fn sizes(&self) -> (u64, u64) {
        let state = lock(&self.state);
        (state.journal_bytes, self.appended() - state.written)
    }

    /// Has all that is appended synced now, whatever the policy. The workers are woken afterwards.
    pub fn want_sync(&self) {
        let mut state = lock(&self.state);
        if std::mem::replace(&mut state.wanted, self.appended()) != state.wanted {
            drop(state);
            self.has_work.notify_one();
            self.has_written.notify_one();
        }
    }

    /// Has the effects from now on go to this journal. Those before it have `earlier_bytes`.
    pub fn resume(&self, file: JournalFile, earlier_bytes: u64) {
        lock(&self.state).journal_bytes = earlier_bytes + file.len;
        self.push(Job::Resume(file));
    }

    /// Has the effects from now on go to a new journal. Call it during a pause.
    pub fn begin(&self, folder: &Folder, number: u64) {
        self.push(Job::Begin(folder.clone(), number));
    }

    /// Returns once that journal exists.
    pub fn await_begun(&self, number: u64) -> Result<(), String> {
        let has_begun = |state: &State| state.file.as_ref().is_some_and(|file| file.1 == number);
        let state = self.wait_for(|state| has_begun(state) || state.write_error.is_some());
        state.write_error.clone().filter(|_| !has_begun(&state)).map_or(Ok(()), Err)
    }

    /// Whether a rewrite would have anything to fold in.
    pub fn has_effects(&self) -> bool {
        lock(&self.state).journal_bytes > HEADER_LEN as u64
    }

    pub(super) fn seal(&self) {
        let mut state = lock(&self.state);
        self.close_frame(&mut state);
        state.is_sealed = true;
    }

    pub fn is_sealed(&self) -> bool {
        lock(&self.state).is_sealed
    }

    /// Whether only a rewrite will have it take writes again.
    pub fn is_broken(&self) -> bool {
        let state = lock(&self.state);
        state.broken.is_some() && state.write_error.is_none()
    }

    /// The journal with this number has its snapshot now, and those before it no longer count.
    pub fn rebase(&self, number: u64) {
        let mut state = lock(&self.state);
        state.journal_bytes -= take(&mut state.earlier_bytes);
        state.broken.take_if(|(broken, _)| *broken < number);
        self.note_health(&state);
        self.has_written.notify_one();
    }

    /// Writes and syncs the rest, once no more is appended. The error says why some of it is lost.
    pub fn close(&self) -> Result<(), String> {
        lock(&self.state).gives_up = true;
        self.push(Job::Close);
        let mut state = self.wait_for(|state| !state.gives_up);
        let errors = [state.write_error.take(), state.broken.take().map(|(_, error)| error)];
        self.note_health(&state);
        errors.into_iter().flatten().next().map_or(Ok(()), Err)
    }

    fn push(&self, job: Job) {
        let mut state = lock(&self.state);
        self.close_frame(&mut state);
        state.jobs.push_back(job);
        self.has_work.notify_one();
    }

    fn close_frame(&self, state: &mut State) {
        self.frame_units(state, 0);
        state.close_frame();
    }

    fn note_backlog(&self, state: &State) {
        let is_behind = self.appended() - state.written > MOST_QUEUED;
        if is_behind != self.is_behind.load(Relaxed) {
            self.is_behind.store(is_behind, Relaxed);
        }
    }

    fn note_health(&self, state: &State) {
        self.is_failing.store(state.write_error.is_some() || state.broken.is_some(), Relaxed);
        self.has_progress.notify_all();
    }

    fn wait_for(&self, is_met: impl Fn(&State) -> bool) -> MutexGuard<'_, State> {
        self.has_progress
            .wait_while(lock(&self.state), |state| !is_met(state))
            .expect("a panic ends the process")
    }
}

//! The thread that writes journals, and the one that syncs them, so that a slow sync holds up no write.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Release, SeqCst};
use std::time::{Duration, Instant};
use std::{io, thread};

use super::{Aof, FRAME_LEN, Folder, Job, State};
use crate::base::spliced::{Splice, Spliced};
use crate::base::sync::lock;
use crate::services::persistence::Persistence;
use crate::services::persistence::files::{Draft, naming};
use crate::wire::config::Fsync;
use crate::wire::frames::{Framer, Header};

/// Effects gather this long before they are written, unless a client waits for them.
const GATHER_FOR: Duration = Duration::from_millis(1);
const RETRY_AFTER: Duration = Duration::from_millis(100);
const SYNC_INTERVAL: Duration = Duration::from_secs(1);
const MOST_SPARE_FRAMES: usize = 64;

const NO_PANIC: &str = "a panic ends the process";

pub struct JournalFile {
    file: Arc<File>,
    path: PathBuf,
    framer: Framer,
    number: u64,
    pub len: u64,
}

impl JournalFile {
    /// Cuts off what is past `len`. The rest may be a killed server's, which it never synced.
    pub fn reopen(path: &Path, framer: Framer, number: u64, len: u64) -> io::Result<Self> {
        let file = File::options().write(true).open(path).map_err(naming(path))?;
        file.set_len(len).and_then(|()| file.sync_all()).map_err(naming(path))?;
        Ok(Self { file: Arc::new(file), path: path.into(), framer, number, len })
    }

    fn create(
        folder: &Folder,
        number: u64,
        follows: Option<u64>,
        persistence: &Persistence,
    ) -> io::Result<Self> {
        let (path, key) = (folder.journal(number), persistence.keys.current.as_ref());
        let (framer, header) = Framer::new(Header::Journal { number, follows }, key)?;
        let draft = Draft::new(&path)?;
        draft.file.write_all_at(&header, 0).map_err(naming(&path))?;
        let file = Arc::new(draft.file.try_clone()?);
        draft.commit().map(|()| Self { file, path, framer, number, len: header.len() as u64 })
    }

    /// A write that fails leaves the file as it was, or at worst with a torn tail.
    fn append(&mut self, frame: Spliced) -> io::Result<()> {
        let written = frame.slices().try_fold(self.len, |offset, slice| {
            self.file.write_all_at(slice, offset).map(|()| offset + slice.len() as u64)
        });
        written.inspect_err(|_| _ = self.file.set_len(self.len)).map_err(naming(&self.path))?;
        self.len += frame.len() as u64;
        Ok(())
    }
}

impl Aof {
    pub fn start(persistence: &Arc<Persistence>) -> io::Result<()> {
        let loops = [
            ("aof-write", Self::keep_writing as fn(&Self, &Persistence)),
            ("aof-sync", Self::keep_syncing),
        ];
        for (name, work) in loops {
            let persistence = Arc::clone(persistence);
            thread::Builder::new()
                .name(name.to_owned())
                .spawn(move || work(&persistence.aof, &persistence))?;
        }
        Ok(())
    }

    fn keep_writing(&self, persistence: &Persistence) {
        let mut current = None;
        loop {
            let next = match self.next_job() {
                Job::Frame(frame, strings, end) => {
                    self.write_frame(current.as_mut(), (frame, strings), end, persistence);
                    continue;
                }
                Job::Resume(file) => Some(file),
                Job::Begin(folder, number) => {
                    // Only the last journal may have a torn tail.
                    let follows =
                        current.as_ref().filter(|_| self.sync(persistence)).map(|last| last.len);
                    let created = self.insist(persistence, || {
                        JournalFile::create(&folder, number, follows, persistence)
                    });
                    created.inspect(|file| {
                        let mut state = lock(&self.state);
                        state.earlier_bytes = state.journal_bytes;
                        state.journal_bytes += file.len;
                    })
                }
                Job::Close => {
                    self.sync(persistence);
                    let mut state = lock(&self.state);
                    self.synced.store(state.written, Release);
                    (current, state.file, state.gives_up) = (None, None, false);
                    self.has_progress.notify_all();
                    persistence.workers.wake_all();
                    continue;
                }
            };
            lock(&self.state).file =
                next.as_ref().map(|next| (Arc::clone(&next.file), next.number));
            current = next;
            self.has_progress.notify_all();
        }
    }

    fn next_job(&self) -> Job {
        let mut state = lock(&self.state);
        let is_idle = |state: &mut State| {
            let has_none = state.jobs.is_empty() && state.open.is_empty();
            // A worker either sees this, or has its unit seen.
            self.writer_sleeps.store(has_none, SeqCst);
            has_none && self.appended() == state.framed
        };
        let can_wait = |state: &mut State| state.jobs.is_empty() && state.wanted <= state.written;
        loop {
            state = self.has_work.wait_while(state, is_idle).expect(NO_PANIC);
            self.writer_sleeps.store(false, SeqCst);
            state =
                self.has_work.wait_timeout_while(state, GATHER_FOR, can_wait).expect(NO_PANIC).0;
            if state.jobs.is_empty() {
                self.close_frame(&mut state);
            }
            // Once it is sealed, units make no frame.
            if let Some(job) = state.jobs.pop_front() {
                return job;
            }
        }
    }

    fn write_frame(
        &self,
        file: Option<&mut JournalFile>,
        (mut frame, mut strings): (Vec<u8>, Vec<Splice>),
        end: u64,
        persistence: &Persistence,
    ) {
        let broken = lock(&self.state).broken.as_ref().map(|(number, _)| *number);
        let mut len = 0;
        if let Some(file) = file.filter(|file| Some(file.number) != broken) {
            let sealed = file.framer.seal_spliced(&mut frame, &mut strings, file.len);
            let frame = Spliced { bytes: &frame, strings: &strings };
            let dropped =
                || "the append-only file was closed while it could not be written".to_owned();
            match sealed
                .map_err(|error| error.to_string())
                .and_then(|()| self.insist(persistence, || file.append(frame)).ok_or_else(dropped))
            {
                Ok(()) => len = frame.len() as u64,
                Err(error) => self.note_broken(file.number, error, persistence),
            }
        }
        let mut state = lock(&self.state);
        let was_synced = std::mem::replace(&mut state.written, end) == self.synced();
        state.journal_bytes += len;
        self.note_backlog(&state);
        if frame.capacity() <= 4 * FRAME_LEN && state.spare_frames.len() < MOST_SPARE_FRAMES {
            state.spare_frames.push(frame);
        }
        if was_synced || state.wanted > self.synced() {
            drop(state);
            self.has_written.notify_one();
        }
    }

    /// Tries until it works, while writes are refused. `None` if the file is closed first.
    fn insist<T>(
        &self,
        persistence: &Persistence,
        mut attempt: impl FnMut() -> io::Result<T>,
    ) -> Option<T> {
        loop {
            let result = attempt();
            if result.is_ok() && !self.is_failing() {
                return result.ok();
            }
            let mut state = lock(&self.state);
            let error = result.as_ref().err().map(io::Error::to_string);
            match (std::mem::replace(&mut state.write_error, error), &result) {
                (None, Err(error)) => {
                    tracing::error!(%error, "cannot write the append-only file, so writes are refused")
                }
                (Some(_), Ok(_)) => tracing::info!("the append-only file can be written again"),
                _ => {}
            }
            self.note_health(&state);
            if result.is_ok() || state.gives_up {
                return result.ok();
            }
            drop(state);
            persistence.workers.wake_all();
            thread::sleep(RETRY_AFTER);
        }
    }

    fn keep_syncing(&self, persistence: &Persistence) {
        let mut last = Instant::now();
        loop {
            let state = lock(&self.state);
            let is_idle =
                |state: &mut State| state.written == self.synced() || state.broken.is_some();
            let state = self.has_written.wait_while(state, is_idle).expect(NO_PANIC);
            // One sync serves all who wait by then.
            let is_wanted =
                |state: &State| state.wanted > self.synced() && state.written > self.synced();
            let rest = SYNC_INTERVAL.saturating_sub(last.elapsed());
            let waited =
                self.has_written.wait_timeout_while(state, rest, |state| !is_wanted(state));
            let is_awaited = is_wanted(&waited.expect(NO_PANIC).0);
            last = Instant::now();
            if is_awaited || persistence.settings.get().appendfsync != Fsync::No {
                self.sync(persistence);
            }
        }
    }

    /// Syncs what is written. Returns whether the journal is sound.
    fn sync(&self, persistence: &Persistence) -> bool {
        let _one_at_a_time = lock(&self.syncing);
        let state = lock(&self.state);
        let (Some((file, number)), written) = (state.file.clone(), state.written) else {
            return false;
        };
        drop(state);
        if let Err(error) = file.sync_data() {
            self.note_broken(number, error.to_string(), persistence);
        }
        let state = lock(&self.state);
        let was_awaited = state.wanted > self.synced();
        let broken = state.broken.as_ref().map(|(broken, _)| *broken);
        if broken.is_none() {
            self.synced.fetch_max(written, Release);
        }
        drop(state);
        if was_awaited {
            persistence.workers.wake_all();
        }
        broken != Some(number)
    }

    fn note_broken(&self, number: u64, error: String, persistence: &Persistence) {
        tracing::error!(
            error,
            "the append-only file may have lost changes, so writes are refused until it is rewritten"
        );
        let mut state = lock(&self.state);
        state.broken = Some((number, error));
        self.note_health(&state);
        drop(state);
        persistence.workers.wake_all();
        persistence.nudge();
    }
}

//! The stream of commands that replicas read, as far back as it is kept.
//!
//! An *offset* counts the stream's bytes. With the id of a history, it names a state of the data.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, MutexGuard, Weak};

use crossbeam_utils::CachePadded;
use gyre_storage::Db;

use crate::base::random::random_id;
use crate::base::sequencer::{FULL_FROM, Merger, Sequencer};
use crate::base::spliced::Spliced;
use crate::base::sync::lock;
use crate::wire::protocol::Output;
use crate::wire::translate::Commands;
use crate::wire::words::command;

const CHUNK: usize = 16 << 10;
/// A thread's buffer that one large unit has grown past this is let go.
const KEEP_BYTES: usize = 256 << 10;

const GET_ACK: &[u8] = b"*3\r\n$8\r\nREPLCONF\r\n$6\r\nGETACK\r\n$1\r\n*\r\n";

#[derive(Default)]
pub struct Backlog {
    state: CachePadded<Mutex<State>>,
    /// Units that are yet to go to the state.
    units: Sequencer<Label>,
    /// It has grown since the replicas' workers were last woken.
    has_news: CachePadded<AtomicBool>,
}

/// What the stream must know of a unit's commands.
#[derive(Clone, Copy)]
struct Label {
    are_several: bool,
    /// The database that must be selected before them, and the one that is afterwards.
    dbs: Option<(Db, Db)>,
}

/// Where the stream stands.
#[derive(Clone)]
pub struct History {
    pub id: Arc<str>,
    /// The history that this one branched from, and the offset at which it did.
    pub former: Option<(Arc<str>, u64)>,
    /// The offset from which the stream is kept. With none, the data is no known state of this history.
    pub start: Option<u64>,
    pub end: u64,
    /// After the last command that a replica has to keep.
    pub changed: u64,
    /// The database that the stream has selected at its end, if it is known to have one.
    pub db: Option<Db>,
}

impl Default for History {
    fn default() -> Self {
        Self { id: random_id().into(), former: None, start: None, end: 0, changed: 0, db: None }
    }
}

#[derive(Default)]
struct State {
    history: History,
    /// Each after its offset.
    chunks: VecDeque<(u64, Chunk)>,
    /// How much is kept even if no cursor needs it.
    size: usize,
    cursors: Vec<Weak<AtomicU64>>,
    /// After the last request for acknowledgements.
    asked: u64,
    merger: Merger<Label>,
}

enum Chunk {
    Own(Vec<u8>),
    /// A large string, which the keyspace may have too.
    Shared(Arc<Vec<u8>>),
}

impl Chunk {
    fn bytes(&self) -> &[u8] {
        match self {
            Self::Own(bytes) => bytes,
            Self::Shared(bytes) => bytes,
        }
    }
}

/// An offset from which on the stream is kept for one replica.
pub struct Cursor(Arc<AtomicU64>);

impl Cursor {
    pub fn offset(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

impl State {
    #[inline]
    fn push(&mut self, mut bytes: &[u8]) {
        loop {
            if let Some((_, Chunk::Own(last))) = self.chunks.back_mut() {
                let fitting = bytes.split_off(..bytes.len().min(CHUNK - last.len()));
                let fitting = fitting.unwrap_or_default();
                last.extend_from_slice(fitting);
                self.history.end += fitting.len() as u64;
            }
            if bytes.is_empty() {
                return;
            }
            let spare = self.trim();
            let chunk = Chunk::Own(spare.unwrap_or_else(|| Vec::with_capacity(CHUNK)));
            self.chunks.push_back((self.history.end, chunk));
        }
    }

    #[inline]
    fn push_spliced(&mut self, commands: Spliced) {
        for (run, string) in commands.runs() {
            self.push(run);
            if let Some(string) = string {
                self.chunks.push_back((self.history.end, Chunk::Shared(Arc::clone(string))));
                self.history.end += string.len() as u64;
                // The last chunk is never trimmed.
                self.chunks.push_back((self.history.end, Chunk::Own(Vec::with_capacity(CHUNK))));
            }
        }
    }

    /// Returns a chunk that has become free, if any has.
    fn trim(&mut self) -> Option<Vec<u8>> {
        let (kept, mut needed) = (self.history.end.saturating_sub(self.size as u64), u64::MAX);
        self.cursors.retain(|cursor| {
            cursor.upgrade().inspect(|offset| needed = needed.min(offset.load(Relaxed))).is_some()
        });
        let (start, mut spare) = (self.history.start.as_mut()?, None);
        while let Some(((first, chunk), &(end, _))) = self.chunks.front().zip(self.chunks.get(1))
            // Nobody resumes within a string, so it goes whole as soon as its start does.
            && end <= needed
            && (end <= kept || matches!(chunk, Chunk::Shared(_)) && *first < kept)
        {
            *start = end;
            if let Some((_, Chunk::Own(bytes))) = self.chunks.pop_front() {
                spare = Some(bytes);
            }
        }
        spare.as_mut()?.clear();
        spare
    }

    fn cursor_at(&mut self, offset: u64) -> Cursor {
        let cursor = Cursor(Arc::new(offset.into()));
        self.cursors.push(Arc::downgrade(&cursor.0));
        cursor
    }

    /// Every cursor is void afterwards.
    fn restart(&mut self, history: History) {
        let (size, merger) = (self.size, std::mem::take(&mut self.merger));
        *self = Self { history, size, merger, ..Self::default() };
    }
}

impl Backlog {
    /// Whoever looks at the stream first adds what the workers have queued.
    fn lock(&self) -> MutexGuard<'_, State> {
        let mut state = lock(&self.state);
        let (mut merger, is_kept) =
            (std::mem::take(&mut state.merger), state.history.start.is_some());
        self.units.read(&mut merger, 0, |commands, label| {
            is_kept.then(|| state.push_unit(commands.into(), label));
        });
        state.merger = merger;
        state
    }

    pub fn history(&self) -> History {
        self.lock().history.clone()
    }

    pub fn end(&self) -> u64 {
        self.lock().history.end
    }

    pub fn memory(&self) -> usize {
        let History { start, end, .. } = self.lock().history;
        ((end - start.unwrap_or(end)) as usize).next_multiple_of(CHUNK)
    }

    /// Also lets go of what is no longer needed.
    pub fn set_size(&self, size: usize) {
        let mut state = self.lock();
        state.size = size;
        state.trim();
    }

    #[inline]
    fn add(&self, write: impl FnOnce(&mut State)) {
        let mut state = self.lock();
        if state.history.start.is_some() {
            write(&mut state);
            self.note_news();
        }
    }

    #[inline]
    fn note_news(&self) {
        if !self.has_news.load(SeqCst) {
            self.has_news.store(true, Relaxed);
        }
    }

    #[inline]
    pub fn take_news(&self) -> bool {
        self.has_news.load(Relaxed) && self.has_news.swap(false, SeqCst)
    }

    /// Adds effects that count together.
    pub fn add_unit(&self, unit: Spliced) {
        thread_local!(static COMMANDS: RefCell<Commands> = RefCell::default());
        COMMANDS.with_borrow_mut(|commands| {
            commands.translate(unit);
            let label = Label { are_several: commands.count > 1, dbs: commands.dbs };
            if commands.is_too_long() {
                self.add(State::skip_unit);
            } else if commands.strings.is_empty() && (1..FULL_FROM).contains(&commands.bytes.len())
            {
                let (_, is_full) = self.units.push(&commands.bytes, label);
                is_full.then(|| drop(self.lock()));
                self.note_news();
            } else if commands.count > 0 {
                if commands.bytes.len() > KEEP_BYTES && commands.strings.is_empty() {
                    // The backlog keeps this very buffer.
                    commands.bytes.shrink_to_fit();
                    commands.strings.push((0, Arc::new(std::mem::take(&mut commands.bytes))));
                }
                let Commands { bytes, strings, .. } = commands;
                self.add(|state| state.push_unit(Spliced { bytes, strings }, label));
            }
            if commands.bytes.capacity() > KEEP_BYTES || !commands.strings.is_empty() {
                *commands = Commands::default();
            }
        });
    }

    /// Adds commands that need no database, and that a WAIT waits for.
    pub fn add_messages(&self, commands: &[u8]) {
        self.add(|state| {
            state.push(commands);
            state.history.changed = state.history.end;
        });
    }

    pub fn add_ping(&self) {
        self.add(|state| state.push(b"*1\r\n$4\r\nPING\r\n"));
    }

    /// Has the replicas acknowledge the last change now, unless they have been asked to.
    pub fn ask_for_acks(&self) {
        self.add(|state| {
            if state.asked <= state.history.changed {
                state.push(GET_ACK);
                state.asked = state.history.end;
            }
        });
    }

    /// Ends the stream with such a request. A replica that acknowledges the offset returned has it all.
    pub fn ask_for_last_acks(&self) -> u64 {
        self.add(|state| state.push(GET_ACK));
        self.end().saturating_sub(GET_ACK.len() as u64)
    }

    /// Adds what a replica has applied of its primary's stream, which leaves `db` selected.
    pub fn relay(&self, commands: Spliced, db: Db) {
        self.add(|state| {
            state.push_spliced(commands);
            (state.history.changed, state.history.db) = (state.history.end, Some(db));
        });
    }

    /// Starts to keep the stream, under a new id, unless it is kept already.
    pub fn begin(&self) {
        let mut state = self.lock();
        if let History { start: None, end, .. } = state.history {
            state.restart(History { start: Some(end), end, ..History::default() });
        }
    }

    /// The data is now a primary's at this point.
    pub fn adopt(&self, id: &str, end: u64, db: Option<Db>) {
        let (id, start) = (id.into(), Some(end));
        self.lock().restart(History { id, former: None, start, end, changed: end, db });
    }

    /// Goes on under another id: a new primary's, or one of its own as it becomes that.
    pub fn branch(&self, id: Option<&str>) {
        let history = &mut self.lock().history;
        history.db = history.db.filter(|_| id.is_some());
        let former =
            std::mem::replace(&mut history.id, id.map_or_else(|| random_id().into(), Arc::from));
        history.former = history.start.map(|_| (former, history.end));
    }

    /// Goes on under a new id, so that no replica can resume.
    pub fn rename(&self) {
        let history = &mut self.lock().history;
        (history.id, history.former) = (random_id().into(), None);
    }

    /// The data is no state of any history any longer.
    pub fn forget(&self) {
        self.lock().restart(History::default());
    }

    /// Stops keeping the stream, unless a replica needs it. Returns whether it has.
    pub fn drop_if_unread(&self) -> bool {
        let mut state = self.lock();
        state.trim();
        let (is_unread, end) = (state.cursors.is_empty(), state.history.end);
        is_unread.then(|| state.restart(History { end, ..History::default() })).is_some()
    }

    /// For a replica that has this history up to `offset`, if the rest is kept.
    pub fn resume(&self, id: &[u8], offset: u64) -> Option<(Cursor, Arc<str>)> {
        let mut state = self.lock();
        let History { id: own, former, start, end, .. } = state.history.clone();
        let shared_up_to = match former {
            _ if id.eq_ignore_ascii_case(own.as_bytes()) => end,
            Some((former, end)) if id.eq_ignore_ascii_case(former.as_bytes()) => end,
            _ => return None,
        };
        (start?..=shared_up_to).contains(&offset).then(|| (state.cursor_at(offset), own))
    }

    /// For replicas that start from the data as it is now, if that is a state of this history.
    pub fn cursors_at_end(&self, count: usize) -> Option<(Vec<Cursor>, History)> {
        let mut state = self.lock();
        let (end, _) = (state.history.end, state.history.start?);
        // Any of them may miss a request that was made earlier.
        state.asked = 0;
        Some(((0..count).map(|_| state.cursor_at(end)).collect(), state.history.clone()))
    }

    /// Moves up to a chunk to the output. Returns how much, or `None` if the cursor is void.
    pub fn read(&self, cursor: &Cursor, output: &mut Output) -> Option<usize> {
        let state = self.lock();
        state.cursors.iter().find(|known| known.as_ptr() == Arc::as_ptr(&cursor.0))?;
        let offset = Some(cursor.offset()).filter(|&offset| Some(offset) >= state.history.start)?;
        let nth = state.chunks.partition_point(|&(first, _)| first <= offset).saturating_sub(1);
        let chunk = state.chunks.get(nth);
        let bytes = chunk.map_or(&[][..], |(first, it)| &it.bytes()[(offset - first) as usize..]);
        let bytes = &bytes[..bytes.len().min(CHUNK)];
        output.put(bytes);
        cursor.0.store(cursor.offset() + bytes.len() as u64, Relaxed);
        Some(bytes.len())
    }
}

impl State {
    #[inline]
    fn push_unit(&mut self, commands: Spliced, Label { are_several, dbs }: Label) {
        if let Some((first, last)) = dbs
            && self.history.db.replace(last) != Some(first)
        {
            let mut select = Vec::new();
            command!(&mut select, "SELECT", first);
            self.push(&select);
        }
        if are_several {
            self.push(b"*1\r\n$5\r\nMULTI\r\n");
        }
        self.push_spliced(commands);
        if are_several {
            self.push(b"*1\r\n$4\r\nEXEC\r\n");
        }
        self.history.changed = self.history.end;
    }

    /// Starts a new history, at an offset that no replica of the old one can acknowledge.
    #[cold]
    fn skip_unit(&mut self) {
        tracing::warn!("a write is too large for the stream, so every replica needs a full sync");
        let end = self.history.end + 1;
        self.restart(History { start: Some(end), end, changed: end, ..History::default() });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_all(backlog: &Backlog, cursor: &Cursor) -> Option<Vec<u8>> {
        let mut output = Output::default();
        while backlog.read(cursor, &mut output)? > 0 {}
        Some(output.slices().collect::<Vec<_>>().concat())
    }

    #[test]
    fn a_cursor_keeps_the_stream_past_its_size() {
        let (backlog, bytes) =
            (Backlog::default(), Vec::from_iter((0..9 * CHUNK).map(|n| n as u8)));
        backlog.set_size(CHUNK);
        backlog.adopt("id", 7, None);
        let (cursor, _) = backlog.resume(b"id", 7).unwrap();
        bytes.chunks(1000).for_each(|part| backlog.add_messages(part));
        assert!(!backlog.drop_if_unread());
        assert!(read_all(&backlog, &cursor) == Some(bytes));
        backlog.set_size(CHUNK);
        assert_eq!(backlog.memory(), CHUNK);
        assert!(backlog.resume(b"id", 7).is_none());
        backlog.adopt("id", 7, None);
        assert_eq!(read_all(&backlog, &cursor), None);
    }

    #[test]
    fn a_shared_string_is_read_in_its_place_and_let_go_afterwards() {
        let (backlog, string) = (Backlog::default(), Arc::new(vec![b's'; 5 * CHUNK + 1]));
        backlog.set_size(2 * CHUNK);
        backlog.adopt("id", 7, None);
        let (cursor, _) = backlog.resume(b"id", 7).unwrap();
        let strings = &[(0, Arc::clone(&string)), (2, Arc::clone(&string))].to_vec();
        backlog.relay(Spliced { bytes: b"abcd", strings }, Db::default());
        backlog.set_size(2 * CHUNK);
        assert!(
            read_all(&backlog, &cursor) == Some([&string, &b"ab"[..], &string, b"cd"].concat())
        );
        backlog.set_size(2 * CHUNK);
        assert_eq!((Arc::strong_count(&string), backlog.memory()), (3, CHUNK));
    }

    #[test]
    fn a_former_history_is_shared_up_to_the_branch() {
        let backlog = Backlog::default();
        backlog.adopt("old", 10, None);
        backlog.add_messages(b"12345");
        backlog.branch(Some("new"));
        backlog.add_messages(b"678");
        let rest = |id: &str, offset| read_all(&backlog, &backlog.resume(id.as_bytes(), offset)?.0);
        assert_eq!(rest("old", 15).unwrap(), b"678");
        assert_eq!(rest("new", 13).unwrap(), b"45678");
        assert_eq!(
            [rest("old", 16), rest("old", 9), rest("new", 19), rest("x", 15)],
            [const { None }; 4]
        );
    }
}

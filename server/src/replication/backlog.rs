//! The stream of commands that replicas read, as far back as it is kept.
//!
//! An *offset* counts the stream's bytes. With the id of a history, it names a state of the data.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, Weak};

use crossbeam_utils::CachePadded;
use gyre_storage::Db;

use super::translate::Commands;
use super::words::command;
use crate::protocol::Output;
use crate::server::{lock, random_id};

const CHUNK: usize = 16 << 10;
/// A thread's buffer that one large unit has grown past this is let go.
const KEEP_BYTES: usize = 256 << 10;

const GET_ACK: &[u8] = b"*3\r\n$8\r\nREPLCONF\r\n$6\r\nGETACK\r\n$1\r\n*\r\n";

#[derive(Default)]
pub struct Backlog {
    state: CachePadded<Mutex<State>>,
    /// It has grown since the replicas' workers were last woken.
    has_news: CachePadded<AtomicBool>,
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
    /// All but the last are full.
    chunks: VecDeque<Vec<u8>>,
    /// How much is kept even if no cursor needs it.
    size: usize,
    cursors: Vec<Weak<AtomicU64>>,
    /// After the last request for acknowledgements.
    asked: u64,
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
            if let Some(last) = self.chunks.back_mut() {
                let fitting = bytes.split_off(..bytes.len().min(CHUNK - last.len()));
                let fitting = fitting.unwrap_or_default();
                last.extend_from_slice(fitting);
                self.history.end += fitting.len() as u64;
            }
            if bytes.is_empty() {
                return;
            }
            let spare = self.trim();
            self.chunks.push_back(spare.unwrap_or_else(|| Vec::with_capacity(CHUNK)));
        }
    }

    /// Returns a chunk that has become free, if any has.
    fn trim(&mut self) -> Option<Vec<u8>> {
        let (mut needed, mut spare) = (self.history.end.saturating_sub(self.size as u64), None);
        self.cursors.retain(|cursor| {
            cursor.upgrade().inspect(|offset| needed = needed.min(offset.load(Relaxed))).is_some()
        });
        let start = self.history.start.as_mut()?;
        while *start + CHUNK as u64 <= needed {
            (spare, *start) = (self.chunks.pop_front(), *start + CHUNK as u64);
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
        *self = Self { history, size: self.size, ..Self::default() };
    }
}

impl Backlog {
    pub fn history(&self) -> History {
        lock(&self.state).history.clone()
    }

    pub fn end(&self) -> u64 {
        lock(&self.state).history.end
    }

    pub fn memory(&self) -> usize {
        lock(&self.state).chunks.len() * CHUNK
    }

    /// Also lets go of what is no longer needed.
    pub fn set_size(&self, size: usize) {
        let mut state = lock(&self.state);
        state.size = size;
        state.trim();
    }

    #[inline]
    fn add(&self, write: impl FnOnce(&mut State)) {
        let mut state = lock(&self.state);
        if state.history.start.is_some() {
            write(&mut state);
            if !self.has_news.load(Relaxed) {
                self.has_news.store(true, Relaxed);
            }
        }
    }

    #[inline]
    pub fn take_news(&self) -> bool {
        self.has_news.load(Relaxed) && self.has_news.swap(false, Relaxed)
    }

    /// Adds effects that count together.
    pub fn add_unit(&self, unit: &[u8]) {
        thread_local!(static COMMANDS: RefCell<Commands> = RefCell::default());
        COMMANDS.with_borrow_mut(|commands| {
            commands.translate(unit);
            if commands.is_too_long() {
                self.add(State::skip_unit);
            } else if commands.count > 0 {
                self.add(|state| state.push_unit(commands));
            }
            if commands.bytes.capacity() > KEEP_BYTES {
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
    pub fn relay(&self, commands: &[u8], db: Db) {
        self.add(|state| {
            state.push(commands);
            (state.history.changed, state.history.db) = (state.history.end, Some(db));
        });
    }

    /// Starts to keep the stream, under a new id, unless it is kept already.
    pub fn begin(&self) {
        let mut state = lock(&self.state);
        if let History { start: None, end, .. } = state.history {
            state.restart(History { start: Some(end), end, ..History::default() });
        }
    }

    /// The data is now a primary's at this point.
    pub fn adopt(&self, id: &str, end: u64, db: Option<Db>) {
        let (id, start) = (id.into(), Some(end));
        lock(&self.state).restart(History { id, former: None, start, end, changed: end, db });
    }

    /// Goes on under another id: a new primary's, or one of its own as it becomes that.
    pub fn branch(&self, id: Option<&str>) {
        let history = &mut lock(&self.state).history;
        history.db = history.db.filter(|_| id.is_some());
        let former =
            std::mem::replace(&mut history.id, id.map_or_else(|| random_id().into(), Arc::from));
        history.former = history.start.map(|_| (former, history.end));
    }

    /// The data is no state of any history any longer.
    pub fn forget(&self) {
        lock(&self.state).restart(History::default());
    }

    /// Stops keeping the stream, unless a replica needs it. Returns whether it has.
    pub fn drop_if_unread(&self) -> bool {
        let mut state = lock(&self.state);
        state.trim();
        let (is_unread, end) = (state.cursors.is_empty(), state.history.end);
        is_unread.then(|| state.restart(History { end, ..History::default() })).is_some()
    }

    /// For a replica that has this history up to `offset`, if the rest is kept.
    pub fn resume(&self, id: &[u8], offset: u64) -> Option<(Cursor, Arc<str>)> {
        let mut state = lock(&self.state);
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
        let mut state = lock(&self.state);
        let (end, _) = (state.history.end, state.history.start?);
        // Any of them may miss a request that was made earlier.
        state.asked = 0;
        Some(((0..count).map(|_| state.cursor_at(end)).collect(), state.history.clone()))
    }

    /// Moves up to a chunk to the output. Returns how much, or `None` if the cursor is void.
    pub fn read(&self, cursor: &Cursor, output: &mut Output) -> Option<usize> {
        let state = lock(&self.state);
        state.cursors.iter().find(|known| known.as_ptr() == Arc::as_ptr(&cursor.0))?;
        let skipped = (cursor.offset() - state.history.start?) as usize;
        let bytes = state.chunks.get(skipped / CHUNK).map_or(&[][..], |it| &it[skipped % CHUNK..]);
        output.put(bytes);
        cursor.0.store(cursor.offset() + bytes.len() as u64, Relaxed);
        Some(bytes.len())
    }
}

impl State {
    #[inline]
    fn push_unit(&mut self, Commands { bytes, count, dbs, .. }: &Commands) {
        if let Some((first, last)) = *dbs
            && self.history.db.replace(last) != Some(first)
        {
            let mut select = Vec::new();
            command!(&mut select, "SELECT", first);
            self.push(&select);
        }
        if *count == 1 {
            self.push(bytes);
        } else {
            [b"*1\r\n$5\r\nMULTI\r\n", &bytes[..], b"*1\r\n$4\r\nEXEC\r\n"]
                .into_iter()
                .for_each(|part| self.push(part));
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

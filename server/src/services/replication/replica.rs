//! A replica, as its primary sees it.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use super::backlog::{Backlog, Cursor};
use crate::base::clock;
use crate::base::sync::lock;
use crate::client::{ClientHandle, Replconf};
use crate::wire::config::Endpoint;
use crate::wire::protocol::Output;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    AwaitingSnapshot,
    ReceivingSnapshot,
    /// All of the snapshot is queued. It looks for the mark at the end of what it has read, so
    /// nothing may follow until it has acknowledged.
    Loading,
    Online,
}

pub struct Replica {
    pub handle: Arc<ClientHandle>,
    pub replconf: Replconf,
    /// Where it listens.
    pub endpoint: Endpoint,
    state: Mutex<State>,
}

pub struct State {
    pub stage: Stage,
    /// What goes before the stream.
    queue: VecDeque<Arc<Vec<u8>>>,
    pub queued: usize,
    /// More of its snapshot, which waits for a large value to be sent.
    pub set_aside: usize,
    /// Since when the head of the queue has waited, in uptime.
    waits_since: Duration,
    pub cursor: Option<Cursor>,
    /// The offsets that it has applied, and that its append-only file has.
    pub acked: Option<u64>,
    pub synced: Option<u64>,
    /// In uptime.
    pub acked_at: Duration,
}

impl State {
    pub fn enqueue(&mut self, bytes: Arc<Vec<u8>>) {
        if self.queue.is_empty() {
            self.waits_since = clock::uptime();
        }
        self.queued += bytes.len();
        self.queue.push_back(bytes);
    }

    /// For how long it has held up a snapshot by not reading, whatever it sends meanwhile.
    pub fn stalled_for(&self, now: Duration) -> Duration {
        let is_stalled = self.stage == Stage::ReceivingSnapshot && !self.queue.is_empty();
        if is_stalled { now.saturating_sub(self.waits_since) } else { Duration::ZERO }
    }

    pub fn stage_name(&self) -> &'static str {
        match self.stage {
            Stage::AwaitingSnapshot => "wait_bgsave",
            Stage::ReceivingSnapshot => "send_bulk",
            Stage::Loading if self.queued > 0 => "send_bulk",
            Stage::Loading | Stage::Online => "online",
        }
    }

    /// Whole seconds, as Redis counts them.
    pub fn lag(&self) -> u64 {
        clock::uptime().saturating_sub(self.acked_at).as_secs()
    }
}

impl Replica {
    pub fn new(handle: &Arc<ClientHandle>, replconf: Replconf) -> Self {
        let seen_at = || handle.ip.map_or("localhost".to_owned(), |ip| ip.to_string());
        let host = replconf.host.clone().unwrap_or_else(seen_at);
        Self {
            handle: Arc::clone(handle),
            endpoint: Endpoint { host, port: replconf.port },
            replconf,
            state: Mutex::new(State {
                stage: Stage::AwaitingSnapshot,
                queue: VecDeque::new(),
                queued: 0,
                set_aside: 0,
                waits_since: Duration::ZERO,
                cursor: None,
                acked: None,
                synced: None,
                acked_at: clock::uptime(),
            }),
        }
    }

    /// The backlog's lock comes after this one.
    pub fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    pub fn is_gone(&self) -> bool {
        self.handle.killed.load(Relaxed)
    }

    /// Has its worker send what there is.
    pub fn wake(&self) {
        self.handle.wakeups.iter().for_each(|wakeups| wakeups.wake());
    }

    pub fn acknowledge(&self, applied: u64, synced: Option<u64>) {
        let mut state = self.state();
        if matches!(state.stage, Stage::Loading | Stage::Online) {
            (state.acked, state.synced) =
                (state.acked.max(Some(applied)), state.synced.max(synced));
            (state.stage, state.acked_at) = (Stage::Online, clock::uptime());
        }
    }

    /// The bytes that are kept for it.
    pub fn owed(&self, backlog: &Backlog) -> usize {
        let state = self.state();
        let behind = |cursor: &Cursor| backlog.end().saturating_sub(cursor.offset()) as usize;
        state.queued + state.set_aside + state.cursor.as_ref().map_or(0, behind)
    }

    /// Moves about `room` bytes to the output at most. Returns whether there may be more, or `None`
    /// if its history is gone.
    pub fn send(&self, backlog: &Backlog, output: &mut Output, room: usize) -> Option<bool> {
        let (mut state, full_at) = (self.state(), output.len() + room);
        while output.len() < full_at {
            if let Some(bytes) = state.queue.pop_front() {
                (state.queued, state.waits_since) = (state.queued - bytes.len(), clock::uptime());
                output.put_shared(bytes.into());
                continue;
            }
            let cursor = state.cursor.as_ref().filter(|_| state.stage == Stage::Online);
            if cursor.map_or(Some(0), |cursor| backlog.read(cursor, output))? == 0 {
                return Some(false);
            }
        }
        Some(true)
    }
}

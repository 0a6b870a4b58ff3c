//! What a client keeps while its next request waits for the disk tier.

use std::{io, mem};

use gyre_storage::{DiskRead, Loaded, Session};

/// A request whose keys keep going to disk before it gets to run then reads the rest on its worker.
const MOST_ROUNDS: u8 = 8;
/// A large write that others keep overtaking then waits for room on its worker.
const MOST_WAITS_FOR_ROOM: u8 = 32;
const MOST_IN_FLIGHT: usize = 64;

pub type FinishedRead = (DiskRead, io::Result<Vec<u8>>);

/// Reads that are awaited together.
#[derive(Default)]
pub struct Reads {
    to_issue: Vec<DiskRead>,
    in_flight: usize,
    pub finished: Vec<FinishedRead>,
}

#[derive(Default)]
pub struct DiskWait {
    loaded: Loaded,
    pub reads: Reads,
    /// How often the next request has waited for reads.
    rounds: u8,
    waits_for_room: u8,
    /// The requests that the loaded values are for.
    pub requests: usize,
    /// Its last command has woken clients that could not be served yet. Its next must not overtake them.
    pub has_left_waiters: bool,
}

impl Reads {
    pub fn of(to_issue: Vec<DiskRead>) -> Self {
        Self { to_issue, ..Self::default() }
    }

    pub fn are_done(&self) -> bool {
        self.in_flight == 0 && self.to_issue.is_empty()
    }

    pub fn next_to_issue(&mut self) -> Option<DiskRead> {
        self.to_issue.pop_if(|_| self.in_flight < MOST_IN_FLIGHT).inspect(|_| self.in_flight += 1)
    }

    pub fn finish(&mut self, read: DiskRead, result: io::Result<Vec<u8>>) {
        self.in_flight -= 1;
        self.finished.push((read, result));
    }
}

impl DiskWait {
    pub fn is_reading(&self) -> bool {
        !self.reads.are_done()
    }

    pub fn memory(&self) -> usize {
        self.loaded.memory()
    }

    /// Lends the session its values, for one batch.
    pub fn lend(&mut self, session: &mut Session) {
        self.loaded.impatient = self.rounds >= MOST_ROUNDS;
        self.loaded.is_overtaken = self.waits_for_room >= MOST_WAITS_FOR_ROOM;
        mem::swap(&mut self.loaded, session.loaded());
    }

    /// Takes them back after a batch, of which so many requests `ran`. Returns whether it is still needed.
    #[cold]
    pub fn take_back(&mut self, session: &mut Session, ran: usize, is_parked: bool) -> bool {
        self.loaded = mem::take(session.loaded());
        self.reads = Reads::of(self.loaded.take_wanted());
        if ran > 0 {
            (self.rounds, self.waits_for_room) = (0, 0);
        }
        match (is_parked, self.is_reading()) {
            (true, true) => self.rounds = self.rounds.saturating_add(1),
            (true, false) => self.waits_for_room = self.waits_for_room.saturating_add(1),
            (false, _) => self.requests = self.requests.saturating_sub(ran),
        }
        is_parked || self.requests > 0 || self.has_left_waiters
    }
}

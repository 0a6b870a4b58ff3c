//! The log in memory, as Raft reads it.
//!
//! An entry's bytes are in its `context`. Raft would read those in `data` as protobuf.

use raft::eraftpb::{self, ConfState, EntryType, HardState};
use raft::{GetEntriesContext, RaftState, Storage, StorageError};

use crate::Topology;
use crate::message::{Logged, decode, encode};
use crate::topology::Entry;

/// A follower that is further behind gets the topology instead.
const KEPT_ENTRIES: usize = 256;

pub struct Log {
    pub initial: RaftState,
    /// The index and term of the entry before the first.
    pub base: (u64, u64),
    pub entries: Vec<eraftpb::Entry>,
}

/// The voters, and this node if it is none. Only a leader needs to know the other learners.
pub fn conf_state(topology: &Topology, own: u64) -> ConfState {
    let voters = topology.voters.iter().copied();
    ConfState::from((voters, Some(own).filter(|own| !topology.voters.contains(own))))
}

pub fn hard_state(term: u64, vote: u64, commit: u64) -> HardState {
    HardState { term, vote, commit, ..HardState::default() }
}

pub fn to_raft(after: u64, entries: &[Logged]) -> Vec<eraftpb::Entry> {
    let convert = |((term, entry), index): (&Logged, u64)| eraftpb::Entry {
        entry_type: match entry {
            Some(Entry::Voter(..)) => EntryType::EntryConfChange,
            _ => EntryType::EntryNormal,
        },
        term: *term,
        index,
        context: entry.as_ref().map(encode).unwrap_or_default().into(),
        ..eraftpb::Entry::default()
    };
    entries.iter().zip(after + 1..).map(convert).collect()
}

pub fn from_raft(entry: &eraftpb::Entry) -> Logged {
    (entry.term, decode(&entry.context, |_| true).ok())
}

impl Log {
    pub fn after(&self, index: u64) -> &[eraftpb::Entry] {
        &self.entries[(index - self.base.0) as usize..]
    }

    pub fn append(&mut self, entries: &[eraftpb::Entry]) {
        if let Some(first) = entries.first() {
            self.entries.truncate((first.index - self.base.0 - 1) as usize);
            self.entries.extend_from_slice(entries);
        }
    }

    pub fn compact(&mut self, applied: u64) {
        let count = (applied - self.base.0) as usize;
        if count > 2 * KEPT_ENTRIES
            && let Some(last) = self.entries.drain(..count - KEPT_ENTRIES).next_back()
        {
            self.base = (last.index, last.term);
        }
    }
}

impl Storage for Log {
    fn initial_state(&self) -> raft::Result<RaftState> {
        Ok(self.initial.clone())
    }

    fn entries(
        &self,
        low: u64,
        high: u64,
        max_size: impl Into<Option<u64>>,
        _: GetEntriesContext,
    ) -> raft::Result<Vec<eraftpb::Entry>> {
        let skipped = low.checked_sub(self.base.0 + 1).ok_or(StorageError::Compacted)? as usize;
        let wanted = self.entries.get(skipped..skipped + (high - low) as usize);
        let mut entries = wanted.ok_or(StorageError::Unavailable)?.to_vec();
        raft::util::limit_size(&mut entries, max_size.into());
        Ok(entries)
    }

    fn term(&self, index: u64) -> raft::Result<u64> {
        match index.checked_sub(self.base.0).ok_or(StorageError::Compacted)? as usize {
            0 => Ok(self.base.1),
            nth => Ok(self.entries.get(nth - 1).ok_or(StorageError::Unavailable)?.term),
        }
    }

    fn first_index(&self) -> raft::Result<u64> {
        Ok(self.base.0 + 1)
    }

    fn last_index(&self) -> raft::Result<u64> {
        Ok(self.base.0 + self.entries.len() as u64)
    }

    /// The present topology takes its place when the message is sent.
    fn snapshot(&self, _: u64, _: u64) -> raft::Result<eraftpb::Snapshot> {
        let mut snapshot = eraftpb::Snapshot::default();
        let metadata = snapshot.mut_metadata();
        (metadata.index, metadata.term) = self.base;
        Ok(snapshot)
    }
}

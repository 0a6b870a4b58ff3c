//! What nodes send each other.
//!
//! Messages are in postcard's encoding. No type here holds itself, so their depth is fixed, and nothing
//! is allocated for a length that the bytes do not bear out. Raft's messages have a form of their own
//! too, so that its protobuf parser never sees a peer's bytes.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::topology::{Contact, Entry, LARGEST_NUMBER, Proposal};
use crate::{Id, Slots, Topology};

#[derive(Debug, thiserror::Error)]
pub enum Malformed {
    #[error("it cannot be decoded: {0}")]
    Encoding(#[from] postcard::Error),
    #[error("it has bytes left over")]
    TooLong,
    #[error("it breaks a limit, or contradicts itself")]
    Unsound,
}

pub(crate) fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).expect("every sequence has a known length")
}

pub(crate) fn decode<T: DeserializeOwned>(
    bytes: &[u8],
    is_sound: impl FnOnce(&T) -> bool,
) -> Result<T, Malformed> {
    match postcard::take_from_bytes(bytes)? {
        (_, [_, ..]) => Err(Malformed::TooLong),
        (value, _) if is_sound(&value) => Ok(value),
        _ => Err(Malformed::Unsound),
    }
}

/// It is sent after the id of its sender's cluster.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Message {
    Raft(Box<RaftMessage>),
    Gossip(Vec<u8>),
    /// To the leader: all that the sender still waits for.
    Propose(Vec<Proposal>),
    /// To the leader, or to a voter that passes it on.
    Renew(Renewal),
    /// The answer, which takes the same way back.
    Grant(Grant),
    Meet(Greeting),
    /// From a cluster that has stopped, to be taken in.
    Join(Box<Topology>),
    /// To a member that is still in this former cluster.
    Adopt(Id, Box<Snapshot>),
    /// The answer to a node of another cluster.
    Foreign,
    /// The answer to a node that is not a member at this version.
    Stranger(u64),
    /// From the target of a migration: it has the source's stream up to this offset.
    Progress(Id, u64),
    /// From the source: it has stopped serving the slots, and their last write is before this offset.
    Paused(Id, u64),
}

/// How much of its shard's data a node has. More is greater.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Position {
    /// The [term](crate::Shard::term) whose stream it has, or 0.
    pub term: u64,
    pub offset: u64,
    pub has_keys: bool,
    /// It has been without its primary for longer than `cluster-replica-validity-factor` allows.
    pub is_stale: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Renewal {
    pub node: Id,
    pub run: u64,
    /// By the node's own clock, in microseconds.
    pub sent_at: u64,
    /// Of the topology that it had when it was in this position.
    pub version: u64,
    pub position: Position,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Grant {
    pub node: Id,
    pub run: u64,
    pub sent_at: u64,
    pub revoked_at: u64,
    /// In milliseconds.
    pub length: u32,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Greeting {
    pub contact: Contact,
    pub weight: u64,
    pub group: Option<String>,
    pub slots: Slots,
    pub is_answer: bool,
}

/// The topology after the entry with this index and term.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    pub index: u64,
    pub term: u64,
    pub topology: Topology,
}

/// An entry with its term. A new leader's first one is empty.
pub(crate) type Logged = (u64, Option<Entry>);

/// The fields of Raft's own message that are in use here.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct RaftMessage {
    pub kind: i32,
    pub from: u64,
    pub to: u64,
    pub term: u64,
    pub log_term: u64,
    pub index: u64,
    pub commit: u64,
    pub commit_term: u64,
    pub reject: bool,
    pub reject_hint: u64,
    pub context: Vec<u8>,
    /// They follow `index`.
    pub entries: Vec<Logged>,
    pub snapshot: Option<Snapshot>,
}

impl Snapshot {
    pub fn is_sound(&self) -> bool {
        [self.index, self.term].iter().all(|it| (1..LARGEST_NUMBER).contains(it))
            && self.topology.is_sound()
    }
}

/// Whether their terms rise from the one before them up to at most `last`.
pub(crate) fn are_sound(entries: &[Logged], first: u64, last: u64) -> bool {
    let terms = entries.iter().map(|(term, _)| *term);
    [first].into_iter().chain(terms).chain([last]).is_sorted()
        && entries.iter().all(|(term, it)| *term > 0 && it.as_ref().is_none_or(Entry::is_sound))
}

impl Message {
    pub fn is_sound(&self) -> bool {
        match self {
            Self::Raft(it) => {
                let numbers = [it.term, it.log_term, it.index, it.commit, it.reject_hint];
                numbers.into_iter().all(|number| number < LARGEST_NUMBER)
                    && it.term > 0
                    && (it.entries.is_empty() || are_sound(&it.entries, it.log_term, it.term))
                    && it.snapshot.as_ref().is_none_or(|s| s.is_sound() && s.term <= it.term)
            }
            Self::Propose(proposals) => proposals.iter().all(Proposal::is_sound),
            Self::Meet(greeting) => greeting.contact.is_sound(),
            Self::Join(topology) => topology.is_sound(),
            Self::Adopt(_, snapshot) => snapshot.is_sound(),
            _ => true,
        }
    }
}

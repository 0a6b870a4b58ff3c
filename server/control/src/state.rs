//! What a node keeps on disk: who it is, its vote, the topology, and the log after that.
//!
//! Each half of the file starts with a copy, and the rest means nothing. Numbers are little-endian.
//!
//! ```text
//!  8 bytes    2 bytes   4 bytes   that many bytes             4 bytes
//!  GYRENODE   version   length    State, as postcard has it   CRC-32 of all before
//! ```
//!
//! The first copy is written and synced, and then the second. So a crash or a bad sector spoils one at
//! most, and the other has all that the node has ever acted on.

use serde::{Deserialize, Serialize};

use crate::message::{Logged, Malformed, Snapshot, are_sound, decode, encode};
use crate::topology::LARGEST_NUMBER;
use crate::{Id, Topology};

const MAGIC: &[u8] = b"GYRENODE";
const VERSION: u16 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct State {
    pub(crate) node: Id,
    pub(crate) raft_id: u64,
    pub(crate) run: u64,
    pub(crate) term: u64,
    pub(crate) vote: u64,
    pub(crate) snapshot: Snapshot,
    pub(crate) entries: Vec<Logged>,
}

#[derive(Debug, thiserror::Error)]
pub enum Damage {
    #[error("it is not the state of a Gyre node")]
    Foreign,
    #[error("it has the format {0}, which a later version of Gyre wrote")]
    Newer(u16),
    #[error("it is damaged: the checksum does not match")]
    Checksum,
    #[error("it is damaged: {0}")]
    Malformed(#[from] Malformed),
}

impl State {
    /// Of a member that has nothing but this snapshot.
    pub(crate) fn of(node: Id, run: u64, snapshot: Snapshot) -> Option<Self> {
        let raft_id = snapshot.topology.members.get(&node)?.raft_id;
        Some(Self {
            node,
            raft_id,
            run,
            term: snapshot.term,
            vote: 0,
            snapshot,
            entries: Vec::new(),
        })
    }

    pub fn topology(&self) -> &Topology {
        &self.snapshot.topology
    }

    /// One copy.
    pub fn to_bytes(&self) -> Vec<u8> {
        let body = encode(self);
        let len = (body.len() as u32).to_le_bytes();
        let mut bytes = [MAGIC, &VERSION.to_le_bytes(), &len, &body].concat();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// From the copy that the bytes start with.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Damage> {
        let rest = bytes.strip_prefix(MAGIC).ok_or(Damage::Foreign)?;
        let (version, rest) = rest.split_first_chunk().ok_or(Damage::Checksum)?;
        let (len, rest) = rest.split_first_chunk().ok_or(Damage::Checksum)?;
        let split = rest.split_at_checked(u32::from_le_bytes(*len) as usize);
        let (body, rest) = split.ok_or(Damage::Checksum)?;
        if !rest.starts_with(&crc32fast::hash(&bytes[..bytes.len() - rest.len()]).to_le_bytes()) {
            return Err(Damage::Checksum);
        }
        match u16::from_le_bytes(*version) {
            VERSION => Ok(decode(body, Self::is_sound)?),
            other => Err(Damage::Newer(other)),
        }
    }

    /// Also returns what is wrong with the other copy, if anything.
    pub fn from_file(bytes: &[u8]) -> Result<(Self, Option<Damage>), Damage> {
        match [bytes, &bytes[bytes.len() / 2..]].map(Self::from_bytes) {
            [Ok(state), other] => Ok((state, other.err())),
            [Err(torn @ (Damage::Checksum | Damage::Foreign)), Ok(state)] => {
                Ok((state, Some(torn)))
            }
            [Err(damage), _] => Err(damage),
        }
    }

    fn is_sound(&self) -> bool {
        self.snapshot.is_sound()
            && [self.raft_id, self.run, self.term].iter().all(|it| (1..LARGEST_NUMBER).contains(it))
            && are_sound(&self.entries, self.snapshot.term, self.term)
    }
}

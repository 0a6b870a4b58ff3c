//! What the Raft log holds: members, shards, roles, slots, epochs and migrations.

mod change;
mod members;
mod ownership;
mod roles;
mod soundness;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use self::change::{Change, Refusal};
pub(crate) use self::change::{Entry, Proposal};
pub(crate) use self::soundness::LARGEST_NUMBER;
use crate::{Id, Slots};

/// The order of the fields here, and of the variants of [`Change`], is the format of the state file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Topology {
    pub cluster: Id,
    /// The name of a failover group, which is one shard with every slot.
    pub group: Option<String>,
    /// Counts the changes.
    pub version: u64,
    /// The highest of any shard.
    pub epoch: u64,
    /// Of two clusters that meet, the lighter joins the other. It only grows, so no two wait for each other.
    pub(crate) weight: u64,
    pub members: BTreeMap<Id, Member>,
    pub shards: BTreeMap<Id, Shard>,
    /// By their Raft ids.
    pub(crate) voters: BTreeSet<u64>,
    pub(crate) last_raft_id: u64,
    pub(crate) handovers: Vec<Handover>,
    pub migrations: Vec<Migration>,
    /// The last few, oldest first.
    pub ended: VecDeque<Ended>,
    /// The last few, since tools send FORGET to every node.
    pub(crate) forgotten: VecDeque<Id>,
    /// It is joining the cluster of this node, and takes no other change.
    pub(crate) joining: Option<Contact>,
}

/// What a node says of itself.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Description {
    /// Empty until the node has learned it.
    pub ip: String,
    pub port: u16,
    pub tls_port: u16,
    pub bus_port: u16,
    pub hostname: String,
    pub name: String,
    pub zone: String,
    /// In milliseconds.
    pub node_timeout: u32,
    /// As a replica, it may be promoted unasked.
    pub may_fail_over: bool,
    /// It may be moved to another shard unasked.
    pub may_migrate: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Member {
    pub description: Description,
    pub shard: Id,
    /// A node gets a new one whenever it has given up its log.
    pub(crate) raft_id: u64,
    /// Higher at each start of its process.
    pub(crate) run: u64,
    pub(crate) last_proposal: u64,
    /// The version that last took something from it. Its leases are good only from there on.
    pub(crate) revoked_at: u64,
    /// The last few clusters that it was in, and may still think that it is in.
    pub(crate) former_clusters: Vec<Id>,
    pub has_failed: bool,
    /// It is forgotten, and stays only until another node has its vote.
    pub is_leaving: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Shard {
    pub primary: Id,
    pub epoch: u64,
    /// Higher for each new primary, or new run of one. Replication offsets compare within a term.
    pub term: u64,
    pub slots: Slots,
    pub marks: BTreeMap<u16, Mark>,
    /// While there is one, nobody serves the slots.
    pub failover: Option<Failover>,
}

/// What SETSLOT has said of a slot whose keys move one by one, with the shard at the other end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Mark {
    Migrating(Id),
    Importing(Id),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Failover {
    pub(crate) began_at: u64,
    /// The replica that has asked for it.
    pub successor: Option<Id>,
    pub(crate) is_forced: bool,
    /// The version since which the primary is known to have stopped.
    pub(crate) stopped_at: Option<u64>,
    /// Where it stopped, if it has said.
    pub(crate) last_offset: Option<u64>,
    /// The process that was the primary is gone, and its history with it.
    pub(crate) has_restarted: bool,
}

/// Slots that a node has lost, but may not know it. Nobody else serves them until it has let go, or
/// its lease has run out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Handover {
    pub from: Id,
    pub slots: Slots,
    pub version: u64,
    pub node_timeout: u32,
}

/// An atomic migration between two shards.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Migration {
    pub id: Id,
    pub slots: Slots,
    /// The primaries. It ends if either stops being one.
    pub source: Id,
    pub target: Id,
    /// In Unix milliseconds.
    pub created_at: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ended {
    pub migration: Migration,
    /// `None` if the slots have moved, and empty if it was cancelled.
    pub error: Option<String>,
}

/// A node of another cluster.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Contact {
    pub(crate) node: Id,
    pub(crate) ip: String,
    pub(crate) bus_port: u16,
}

impl Mark {
    pub fn shard(self) -> Id {
        let (Self::Migrating(shard) | Self::Importing(shard)) = self;
        shard
    }
}

impl Description {
    pub(crate) fn timeout(&self) -> Duration {
        Duration::from_millis(self.node_timeout.into())
    }
}

impl Topology {
    /// The members that have not been forgotten.
    pub fn nodes(&self) -> impl Iterator<Item = (Id, &Member)> + Clone {
        self.members.iter().filter(|(_, member)| !member.is_leaving).map(|(id, it)| (*id, it))
    }

    pub fn node(&self, id: Id) -> Option<&Member> {
        self.members.get(&id).filter(|member| !member.is_leaving)
    }

    pub fn shard_of(&self, node: Id) -> Option<&Shard> {
        self.shards.get(&self.node(node)?.shard)
    }

    /// The shard of which a node is the primary.
    pub fn led_by(&self, node: Id) -> Option<&Shard> {
        self.shard_of(node).filter(|shard| shard.primary == node)
    }

    pub fn nodes_of(&self, shard: Id) -> impl Iterator<Item = (Id, &Member)> + Clone {
        self.nodes().filter(move |(_, member)| member.shard == shard)
    }

    pub fn replicas_of(&self, shard: Id) -> impl Iterator<Item = (Id, &Member)> + Clone {
        let primary = self.shards.get(&shard).map(|shard| shard.primary);
        self.nodes_of(shard).filter(move |(id, _)| Some(*id) != primary)
    }

    pub fn owner_of(&self, slot: u16) -> Option<&Shard> {
        self.shards.values().find(|shard| shard.slots.contains(slot))
    }

    pub fn assigned(&self) -> Slots {
        Slots::of_ranges(self.shards.values().flat_map(|shard| shard.slots.ranges()))
    }

    pub fn is_voter(&self, member: &Member) -> bool {
        self.voters.contains(&member.raft_id)
    }

    pub fn voter_count(&self) -> usize {
        self.voters.len()
    }

    pub(crate) fn rank(&self) -> (u64, Id) {
        (self.weight, self.cluster)
    }

    /// What a node may serve while it has a lease.
    pub(crate) fn served_by(&self, node: Id) -> Slots {
        let shard = self.led_by(node).filter(|shard| shard.failover.is_none());
        let owned = shard.map(|shard| shard.slots.clone()).unwrap_or_default();
        self.handovers.iter().fold(owned, |slots, handover| slots.without(&handover.slots))
    }

    fn next_epoch(&mut self) -> u64 {
        self.epoch += 1;
        self.epoch
    }

    fn shard_mut(&mut self, node: Id) -> Result<&mut Shard, Refusal> {
        let shard = self.node(node).map(|member| member.shard);
        shard.and_then(|shard| self.shards.get_mut(&shard)).ok_or(Refusal::UnknownNode(node))
    }
}

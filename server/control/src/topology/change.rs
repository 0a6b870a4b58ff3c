//! The entries of the log, and what each does to the topology.
//!
//! Every node applies them in the same order and so comes to the same result, which is why all checks
//! are made here, and not where a change is proposed.

use serde::{Deserialize, Serialize};

use super::{Contact, Description, Migration, Topology};
use crate::{Id, Slots};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Entry {
    Proposals(Vec<Proposal>),
    /// Gives a Raft id the vote, or takes it away.
    Voter(u64, bool),
}

/// Changes that one node asks for together. It may be in the log twice, and counts once.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Proposal {
    pub by: Id,
    pub run: u64,
    /// Rises within a run. The leader's decisions have none, since they are never sent again.
    pub number: Option<u64>,
    pub changes: Vec<Change>,
}

/// One that names no node is about the node that proposes it. New variants go at the end.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Change {
    /// Its process has started, and has loaded its files.
    Start,
    /// It has keys, which gives a group more weight.
    HasKeys,
    Describe(Description),
    Join {
        rank: (u64, Id),
        contact: Contact,
    },
    /// Takes in a cluster that is joining this one.
    Absorb(Box<Topology>),
    Forget(Id),
    SetFailed(Id, bool),
    AddSlots(Slots),
    DeleteSlots(Slots),
    SetMigrating(u16, Id),
    SetImporting(u16, Id),
    SetStable(u16),
    SetOwner(u16, Id),
    SetEpoch(u64),
    BumpEpoch,
    Replicate {
        node: Id,
        primary: Id,
    },
    /// A replica is to be promoted.
    TakeOver {
        node: Id,
        is_forced: bool,
    },
    /// Begins the failover of a primary, if its shard is still in this term.
    Depose {
        primary: Id,
        term: u64,
    },
    /// A node no longer serves what it lost up to this version.
    Release {
        node: Id,
        version: u64,
        offset: Option<u64>,
    },
    /// Ends the failover that began at this version.
    Promote {
        node: Id,
        began_at: u64,
    },
    BeginMigration(Migration),
    FinishMigration(Id),
    /// With no error, it is cancelled.
    FailMigration(Id, String),
}

/// Why a change has not been made. The words are Redis's, where it has any.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("Unknown node {0}")]
    UnknownNode(Id),
    #[error("Slot {0} is already busy")]
    SlotBusy(u16),
    #[error("Slot {0} is already unassigned")]
    SlotUnassigned(u16),
    #[error("I'm not the owner of hash slot {0}")]
    NotOwner(u16),
    #[error("I'm already the owner of hash slot {0}")]
    AlreadyOwner(u16),
    #[error("Please use SETSLOT only with masters.")]
    SetSlotOnReplica,
    #[error("Target node is not a master")]
    TargetIsReplica,
    #[error("{0}")]
    Other(&'static str),
    #[error(
        "the cluster has not answered in time, and may yet make the change; is a majority of its voters up?"
    )]
    TimedOut,
}

pub(super) type Result<T = ()> = std::result::Result<T, Refusal>;

pub(super) fn require(holds: bool, otherwise: &'static str) -> Result {
    if holds { Ok(()) } else { Err(Refusal::Other(otherwise)) }
}

pub(super) const OUTDATED: &str = "the topology has changed meanwhile";

impl Topology {
    /// Returns the result of each change, or `None` if the proposal does not count.
    pub(crate) fn apply(&mut self, proposal: &Proposal) -> Option<Vec<Result>> {
        let &Proposal { by, run, number, ref changes } = proposal;
        let member = self.members.get_mut(&by).filter(|_| self.joining.is_none())?;
        let is_start = matches!(changes.first(), Some(Change::Start));
        match number {
            None => {}
            Some(number) if run == member.run && number > member.last_proposal => {
                member.last_proposal = number;
            }
            Some(number) if run > member.run && is_start => {
                (member.run, member.last_proposal) = (run, number);
            }
            Some(_) => return None,
        }
        Some(changes.iter().map(|change| self.change(by, change)).collect())
    }

    pub(crate) fn set_voter(&mut self, raft_id: u64, votes: bool) {
        self.version += 1;
        _ = if votes { self.voters.insert(raft_id) } else { self.voters.remove(&raft_id) };
        self.drop_leavers();
    }

    fn change(&mut self, by: Id, change: &Change) -> Result {
        require(self.joining.is_none(), "the cluster is joining another")?;
        self.version += 1;
        match *change {
            Change::Start => self.start(by),
            Change::HasKeys => {
                self.weigh_keys();
                Ok(())
            }
            Change::Describe(ref description) => {
                self.member_mut(by).map(|member| member.description.clone_from(description))
            }
            Change::Join { rank, ref contact } => {
                require(self.rank() < rank, OUTDATED).map(|()| self.joining = Some(contact.clone()))
            }
            Change::Absorb(ref other) => self.absorb(other),
            Change::Forget(node) => self.forget(node),
            Change::SetFailed(node, has_failed) => self.set_failed(node, has_failed),
            Change::AddSlots(ref slots) => self.add_slots(by, slots),
            Change::DeleteSlots(ref slots) => self.delete_slots(by, slots),
            Change::SetMigrating(slot, to) => self.set_migrating(by, slot, to),
            Change::SetImporting(slot, from) => self.set_importing(by, slot, from),
            Change::SetStable(slot) => self.marks_mut(by).map(|marks| _ = marks.remove(&slot)),
            Change::SetOwner(slot, owner) => self.set_owner(by, slot, owner),
            Change::SetEpoch(epoch) => self.set_epoch(by, epoch),
            Change::BumpEpoch => self.bump_epoch(by),
            Change::Replicate { node, primary } => self.replicate(node, primary),
            Change::TakeOver { node, is_forced } => self.take_over(node, is_forced),
            Change::Depose { primary, term } => {
                require(self.led_by(primary).is_some_and(|shard| shard.term == term), OUTDATED)?;
                self.depose(primary).map(drop)
            }
            Change::Release { node, version, offset } => {
                self.release(node, version, offset);
                Ok(())
            }
            Change::Promote { node, began_at } => self.promote(node, began_at),
            Change::BeginMigration(ref migration) => self.begin_migration(migration),
            Change::FinishMigration(id) => self.finish_migration(by, id),
            Change::FailMigration(id, ref error) => {
                require(self.migrations.iter().any(|it| it.id == id), "the migration has ended")?;
                self.end_migrations(|migration| migration.id == id, Some(error));
                Ok(())
            }
        }
    }
}

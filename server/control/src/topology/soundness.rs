//! The limits on what comes from a peer or a file, and the rules that the rest of the code counts on.

use std::collections::BTreeSet;

use super::{Change, Contact, Description, Entry, Proposal, Topology};
use crate::SLOTS;

pub(super) const MOST_MEMBERS: usize = 16384;
/// No count gets this high, so none can be made to overflow.
pub(crate) const LARGEST_NUMBER: u64 = 1 << 60;
const LONGEST_NAME: usize = 256;
const LONGEST_ERROR: usize = 1024;

/// Names go into the lines of CLUSTER NODES, INFO and the log as they are.
fn is_name(text: &str) -> bool {
    text.len() <= LONGEST_NAME && text.bytes().all(|byte| byte.is_ascii_graphic() && byte != b',')
}

fn is_error(text: &str) -> bool {
    text.len() <= LONGEST_ERROR && !text.contains(char::is_control)
}

impl Description {
    pub fn is_sound(&self) -> bool {
        [&self.ip, &self.hostname, &self.name, &self.zone].into_iter().all(|text| is_name(text))
    }
}

impl Contact {
    pub(crate) fn is_sound(&self) -> bool {
        is_name(&self.ip)
    }
}

impl Topology {
    pub(crate) fn is_sound(&self) -> bool {
        let mut raft_ids = BTreeSet::new();
        let are_members_sound = self.members.values().all(|member| {
            (1..=self.last_raft_id).contains(&member.raft_id)
                && raft_ids.insert(member.raft_id)
                && member.description.is_sound()
                && member.run.max(member.last_proposal) < LARGEST_NUMBER
                && (member.is_leaving || self.shards.contains_key(&member.shard))
        });
        let are_shards_sound = self.shards.iter().all(|(id, shard)| {
            self.node(shard.primary).is_some_and(|primary| primary.shard == *id)
                && shard
                    .marks
                    .iter()
                    .all(|(&slot, mark)| slot < SLOTS && self.shards.contains_key(&mark.shard()))
        });
        let owned = self.shards.values().map(|shard| shard.slots.len()).sum::<usize>();
        let counts = [self.version, self.epoch, self.weight, self.last_raft_id];
        are_members_sound
            && are_shards_sound
            && owned == self.assigned().len()
            && (1..=MOST_MEMBERS).contains(&self.members.len())
            && counts.into_iter().all(|count| count <= LARGEST_NUMBER)
            && !self.voters.is_empty()
            && self.voters.iter().all(|id| (1..=self.last_raft_id).contains(id))
            && self.group.as_deref().is_none_or(is_name)
            && self.joining.as_ref().is_none_or(Contact::is_sound)
            && self.ended.iter().all(|ended| ended.error.as_deref().is_none_or(is_error))
    }
}

impl Proposal {
    pub fn is_sound(&self) -> bool {
        self.run.max(self.number.unwrap_or(0)) < LARGEST_NUMBER
            && self.changes.iter().all(|change| match change {
                Change::Describe(description) => description.is_sound(),
                Change::Join { contact, .. } => contact.is_sound(),
                Change::Absorb(other) => other.is_sound(),
                Change::SetMigrating(slot, _)
                | Change::SetImporting(slot, _)
                | Change::SetOwner(slot, _) => *slot < SLOTS,
                Change::SetEpoch(epoch) => *epoch < LARGEST_NUMBER / 2,
                Change::FailMigration(_, error) => is_error(error),
                _ => true,
            })
    }
}

impl Entry {
    pub fn is_sound(&self) -> bool {
        match self {
            Self::Proposals(proposals) => proposals.iter().all(Proposal::is_sound),
            Self::Voter(raft_id, _) => (1..LARGEST_NUMBER).contains(raft_id),
        }
    }
}

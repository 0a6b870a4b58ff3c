//! Nodes that found a cluster, start, join and leave.

use super::change::{OUTDATED, Result, require};
use super::soundness::{LARGEST_NUMBER, MOST_MEMBERS};
use super::{Description, Member, Refusal, Shard, Topology};
use crate::{Id, Slots};

/// In a group only one node keeps its data. So keys weigh the most, then members, and then not having
/// been told to join.
const WEIGHT_OF_KEYS: u64 = 1 << 40;
const WEIGHT_OF_MEMBER: u64 = 2;
const WEIGHT_OF_FOUNDER: u64 = 1;

const MOST_FORGOTTEN: usize = 64;
const MOST_FORMER_CLUSTERS: usize = 4;

impl Member {
    fn leave(&mut self, cluster: Id) {
        self.former_clusters.insert(0, cluster);
        self.former_clusters.truncate(MOST_FORMER_CLUSTERS);
    }
}

impl Topology {
    /// A cluster of one node, whose shard has the cluster's id.
    pub(crate) fn found(
        cluster: Id,
        (node, description): (Id, Description),
        group: Option<String>,
        is_joiner: bool,
    ) -> Self {
        let member = Member {
            description,
            shard: cluster,
            raft_id: 1,
            run: 0,
            last_proposal: 0,
            revoked_at: 0,
            former_clusters: Vec::new(),
            has_failed: false,
            is_leaving: false,
        };
        let slots = if group.is_some() { Slots::all() } else { Slots::default() };
        Self {
            cluster,
            group,
            version: 0,
            epoch: 0,
            weight: if is_joiner { 0 } else { WEIGHT_OF_FOUNDER },
            members: [(node, member)].into(),
            shards: [(cluster, Shard { primary: node, slots, ..Shard::default() })].into(),
            voters: [1].into(),
            last_raft_id: 1,
            handovers: Vec::new(),
            migrations: Vec::new(),
            ended: Default::default(),
            forgotten: Default::default(),
            joining: None,
        }
    }

    /// The same topology as a new cluster, in which only this node votes.
    pub(crate) fn recover(&mut self, cluster: Id, node: Id) {
        self.members.values_mut().for_each(|member| member.leave(self.cluster));
        self.voters = self.members.get(&node).map(|member| member.raft_id).into_iter().collect();
        (self.cluster, self.joining) = (cluster, None);
        self.end_migrations(|_| true, Some("the cluster was recovered"));
        self.drop_leavers();
        // The nodes that are cut off may still hold leases, for whatever they last knew of.
        self.version += 1;
        let others: Vec<_> = self.nodes().map(|(id, _)| id).filter(|&id| id != node).collect();
        others.into_iter().for_each(|other| self.revoke(other, Slots::all()));
    }

    pub(super) fn member_mut(&mut self, node: Id) -> Result<&mut Member> {
        self.members.get_mut(&node).ok_or(Refusal::UnknownNode(node))
    }

    /// Whether it is a group that is not yet known to have keys.
    pub(crate) fn is_empty_group(&self) -> bool {
        self.group.is_some() && self.weight < WEIGHT_OF_KEYS
    }

    pub(super) fn weigh_keys(&mut self) {
        self.weight += if self.is_empty_group() { WEIGHT_OF_KEYS } else { 0 };
    }

    pub(super) fn start(&mut self, node: Id) -> Result {
        self.member_mut(node)?.has_failed = false;
        if self.led_by(node).is_some() {
            self.replace_history(node)?;
        }
        self.release(node, self.version, None);
        Ok(())
    }

    pub(super) fn set_failed(&mut self, node: Id, has_failed: bool) -> Result {
        self.member_mut(node)?.has_failed = has_failed;
        if has_failed {
            self.end_migrations_of(node, "a node has failed");
        }
        Ok(())
    }

    /// Why the two cannot become one, if so.
    pub(crate) fn clash(&self, group: Option<&str>, slots: &Slots) -> Option<&'static str> {
        match (self.group.as_deref(), group) {
            (own, other) if own != other => Some("failover-group differs between the two"),
            (None, _) if self.assigned().overlaps(slots) => {
                Some("both have some of the same slots")
            }
            _ => None,
        }
    }

    pub(crate) fn has_absorbed(&self, cluster: Id) -> bool {
        self.members.values().any(|member| member.former_clusters.contains(&cluster))
    }

    pub(super) fn absorb(&mut self, other: &Self) -> Result {
        require(other.cluster != self.cluster && !self.has_absorbed(other.cluster), OUTDATED)?;
        require(self.clash(other.group.as_deref(), &other.assigned()).is_none(), OUTDATED)?;
        require(self.nodes().any(|(id, _)| !other.members.contains_key(&id)), OUTDATED)?;
        require(other.shards.keys().all(|id| !self.shards.contains_key(id)), OUTDATED)?;
        require(self.members.len() + other.members.len() <= MOST_MEMBERS, "the cluster is full")?;
        self.version = self.version.max(other.version) + 1;
        self.epoch = self.epoch.max(other.epoch);
        self.weight = (self.weight + other.weight + WEIGHT_OF_MEMBER).min(LARGEST_NUMBER);
        for (id, _) in other.nodes() {
            // It was reset, and has come back.
            let _ = self.forget(id);
            self.members.remove(&id);
            self.forgotten.retain(|&it| it != id);
        }
        let only_shard = self.shards.keys().next().copied().filter(|_| self.group.is_some());
        for (id, member) in other.nodes() {
            self.last_raft_id += 1;
            let shard = only_shard.unwrap_or(member.shard);
            let mut member = Member { raft_id: self.last_raft_id, shard, ..member.clone() };
            member.leave(other.cluster);
            self.members.insert(id, member);
        }
        for (&id, shard) in other.shards.iter().filter(|_| only_shard.is_none()) {
            let is_unique = self.shards.values().all(|it| it.epoch != shard.epoch);
            let epoch = if is_unique { shard.epoch } else { self.next_epoch() };
            self.shards.insert(id, Shard { epoch, ..shard.clone() });
        }
        self.handovers.extend(other.handovers.iter().filter(|_| only_shard.is_none()).cloned());
        Ok(())
    }

    pub(super) fn forget(&mut self, node: Id) -> Result {
        let Some(member) = self.node(node) else {
            return self.forgotten.contains(&node).then_some(()).ok_or(Refusal::UnknownNode(node));
        };
        let shard = member.shard;
        require(self.nodes().nth(1).is_some(), "the last node cannot be forgotten")?;
        if self.led_by(node).is_some() {
            let heir = self.replicas_of(shard).min_by_key(|(_, it)| it.has_failed).map(|it| it.0);
            self.depose(node)?.has_restarted = true;
            match heir {
                // It only stands in, until the failover has found the replica with the most data.
                Some(heir) => self.shard_mut(node)?.primary = heir,
                None => self.drop_shard(shard),
            }
        }
        self.member_mut(node)?.is_leaving = true;
        self.forgotten.push_front(node);
        self.forgotten.truncate(MOST_FORGOTTEN);
        self.drop_leavers();
        Ok(())
    }

    pub(super) fn drop_leavers(&mut self) {
        self.members.retain(|_, it| !it.is_leaving || self.voters.contains(&it.raft_id));
    }
}

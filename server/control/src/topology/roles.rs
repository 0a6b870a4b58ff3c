//! Primaries and replicas.
//!
//! A failover has three steps: the primary is deposed, it is known to have stopped, and the node with
//! the most data is promoted. That may be the primary itself.

use super::change::{OUTDATED, Result, require};
use super::{Failover, Refusal, Topology};
use crate::Id;

impl Topology {
    pub(super) fn replicate(&mut self, node: Id, primary: Id) -> Result {
        let from = self.node(node).ok_or(Refusal::UnknownNode(node))?.shard;
        let to = self.node(primary).ok_or(Refusal::UnknownNode(primary))?.shard;
        require(node != primary, "Can't replicate myself")?;
        require(self.led_by(primary).is_some(), "I can only replicate a master, not a replica.")?;
        let Some(own) = self.led_by(node) else {
            return self.member_mut(node).map(|member| member.shard = to);
        };
        require(
            own.slots.is_empty(),
            "To set a master the node must be empty and without assigned slots.",
        )?;
        self.end_migrations_of(node, "a node has become a replica");
        self.members.values_mut().filter(|it| it.shard == from).for_each(|it| it.shard = to);
        self.drop_shard(from);
        Ok(())
    }

    pub(super) fn drop_shard(&mut self, id: Id) {
        self.shards.remove(&id);
        for shard in self.shards.values_mut() {
            shard.marks.retain(|_, mark| mark.shard() != id);
        }
    }

    pub(super) fn take_over(&mut self, node: Id, is_forced: bool) -> Result {
        let primary = self.shard_mut(node)?.primary;
        require(primary != node, "You should send CLUSTER FAILOVER to a replica")?;
        require(
            is_forced || !self.member_mut(primary)?.has_failed,
            "Master is down or failed, please use CLUSTER FAILOVER FORCE",
        )?;
        let failover = self.depose(primary)?;
        (failover.successor, failover.is_forced) = (Some(node), is_forced);
        Ok(())
    }

    /// Begins a failover, unless one is under way.
    pub(super) fn depose(&mut self, primary: Id) -> Result<&mut Failover> {
        let (began_at, shard) = (self.version, self.shard_mut(primary)?);
        if shard.failover.is_none() {
            let slots = shard.slots.clone();
            self.revoke(primary, slots);
            self.end_migrations_of(primary, "a shard is failing over");
        }
        Ok(self
            .shard_mut(primary)?
            .failover
            .get_or_insert(Failover { began_at, ..Failover::default() }))
    }

    /// A primary has restarted. Its replicas may have more data than it has now.
    pub(super) fn replace_history(&mut self, primary: Id) -> Result {
        let (version, shard) = (self.version, self.member_mut(primary)?.shard);
        let failover = self.depose(primary)?;
        // What the nodes have reported so far may be about the last run.
        (failover.has_restarted, failover.stopped_at) =
            (true, failover.stopped_at.map(|_| version));
        if self.replicas_of(shard).next().is_none() {
            let shard = self.shard_mut(primary)?;
            (shard.failover, shard.term) = (None, version);
        }
        Ok(())
    }

    pub(super) fn release(&mut self, node: Id, up_to: u64, offset: Option<u64>) {
        let released = self.handovers.extract_if(.., |it| it.from == node && it.version <= up_to);
        for version in released.map(|handover| handover.version) {
            let failovers = self.shards.values_mut().filter_map(|shard| shard.failover.as_mut());
            for failover in failovers.filter(|it| it.began_at == version && it.stopped_at.is_none())
            {
                (failover.stopped_at, failover.last_offset) = (Some(self.version), offset);
            }
        }
    }

    pub(super) fn promote(&mut self, node: Id, began_at: u64) -> Result {
        let (version, epoch, shard) = (self.version, self.epoch + 1, self.shard_mut(node)?);
        let failover =
            shard.failover.take_if(|it| it.began_at == began_at && it.stopped_at.is_some());
        let failover = failover.ok_or(Refusal::Other(OUTDATED))?;
        if shard.primary != node || failover.has_restarted {
            shard.term = version;
        }
        if shard.primary != node {
            (shard.primary, shard.epoch) = (node, epoch);
            self.epoch = epoch;
        }
        Ok(())
    }

    pub(super) fn set_epoch(&mut self, node: Id, epoch: u64) -> Result {
        require(
            self.members.len() == 1,
            "The user can assign a config epoch only when the node does not know any other node.",
        )?;
        let shard = self.shard_mut(node)?;
        require(shard.epoch == 0, "Node config epoch is already non-zero")?;
        shard.epoch = epoch;
        self.epoch = self.epoch.max(epoch);
        Ok(())
    }

    pub(super) fn bump_epoch(&mut self, node: Id) -> Result {
        let own = self.shard_mut(node)?.epoch;
        if own == 0 || own != self.epoch {
            self.shard_mut(node)?.epoch = self.next_epoch();
        }
        Ok(())
    }
}

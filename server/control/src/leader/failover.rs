//! When a primary is deposed, and who follows it.

use std::time::Duration;

use super::Leader;
use crate::{Change, Failover, Id, Member, Options, Position, Shard, Topology};

impl Position {
    fn is_empty(self) -> bool {
        self.term == 0 && !self.has_keys
    }
}

fn may_be_promoted(member: &Member, position: Position) -> bool {
    member.description.may_fail_over && !position.is_stale
}

impl Leader {
    /// Only if a replica could take its place.
    pub(super) fn depose(&self, topology: &Topology, primary: Id) -> Option<Change> {
        let shard = topology.led_by(primary).filter(|it| !it.slots.is_empty())?;
        let mut replicas = topology.replicas_of(topology.node(primary)?.shard);
        let is_fit = |(id, member): (Id, &Member)| {
            !member.has_failed
                && self.report(id, member).is_some_and(|it| may_be_promoted(member, it.position))
        };
        (shard.failover.is_none() && replicas.any(is_fit))
            .then_some(Change::Depose { primary, term: shard.term })
    }

    pub(super) fn tend_shard(
        &self,
        topology: &Topology,
        (id, shard): (Id, &Shard),
        options: &Options,
        now: Duration,
    ) -> Option<Change> {
        let Some(failover @ &Failover { began_at, .. }) = shard.failover.as_ref() else {
            let has_failed = topology.node(shard.primary)?.has_failed;
            return has_failed.then(|| self.depose(topology, shard.primary))?;
        };
        let stopped_at = failover.stopped_at?;
        let position = |node: Id, member: &Member| {
            let report = self.report(node, member).filter(|_| !member.has_failed)?;
            (report.version >= stopped_at).then_some(report.position)
        };
        let promote = |node| Some(Change::Promote { node, began_at });

        let successor = failover.successor.and_then(|it| Some((it, topology.node(it)?)));
        if let Some((node, member)) = successor.filter(|(_, it)| it.shard == id && !it.has_failed) {
            let last = failover.last_offset.map(|offset| (shard.term, offset));
            let has_all = |it: Position| last.is_some_and(|last| (it.term, it.offset) >= last);
            if position(node, member).is_some_and(|it| failover.is_forced || has_all(it)) {
                return promote(node);
            }
            let is_late = now >= *self.failovers.get(&began_at)? + options.failover_timeout;
            if failover.is_forced || (last.is_some() && !is_late) {
                return None;
            }
        }

        let nodes = topology.nodes_of(id).map(|(node, it)| (node, it, position(node, it)));
        let primary = nodes.clone().find(|(node, ..)| *node == shard.primary)?.2;
        if primary.is_some() && !failover.has_restarted {
            return promote(shard.primary);
        } else if nodes.clone().any(|(_, it, position)| !it.has_failed && position.is_none()) {
            return None;
        }
        let candidates = nodes.clone().filter_map(|(node, member, position)| {
            let (position, is_primary) = (position?, node == shard.primary);
            // A stale copy is still better than what a primary has after a restart.
            let position =
                Position { is_stale: position.is_stale && primary.is_none(), ..position };
            (is_primary || may_be_promoted(member, position))
                .then_some((position, is_primary, node))
        });
        let (best, _, node) = candidates.max()?;
        // An empty primary would wipe the others, so it waits until all are known to be empty too.
        let may_wipe = nodes.clone().any(|(.., position)| position.is_none_or(|it| it.has_keys));
        let is_harmless = !(best.is_empty() && primary.is_some() && may_wipe);
        (is_harmless || shard.slots.is_empty()).then(|| promote(node))?
    }
}

/// Moves a replica to a shard whose own have all failed, from one that has more than `barrier`.
pub(super) fn spare_replica(topology: &Topology, barrier: usize) -> Option<Change> {
    let is_orphaned = |shard: &Id| {
        let primary = topology.shards.get(shard).filter(|it| !it.slots.is_empty());
        primary.is_some_and(|it| it.failover.is_none() && !topology.members[&it.primary].has_failed)
            && topology.replicas_of(*shard).all(|(_, replica)| replica.has_failed)
    };
    let failed = topology.nodes().filter(|(_, member)| member.has_failed);
    let orphaned = failed.map(|(_, member)| member.shard).find(is_orphaned)?;
    let working = |shard| topology.replicas_of(shard).filter(|(_, it)| !it.has_failed);
    let settled = topology.shards.iter().filter(|(_, shard)| shard.failover.is_none());
    let (count, richest) = settled.map(|(&id, _)| (working(id).count(), id)).max()?;
    let (node, _) =
        working(richest).find(|(_, it)| it.description.may_migrate && count > barrier)?;
    Some(Change::Replicate { node, primary: topology.shards[&orphaned].primary })
}

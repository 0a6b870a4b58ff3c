//! Slots that are assigned, and that move between shards.

use std::collections::BTreeMap;

use super::change::{Result, require};
use super::{Ended, Handover, Mark, Migration, Refusal, Topology};
use crate::{Id, Slots};

const MOST_ENDED: usize = 32;
const MOST_MIGRATIONS: usize = 1024;

impl Topology {
    /// Keeps all others off the slots until the node has let go of them.
    pub(super) fn revoke(&mut self, from: Id, slots: Slots) {
        if let Some(member) = self.members.get_mut(&from) {
            let (version, node_timeout) = (self.version, member.description.node_timeout);
            member.revoked_at = version;
            self.handovers.push(Handover { from, slots, version, node_timeout });
        }
    }

    fn unassign(&mut self, slots: &Slots) {
        self.end_migrations(|it| it.slots.overlaps(slots), Some("a slot has changed its owner"));
        let mut losses = Vec::new();
        for shard in self.shards.values_mut().filter(|shard| shard.slots.overlaps(slots)) {
            losses.push((shard.primary, shard.slots.within(slots)));
            shard.slots = shard.slots.without(slots);
            shard
                .marks
                .retain(|&slot, mark| !slots.contains(slot) || matches!(mark, Mark::Importing(_)));
        }
        losses.into_iter().for_each(|(primary, lost)| self.revoke(primary, lost));
    }

    fn assign(&mut self, node: Id, slots: &Slots) -> Result {
        let shard = self.shard_mut(node)?;
        shard.slots = shard.slots.with(slots);
        shard.marks.retain(|&slot, _| !slots.contains(slot));
        Ok(())
    }

    /// As in Redis, a primary that has lost its last slot follows the one that took it.
    fn note_move(&mut self, from: Id, to: Id) -> Result {
        let may_follow = self.node(from).is_some_and(|member| member.description.may_migrate)
            && self.migrations.iter().all(|migration| migration.target != from)
            && self.led_by(from).is_some_and(|it| it.slots.is_empty() && it.marks.is_empty());
        if may_follow {
            self.replicate(from, to)?;
        }
        self.bump_epoch(to)
    }

    pub(super) fn add_slots(&mut self, node: Id, slots: &Slots) -> Result {
        if let Some(slot) = self.assigned().within(slots).first() {
            return Err(Refusal::SlotBusy(slot));
        }
        require(self.led_by(node).is_some(), "Only a master can have slots")?;
        self.assign(node, slots)
    }

    pub(super) fn delete_slots(&mut self, node: Id, slots: &Slots) -> Result {
        if let Some(slot) = slots.without(&self.assigned()).first() {
            return Err(Refusal::SlotUnassigned(slot));
        }
        self.unassign(slots);
        self.marks_mut(node).into_iter().for_each(|it| it.retain(|&slot, _| !slots.contains(slot)));
        Ok(())
    }

    pub(super) fn marks_mut(&mut self, node: Id) -> Result<&mut BTreeMap<u16, Mark>> {
        let shard = self.shard_mut(node)?;
        if shard.primary == node { Ok(&mut shard.marks) } else { Err(Refusal::SetSlotOnReplica) }
    }

    /// For SETSLOT: whether the node has the slot, and the shard of the other one.
    fn ends(&mut self, node: Id, slot: u16, other: Id) -> Result<(bool, Id)> {
        self.marks_mut(node)?;
        let shard = self.node(other).ok_or(Refusal::UnknownNode(other))?.shard;
        self.led_by(other).ok_or(Refusal::TargetIsReplica)?;
        require(
            self.migrations.iter().all(|migration| !migration.slots.contains(slot)),
            "the slot is in an atomic migration; CLUSTER MIGRATION CANCEL ends that",
        )?;
        Ok((self.shard_mut(node)?.slots.contains(slot), shard))
    }

    pub(super) fn set_migrating(&mut self, node: Id, slot: u16, to: Id) -> Result {
        let (true, to) = self.ends(node, slot, to)? else { return Err(Refusal::NotOwner(slot)) };
        self.marks_mut(node).map(|marks| _ = marks.insert(slot, Mark::Migrating(to)))
    }

    pub(super) fn set_importing(&mut self, node: Id, slot: u16, from: Id) -> Result {
        let (false, from) = self.ends(node, slot, from)? else {
            return Err(Refusal::AlreadyOwner(slot));
        };
        self.marks_mut(node).map(|marks| _ = marks.insert(slot, Mark::Importing(from)))
    }

    pub(super) fn set_owner(&mut self, node: Id, slot: u16, owner: Id) -> Result {
        self.ends(node, slot, owner)?;
        self.marks_mut(node)?.remove(&slot);
        let former = self.owner_of(slot).map(|shard| shard.primary);
        if former == Some(owner) {
            return Ok(());
        }
        self.unassign(&Slots::one(slot));
        self.assign(owner, &Slots::one(slot))?;
        former.map_or(Ok(()), |former| self.note_move(former, owner))
    }

    pub(super) fn begin_migration(&mut self, migration: &Migration) -> Result {
        let Migration { slots, source, target, .. } = migration;
        let [Some(from), Some(to)] = [source, target].map(|&node| self.led_by(node)) else {
            return Err(Refusal::Other("slot migration not allowed on replica."));
        };
        require(source != target, "this node is already the owner of the slot range")?;
        require(
            !slots.is_empty() && slots.without(&from.slots).is_empty(),
            "slots belong to different source nodes",
        )?;
        let is_marked = |slot: &u16| slots.contains(*slot);
        require(
            !self.shards.values().any(|shard| shard.marks.keys().any(is_marked)),
            "all slot states must be STABLE to start a slot migration task.",
        )?;
        require(
            self.migrations.iter().all(|it| !it.slots.overlaps(slots) && it.id != migration.id),
            "overlapping import exists for slot range",
        )?;
        require(
            [from, to]
                .iter()
                .all(|it| it.failover.is_none() && !self.members[&it.primary].has_failed),
            "a node has failed, or its shard is failing over",
        )?;
        require(self.migrations.len() < MOST_MIGRATIONS, "too many migrations are under way")?;
        self.migrations.push(migration.clone());
        Ok(())
    }

    /// The source stopped serving the slots before the target asked for this, and goes on only if it
    /// sees the migration fail. So there is no handover to wait for.
    pub(super) fn finish_migration(&mut self, by: Id, id: Id) -> Result {
        let migration = self.migrations.iter().find(|it| it.id == id && it.target == by).cloned();
        let Migration { slots, source, target, .. } =
            migration.ok_or(Refusal::Other("the migration has ended"))?;
        self.end_migrations(|migration| migration.id == id, None);
        let from = self.shard_mut(source)?;
        from.slots = from.slots.without(&slots);
        self.assign(target, &slots)?;
        self.note_move(source, target)
    }

    pub(super) fn end_migrations_of(&mut self, node: Id, error: &str) {
        self.end_migrations(|it| it.source == node || it.target == node, Some(error));
    }

    pub(super) fn end_migrations(
        &mut self,
        ends: impl Fn(&Migration) -> bool,
        error: Option<&str>,
    ) {
        for migration in self.migrations.extract_if(.., |migration| ends(migration)) {
            self.ended.push_back(Ended { migration, error: error.map(str::to_owned) });
        }
        self.ended.drain(..self.ended.len().saturating_sub(MOST_ENDED));
    }
}

//! From the topology to the slot map that workers read, and the view that commands read.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use gyre_control::{Id, Mark, SLOTS, Shard, Slots, Topology};
use gyre_storage::hash_slot;

use super::Control;
use super::settings::node_timeout;
use crate::base::clock;
use crate::base::sync::lock;
use crate::features::cluster::handle::{View, host_of, port_of};
use crate::features::cluster::sentinel;
use crate::services::push::Pusher;
use crate::services::slot_map::{DOWN, Figures, Route, Routes, SlotState, UNASSIGNED};

/// A command that was let in just before a change may block or subscribe just after it. So those who
/// wait are looked at again and again for this long.
const SWEEP_FOR: Duration = Duration::from_secs(1);
const SWEEP_EVERY: Duration = Duration::from_millis(100);

/// Times are in uptime.
#[derive(Default)]
pub struct Published {
    /// Something that the node does not know of has changed.
    pub is_outdated: bool,
    view: Option<Arc<View>>,
    /// Whether the node was forgotten, and had started.
    standing: (bool, bool),
    was_up: bool,
    /// Since when some of its slots have been held, and whether that is too long.
    held: Option<(Duration, bool)>,
    /// When those who wait are next looked at, and until when.
    sweep: Option<(Duration, Duration)>,
    figures: Figures,
}

fn is_down(topology: &Topology, shard: &Shard) -> bool {
    shard.failover.is_none() && topology.members[&shard.primary].has_failed
}

impl Control<'_> {
    pub(super) fn publish(&mut self) {
        let (now, node, last) = (clock::uptime(), &self.node, self.published.view.clone());
        let version = |topology: &Topology| (topology.cluster, topology.version);
        let is_new =
            last.as_ref().is_none_or(|it| version(&it.topology) != version(node.topology()));
        let standing = (node.is_forgotten(), node.has_started());
        let patience =
            node_timeout(&self.settings) + self.settings.cluster_slot_migration_write_pause_timeout;
        let is_overheld = self
            .published
            .held
            .is_some_and(|(since, is_known)| !is_known && now - since > patience);
        let has_changed = self.time_migrations()
            | std::mem::take(&mut self.published.is_outdated)
            | (std::mem::replace(&mut self.published.standing, standing) != standing)
            | is_new
            | is_overheld;
        if has_changed {
            self.published.held =
                self.published.held.map(|(since, was)| (since, was || is_overheld));
            self.follow_role();
            self.follow_migrations();
            self.publish_slots(now);
        }
        let map = &self.services.slot_map;
        map.set_lease_end(self.node.lease_end());
        let is_up = map.is_up(now);
        let has_turned = std::mem::replace(&mut self.published.was_up, is_up) != is_up;
        match (has_turned, is_up) {
            (false, _) => {}
            (_, true) => tracing::info!("the cluster is up"),
            _ if map.has_lease(now) => {
                tracing::warn!("the cluster is down, since not all slots are served")
            }
            _ => tracing::warn!(
                "this node has stopped serving, since it cannot reach a majority of the voters"
            ),
        }
        if has_changed || has_turned {
            self.published.sweep = Some((now, now + SWEEP_FOR));
        }
        self.publish_view(last.as_deref(), is_new, has_changed);
        if let Some((_, until)) = self.published.sweep.filter(|(at, _)| now >= *at) {
            self.published.sweep = Some((now + SWEEP_EVERY, until)).filter(|_| now < until);
            self.settings.cluster_enabled.then(|| self.redirect_those_who_wait(is_up));
        }
    }

    fn publish_slots(&mut self, now: Duration) {
        let (own, topology, map) = (self.node.id(), self.node.topology(), &self.services.slot_map);
        let own_shard =
            topology.node(own).map(|member| member.shard).filter(|_| !self.node.is_forgotten());
        let (mut states, mut routes) =
            (vec![SlotState::Unassigned; SLOTS.into()], Routes::default());
        routes.by_slot = vec![u16::MAX; SLOTS.into()];
        let mut set =
            |slots: &Slots, state| slots.iter().for_each(|it| states[usize::from(it)] = state);
        for (number, shard) in (0..).zip(topology.shards.values()) {
            let node = &topology.members[&shard.primary].description;
            let host = host_of(node, &self.settings).to_owned();
            routes.nodes.push(Route {
                host,
                ip: node.ip.clone(),
                ports: [false, true].map(|has_tls| port_of(node, has_tls)),
            });
            shard.slots.iter().for_each(|slot| routes.by_slot[usize::from(slot)] = number);
            set(&shard.slots, SlotState::Elsewhere);
        }

        let (purged, mut held) = (self.imports.being_purged(), Slots::default());
        set(&purged.within(&topology.assigned()), SlotState::Hidden);
        let shard = own_shard.and_then(|id| topology.shards.get(&id));
        for migration in topology
            .migrations
            .iter()
            .filter(|it| shard.is_some_and(|own| own.primary == it.target))
        {
            set(&migration.slots, SlotState::Hidden);
            // The source may learn of the end first, and its clients must not be sent back.
            held = self
                .node
                .last_offset(migration.id)
                .map_or(held.clone(), |_| held.with(&migration.slots));
        }
        if let Some(shard) = shard.filter(|shard| shard.primary != own) {
            set(&shard.slots, SlotState::Replicated);
        } else if let Some(shard) = shard {
            let served = self.node.served().without(&purged);
            set(&served, SlotState::Served);
            held = held.with(&shard.slots.without(&served));
            for (&slot, mark) in &shard.marks {
                match *mark {
                    Mark::Migrating(to) if served.contains(slot) => {
                        routes.by_slot[usize::from(slot)] =
                            topology.shards.range(..to).count() as u16;
                        set(&Slots::one(slot), SlotState::Migrating);
                    }
                    Mark::Importing(_) if purged.contains(slot) || shard.failover.is_some() => {
                        held = held.with(&Slots::one(slot));
                    }
                    Mark::Importing(_) => set(&Slots::one(slot), SlotState::Importing),
                    Mark::Migrating(_) => {}
                }
            }
            routes.primary_id = self.role.reign.as_ref().map(|_| own.to_string());
        }
        let is_failing_over = shard.is_some_and(|shard| shard.failover.is_some());
        let is_holding = !held.is_empty() || is_failing_over;
        self.published.held = self.published.held.or(Some((now, false))).filter(|_| is_holding);
        let is_overheld = self.published.held.is_some_and(|(_, is_too_long)| is_too_long);
        set(&held, if is_overheld { SlotState::Down } else { SlotState::Held });
        map.publish(routes, &states);
        map.is_failing_over.store(is_failing_over && !is_overheld, Relaxed);
        let is_paused = topology.migrations.iter().any(|it| self.node.is_paused_for(it.id));
        map.holds_writes.store((is_failing_over || is_paused) && !is_overheld, Relaxed);
        let lacks_coverage = topology.assigned() != Slots::all()
            || topology
                .shards
                .values()
                .any(|shard| !shard.slots.is_empty() && is_down(topology, shard));
        map.lacks_coverage
            .store(lacks_coverage && self.settings.cluster_require_full_coverage, Relaxed);
    }

    fn redirect_those_who_wait(&self, is_up: bool) {
        let map = &self.services.slot_map;
        self.services.waiters.redirect(|waiter| {
            let slot = hash_slot(waiter.keys.first()?);
            match map.state(slot) {
                _ if !is_up => Some(DOWN),
                SlotState::Unassigned => Some(UNASSIGNED),
                SlotState::Down => Some(DOWN),
                SlotState::Replicated if !waiter.entry.writes_keys() => None,
                SlotState::Replicated | SlotState::Elsewhere | SlotState::Hidden => {
                    Some(map.routes().redirect("MOVED", slot, waiter.handle.is_tls))
                }
                _ => None,
            }
        });
        self.services.pubsub.end_shard_channels(|name| {
            use SlotState::*;
            matches!(map.state(hash_slot(name)), Unassigned | Elsewhere | Hidden)
        });
    }

    fn publish_view(&mut self, last: Option<&View>, is_new: bool, has_changed: bool) {
        let node = &self.node;
        let (leader, term, unreachable) =
            (node.leader(), node.term(), BTreeSet::from_iter(node.unreachable()));
        let is_same =
            |it: &View| (it.leader, it.term, &it.unreachable) == (leader, term, &unreachable);
        if has_changed || !last.is_some_and(is_same) {
            let kept = last.filter(|_| !is_new).map(|view| Arc::clone(&view.topology));
            let topology = kept.unwrap_or_else(|| Arc::new(node.topology().clone()));
            let times = self.imports.times.clone();
            let view = Arc::new(View { id: node.id(), topology, leader, term, unreachable, times });
            self.cluster.publish(Arc::clone(&view));
            last.inspect(|last| self.report_changes(last, &view));
            self.count(&view);
            self.published.view = Some(view);
        }
        let (counts, figures) = (self.bus.counts, &self.published.figures);
        *lock(&self.services.slot_map.figures) = Figures {
            bus_bytes: counts.bytes,
            bus_messages: counts.messages,
            bus_faults: counts.faults,
            bus_links: self.bus.link_count(),
            overflowed_links: counts.overflows,
            ..*figures
        };
    }

    fn report_changes(&mut self, last: &View, view: &View) {
        let (old, new, figures) = (&*last.topology, &*view.topology, &mut self.published.figures);
        let is_elected =
            view.leader.is_some() && (view.leader, view.term) != (last.leader, last.term);
        figures.elections += u64::from(is_elected);
        if Arc::ptr_eq(&last.topology, &view.topology) {
            return;
        }
        for (id, member) in new.nodes() {
            let (name, address) = (
                Some(&*member.description.name).filter(|it| !it.is_empty()),
                &member.description.ip,
            );
            match (old.node(id).map(|was| was.has_failed), member.has_failed) {
                (None, _) => tracing::info!(node = %id, name, address, "a node has joined"),
                (Some(false), true) => {
                    tracing::warn!(node = %id, name, address, "a node has failed")
                }
                (Some(true), false) => tracing::info!(node = %id, name, address, "a node is back"),
                _ => {}
            }
        }
        let promoted = |(id, shard): (&Id, &Shard)| {
            Some((old.shards.get(id)?.primary, shard.primary)).filter(|(was, is)| was != is)
        };
        for (was, is) in new.shards.iter().filter_map(promoted) {
            figures.failovers += 1;
            tracing::warn!(former = %was, primary = %is, "a shard has a new primary");
        }
        let pusher = Pusher { settings: &self.settings, stats: &self.stats };
        sentinel::announce(old, new, &self.services.pubsub, pusher);
    }

    fn count(&mut self, view: &View) {
        let (topology, figures) = (&*view.topology, &mut self.published.figures);
        (figures.nodes, figures.slots) = Default::default();
        for (id, member) in topology.nodes() {
            figures.nodes
                [if member.has_failed { 2 } else { view.unreachable.contains(&id).into() }] += 1;
        }
        for shard in topology.shards.values() {
            let kind = if is_down(topology, shard) { 2 } else { (shard.primary != view.id).into() };
            figures.slots[kind] += shard.slots.len() as u64;
        }
        figures.slots[3] = u64::from(SLOTS) - figures.slots.iter().sum::<u64>();
        let working = topology.nodes().filter(|(_, it)| topology.is_voter(it) && !it.has_failed);
        (figures.voters, figures.working_voters) =
            (topology.voter_count() as u64, working.count() as u64);
        (figures.is_leader, figures.epoch) = (view.leader == Some(view.id), topology.epoch);
        let running = view.times.values().filter(|times| times.ended.is_none()).count() as u64;
        figures.migrations = [running, self.imports.counts[0], self.imports.counts[1]];
    }
}

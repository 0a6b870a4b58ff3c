//! Having the server be the primary or the replica that the topology says, and telling how much data it has.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use gyre_control::{Id, Position, Slots};

use super::Control;
use super::settings::node_timeout;
use crate::base::clock;
use crate::features::cluster::handle::port_of;
use crate::services::lifecycle::Phase;
use crate::services::replication::{LinkState, Standing};
use crate::wire::config::{Endpoint, Fsync};

#[derive(Default)]
pub struct Role {
    /// With none, the server is a primary, as it is at the start.
    following: Option<Following>,
    /// True for as long as it stays the primary that it is now. With none, it has not been confirmed as one.
    pub reign: Option<Arc<AtomicBool>>,
    /// The shard and the term whose stream it has last had.
    synced: Option<(Id, u64)>,
}

#[derive(Clone, PartialEq)]
struct Following {
    node: Id,
    endpoint: Endpoint,
    shard: Id,
    term: u64,
}

impl Control<'_> {
    pub(super) fn follow_role(&mut self) {
        let (own, topology) = (self.node.id(), self.node.topology());
        let Some((member, shard)) = topology.node(own).zip(topology.shard_of(own)) else { return };
        let replication = &self.services.replication;
        if shard.primary != own {
            let primary = &topology.members[&shard.primary].description;
            let endpoint = Endpoint::new(
                primary.ip.as_bytes(),
                port_of(primary, self.settings.tls_replication),
            );
            let (node, term) = (shard.primary, shard.term);
            let wanted =
                endpoint.map(|endpoint| Following { node, endpoint, shard: member.shard, term });
            if let Some(wanted) =
                wanted.filter(|wanted| Some(wanted) != self.role.following.as_ref())
            {
                self.role.reign.take().inspect(|reign| reign.store(false, Relaxed));
                replication.status().primary_node = Some(node.to_string());
                replication.follow(Some(wanted.endpoint.clone()), None);
                self.role.following = Some(wanted);
            }
        } else if shard.failover.is_none() && self.node.has_started() {
            let was = self.role.following.take();
            if was.is_some() {
                replication.follow(None, None);
            }
            self.role.synced = Some((member.shard, shard.term));
            if self.role.reign.is_none() {
                self.role.reign = Some(Arc::new(true.into()));
                // As in Redis, a replica that is reset does not keep its primary's keys.
                let is_reset = was.is_some_and(|was| was.shard != member.shard);
                self.begin_reign(if is_reset { Slots::all() } else { Slots::default() });
            }
        }
    }

    /// `None` while the server is not fit to serve.
    pub(super) fn position(&mut self) -> Option<Position> {
        let (services, settings, now) = (self.services, &self.settings, clock::uptime());
        let longest_stall = settings.worker_stall_timeout.max(node_timeout(settings));
        if services.lifecycle.phase() != Phase::Serving
            || services.workers.iter().any(|worker| worker.silent_for(now) > longest_stall)
        {
            return None;
        }
        let (own, topology, replication) =
            (self.node.id(), self.node.topology(), &services.replication);
        let status = replication.status();
        let (is_up, down_since) = (status.link == LinkState::Up, status.down_since);
        drop(status);
        if let Some(following) = self.role.following.as_ref().filter(|_| is_up) {
            self.role.synced = Some((following.shard, following.term));
        }
        let (history, is_replica) = (replication.backlog.history(), self.role.following.is_some());
        let is_whole =
            !services.persistence.is_loading() && replication.standing() != Standing::Torn;
        let shard = topology.node(own).map(|member| member.shard);
        let synced = self.role.synced.filter(|(of, _)| Some(*of) == shard);
        // A replica that has changed shards has the wrong keys until its first sync.
        let has_keys =
            is_whole && synced == self.role.synced && services.keyspace.stats(0).keys() > 0;
        let is_durable = settings.appendonly && settings.appendfsync == Fsync::Always;
        let (term, offset) = match (synced, topology.led_by(own)) {
            (Some((_, term)), _) if is_whole && (history.start.is_some() || !is_replica) => {
                (term, history.end)
            }
            // It has restarted, with every write that it had ever confirmed.
            (None, Some(shard)) if is_durable && has_keys && !is_replica => (shard.term, u64::MAX),
            _ => (0, 0),
        };
        let factor = settings.cluster_replica_validity_factor;
        let longest =
            node_timeout(settings).saturating_mul(factor) + settings.repl_ping_replica_period;
        let is_old = (term == 0 && !has_keys)
            || down_since.is_some_and(|since| !is_up && now.saturating_sub(since) > longest);
        // What it is loading is no reason to depose a primary, but an empty one must not wipe it.
        let is_loading = is_replica && services.persistence.is_loading();
        let is_stale = is_loading || (is_replica && factor > 0 && is_old);
        Some(Position { term, offset, has_keys: has_keys || is_loading, is_stale })
    }
}

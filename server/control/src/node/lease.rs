//! The lease without which a node serves nothing, and letting go of what it has lost.

use std::time::Duration;

use rand::seq::IteratorRandom;

use super::{Fence, Node};
use crate::message::{Grant, Message, Renewal};
use crate::timing::usable;
use crate::{Change, Id};

#[derive(Default)]
pub struct Lease {
    /// When it was asked for, and its length.
    held: Option<(Duration, Duration)>,
    /// One that is no good until the node has caught up with the log.
    early: Option<Grant>,
    /// When it last asked, whom, and at which version.
    asked: Option<(Duration, Option<Id>, u64)>,
    /// The last version for which it has asked for a fence.
    fenced: u64,
}

impl Lease {
    pub fn shorten(&mut self, longest: Duration) {
        self.held = self.held.map(|(start, length)| (start, length.min(longest)));
    }

    /// The leader of the next log counts on a lease of the last.
    pub fn start_over(&mut self) {
        *self = Self { held: self.held, ..Self::default() };
    }
}

impl Node {
    /// Zero if it has never had one. A new node of a group has every slot, and must not pass for the
    /// primary of the group that it is about to join, or has left.
    pub fn lease_end(&self) -> Duration {
        let is_new = self.topology().group.is_some() && self.topology().last_raft_id == 1;
        self.lease
            .held
            .filter(|_| !(is_new && (self.is_joining() || self.left.is_some())))
            .map_or(Duration::ZERO, |(start, length)| start + usable(length))
    }

    pub(super) fn any_voter(&mut self) -> Option<Id> {
        let voters = self.consensus.topology().voters.iter();
        voters.filter_map(|&voter| self.consensus.id_of(voter)).choose(&mut self.random)
    }

    pub(super) fn renew(&mut self) {
        let Some(position) = self.position.filter(|_| self.has_started()) else { return };
        let (timing, leader, version) = (self.timing(), self.leader(), self.topology().version);
        let held_for = self.lease.held.map(|(start, _)| self.now.saturating_sub(start));
        let is_overdue = held_for.is_none_or(|time| time > timing.renewal() + timing.retry());
        // The leader chooses among the nodes of a shard by what they report.
        let is_watched = self.topology().shard_of(self.id).is_some_and(|it| it.failover.is_some());
        let period = match () {
            () if is_watched => timing.tick(),
            () if is_overdue => (timing.renewal() / 2).min(timing.retry()),
            () => timing.renewal(),
        };
        let is_asked = self.lease.asked.is_some_and(|(at, asked, at_version)| {
            self.now < at + period && asked == leader && (at_version == version || !is_watched)
        });
        if is_asked || self.is_just_elected() {
            return;
        }
        self.lease.asked = Some((self.now, leader, version));
        let sent_at = self.now.as_micros() as u64;
        let renewal = Renewal { node: self.id, run: self.run, sent_at, version, position };
        // The way to the leader may be the only one that is cut.
        let relay =
            self.any_voter().filter(|&it| is_overdue && Some(it) != leader && it != self.id);
        leader.into_iter().chain(relay).for_each(|to| self.send(to, Message::Renew(renewal)));
        let raft_id = leader.or(relay).and_then(|it| self.topology().node(it)).map(|it| it.raft_id);
        let other =
            self.gossip.as_ref().and_then(|it| it.down.iter().copied().choose(&mut self.random));
        if let Some((gossip, raft_id)) = self.gossip.as_mut().zip(other.or(raft_id)) {
            gossip.call_out(raft_id);
        }
    }

    pub(super) fn pass_renewal(&mut self, from: Id, renewal: Renewal) {
        if let Some(leader) = &mut self.leader {
            leader.renew(from, renewal, self.consensus.topology(), self.now);
        } else if let Some(leader) =
            self.leader().filter(|&it| from == renewal.node && it != self.id)
        {
            self.send(leader, Message::Renew(renewal));
        }
    }

    pub(super) fn take_grant(&mut self, grant: Grant) {
        let start = Duration::from_micros(grant.sent_at);
        if grant.node != self.id {
            return self.send(grant.node, Message::Grant(grant));
        } else if grant.run != self.run || start > self.now {
            return;
        }
        if grant.revoked_at > self.topology().version {
            self.lease.early = Some(grant);
        } else if self.lease.held.is_none_or(|(held, _)| held <= start) {
            let length = Duration::from_millis(grant.length.into());
            self.lease.held = Some((start, length.min(self.timing().node_timeout)));
        }
    }

    pub(super) fn follow_handovers(&mut self) {
        self.lease.early.take().into_iter().for_each(|grant| self.take_grant(grant));
        let own = self.topology().handovers.iter().filter(|handover| handover.from == self.id);
        if own.map(|handover| handover.version).max() > Some(self.lease.fenced) {
            self.ask_for_fence();
        }
    }

    pub(super) fn ask_for_fence(&mut self) {
        let (cluster, version) = (self.topology().cluster, self.topology().version);
        self.lease.fenced = version;
        let migrations = self.pauses.keys().copied().collect();
        self.output.fence = Some(Fence { cluster, version, migrations });
    }

    /// All its writes to what it no longer serves are in its stream before `offset`.
    pub fn fenced(&mut self, Fence { cluster, version, migrations }: Fence, offset: u64) {
        let (node, topology) = (self.id, self.topology());
        if cluster != topology.cluster {
            return;
        } else if topology.handovers.iter().any(|it| it.from == node && it.version <= version) {
            self.insist(Change::Release { node, version, offset: Some(offset) });
        }
        migrations.into_iter().for_each(|migration| self.announce_pause(migration, offset));
    }
}

//! What the leader of the Raft group does beside ordering the log: it grants leases, and decides on
//! failovers and voters. None of its memory needs to outlast its term.

mod failover;
mod voters;

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};
use std::mem;
use std::time::Duration;

use crate::consensus::Consensus;
use crate::message::{Grant, Renewal};
use crate::topology::Proposal;
use crate::{Change, Id, Member, Options, Topology};

/// A node that sends more is told again, since it keeps on sending.
const MOST_WAITING: usize = 4096;

pub struct Leader {
    pub term: u64,
    records: HashMap<Id, Record>,
    /// Renewals, each with the node that it came through.
    renewals: BTreeMap<Id, (Id, Renewal)>,
    /// Those that wait for a read with this number.
    unconfirmed: VecDeque<(u64, Vec<(Id, Renewal)>)>,
    reads: u64,
    confirmed: (u64, u64),
    /// By the node that asks.
    proposals: BTreeMap<Id, Vec<Proposal>>,
    /// When the lease behind each handover ends, by its node and version.
    expiries: HashMap<(Id, u64), Duration>,
    /// When each failover was first seen, by its version.
    failovers: HashMap<u64, Duration>,
    version: Option<u64>,
    /// There may be something to decide.
    is_due: bool,
}

/// What it knows of a node. An earlier leader may have granted it a lease just before this one first saw
/// it, so both times start from then.
struct Record {
    heard_at: Duration,
    granted_at: Duration,
    last: Option<Renewal>,
}

impl Leader {
    pub fn new(term: u64) -> Self {
        Self {
            term,
            records: HashMap::new(),
            renewals: BTreeMap::new(),
            unconfirmed: VecDeque::new(),
            reads: 0,
            confirmed: (0, 0),
            proposals: BTreeMap::new(),
            expiries: HashMap::new(),
            failovers: HashMap::new(),
            version: None,
            is_due: true,
        }
    }

    fn record(&mut self, node: Id, now: Duration) -> &mut Record {
        self.records.entry(node).or_insert(Record { heard_at: now, granted_at: now, last: None })
    }

    /// Its last renewal, if that is from its present run.
    fn report(&self, node: Id, member: &Member) -> Option<&Renewal> {
        self.records.get(&node)?.last.as_ref().filter(|renewal| renewal.run == member.run)
    }

    pub fn renew(&mut self, via: Id, renewal: Renewal, topology: &Topology, now: Duration) {
        if topology.members.get(&renewal.node).is_some_and(|member| member.run == renewal.run) {
            let record = self.record(renewal.node, now);
            record.heard_at = now;
            if record.last.is_none_or(|it| (it.run, it.sent_at) <= (renewal.run, renewal.sent_at)) {
                record.last = Some(renewal);
                self.renewals.insert(renewal.node, (via, renewal));
            }
            self.is_due |= topology.shard_of(renewal.node).is_some_and(|it| it.failover.is_some());
        }
    }

    pub fn propose(&mut self, by: Id, mut proposals: Vec<Proposal>) {
        proposals.retain(|proposal| proposal.by == by && proposal.number.is_some());
        proposals.truncate(MOST_WAITING);
        self.proposals.insert(by, proposals);
    }

    /// All renewals since the last tick share one round of heartbeats.
    pub fn tick(&mut self, consensus: &mut Consensus) {
        self.is_due = true;
        if !self.renewals.is_empty() {
            self.reads += 1;
            let renewals = mem::take(&mut self.renewals).into_values().collect();
            self.unconfirmed.push_back((self.reads, renewals));
            // Without a majority it steps down long before.
            self.unconfirmed.drain(..self.unconfirmed.len().saturating_sub(MOST_WAITING));
            consensus.confirm(self.reads);
        }
    }

    /// Grants what was asked before a majority last confirmed this leader. Returns each grant with the
    /// node to send it to.
    pub fn grant(
        &mut self,
        confirmed: Option<(u64, u64)>,
        consensus: &Consensus,
        now: Duration,
    ) -> Vec<(Id, Grant)> {
        let (topology, mut grants) = (consensus.topology(), Vec::new());
        self.follow(topology, now);
        self.confirmed = confirmed.unwrap_or(self.confirmed);
        let (read, index) = self.confirmed;
        while index <= consensus.snapshot.index
            && let Some((_, renewals)) =
                self.unconfirmed.pop_front_if(|(number, _)| *number <= read)
        {
            // The cluster that this one joins could not know of a later lease.
            for (via, Renewal { node, run, sent_at, .. }) in renewals {
                let member = topology.node(node).filter(|_| topology.joining.is_none());
                if let Some(member) = member.filter(|member| member.run == run) {
                    self.record(node, now).granted_at = now;
                    let (revoked_at, length) = (member.revoked_at, member.description.node_timeout);
                    grants.push((via, Grant { node, run, sent_at, revoked_at, length }));
                }
            }
        }
        grants
    }

    /// A lease that is granted after a handover is no good for its slots, so it does not put off the end.
    fn follow(&mut self, topology: &Topology, now: Duration) {
        if self.version.replace(topology.version) == Some(topology.version) {
            return;
        }
        self.is_due = true;
        let (expiries, failovers) = (mem::take(&mut self.expiries), mem::take(&mut self.failovers));
        for handover in &topology.handovers {
            let (key, length) = ((handover.from, handover.version), handover.node_timeout.into());
            let end = self.record(handover.from, now).granted_at + Duration::from_millis(length);
            self.expiries.insert(key, expiries.get(&key).copied().unwrap_or(end));
        }
        for failover in topology.shards.values().filter_map(|shard| shard.failover.as_ref()) {
            let seen_at = failovers.get(&failover.began_at).copied().unwrap_or(now);
            self.failovers.insert(failover.began_at, seen_at);
        }
        self.records.retain(|node, _| topology.members.contains_key(node));
        topology.members.keys().for_each(|&node| _ = self.record(node, now));
    }

    /// Puts one entry in the log, once the last has been applied. Returns whether it has.
    pub fn decide(
        &mut self,
        consensus: &mut Consensus,
        (own, down): (Id, &BTreeSet<u64>),
        options: &Options,
        now: Duration,
    ) -> bool {
        if !consensus.is_idle_leader() || consensus.topology().joining.is_some() {
            return false;
        }
        let (topology, is_due) = (consensus.topology(), mem::take(&mut self.is_due));
        self.follow(topology, now);
        if is_due && self.change_voters(consensus, now) {
            return true;
        }
        let topology = consensus.topology();
        let changes = if is_due { self.changes(topology, down, options, now) } else { Vec::new() };
        let decided = Proposal { by: own, run: 0, number: None, changes };
        let is_new = |it: &Proposal| {
            let member = topology.members.get(&it.by);
            member.is_some_and(|by| (it.run, it.number) > (by.run, Some(by.last_proposal)))
        };
        let asked = mem::take(&mut self.proposals).into_values().flatten().filter(is_new);
        // Its decisions go first, since they rest on the topology as it is now.
        let all: Vec<_> =
            [decided].into_iter().chain(asked).filter(|it| !it.changes.is_empty()).collect();
        let any = !all.is_empty();
        any.then(|| consensus.propose(all)).is_some()
    }

    fn changes(
        &self,
        topology: &Topology,
        down: &BTreeSet<u64>,
        options: &Options,
        now: Duration,
    ) -> Vec<Change> {
        let mut changes = self.mark_failures(topology, down, now);
        for handover in &topology.handovers {
            let (node, version) = (handover.from, handover.version);
            let earlier =
                self.expiries.iter().filter(|((it, at), _)| *it == node && *at <= version);
            if earlier.map(|(_, end)| *end).max().is_some_and(|end| now >= end) {
                changes.push(Change::Release { node, version, offset: None });
            }
        }
        for (&id, shard) in &topology.shards {
            changes.extend(self.tend_shard(topology, (id, shard), options, now));
        }
        if changes.is_empty() {
            changes.extend(failover::spare_replica(topology, options.migration_barrier));
        }
        changes
    }

    /// A node has failed once gossip says so and its lease has run out. One that answers gossip, but has
    /// stopped renewing, gets twice the time.
    fn mark_failures(
        &self,
        topology: &Topology,
        down: &BTreeSet<u64>,
        now: Duration,
    ) -> Vec<Change> {
        let mark = |(&node, member): (&Id, &Member)| {
            let silence = now.saturating_sub(self.records.get(&node)?.heard_at);
            let timeout = member.description.timeout();
            let has_failed = match self.report(node, member) {
                Some(_) if silence < timeout => false,
                _ if silence >= timeout * if down.contains(&member.raft_id) { 1 } else { 2 } => {
                    true
                }
                _ => member.has_failed,
            };
            (has_failed != member.has_failed).then_some((node, has_failed))
        };
        let mut changes = Vec::new();
        for (node, has_failed) in topology.members.iter().filter_map(mark) {
            changes.push(Change::SetFailed(node, has_failed));
            // In the same entry, so that no node sees the cluster as down in between.
            changes.extend(has_failed.then(|| self.depose(topology, node)).flatten());
        }
        changes
    }
}

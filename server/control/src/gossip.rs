//! Failure detection, by foca's SWIM. Who is a member is the topology's to say.

use std::collections::{BTreeMap, BTreeSet};
use std::num::{NonZeroU8, NonZeroUsize};
use std::time::Duration;

use foca::{
    AccumulatingRuntime, Foca, NoCustomBroadcast, OwnedNotification, PeriodicParams, PostcardCodec,
    Timer,
};
use rand::SeedableRng;
use rand::rngs::SmallRng;
use serde::{Deserialize, Serialize};

use crate::Topology;
use crate::timing::Timing;

/// A node that was declared down comes back under a later identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Identity {
    raft_id: u64,
    run: u64,
    comebacks: u64,
}

impl foca::Identity for Identity {
    type Addr = u64;

    fn renew(&self) -> Option<Self> {
        Some(Self { comebacks: self.comebacks.checked_add(1)?, ..*self })
    }

    fn addr(&self) -> u64 {
        self.raft_id
    }

    fn win_addr_conflict(&self, other: &Self) -> bool {
        (self.run, self.comebacks) > (other.run, other.comebacks)
    }
}

pub struct Gossip {
    foca: Foca<Identity, PostcardCodec, SmallRng, NoCustomBroadcast>,
    runtime: AccumulatingRuntime<Identity>,
    pub timing: Timing,
    /// By their times, and then in the order in which they were set.
    timers: BTreeMap<(Duration, u64), Timer<Identity>>,
    timers_set: u64,
    /// The run of each member that foca has been told of.
    known: BTreeMap<u64, u64>,
    version: Option<u64>,
    /// By their Raft ids.
    pub down: BTreeSet<u64>,
}

impl Gossip {
    pub fn new(raft_id: u64, run: u64, timing: Timing, seed: u64) -> Self {
        let some = |frequency, count| {
            NonZeroUsize::new(count).map(|num_members| PeriodicParams { frequency, num_members })
        };
        let config = foca::Config {
            probe_period: timing.probe(),
            probe_rtt: timing.probe() / 2,
            suspect_to_down_after: timing.suspicion(),
            max_transmissions: const { NonZeroU8::new(10).unwrap() },
            remove_down_after: None,
            notify_down_members: true,
            periodic_announce_to_down_members: some(timing.node_timeout / 2, 1),
            periodic_gossip: some(timing.probe() / 2, 3),
            ..foca::Config::simple()
        };
        let (identity, random) =
            (Identity { raft_id, run, comebacks: 0 }, SmallRng::seed_from_u64(seed));
        Self {
            foca: Foca::new(identity, config, random, PostcardCodec),
            runtime: AccumulatingRuntime::new(),
            timing,
            timers: BTreeMap::new(),
            timers_set: 0,
            known: BTreeMap::new(),
            version: None,
            down: BTreeSet::new(),
        }
    }

    /// Every node learns of members from the log, so none of this is gossiped.
    pub fn follow(&mut self, topology: &Topology) {
        if self.version.replace(topology.version) == Some(topology.version) {
            return;
        }
        let own = self.foca.identity().raft_id;
        let members = topology.members.values().filter(|member| member.raft_id != own);
        let present: BTreeMap<_, _> = members.map(|member| (member.raft_id, member.run)).collect();
        let started = present.iter().filter(|&(id, run)| self.known.get(id) != Some(run));
        let started = started.map(|(&raft_id, &run)| Identity { raft_id, run, comebacks: 0 });
        let gone = self.known.keys().filter(|id| !present.contains_key(id));
        let gone = gone.map(|&raft_id| Identity { raft_id, run: u64::MAX, comebacks: 0 });
        let updates = started.map(foca::Member::alive).chain(gone.map(foca::Member::down));
        let _ = self.foca.apply_many(updates, false, &mut self.runtime);
        self.known = present;
    }

    pub fn receive(&mut self, bytes: &[u8]) {
        if let Err(error) = self.foca.handle_data(bytes, &mut self.runtime) {
            tracing::debug!(%error, "ignoring a node's gossip");
        }
    }

    pub fn next_timer(&self) -> Option<Duration> {
        self.timers.first_key_value().map(|((at, _), _)| *at)
    }

    pub fn advance(&mut self, now: Duration, mut send: impl FnMut(u64, Vec<u8>)) {
        while let Some(timer) = self.timers.first_entry().filter(|timer| timer.key().0 <= now) {
            // It fails only for a timer that came late, and then goes on by itself.
            let _ = self.foca.handle_timer(timer.remove(), &mut self.runtime);
        }
        while let Some((after, timer)) = self.runtime.to_schedule() {
            self.timers_set += 1;
            self.timers.insert((now + after, self.timers_set), timer);
        }
        while let Some((to, bytes)) = self.runtime.to_send() {
            send(to.raft_id, bytes.into());
        }
        while let Some(notification) = self.runtime.to_notify() {
            match notification {
                OwnedNotification::MemberUp(it) => _ = self.down.remove(&it.raft_id),
                OwnedNotification::MemberDown(it) => _ = self.down.insert(it.raft_id),
                _ => {}
            }
        }
    }

    /// foca stops once all others are down, so two that were cut apart would never find each other.
    pub fn call_out(&mut self, raft_id: u64) {
        if let Some(&run) = self.known.get(&raft_id).filter(|_| self.foca.num_members() == 0) {
            let _ = self.foca.announce(Identity { raft_id, run, comebacks: 0 }, &mut self.runtime);
        }
    }
}

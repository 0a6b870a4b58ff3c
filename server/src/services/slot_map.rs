//! What the control thread of a cluster publishes, and workers read: who serves each hash slot, and until
//! when this node may.

use std::collections::HashSet;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use gyre_storage::{HASH_SLOTS, hash_slot};

use crate::base::sync::lock;
use crate::client::Mailbox;
use crate::wire::config::Settings;
use crate::wire::protocol::Error;

/// The control thread sends it on, and must not be kept from its other work for long.
pub const LONGEST_PUBLICATION: usize = 64 << 20;
/// Publishers wait while the control thread has this much to send on.
const MOST_UNSENT: u64 = 4 << 20;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum SlotState {
    #[default]
    Unassigned,
    Served,
    /// It is served for the keys that are still here.
    Migrating,
    /// It is served for the clients that were sent here by ASK.
    Importing,
    /// It is changing hands, and its commands wait.
    Held,
    /// It has been held for too long.
    Down,
    /// This node is a replica of its owner.
    Replicated,
    Elsewhere,
    /// The same, but some of its keys are on their way in or out, and are not to be seen.
    Hidden,
}

/// Where a client is sent.
#[derive(Clone, Default, PartialEq)]
pub struct Route {
    pub host: String,
    /// Where other nodes reach it.
    pub ip: String,
    /// Without TLS, and with it.
    pub ports: [u16; 2],
}

/// All that changes with the topology.
#[derive(Default)]
pub struct Routes {
    pub nodes: Vec<Route>,
    /// For each slot, the number of its owner, or while it is migrating that of its target.
    pub by_slot: Vec<u16>,
    /// This node's id, if it is sure to be its shard's primary.
    pub primary_id: Option<String>,
}

impl Routes {
    /// `code` is MOVED or ASK.
    pub fn redirect(&self, code: &str, slot: u16, has_tls: bool) -> Error {
        let node =
            self.by_slot.get(usize::from(slot)).and_then(|&it| self.nodes.get(usize::from(it)));
        let Some(Route { host, ports, .. }) = node else { return UNASSIGNED };
        Error::from_parts(&[
            format!("{code} {slot} {host}:{}", ports[usize::from(has_tls)]).as_bytes()
        ])
    }
}

#[derive(Default)]
pub struct SlotCounts {
    pub micros: AtomicU64,
    pub bytes_in: AtomicU64,
    pub bytes_out: AtomicU64,
}

/// For the metrics.
#[derive(Clone, Copy, Default)]
#[cfg_attr(not(feature = "cluster"), allow(dead_code, reason = "some are for CLUSTER INFO"))]
pub struct Figures {
    /// Those that work, those that gossip holds to be down, and those that have failed.
    pub nodes: [u64; 3],
    /// Those that this node owns, those of other primaries that work, of failed ones, and of none.
    pub slots: [u64; 4],
    pub voters: u64,
    pub working_voters: u64,
    pub is_leader: bool,
    pub epoch: u64,
    /// As this node has seen them.
    pub elections: u64,
    pub failovers: u64,
    /// Those that this node has a part in: under way, finished and failed.
    pub migrations: [u64; 3],
    /// Sent and received.
    pub bus_bytes: [u64; 2],
    pub bus_messages: [u64; 2],
    pub bus_faults: u64,
    pub bus_links: usize,
    pub overflowed_links: u64,
}

/// Outside of a cluster and a failover group it is empty.
#[derive(Default)]
pub struct SlotMap {
    states: Box<[AtomicU8]>,
    routes: Mutex<Arc<Routes>>,
    /// In microseconds of uptime.
    lease_end: AtomicU64,
    /// `cluster-require-full-coverage` is not met.
    pub lacks_coverage: AtomicBool,
    /// Its shard is choosing a primary.
    pub is_failing_over: AtomicBool,
    /// That, or it has paused slots for a migration. Writes without keys then wait too.
    pub holds_writes: AtomicBool,
    /// Some slot is migrating or importing.
    pub has_marks: AtomicBool,
    /// The keys that a MIGRATE has copied, and has yet to remove.
    in_flight: Mutex<HashSet<Box<[u8]>>>,
    /// An import fails if this changes under it.
    pub flushes: AtomicU64,
    /// PUBLISH and SPUBLISH commands, for the other nodes.
    publications: Mailbox<Vec<u8>>,
    unsent: AtomicU64,
    pub figures: Mutex<Figures>,
    /// By slot, under `cluster-slot-stats-enabled`.
    counts: OnceLock<Box<[SlotCounts]>>,
}

/// Writes to the keys wait until it is dropped.
pub struct InFlight {
    map: Arc<SlotMap>,
    keys: Vec<Box<[u8]>>,
}

impl Drop for InFlight {
    fn drop(&mut self) {
        let mut in_flight = lock(&self.map.in_flight);
        self.keys.iter().for_each(|key| _ = in_flight.remove(key));
    }
}

impl SlotMap {
    pub fn new(settings: &Settings) -> Self {
        let slots = if settings.is_clustered() { HASH_SLOTS } else { 0 };
        Self { states: (0..slots).map(|_| AtomicU8::new(0)).collect(), ..Self::default() }
    }

    #[inline]
    pub fn is_on(&self) -> bool {
        !self.states.is_empty()
    }

    #[inline]
    pub fn serves(&self, slot: u16) -> bool {
        self.states
            .get(usize::from(slot))
            .is_some_and(|it| it.load(Acquire) == SlotState::Served as u8)
    }

    pub fn state(&self, slot: u16) -> SlotState {
        use SlotState::*;
        let code = self.states.get(usize::from(slot)).map_or(0, |state| state.load(Acquire));
        [Unassigned, Served, Migrating, Importing, Held, Down, Replicated, Elsewhere, Hidden]
            [usize::from(code)]
    }

    #[inline]
    pub fn hides(&self, key: &[u8]) -> bool {
        self.is_on() && self.state(hash_slot(key)) == SlotState::Hidden
    }

    pub fn has_lease(&self, uptime: Duration) -> bool {
        (uptime.as_micros() as u64) < self.lease_end.load(Acquire)
    }

    /// What CLUSTER INFO calls `ok`.
    pub fn is_up(&self, uptime: Duration) -> bool {
        self.has_lease(uptime) && !self.lacks_coverage.load(Relaxed)
    }

    pub fn routes(&self) -> Arc<Routes> {
        Arc::clone(&lock(&self.routes))
    }

    /// Both of one publication. In the middle of one, a node could otherwise send a client to itself.
    pub fn state_and_routes(&self, slot: u16) -> (SlotState, Arc<Routes>) {
        let routes = lock(&self.routes);
        (self.state(slot), Arc::clone(&routes))
    }

    /// Call it with the keys locked. `None` if one of them is in flight already.
    pub fn send_off<'k>(
        self: &Arc<Self>,
        keys: impl Iterator<Item = &'k [u8]>,
    ) -> Option<InFlight> {
        let (keys, mut in_flight): (Vec<Box<[u8]>>, _) =
            (keys.map(Box::from).collect(), lock(&self.in_flight));
        keys.iter().all(|key| !in_flight.contains(key)).then(|| {
            in_flight.extend(keys.iter().cloned());
            InFlight { map: Arc::clone(self), keys }
        })
    }

    pub fn is_in_flight(&self, key: &[u8]) -> bool {
        lock(&self.in_flight).contains(key)
    }

    pub fn relay(&self, commands: Vec<u8>) {
        self.unsent.fetch_add(commands.len() as u64, Relaxed);
        self.publications.send(commands);
    }

    pub fn is_relay_behind(&self) -> bool {
        self.unsent.load(Relaxed) > MOST_UNSENT
    }

    pub fn counts(&self, slot: u16) -> &SlotCounts {
        let all =
            self.counts.get_or_init(|| (0..HASH_SLOTS).map(|_| SlotCounts::default()).collect());
        &all[usize::from(slot)]
    }

    /// Forgets the counts of the slots for which `test` holds.
    pub fn reset_counts(&self, test: impl Fn(u16) -> bool) {
        for (_, counts) in
            (0..).zip(self.counts.get().into_iter().flatten()).filter(|it| test(it.0))
        {
            [&counts.micros, &counts.bytes_in, &counts.bytes_out]
                .iter()
                .for_each(|count| count.store(0, Relaxed));
        }
    }
}

/// For the control thread.
#[cfg_attr(not(feature = "cluster"), allow(dead_code, reason = "there is no such thread"))]
impl SlotMap {
    pub fn open(&self, waker: gyre_io_driver::Waker) {
        self.publications.open(waker);
    }

    pub fn publish(&self, routes: Routes, states: &[SlotState]) {
        let mut published = lock(&self.routes);
        *published = Arc::new(routes);
        let is_marked =
            |state: &SlotState| matches!(state, SlotState::Migrating | SlotState::Importing);
        self.has_marks.store(states.iter().any(is_marked), Relaxed);
        for (cell, &state) in self.states.iter().zip(states) {
            // A store would take the line from every worker's cache.
            if cell.load(Relaxed) != state as u8 {
                cell.store(state as u8, Release);
            }
        }
    }

    /// Call it after the slots that the lease is for have been published.
    pub fn set_lease_end(&self, uptime: Duration) {
        if self.lease_end.load(Relaxed) != uptime.as_micros() as u64 {
            self.lease_end.store(uptime.as_micros() as u64, Release);
        }
    }

    pub fn take_publications(&self) -> Vec<Vec<u8>> {
        let all = self.publications.take();
        all.iter().for_each(|commands| _ = self.unsent.fetch_sub(commands.len() as u64, Relaxed));
        all
    }
}

pub const UNASSIGNED: Error = Error::fixed("CLUSTERDOWN Hash slot not served");
pub const DOWN: Error = Error::fixed("CLUSTERDOWN The cluster is down");

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_state_comes_with_the_routes_that_it_was_published_with() {
        let states = (0..HASH_SLOTS).map(|_| AtomicU8::default()).collect();
        let map = SlotMap { states, ..SlotMap::default() };
        std::thread::scope(|scope| {
            let publisher = scope.spawn(|| {
                for state in [SlotState::Served, SlotState::Elsewhere].repeat(50) {
                    let primary_id = (state == SlotState::Served).then(String::new);
                    map.publish(
                        Routes { primary_id, ..Routes::default() },
                        &[state; HASH_SLOTS as usize],
                    );
                }
            });
            let mut is_last = false;
            while !std::mem::replace(&mut is_last, publisher.is_finished()) {
                let (state, routes) = map.state_and_routes(HASH_SLOTS - 1);
                assert_eq!(state == SlotState::Served, routes.primary_id.is_some());
            }
        });
    }
}

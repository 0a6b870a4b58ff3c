//! How nodes come together, and part.
//!
//! Every node begins as a cluster of one, so to meet is to merge two clusters. The lighter stops its log
//! with an entry that says so, the other takes in its topology in one entry, and each of its nodes then
//! adopts the other's log.

use std::time::Duration;

use super::{Node, Peer, found};
use crate::message::{Greeting, Message};
use crate::topology::Contact;
use crate::{Change, Id, Refusal, State};

const LEAST_PATIENCE: Duration = Duration::from_secs(5);
const MOST_MEETINGS: usize = 4096;

pub struct Meeting {
    host: String,
    bus_port: u16,
    /// With none, it goes on until the two are in one cluster. Otherwise two parts might each form their own.
    deadline: Option<Duration>,
    greeted_at: Option<Duration>,
    /// Who has answered at that address.
    node: Option<Id>,
}

impl Node {
    /// Greets a node until the two are in one cluster. A MEET gives up after a while. A seed does not, and
    /// counts only for a node that is alone.
    pub fn meet(&mut self, now: Duration, (host, bus_port): (String, u16), gives_up: bool) {
        if !gives_up && self.topology().members.len() > 1 {
            return;
        } else if self.is_forgotten() {
            self.reset(false);
        }
        let deadline = gives_up.then(|| now + self.timing().node_timeout.max(LEAST_PATIENCE));
        self.meetings.retain(|it| (&it.host, it.bus_port) != (&host, bus_port));
        self.meetings.drain(..self.meetings.len().saturating_sub(MOST_MEETINGS));
        self.meetings.push(Meeting { host, bus_port, deadline, greeted_at: None, node: None });
    }

    /// Says who has answered at an address.
    pub fn identify(&mut self, host: &str, bus_port: u16, node: Id) {
        let meetings =
            self.meetings.iter_mut().filter(|it| (&*it.host, it.bus_port) == (host, bus_port));
        meetings.for_each(|meeting| meeting.node = Some(node));
    }

    /// Whether it has been told to join others, and has not yet.
    pub(super) fn is_joining(&self) -> bool {
        self.meetings.iter().any(|meeting| meeting.deadline.is_none())
    }

    /// Becomes a cluster of one without slots, and if `is_hard` another node.
    pub fn reset(&mut self, is_hard: bool) {
        let id = if is_hard { Id::random(&mut self.random) } else { self.id };
        let mut state = found(id, &self.options, &mut self.random);
        let (old, new) = (self.topology(), &mut state.snapshot.topology);
        if !is_hard {
            let epoch = old.shard_of(id).map_or(0, |shard| shard.epoch);
            new.shards.values_mut().for_each(|shard| shard.epoch = epoch);
            new.epoch = old.epoch;
        }
        self.drop_proposals();
        self.meetings.clear();
        self.left = Some(self.topology().cluster);
        self.restart(state);
    }

    /// Makes this node the only voter, of a cluster that the other members then join.
    pub fn recover(&mut self) -> Result<(), Refusal> {
        let (mut snapshot, is_joining) =
            (self.consensus.latest(), self.topology().joining.is_some());
        if !is_joining && (self.consensus.is_leader() || self.now < self.lease_end()) {
            return Err(Refusal::Other(
                "a majority of the voters is up, so there is nothing to recover",
            ));
        } else if self.is_forgotten || snapshot.topology.node(self.id).is_none() {
            return Err(Refusal::Other("this node has been forgotten"));
        }
        snapshot.topology.recover(Id::random(&mut self.random), self.id);
        tracing::warn!("this node is now the only voter of its cluster");
        self.restart(State::of(self.id, self.run, snapshot).expect("it is a member"));
        Ok(())
    }

    pub(super) fn note_forgotten(&mut self, version: u64) {
        if version > self.topology().version && !self.is_forgotten {
            self.is_forgotten = true;
            self.drop_proposals();
            tracing::warn!("the cluster has forgotten this node; it needs a CLUSTER RESET or MEET");
        }
    }

    fn greeting(&self, is_answer: bool) -> Message {
        let (topology, own) = (self.topology(), &self.options.description);
        Message::Meet(Greeting {
            contact: Contact { node: self.id, ip: own.ip.clone(), bus_port: own.bus_port },
            weight: topology.weight,
            group: topology.group.clone(),
            slots: topology.assigned(),
            is_answer,
        })
    }

    pub(super) fn tend_meetings(&mut self) {
        let (now, retry, topology) = (self.now, self.timing().retry(), self.consensus.topology());
        self.meetings.retain(|Meeting { host, bus_port, deadline, node, .. }| match *deadline {
            _ if *node == Some(self.id) => false,
            None => true,
            Some(deadline) if now >= deadline => {
                tracing::warn!(host, bus_port, "giving up on meeting a node");
                false
            }
            Some(_) => true,
        });
        if let Some(Contact { node, ip, bus_port }) = topology.joining.clone() {
            if self.consensus.is_leader() && self.consensus.has_ticked(4) {
                self.send_to(
                    Peer::Address(ip, bus_port),
                    &Message::Join(Box::new(topology.clone())),
                );
            }
            if now >= *self.joining_since.get_or_insert(now) + LEAST_PATIENCE {
                self.complain(node, "a node has not taken in this cluster, which waits for it; CLUSTER RECOVER ends that");
            }
        } else if self.has_started() {
            let is_alone = topology.members.len() == 1;
            let is_due = |it: &&mut Meeting| {
                let is_urgent = is_alone || it.deadline.is_some() || it.node.is_some();
                it.greeted_at.is_none_or(|at| now >= at + if is_urgent { retry } else { 8 * retry })
            };
            let greet = |meeting: &mut Meeting| {
                meeting.greeted_at = Some(now);
                Peer::Address(meeting.host.clone(), meeting.bus_port)
            };
            let due: Vec<_> = self.meetings.iter_mut().filter(is_due).map(greet).collect();
            due.into_iter().for_each(|peer| self.send_to(peer, &self.greeting(false)));
        }
    }

    pub(super) fn hear_from_outside(&mut self, from: Id, cluster: Id, message: Message) {
        let topology = self.topology();
        let is_former = topology.node(from).is_some_and(|it| it.former_clusters.contains(&cluster));
        match message {
            Message::Adopt(former, snapshot) => {
                if former == topology.cluster
                    && cluster != former
                    && snapshot.topology.cluster == cluster
                    && let Some(state) = State::of(self.id, self.run, *snapshot)
                {
                    tracing::info!(%cluster, "this node has joined a cluster");
                    self.restart(state);
                }
            }
            _ if is_former => {
                self.send(from, Message::Adopt(cluster, Box::new(self.consensus.snapshot.clone())));
            }
            Message::Meet(greeting) => self.answer(from, cluster, greeting),
            Message::Join(other) => {
                let is_new =
                    other.cluster != topology.cluster && !topology.has_absorbed(other.cluster);
                if is_new && topology.clash(other.group.as_deref(), &other.assigned()).is_some() {
                    self.complain(from, "cannot take in a cluster that has some of the same slots");
                } else if is_new && other.joining.is_some() && self.has_started() {
                    self.introduce();
                    self.insist(Change::Absorb(other));
                }
            }
            // This node has yet to adopt the other's log, or the other has left.
            Message::Foreign if topology.joining.is_some() || topology.node(from).is_none() => {}
            Message::Foreign => {
                self.complain(from, "a member answers as a node of another cluster")
            }
            _ => {
                let own = self.member().map_or(&[][..], |member| &member.former_clusters);
                let is_expected = topology.joining.is_some()
                    || own.contains(&cluster)
                    || self.left == Some(cluster);
                if !is_expected {
                    self.complain(from, "ignoring a node of another cluster");
                }
                self.send(from, Message::Foreign);
            }
        }
    }

    fn answer(&mut self, from: Id, cluster: Id, greeting: Greeting) {
        let topology = self.topology();
        let is_fellow = cluster == topology.cluster;
        if !greeting.is_answer && self.is_forgotten() {
            return self.reset(false);
        } else if !self.has_started() || topology.joining.is_some() {
            return;
        }
        let clash = topology.clash(greeting.group.as_deref(), &greeting.slots);
        let rank = (greeting.weight, cluster);
        match clash.filter(|_| !is_fellow) {
            Some(cause) => {
                tracing::error!(node = %from, cause, "cannot meet a node of another cluster");
                self.meetings.retain(|it| it.node != Some(from) || it.deadline.is_none());
                let later = Some(self.now + LEAST_PATIENCE);
                self.meetings
                    .iter_mut()
                    .filter(|it| it.node == Some(from))
                    .for_each(|it| it.greeted_at = later);
            }
            None if is_fellow && topology.node(from).is_some() => {
                self.meetings.retain(|meeting| meeting.node != Some(from));
            }
            None if is_fellow => self.send(from, Message::Stranger(topology.version)),
            // It learns its address from the connection, so its next greeting has one.
            None if topology.rank() < rank && !greeting.contact.ip.is_empty() => {
                self.introduce();
                if !self.proposals.any(|change| matches!(change, Change::Join { .. })) {
                    self.insist(Change::Join { rank, contact: greeting.contact });
                }
            }
            None => {}
        }
        if !greeting.is_answer {
            self.send(from, self.greeting(true));
        }
    }
}

//! One node's part in the control plane.

mod lease;
mod meeting;
mod migration;
mod proposals;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::mem;
use std::time::Duration;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use self::lease::Lease;
use self::meeting::Meeting;
use self::migration::Pause;
use self::proposals::Proposals;
use crate::consensus::Consensus;
use crate::gossip::Gossip;
use crate::leader::Leader;
use crate::message::{Malformed, Message, Snapshot, decode, encode};
use crate::timing::{ELECTION_TICKS, Timing};
use crate::{Change, Description, Id, Member, Position, Refusal, Slots, State, Topology};

/// The settings of a node. They may change while it runs.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options {
    pub description: Description,
    pub group: Option<String>,
    /// It has been told where to join.
    pub is_joiner: bool,
    /// How long a primary waits for the replica that has asked to take over.
    pub failover_timeout: Duration,
    pub migration_barrier: usize,
    /// The source of a migration pauses once the target lacks no more of its stream than this.
    pub handoff_lag: u64,
    pub longest_pause: Duration,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Peer {
    Node(Id),
    /// The host and bus port of a node that is no member.
    Address(String, u16),
}

/// One for each change of a proposal.
pub type Results = Vec<Result<(), Refusal>>;

/// What to do, in this order. Any message may be lost.
#[derive(Default)]
pub struct Output {
    /// [`Node::state`] must be on disk before all else.
    pub must_save: bool,
    pub messages: Vec<(Peer, Vec<u8>)>,
    /// By the numbers of their proposals.
    pub outcomes: Vec<(u64, Results)>,
    /// Give it [back](Node::fenced) once no command runs but on what is [served](Node::served) now.
    pub fence: Option<Fence>,
}

#[derive(Clone, Debug)]
pub struct Fence {
    cluster: Id,
    version: u64,
    migrations: Vec<Id>,
}

pub struct Node {
    id: Id,
    run: u64,
    options: Options,
    random: SmallRng,
    now: Duration,
    next_tick: Duration,
    consensus: Consensus,
    leader: Option<Leader>,
    /// From when the log has its start.
    gossip: Option<Gossip>,
    /// `None` while it is not fit to serve.
    position: Option<Position>,
    proposals: Proposals,
    lease: Lease,
    meetings: Vec<Meeting>,
    /// The migrations for which it has stopped serving slots.
    pauses: BTreeMap<Id, Pause>,
    /// Where the sources of its own imports have stopped.
    last_offsets: BTreeMap<Id, u64>,
    is_forgotten: bool,
    /// The cluster that it was last reset from, whose nodes may still call for a while.
    left: Option<Id>,
    joining_since: Option<Duration>,
    /// The version that it has last acted on, and when that must be saved.
    version: Option<u64>,
    save_at: Option<Duration>,
    /// When each kind of complaint was last logged.
    complaints: BTreeMap<&'static str, Duration>,
    /// Messages to itself.
    inbox: VecDeque<Message>,
    output: Output,
}

/// An applied change is in a majority's logs already, so saving it can wait.
const SAVE_AFTER: Duration = Duration::from_secs(1);
const COMPLAIN_EVERY: Duration = Duration::from_secs(10);

impl Node {
    /// Without a `state` it founds a cluster of one. `run` should be higher at each start, as the time
    /// is, and `seed` decides all that it draws.
    pub fn new(state: Option<State>, options: Options, run: u64, seed: [u8; 32]) -> Self {
        let mut random = SmallRng::from_seed(seed);
        let state = state.unwrap_or_else(|| found(Id::random(&mut random), &options, &mut random));
        Self {
            id: state.node,
            run: run.max(state.run + 1),
            options,
            random,
            now: Duration::ZERO,
            next_tick: Duration::ZERO,
            consensus: Consensus::new(state),
            leader: None,
            gossip: None,
            position: None,
            proposals: Proposals::default(),
            lease: Lease::default(),
            meetings: Vec::new(),
            pauses: BTreeMap::new(),
            last_offsets: BTreeMap::new(),
            is_forgotten: false,
            left: None,
            joining_since: None,
            version: None,
            save_at: None,
            complaints: BTreeMap::new(),
            inbox: VecDeque::new(),
            output: Output { must_save: true, ..Output::default() },
        }
    }

    pub fn id(&self) -> Id {
        self.id
    }

    pub fn topology(&self) -> &Topology {
        self.consensus.topology()
    }

    pub fn state(&self) -> State {
        self.consensus.state(self.run)
    }

    pub fn leader(&self) -> Option<Id> {
        self.consensus.leader()
    }

    /// Raft's, which rises with each election.
    pub fn term(&self) -> u64 {
        self.consensus.term()
    }

    /// The members that gossip holds to be down.
    pub fn unreachable(&self) -> impl Iterator<Item = Id> {
        let down = self.gossip.iter().flat_map(|gossip| &gossip.down);
        down.filter_map(|&raft_id| self.consensus.id_of(raft_id))
    }

    /// Whether the cluster knows of this run. Until then its role in the topology is only what it was.
    pub fn has_started(&self) -> bool {
        self.member().is_some_and(|member| member.run == self.run)
    }

    pub fn is_forgotten(&self) -> bool {
        self.is_forgotten || self.topology().node(self.id).is_none()
    }

    /// Whether no other node counts on it any longer, not even for a vote.
    pub fn has_left(&self) -> bool {
        self.member().is_none() || self.topology().members.len() == 1
    }

    /// The slots for which it may take writes, until its [lease ends](Self::lease_end).
    pub fn served(&self) -> Slots {
        let topology = self.topology();
        let slots = if self.has_started() { topology.served_by(self.id) } else { Slots::default() };
        let paused = topology.migrations.iter().filter(|it| self.pauses.contains_key(&it.id));
        paused.fold(slots, |slots, migration| slots.without(&migration.slots))
    }

    pub fn set_options(&mut self, options: Options) {
        self.lease.shorten(options.description.timeout());
        self.options = options;
    }

    /// Call it before each [`advance`](Self::advance). With `None`, the node does not start, or lets its
    /// lease run out.
    pub fn set_position(&mut self, position: Option<Position>) {
        self.position = position;
    }

    pub fn receive(&mut self, now: Duration, from: Id, bytes: &[u8]) -> Result<(), Malformed> {
        self.now = now;
        let (cluster, message) = decode(bytes, |(_, message): &(Id, Message)| message.is_sound())?;
        if from == self.id {
            return Ok(());
        } else if cluster == self.topology().cluster && !matches!(message, Message::Meet(_)) {
            return self.handle(from, message);
        }
        self.hear_from_outside(from, cluster, message);
        Ok(())
    }

    fn handle(&mut self, from: Id, message: Message) -> Result<(), Malformed> {
        let topology = self.consensus.topology();
        match message {
            Message::Raft(message) => self.consensus.step(from, *message)?,
            Message::Stranger(version) => self.note_forgotten(version),
            Message::Propose(_) | Message::Renew(_) if !topology.members.contains_key(&from) => {
                self.send(from, Message::Stranger(topology.version));
            }
            Message::Gossip(bytes) => self.gossip.iter_mut().for_each(|it| it.receive(&bytes)),
            Message::Propose(proposals) => {
                if let Some(leader) = &mut self.leader {
                    leader.propose(from, proposals);
                }
            }
            Message::Renew(renewal) => self.pass_renewal(from, renewal),
            Message::Grant(grant) => self.take_grant(grant),
            Message::Progress(migration, offset) => self.note_progress(from, migration, offset),
            Message::Paused(migration, offset) => self.note_pause(from, migration, offset),
            Message::Meet(_) | Message::Join(_) | Message::Adopt(..) | Message::Foreign => {}
        }
        Ok(())
    }

    /// When to [`advance`](Self::advance) at the latest.
    pub fn next_timer(&self) -> Duration {
        let gossip = self.gossip.as_ref().and_then(Gossip::next_timer);
        gossip.map_or(self.next_tick, |timer| timer.min(self.next_tick))
    }

    /// Does all that is due. Call it after anything else.
    pub fn advance(&mut self, now: Duration) -> Output {
        self.now = now;
        if now >= self.next_tick {
            // Ticks that were missed are not made up for. A node that was stopped should listen first.
            self.next_tick = now + self.timing().tick();
            self.tick();
        }
        loop {
            self.send_proposals();
            self.renew();
            while let Some(message) = self.inbox.pop_front() {
                self.handle(self.id, message).expect("only Raft's messages are refused");
            }
            if !self.drive_consensus() && self.inbox.is_empty() {
                break;
            }
        }
        self.drive_gossip();
        self.output.must_save |= self.save_at.is_some_and(|at| now >= at);
        self.save_at.take_if(|_| self.output.must_save);
        mem::take(&mut self.output)
    }

    fn tick(&mut self) {
        self.consensus.tick(|| self.random.random_range(ELECTION_TICKS..2 * ELECTION_TICKS));
        if let Some(leader) = &mut self.leader {
            leader.tick(&mut self.consensus);
        }
        self.expire_proposals();
        self.tend_meetings();
        self.end_long_pauses();
    }

    /// Returns whether there may be more to do.
    fn drive_consensus(&mut self) -> bool {
        let timing = self.timing();
        let progress =
            self.consensus.advance(timing.renewal().div_duration_f32(timing.tick()) as u64);
        self.output.must_save |= progress.must_save;
        for (to, message) in progress.messages {
            self.send(to, Message::Raft(Box::new(message)));
        }
        for ((run, number), results) in progress.results {
            (run == self.run).then(|| self.settle(number, results));
        }
        let version = self.topology().version;
        let has_changed = self.version.replace(version) != Some(version);
        if has_changed {
            self.save_at.get_or_insert(self.now + SAVE_AFTER);
            self.settle_skipped();
            self.follow_handovers();
            self.follow_migrations();
        }

        let term = self.consensus.is_leader().then(|| self.term());
        let is_elected = term != self.leader.as_ref().map(|leader| leader.term);
        if is_elected {
            self.leader = term.map(Leader::new);
            term.inspect(|term| tracing::debug!(term, "this node leads the cluster"));
        }
        let Some(leader) = &mut self.leader else { return has_changed };
        let grants = leader.grant(progress.confirmed, &self.consensus, self.now);
        let down = self.gossip.as_ref().map_or(const { &BTreeSet::new() }, |it| &it.down);
        let has_decided =
            leader.decide(&mut self.consensus, (self.id, down), &self.options, self.now);
        grants.into_iter().for_each(|(to, grant)| self.send(to, Message::Grant(grant)));
        has_changed || is_elected || has_decided
    }

    fn drive_gossip(&mut self) {
        let (timing, has_started) = (self.timing(), self.has_started());
        let Some(mut gossip) = self.gossip.take().filter(|it| it.timing == timing).or_else(|| {
            let raft_id = self.consensus.raft_id();
            has_started.then(|| Gossip::new(raft_id, self.run, timing, self.random.random()))
        }) else {
            return;
        };
        gossip.follow(self.topology());
        gossip.advance(self.now, |to, bytes| {
            if let Some(to) = self.consensus.id_of(to) {
                self.send(to, Message::Gossip(bytes));
            }
        });
        self.gossip = Some(gossip);
    }

    /// Goes on with another log, and with nothing that it had from the last.
    fn restart(&mut self, state: State) {
        self.id = state.node;
        self.consensus = Consensus::new(state);
        (self.leader, self.gossip, self.version) = (None, None, None);
        self.lease.start_over();
        (self.is_forgotten, self.joining_since) = (false, None);
        self.output.must_save = true;
        self.proposals.resend();
    }

    /// It leads, but would not hear its own messages yet.
    fn is_just_elected(&self) -> bool {
        self.consensus.is_leader() && self.leader.is_none()
    }

    fn member(&self) -> Option<&Member> {
        self.topology().members.get(&self.id).filter(|_| !self.is_forgotten)
    }

    fn timing(&self) -> Timing {
        Timing { node_timeout: self.options.description.timeout() }
    }

    fn send(&mut self, to: Id, message: Message) {
        match to == self.id {
            true => self.inbox.push_back(message),
            false => self.send_to(Peer::Node(to), &message),
        }
    }

    fn send_to(&mut self, to: Peer, message: &Message) {
        self.output.messages.push((to, encode(&(self.topology().cluster, message))));
    }

    fn complain(&mut self, node: Id, complaint: &'static str) {
        if self.complaints.get(complaint).is_none_or(|&at| self.now >= at + COMPLAIN_EVERY) {
            self.complaints.insert(complaint, self.now);
            tracing::error!(%node, "{complaint}");
        }
    }

    /// Asks for a change until it is in the log, and with nobody waiting for the outcome.
    pub fn insist(&mut self, change: Change) {
        self.proposals.push_once(change);
    }
}

fn found(node: Id, options: &Options, random: &mut SmallRng) -> State {
    let Options { description, group, is_joiner, .. } = options.clone();
    let topology = Topology::found(Id::random(random), (node, description), group, is_joiner);
    State::of(node, 1, Snapshot { index: 1, term: 1, topology }).expect("it is the one member")
}

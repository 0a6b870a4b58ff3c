//! Raft, with the topology as its state machine.

mod log;

use std::collections::HashMap;
use std::mem;

use raft::eraftpb::{self, ConfChange, ConfChangeType, MessageType};
use raft::{RaftState, RawNode, SnapshotStatus, StateRole, Storage};

use self::log::{Log, conf_state, from_raft, hard_state, to_raft};
use crate::message::{Malformed, RaftMessage, Snapshot, decode, encode};
use crate::timing::{ELECTION_TICKS, HEARTBEAT_TICKS};
use crate::topology::{Entry, Proposal};
use crate::{Id, Results, State, Topology};

const MOST_BYTES_IN_APPEND: u64 = 1 << 20;
const MOST_APPENDS_IN_FLIGHT: usize = 16;

/// Those that a peer may send. Proposals and reads reach the leader in messages of Gyre's own.
const KINDS: [MessageType; 10] = [
    MessageType::MsgAppend,
    MessageType::MsgAppendResponse,
    MessageType::MsgRequestVote,
    MessageType::MsgRequestVoteResponse,
    MessageType::MsgSnapshot,
    MessageType::MsgHeartbeat,
    MessageType::MsgHeartbeatResponse,
    MessageType::MsgTimeoutNow,
    MessageType::MsgRequestPreVote,
    MessageType::MsgRequestPreVoteResponse,
];

pub struct Consensus {
    raw: RawNode<Log>,
    node: Id,
    /// What has been applied.
    pub snapshot: Snapshot,
    /// The members, by their Raft ids.
    ids: HashMap<u64, Id>,
    /// The version that `ids` and a leader's learners are up to date with.
    indexed: Option<(u64, bool)>,
    ticks: u64,
}

/// What Raft has done since it was last asked.
#[derive(Default)]
pub struct Progress {
    /// The state must be on disk before anything else of this takes effect.
    pub must_save: bool,
    pub messages: Vec<(Id, RaftMessage)>,
    /// Of this node's proposals, by run and number.
    pub results: Vec<((u64, u64), Results)>,
    /// The last [read](Consensus::confirm) that a majority has confirmed, and its index.
    pub confirmed: Option<(u64, u64)>,
}

impl Consensus {
    pub fn new(State { node, raft_id, term, vote, snapshot, entries, .. }: State) -> Self {
        let config = raft::Config {
            id: raft_id,
            election_tick: ELECTION_TICKS,
            heartbeat_tick: HEARTBEAT_TICKS,
            applied: snapshot.index,
            max_size_per_msg: MOST_BYTES_IN_APPEND,
            max_inflight_msgs: MOST_APPENDS_IN_FLIGHT,
            check_quorum: true,
            pre_vote: true,
            ..raft::Config::default()
        };
        let log = Log {
            initial: RaftState::new(
                hard_state(term, vote, snapshot.index),
                conf_state(&snapshot.topology, raft_id),
            ),
            base: (snapshot.index, snapshot.term),
            entries: to_raft(snapshot.index, &entries),
        };
        let mut raw = RawNode::new(&config, log, &slog::Logger::root(slog::Discard, slog::o!()))
            .expect("the state is sound");
        if snapshot.topology.voters.iter().eq([&raft_id]) {
            let _ = raw.campaign();
        }
        let mut consensus =
            Self { raw, node, snapshot, ids: HashMap::new(), indexed: None, ticks: 0 };
        consensus.index_members();
        consensus
    }

    pub fn state(&self, run: u64) -> State {
        let (raft, snapshot) = (&self.raw.raft, self.snapshot.clone());
        let entries = raft.store().after(snapshot.index).iter().map(from_raft).collect();
        let (raft_id, term, vote) = (raft.id, raft.term, raft.vote);
        State { node: self.node, raft_id, run, term, vote, snapshot, entries }
    }

    pub fn topology(&self) -> &Topology {
        &self.snapshot.topology
    }

    pub fn raft_id(&self) -> u64 {
        self.raw.raft.id
    }

    pub fn term(&self) -> u64 {
        self.raw.raft.term
    }

    pub fn id_of(&self, raft_id: u64) -> Option<Id> {
        self.ids.get(&raft_id).copied()
    }

    pub fn leader(&self) -> Option<Id> {
        self.id_of(self.raw.raft.leader_id)
    }

    pub fn is_leader(&self) -> bool {
        self.raw.raft.state == StateRole::Leader
    }

    /// Whether it leads, and has applied all of its log.
    pub fn is_idle_leader(&self) -> bool {
        let raft = &self.raw.raft;
        self.is_leader()
            && self.snapshot.index == raft.raft_log.last_index()
            && raft.lead_transferee.is_none()
    }

    /// For a leader: whether a node has all that has been applied.
    pub fn has_caught_up(&self, raft_id: u64) -> bool {
        self.raw.raft.prs().get(raft_id).is_some_and(|it| it.matched >= self.snapshot.index)
    }

    /// Raft's own randomness has no seed, so the caller draws how long a follower waits.
    pub fn tick(&mut self, election_ticks: impl FnOnce() -> usize) {
        if self.raw.raft.election_elapsed == 0 {
            self.raw.raft.set_randomized_election_timeout(election_ticks());
        }
        self.ticks += 1;
        self.raw.tick();
    }

    /// True after every `nth` tick.
    pub fn has_ticked(&self, nth: u64) -> bool {
        self.ticks.is_multiple_of(nth)
    }

    pub fn propose(&mut self, proposals: Vec<Proposal>) {
        // One that is dropped is sent again, or decided again.
        let _ = self.raw.propose(encode(&Entry::Proposals(proposals)), Vec::new());
    }

    pub fn propose_voter(&mut self, raft_id: u64, votes: bool) {
        let change = self.conf_change(raft_id, votes);
        let _ = self.raw.propose_conf_change(encode(&Entry::Voter(raft_id, votes)), change);
    }

    pub fn hand_lead_to(&mut self, raft_id: u64) {
        self.raw.transfer_leader(raft_id);
    }

    /// Asks the voters whether this node still leads. Each such read has a higher number.
    pub fn confirm(&mut self, number: u64) {
        self.raw.read_index(number.to_le_bytes().to_vec());
    }

    /// Raft trusts its peers, and panics on a message that no sound one would send.
    pub fn step(&mut self, from: Id, message: RaftMessage) -> Result<(), Malformed> {
        let (raft, log) = (&self.raw.raft, &self.raw.raft.raft_log);
        if message.to != raft.id || message.from == raft.id || message.from == 0 {
            return Ok(());
        }
        let kind = KINDS.into_iter().find(|&kind| kind as i32 == message.kind);
        let is_possible = match kind.ok_or(Malformed::Unsound)? {
            _ if message.term < raft.term => true,
            MessageType::MsgHeartbeat => message.commit <= log.last_index(),
            MessageType::MsgAppend => message.log_term > 0,
            MessageType::MsgAppendResponse if self.is_leader() && message.term == raft.term => {
                message.index <= log.last_index()
            }
            MessageType::MsgSnapshot => message.snapshot.is_some(),
            _ => true,
        };
        let Some(msg_type) = kind.filter(|_| is_possible) else { return Err(Malformed::Unsound) };
        // A leader that has joined since this node last heard is not in its topology yet.
        self.ids.entry(message.from).or_insert(from);
        let mut converted = eraftpb::Message {
            msg_type,
            from: message.from,
            to: message.to,
            term: message.term,
            log_term: message.log_term,
            index: message.index,
            commit: message.commit,
            commit_term: message.commit_term,
            reject: message.reject,
            reject_hint: message.reject_hint,
            context: message.context.into(),
            entries: to_raft(message.index, &message.entries).into(),
            ..eraftpb::Message::default()
        };
        if let Some(snapshot) = message.snapshot {
            converted.mut_snapshot().data = encode(&snapshot).into();
            let metadata = converted.mut_snapshot().mut_metadata();
            (metadata.index, metadata.term) = (snapshot.index, snapshot.term);
            metadata.set_conf_state(conf_state(&snapshot.topology, raft.id));
        }
        // It refuses only answers from nodes that it no longer knows.
        let _ = self.raw.step(converted);
        Ok(())
    }

    /// A learner gets one heartbeat in `learner_ticks`, since it never stands for election.
    pub fn advance(&mut self, learner_ticks: u64) -> Progress {
        let (mut progress, mut messages) = (Progress::default(), Vec::new());
        self.index_members();
        while self.raw.has_ready() {
            let mut ready = self.raw.ready();
            progress.must_save |= ready.must_sync();
            if let Ok(snapshot) = decode::<Snapshot>(&ready.snapshot().data, |_| true) {
                let log = self.raw.mut_store();
                (log.base, log.entries) = ((snapshot.index, snapshot.term), Vec::new());
                self.snapshot = snapshot;
            }
            self.raw.mut_store().append(ready.entries());
            for read in ready.take_read_states() {
                let number = read.request_ctx.try_into().map_or(0, u64::from_le_bytes);
                progress.confirmed = Some((number, read.index));
            }
            self.apply(&ready.take_committed_entries(), &mut progress);
            messages
                .extend(ready.take_messages().into_iter().chain(ready.take_persisted_messages()));
            let mut rest = self.raw.advance_append(ready);
            self.apply(&rest.take_committed_entries(), &mut progress);
            messages.extend(rest.take_messages());
            self.raw.advance_apply_to(self.snapshot.index);
            self.index_members();
        }
        let applied = self.snapshot.index;
        self.raw.mut_store().compact(applied);
        for message in messages {
            let beat = (self.ticks + message.to) / HEARTBEAT_TICKS as u64;
            let is_spared = message.msg_type == MessageType::MsgHeartbeat
                && !self.topology().voters.contains(&message.to)
                && !(message.context.is_empty() && self.is_due(message.to, beat, learner_ticks));
            if let Some(to) = self.id_of(message.to).filter(|_| !is_spared) {
                progress.messages.push((to, self.convert(message)));
            }
        }
        progress
    }

    /// One that is behind catches up through its answers to heartbeats.
    fn is_due(&self, learner: u64, beat: u64, learner_ticks: u64) -> bool {
        beat.is_multiple_of((learner_ticks / HEARTBEAT_TICKS as u64).max(1))
            || !self.has_caught_up(learner)
    }

    fn convert(&mut self, mut message: eraftpb::Message) -> RaftMessage {
        let is_snapshot = message.msg_type == MessageType::MsgSnapshot;
        if is_snapshot {
            // If it is lost, the next heartbeat shows that.
            self.raw.report_snapshot(message.to, SnapshotStatus::Finish);
        }
        RaftMessage {
            kind: message.msg_type as i32,
            from: message.from,
            to: message.to,
            term: message.term,
            log_term: message.log_term,
            index: message.index,
            commit: message.commit,
            commit_term: message.commit_term,
            reject: message.reject,
            reject_hint: message.reject_hint,
            context: mem::take(&mut message.context).into(),
            entries: message.entries.iter().map(from_raft).collect(),
            snapshot: is_snapshot.then(|| self.snapshot.clone()),
        }
    }

    fn apply(&mut self, entries: &[eraftpb::Entry], progress: &mut Progress) {
        for entry in entries {
            (self.snapshot.index, self.snapshot.term) = (entry.index, entry.term);
            match from_raft(entry).1 {
                None => {}
                Some(Entry::Voter(raft_id, votes)) => {
                    if self.raw.apply_conf_change(&self.conf_change(raft_id, votes)).is_ok() {
                        self.snapshot.topology.set_voter(raft_id, votes);
                    }
                    // After a restart it must not count on an older set of voters.
                    progress.must_save = true;
                }
                Some(Entry::Proposals(proposals)) => {
                    for proposal in proposals {
                        let results = self.snapshot.topology.apply(&proposal);
                        let own = proposal.number.filter(|_| proposal.by == self.node);
                        progress
                            .results
                            .extend(own.map(|number| (proposal.run, number)).zip(results));
                    }
                }
            }
        }
    }

    fn conf_change(&self, node_id: u64, votes: bool) -> ConfChange {
        let change_type = match votes {
            true => ConfChangeType::AddNode,
            false if node_id == self.raft_id() || self.is_leader() => {
                ConfChangeType::AddLearnerNode
            }
            false => ConfChangeType::RemoveNode,
        };
        ConfChange { change_type, node_id, ..ConfChange::default() }
    }

    /// Learners count for no majority, so a leader lists them by itself, without an entry.
    fn index_members(&mut self) {
        let current = (self.topology().version, self.is_leader());
        if self.indexed.replace(current) == Some(current) {
            return;
        }
        let leader = self.leader().map(|id| (self.raw.raft.leader_id, id));
        let members = self.topology().members.iter().map(|(id, member)| (member.raft_id, *id));
        self.ids = leader.into_iter().chain(members).collect();
        if !self.is_leader() {
            return;
        }
        let tracked = self.raw.raft.prs();
        let is_gone = |id: &u64| !self.ids.contains_key(id) && !self.topology().voters.contains(id);
        let gone = tracked.iter().map(|(id, _)| *id).filter(is_gone);
        let new = self.topology().members.values().map(|member| member.raft_id);
        let new = new.filter(|&id| tracked.get(id).is_none());
        let changes: Vec<_> = (gone.map(|id| (ConfChangeType::RemoveNode, id)))
            .chain(new.map(|id| (ConfChangeType::AddLearnerNode, id)))
            .collect();
        for (change_type, node_id) in changes {
            let change = ConfChange { change_type, node_id, ..ConfChange::default() };
            self.raw.apply_conf_change(&change).expect("the voters stay as they are");
        }
    }

    /// The topology with all of the log applied, whether a majority has it or not.
    pub fn latest(&self) -> Snapshot {
        let (mut latest, log) = (self.snapshot.clone(), self.raw.store());
        for (_, entry) in log.after(latest.index).iter().map(from_raft) {
            if let Some(Entry::Proposals(proposals)) = entry {
                proposals.iter().for_each(|proposal| _ = latest.topology.apply(proposal));
            }
        }
        Snapshot { index: log.last_index().unwrap_or(1), term: self.term(), ..latest }
    }
}

//! A node's own proposals, which it sends to each leader in turn until they are in the log.

use std::collections::VecDeque;
use std::time::Duration;

use super::Node;
use crate::message::Message;
use crate::topology::Proposal;
use crate::{Change, Id, Refusal, Results};

/// A slow disk or an election may take this long, however short the node timeout is.
const LEAST_PATIENCE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct Proposals {
    waiting: VecDeque<Waiting>,
    last_number: u64,
    /// To whom they were last sent, in which term, and when.
    sent: Option<(Id, u64, Duration)>,
}

struct Waiting {
    number: u64,
    changes: Vec<Change>,
    /// With none, nobody waits for the outcome.
    deadline: Option<Duration>,
}

impl Proposals {
    fn push(&mut self, changes: Vec<Change>, deadline: Option<Duration>) -> u64 {
        self.last_number += 1;
        self.waiting.push_back(Waiting { number: self.last_number, changes, deadline });
        self.resend();
        self.last_number
    }

    pub fn push_once(&mut self, change: Change) {
        if !self.any(|it| *it == change) {
            self.push(vec![change], None);
        }
    }

    pub fn any(&self, test: impl Fn(&Change) -> bool) -> bool {
        self.waiting.iter().flat_map(|it| &it.changes).any(test)
    }

    pub fn resend(&mut self) {
        self.sent = None;
    }
}

impl Node {
    /// Asks for changes that go into one entry. Returns the number by which the outcome comes.
    pub fn propose(&mut self, now: Duration, changes: Vec<Change>) -> u64 {
        self.introduce();
        self.proposals.push(changes, Some(now + self.timing().node_timeout.max(LEAST_PATIENCE)))
    }

    /// Has the topology say of this node what is so.
    pub(super) fn introduce(&mut self) {
        let (Some(position), Some(member)) = (self.position, self.member()) else { return };
        let (has_started, description) = (self.has_started(), &self.options.description);
        let describe = (member.description != *description).then(|| description.clone());
        let has_keys = position.has_keys && self.topology().is_empty_group();
        if member.run > self.run {
            return self
                .complain(self.id, "another process runs as this node, with a copy of its state");
        } else if !has_started && !self.proposals.any(|it| *it == Change::Start) {
            // The cluster takes nothing from this run before it, and only rising numbers after it.
            let changes =
                [Change::Start].into_iter().chain(has_keys.then_some(Change::HasKeys)).collect();
            self.proposals.waiting.push_front(Waiting { number: 0, changes, deadline: None });
            self.proposals.resend();
        } else if has_keys {
            self.insist(Change::HasKeys);
        }
        if !self.proposals.any(|change| matches!(change, Change::Describe(_))) {
            describe.into_iter().for_each(|description| self.insist(Change::Describe(description)));
        }
    }

    pub(super) fn send_proposals(&mut self) {
        self.introduce();
        let (term, retry) = (self.term(), self.timing().retry());
        let Some(leader) = self.leader().or_else(|| self.any_voter()) else { return };
        let is_sent = self.proposals.sent.is_some_and(|(to, in_term, at)| {
            (to == leader || self.leader().is_none()) && in_term == term && self.now < at + retry
        });
        let is_early = !self.has_started() && self.position.is_none();
        if !(is_sent || is_early || self.is_just_elected() || self.proposals.waiting.is_empty()) {
            self.proposals.sent = Some((leader, term, self.now));
            let (by, run) = (self.id, self.run);
            let proposal = |it: &Waiting| Proposal {
                by,
                run,
                number: Some(it.number),
                changes: it.changes.clone(),
            };
            self.send(
                leader,
                Message::Propose(self.proposals.waiting.iter().map(proposal).collect()),
            );
        }
    }

    pub(super) fn settle(&mut self, number: u64, results: Results) {
        let waiting = &mut self.proposals.waiting;
        let settled =
            waiting.iter().position(|it| it.number == number).and_then(|at| waiting.remove(at));
        if settled.is_some_and(|it| it.deadline.is_some()) {
            self.output.outcomes.push((number, results));
        }
    }

    /// A snapshot shows that a proposal was in the log, but not what became of it.
    pub(super) fn settle_skipped(&mut self) {
        if let Some(last) = self.member().filter(|_| self.has_started()).map(|it| it.last_proposal)
        {
            self.give_up(|waiting| waiting.number <= last);
        }
    }

    pub(super) fn expire_proposals(&mut self) {
        let now = self.now;
        self.give_up(|waiting| waiting.deadline.is_some_and(|deadline| now >= deadline));
    }

    pub(super) fn drop_proposals(&mut self) {
        self.give_up(|_| true);
    }

    fn give_up(&mut self, test: impl Fn(&Waiting) -> bool) {
        self.proposals.waiting.retain(|waiting| {
            if test(waiting) && waiting.deadline.is_some() {
                let results = vec![Err(Refusal::TimedOut); waiting.changes.len()];
                self.output.outcomes.push((waiting.number, results));
            }
            !test(waiting)
        });
    }
}

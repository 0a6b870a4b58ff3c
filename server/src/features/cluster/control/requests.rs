//! What commands and the other threads ask of the control thread.

use std::time::Duration;

use gyre_control::{Change, Refusal};

use super::Control;
use super::settings::node_timeout;
use crate::base::clock;
use crate::client::Answer;
use crate::features::cluster::handle::{Request, Results};

/// A voter that just went would take its vote with it, and a few such would leave the others without a
/// majority. So a node first tries for this long to leave.
const LONGEST_LEAVE: Duration = Duration::from_secs(2);

pub struct Reset {
    is_hard: bool,
    /// `None` once it has left.
    deadline: Option<Duration>,
    answer: Answer<Results>,
}

impl Control<'_> {
    pub(super) fn serve(&mut self, request: Request) {
        let now = clock::uptime();
        match request {
            Request::Propose(_, answer) if self.node.is_forgotten() => {
                let cause = "the cluster has forgotten this node; it needs a CLUSTER RESET or MEET";
                answer.give(vec![Err(Refusal::Other(cause))]);
            }
            Request::Propose(changes, answer) => {
                _ = self.answers.insert(self.node.propose(now, changes), answer)
            }
            Request::Meet(host, bus_port) => self.node.meet(now, (host, bus_port), true),
            Request::Reset { is_hard, answer } => {
                let is_heard = self.node.leader().is_some();
                let patience = if is_heard {
                    LONGEST_LEAVE.min(2 * node_timeout(&self.settings))
                } else {
                    Duration::ZERO
                };
                self.node.propose(now, vec![Change::Forget(self.node.id())]);
                self.resets.push(Reset { is_hard, deadline: Some(now + patience), answer });
            }
            Request::Recover(answer) => self.outcomes.push((answer, vec![self.node.recover()])),
            Request::Save(answer) => {
                self.save();
                answer.give(vec![Ok(())]);
            }
            Request::Links(answer) => answer.give(self.bus.report()),
            Request::Fenced(fence, offset) => self.node.fenced(fence, offset),
            Request::Purged(slots) => self.note_purge(&slots),
            Request::Imported(migration, offset) => self.node.report_import(migration, offset),
            Request::ImportEnded(migration, result) => self.end_import(migration, result),
        }
    }

    pub(super) fn tend_resets(&mut self) {
        // A replica has to be promoted, and to drop its keys.
        let is_settled = self.role.reign.is_some() && self.imports.being_purged().is_empty();
        let done = self.resets.extract_if(.., |reset| reset.deadline.is_none() && is_settled);
        done.for_each(|reset| reset.answer.give(vec![Ok(())]));
        for reset in &mut self.resets {
            if reset.deadline.take_if(|at| self.node.has_left() || clock::uptime() >= *at).is_some()
            {
                self.node.reset(reset.is_hard);
            }
        }
    }
}

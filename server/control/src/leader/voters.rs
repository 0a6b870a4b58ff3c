//! Which nodes vote: one, three or five, spread over zones and shards. They change one at a time.

use std::time::Duration;

use super::Leader;
use crate::consensus::Consensus;
use crate::{Id, Member, Topology};

const MOST_VOTERS: usize = 5;

/// How badly a node goes with these voters. A lone voter is best a primary, which then needs nobody else.
fn crowding(
    topology: &Topology,
    (id, node): (Id, &Member),
    voters: &[(Id, &Member)],
) -> [usize; 3] {
    let others = voters.iter().filter(|(other, _)| *other != id).map(|(_, other)| other);
    [
        others.clone().filter(|it| it.description.zone == node.description.zone).count(),
        others.filter(|it| it.shard == node.shard).count(),
        usize::from(topology.members.len() <= 2 && topology.led_by(id).is_none()),
    ]
}

impl Leader {
    /// Takes one step, if one is needed. Returns whether it has.
    pub(super) fn change_voters(&self, consensus: &mut Consensus, now: Duration) -> bool {
        let (topology, own) = (consensus.topology(), consensus.raft_id());
        let working = topology.nodes().filter(|(_, it)| topology.is_voter(it) && !it.has_failed);
        let heir = working.map(|(_, member)| member.raft_id).find(|&voter| voter != own);
        match (self.next_voter(consensus, now), heir) {
            (Some((voter, votes)), _) if voter != own => consensus.propose_voter(voter, votes),
            // Raft would let it go on leading without a vote.
            (Some(_), Some(heir)) => consensus.hand_lead_to(heir),
            _ => return false,
        }
        true
    }

    /// A Raft id, and whether it is to vote.
    fn next_voter(&self, consensus: &Consensus, now: Duration) -> Option<(u64, bool)> {
        let topology = consensus.topology();
        let (count, wanted) = (topology.voters.len(), (topology.nodes().count() - 1) / 2 * 2 + 1);
        let wanted = wanted.min(MOST_VOTERS);
        let is_lively = |&(id, member): &(Id, &Member)| {
            let record = self.records.get(&id).filter(|_| self.report(id, member).is_some());
            record.is_some_and(|it| now < it.heard_at + member.description.timeout() / 4)
                && consensus.has_caught_up(member.raft_id)
        };
        let working = topology.nodes().filter(|(_, member)| !member.has_failed);
        let good: Vec<_> = working.clone().filter(|(_, it)| topology.is_voter(it)).collect();
        let is_bad = |voter: &u64| good.iter().all(|(_, member)| member.raft_id != *voter);
        let bad = topology.voters.iter().copied().find(is_bad);
        let worst = good.iter().copied().max_by_key(|&voter| {
            (crowding(topology, voter, &good), voter.1.raft_id != consensus.raft_id())
        });
        let candidates = working.filter(|(_, member)| !topology.is_voter(member));
        let best_beside = |voters: &[(Id, &Member)]| {
            let rated = candidates.clone().map(|it| (crowding(topology, it, voters), it));
            rated.filter(|(_, it)| is_lively(it)).map(|(cost, it)| (cost, it.1.raft_id)).min()
        };
        // A good voter that has just died may not count as failed yet, and its vote would be missed.
        let are_lively = good.iter().all(is_lively);

        match (bad, worst) {
            _ if !are_lively => None,
            (Some(bad), _) if good.len() >= wanted => Some((bad, false)),
            (Some(bad), _) if count >= MOST_VOTERS => best_beside(&good).map(|_| (bad, false)),
            _ if good.len() < wanted => best_beside(&good).map(|(_, best)| (best, true)),
            (_, Some((_, worst))) if count > wanted => Some((worst.raft_id, false)),
            (_, Some(worst)) => {
                let rest: Vec<_> = good.iter().copied().filter(|(id, _)| *id != worst.0).collect();
                let better =
                    best_beside(&rest).filter(|it| it.0 < crowding(topology, worst, &good));
                better.map(
                    |(_, it)| {
                        if count < MOST_VOTERS { (it, true) } else { (worst.1.raft_id, false) }
                    },
                )
            }
            (_, None) => None,
        }
    }
}

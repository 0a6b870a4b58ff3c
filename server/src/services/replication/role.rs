//! Asking for a change of role, which the replication manager then makes.

use std::net::Shutdown;
use std::sync::MutexGuard;

use super::{Failover, LinkState, Replication, Standing, Status};
use crate::client::Answer;
use crate::wire::config::Endpoint;

impl Replication {
    /// Makes this a replica of another, or with none a primary. From now on writes are refused, or
    /// they wait until they can be taken, which is also when the `answer` is given.
    pub fn follow(&self, primary: Option<Endpoint>, answer: Option<Answer<()>>) {
        let mut status = self.status();
        status.answers.extend(answer);
        self.follow_with(status, primary);
    }

    pub fn follow_with(&self, mut status: MutexGuard<Status>, primary: Option<Endpoint>) {
        if primary.is_none() {
            self.pause.hold_writes(true);
        } else {
            if self.settings.get().replicaof.is_none() {
                status.has_synced = status.failover.is_some();
            }
            self.move_standing(Standing::Primary, Standing::Stale);
            if status.failover.is_none() {
                self.release_writes(&mut status);
            }
        }
        let current = self.settings.lock();
        let new = current.following(primary);
        self.settings.replace(current, new);
        status.socket.take().inspect(|socket| _ = socket.shutdown(Shutdown::Both));
        (status.link, status.down_since, status.error) = (LinkState::Down, None, None);
        status.retry_at = None;
        self.nudge_with(status);
    }

    /// Returns false if one is under way.
    pub fn begin_failover(&self, failover: Failover) -> bool {
        let mut status = self.status();
        if status.failover.is_some() {
            return false;
        }
        status.failover = Some(failover);
        self.pause.hold_writes(true);
        self.nudge_with(status);
        true
    }

    /// Returns false if none is under way.
    pub fn abort_failover(&self) -> bool {
        let Some(failover) = self.status().failover.take() else { return false };
        match failover.is_handed_over {
            true => self.follow(None, None),
            false => self.nudge(),
        }
        true
    }

    /// Lets the clients go on that wait for a change of role.
    pub fn release_writes(&self, status: &mut Status) {
        if self.pause.hold_writes(false) {
            self.workers.wake_all();
        }
        status.answers.drain(..).for_each(|answer| answer.give(()));
    }
}

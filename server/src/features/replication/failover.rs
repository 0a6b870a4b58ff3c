//! FAILOVER: handing the role of primary to a replica, without losing a write.

use std::time::Duration;

use super::ReplicationManager;
use crate::base::clock;
use crate::services::lifecycle::Phase;
use crate::services::replication::Stage;

const POLL: Duration = Duration::from_millis(2);

impl ReplicationManager<'_> {
    /// Ends the stream, and follows a replica once that has all of it.
    pub fn hand_over(&mut self) {
        let (services, replication) = (self.services, &self.services.replication);
        self.stop_deciding();
        replication.backlog.begin();
        let offset = replication.backlog.ask_for_last_acks();
        services.replication.announce_backlog(None);
        while services.lifecycle.phase() == Phase::Serving {
            let mut status = replication.status();
            let Some(failover) = &mut status.failover else { break };
            let is_late = failover.deadline.is_some_and(|deadline| clock::uptime() >= deadline);
            let caught_up = replication.replicas().into_iter().find(|replica| {
                let state = replica.state();
                failover.target.as_ref().is_none_or(|target| *target == replica.endpoint)
                    && state.stage == Stage::Online
                    && state.acked >= Some(offset)
            });
            let forced = || failover.target.clone().filter(|_| is_late && failover.is_forced);
            if let Some(target) = caught_up.map(|replica| replica.endpoint.clone()).or_else(forced)
            {
                tracing::info!(%target, "failing over");
                failover.is_handed_over = true;
                return services.replication.follow_with(status, Some(target));
            } else if is_late {
                tracing::warn!(
                    "the failover is called off, since no replica has caught up in time"
                );
                status.failover = None;
            }
            drop(status);
            self.rest(POLL);
        }
        self.resume_deciding();
    }
}

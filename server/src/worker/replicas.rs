//! Sending the snapshot and the stream to the replicas among a worker's connections.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use gyre_io_driver::ConnId;

use super::Worker;
use super::link::link_of;
use crate::execution::Status;
use crate::services::lifecycle::Phase;
use crate::services::push::close_for_output;
use crate::services::replication::{Replica, Stage};
use crate::services::stats::Event;

/// This much may be with the driver. The rest waits in the backlog, which all replicas share.
const WINDOW: usize = 4 << 20;
const KEEP_ALIVE_EVERY: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Replicas {
    list: Vec<Arc<Replica>>,
    /// In uptime.
    kept_alive_at: Duration,
}

impl Worker<'_> {
    pub(super) fn adopt_replicas(&mut self) {
        self.replicas.list = self.services.replication.readers();
        self.replicas.list.retain(|replica| replica.handle.worker == self.id);
        self.handle.has_replicas.store(!self.replicas.list.is_empty(), Relaxed);
    }

    /// Goes at the end of a turn, after all that may write.
    #[inline]
    pub(super) fn feed_replicas(&mut self) {
        self.services.replication.announce_backlog(Some(self.id));
        if self.replicas.list.is_empty() {
            return;
        }
        let keeps_alive = self.turn.uptime >= self.replicas.kept_alive_at + KEEP_ALIVE_EVERY;
        if keeps_alive {
            self.replicas.kept_alive_at = self.turn.uptime;
        }
        let mut list = std::mem::take(&mut self.replicas.list);
        list.retain(|replica| !replica.is_gone() && self.feed(replica, keeps_alive).is_some());
        self.handle.has_replicas.store(!list.is_empty(), Relaxed);
        self.replicas.list = list;
    }

    /// `None` once its connection is closing.
    fn feed(&mut self, replica: &Replica, keeps_alive: bool) -> Option<()> {
        let (services, conn, now) = (self.services, replica.handle.conn, self.turn.uptime);
        let (backlog, unsent) = (&services.replication.backlog, self.driver.unsent(conn));
        let link = link_of(&mut self.links, conn).filter(|link| link.status != Status::Closing)?;
        let output = self.driver.output(conn)?;
        if link.held.is_some() {
            // Its earlier replies go first.
            return Some(());
        }
        let (stage, before) = (replica.state().stage, output.len());
        if stage == Stage::AwaitingSnapshot && keeps_alive {
            output.put(b"\n");
        }
        let Some(has_more) = replica.send(backlog, output, WINDOW.saturating_sub(unsent)) else {
            replica.handle.kill();
            return None;
        };
        let is_import = replica.replconf.slots.is_some();
        let event = if is_import { Event::SlotBytesSent } else { Event::ReplicationBytesSent };
        self.handle.stats.add(event, (output.len() - before) as u64);
        let unsent = unsent + output.len() - before;
        link.owed = replica.owed(backlog);
        if link.is_over_limit(unsent, &self.settings, now) {
            close_for_output(&replica.handle, unsent + link.owed, &self.handle.stats);
        }
        // It has nothing to say until it has the snapshot.
        if !has_more
            && (replica.replconf.is_old
                || matches!(stage, Stage::AwaitingSnapshot | Stage::ReceivingSnapshot))
        {
            link.mark_active(now);
        }
        if link.idle_for(now).max(replica.state().stalled_for(now)) > self.settings.repl_timeout {
            tracing::warn!(replica = %replica.endpoint, "closing a replica: it has been silent or stalled for repl-timeout");
            replica.handle.kill();
        }
        match has_more {
            true => self.driver.notify_drained(conn),
            false if self.has_had_all(replica, stage) => self.finish_replica(conn),
            false => self.driver.flush(conn),
        }
        Some(())
    }

    /// In a shutdown, the replicas are the last to go.
    fn has_had_all(&self, replica: &Replica, stage: Stage) -> bool {
        let (clients, replication) = (&self.services.clients, &self.services.replication);
        (stage == Stage::Loading && replica.replconf.wants_snapshot_only)
            || (self.services.lifecycle.phase() >= Phase::Draining
                && clients.connected() <= replication.readers().len()
                && (stage != Stage::Online || replica.owed(&replication.backlog) == 0))
    }

    fn finish_replica(&mut self, conn: ConnId) {
        self.driver.flush(conn);
        self.finish(conn);
    }
}

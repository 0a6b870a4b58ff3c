//! The timeouts of a worker's blocked and throttled clients, and their closing.

use std::collections::BTreeMap;
use std::time::Duration;

use gyre_io_driver::ConnId;

use super::Worker;
use super::link::{Link, link_of};
use super::watermark::Aside;
use crate::execution::connection::Halt;
use crate::services::waiters::{Ending, Waiter};

/// A killed client still gets this much of the replies that it is owed, such as a popped element.
const OWED_TO_THE_KILLED: usize = 64 << 10;

/// How soon a write tries again while the disk tier is behind.
const RETRY_FOR_ROOM: Duration = Duration::from_millis(1);

/// Connections by when they next need a look, in uptime, and their index.
#[derive(Default)]
pub(super) struct Alarms(BTreeMap<(Duration, usize), ConnId>);

impl Alarms {
    /// Makes the link's alarm match the wait that its client is in, if any.
    pub fn update(&mut self, link: &mut Link, now: Duration) {
        let due = link.connection.client.blocked.as_ref().and_then(|blocked| {
            let recheck = blocked
                .recheck
                .map(|interval| link.alarm.unwrap_or(Duration::MAX).min(now + interval));
            blocked.deadline.into_iter().chain(recheck).min()
        });
        let due = due.or(link.pace.held_until().filter(|_| link.halt == Halt::Throttled));
        let awaits_room = link.halt == Halt::OnDisk
            && link.connection.client.disk.as_ref().is_some_and(|wait| !wait.is_reading());
        let due = due.or(awaits_room.then(|| now + RETRY_FOR_ROOM));
        let conn = link.handle().conn;
        if let Some(old) = std::mem::replace(&mut link.alarm, due) {
            self.0.remove(&(old, conn.index()));
        }
        self.0.extend(due.map(|due| ((due, conn.index()), conn)));
    }

    pub fn next(&self) -> Option<Duration> {
        self.0.first_key_value().map(|((due, _), _)| *due)
    }
}

impl Worker<'_> {
    pub(super) fn ring_alarms(&mut self) {
        let now = self.turn.uptime;
        while let Some(alarm) = self.alarms.0.first_entry().filter(|alarm| alarm.key().0 <= now) {
            let Some(link) = link_of(&mut self.links, alarm.remove()) else { continue };
            link.alarm = None;
            let Some(blocked) = &link.connection.client.blocked else {
                link.schedule(&mut self.runnable);
                continue;
            };
            if blocked.deadline.is_some_and(|deadline| deadline <= now)
                || blocked.waiter.receipt.is_some_and(|receipt| receipt.is_due(self.services))
            {
                let ended =
                    self.services.waiters.end(link.handle().id, Ending::Timeout, self.services);
                ended.inspect(|entry| self.handle.stats.count_call(entry.id, false));
            } else {
                let Waiter { db, ref keys, .. } = *blocked.waiter;
                keys.iter().for_each(|key| self.services.waiters.wake(db, key, &self.state));
                self.alarms.update(link, now);
            }
        }
    }

    /// Closes a client that was killed. One that is blocked first gets its answer, which may be on
    /// its way from another worker, and then comes here again.
    pub(super) fn on_killed(&mut self, conn: ConnId) {
        let holds_replies = self.holds_replies();
        let Some(link) = link_of(&mut self.links, conn) else { return };
        if link.held.is_some() {
            // It comes here again once its replies have left, unless they may never.
            return if self.services.persistence.aof.is_failing() {
                self.driver.abort(conn)
            };
        }
        let client = &mut link.connection.client;
        if client.blocked.is_some()
            && let Some(output) = self.driver.output(conn)
        {
            self.services.waiters.end(client.handle.id, Ending::Closed, self.services);
            if holds_replies {
                let mut aside = Aside::new(&self.buffers.session);
                client.collect_post(&mut aside.output);
                let halt = if client.blocked.is_some() { Halt::Blocked } else { Halt::Yielded };
                return self.deliver(conn, aside, halt);
            }
            client.collect_post(output);
            if client.blocked.is_some() {
                return;
            }
            self.driver.flush(conn);
        }
        let was_finished = link.halt == Halt::Finished;
        match self.driver.unsent(conn) <= OWED_TO_THE_KILLED {
            true if was_finished => {}
            true => self.finish(conn),
            false => self.driver.abort(conn),
        }
    }
}

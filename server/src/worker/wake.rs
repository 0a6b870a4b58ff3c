//! Waking parked connections: the worker's one wake queue, and its one timer.

use std::collections::{BTreeMap, VecDeque};
use std::mem;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use gyre_io_driver::ConnId;

use super::Worker;
use super::link::{Due, Link, link_of};
use crate::base::park::ParkReason;
use crate::client::{Blocked, Client};
use crate::execution::{Context, Status, Stream};
use crate::services::pause::Pause;
use crate::services::waiters::Ending;

/// How soon a write tries again while a file is behind, or its slot changes hands.
const RETRY_FOR_ROOM: Duration = Duration::from_millis(1);

#[derive(Default)]
pub(super) struct Waking {
    /// Connections with requests to run that no event of the driver will announce.
    queue: VecDeque<ConnId>,
    timer: BTreeMap<Due, ConnId>,
    last_place: u64,
    /// The time that the connections which are parked for a pause wait for.
    pause_eases_at: Option<Duration>,
}

impl Waking {
    pub fn wake(&mut self, link: &mut Link) {
        if !mem::replace(&mut link.is_queued, true) {
            self.queue.push_back(link.handle().conn);
        }
    }

    /// Has the timer match what the link's clients are parked for.
    pub fn set_timer(&mut self, link: &mut Link, pause: &Pause, now: Duration) {
        let earlier = link.timer.map_or(Duration::MAX, |(due, _)| due);
        let clients = link.connection.streams.iter().filter_map(|Stream { client, .. }| {
            client
                .handle
                .activity
                .is_paused
                .store(client.parked == Some(ParkReason::Pause), Relaxed);
            match client.parked? {
                ParkReason::Blocked => {
                    let Blocked { deadline, recheck, .. } = **client.blocked.as_ref()?;
                    deadline
                        .into_iter()
                        .chain(recheck.map(|interval| earlier.min(now + interval)))
                        .min()
                }
                ParkReason::Disk if !client.disk.as_ref()?.is_reading() => {
                    Some(now + RETRY_FOR_ROOM)
                }
                ParkReason::Slot | ParkReason::Index => Some(now + RETRY_FOR_ROOM),
                ParkReason::Pause => {
                    let eases_at = pause.eases_at(now).unwrap_or(now);
                    self.pause_eases_at =
                        Some(self.pause_eases_at.map_or(eases_at, |it| it.max(eases_at)));
                    Some(eases_at)
                }
                _ => None,
            }
        });
        let is_limited = link.status == Status::Parked(ParkReason::RateLimit);
        let due = clients.chain(link.pace.held_until().filter(|_| is_limited)).min();
        if due != link.timer.map(|(due, _)| due) {
            self.clear_timer(link);
            self.last_place += 1;
            link.timer = due.map(|due| (due, self.last_place));
            self.timer.extend(link.timer.map(|due| (due, link.handle().conn)));
        }
    }

    pub fn clear_timer(&mut self, link: &mut Link) {
        link.timer.take().map(|due| self.timer.remove(&due));
    }

    /// How long the worker may sleep, if that is limited.
    pub fn due_in(&self, now: Duration) -> Option<Duration> {
        let next = || self.timer.first_key_value().map(|((due, _), _)| due.saturating_sub(now));
        if self.queue.is_empty() { next() } else { Some(Duration::ZERO) }
    }
}

impl Worker<'_> {
    pub(super) fn wake(&mut self, conn: ConnId) {
        link_of(&mut self.links, conn).into_iter().for_each(|link| self.waking.wake(link));
    }

    /// Serves the connections that are in the queue now. One that is woken meanwhile waits for the next
    /// turn, or a fast client could keep this one going.
    pub(super) fn serve_woken(&mut self) {
        for _ in 0..self.waking.queue.len() {
            let Some(conn) = self.waking.queue.pop_front() else { break };
            if let Some(link) = link_of(&mut self.links, conn) {
                link.is_queued = false;
                self.serve(conn, &[]);
            }
        }
    }

    pub(super) fn fire_timer(&mut self) {
        let (now, pause) = (self.turn.uptime, &self.services.pause);
        if let Some(awaited) =
            self.waking.pause_eases_at.take_if(|at| Some(*at) != pause.eases_at(now))
        {
            self.wake_early(ParkReason::Pause, awaited);
        }
        while let Some(next) = self.waking.timer.first_entry().filter(|next| next.key().0 <= now) {
            let Some(link) = link_of(&mut self.links, next.remove()) else { continue };
            link.timer = None;
            let context = context!(self);
            link.connection
                .streams
                .iter_mut()
                .for_each(|stream| look_at_blocked(&mut stream.client, &context));
            self.waking.wake(link);
        }
    }

    /// Those that a suspended transaction has held up go before the next one.
    pub(super) fn wake_held_up(&mut self) {
        self.wake_early(ParkReason::Disk, self.turn.uptime + RETRY_FOR_ROOM);
    }

    /// Wakes the connections that are parked for this reason and due by then, in the timer's order.
    fn wake_early(&mut self, reason: ParkReason, until: Duration) {
        let due: Vec<_> =
            self.waking.timer.range(..=(until, u64::MAX)).map(|(_, conn)| *conn).collect();
        for conn in due {
            if let Some(link) =
                link_of(&mut self.links, conn).filter(|link| link.has_parked(reason))
            {
                self.waking.wake(link);
            }
        }
    }
}

/// Ends a client's blocking command if its time has come, or else has it tried again.
fn look_at_blocked(client: &mut Client, context: &Context) {
    let waiters = &context.services.waiters;
    let Some((blocked, waiter)) =
        client.blocked.as_mut().and_then(|it| Some((it, waiters.get(client.id)?)))
    else {
        return;
    };
    if blocked.deadline.is_some_and(|deadline| deadline <= context.uptime)
        || waiter.condition.as_ref().is_some_and(|condition| condition.is_met())
    {
        // The end is put off while the waiter has its turn, and the timer must not fire again.
        (blocked.deadline, blocked.recheck) = (None, None);
        waiters
            .end(client.id, Ending::Timeout)
            .inspect(|entry| context.stats.count_call(entry.id, false));
    } else {
        waiter.keys.iter().for_each(|key| context.wake_waiters(waiter.db, key));
    }
}

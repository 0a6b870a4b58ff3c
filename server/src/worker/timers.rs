//! What a worker does by the clock: closing idle clients, and draining.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::Worker;
use crate::base::clock;
use crate::base::park::ParkReason;
use crate::base::sync::lock;
use crate::execution::Status;
use crate::services::Services;
use crate::services::lifecycle::Phase;
use crate::services::push::close_for_output;
use crate::services::stats::Event;

/// How often idle clients are looked for. It is also the longest sleep, which /health relies on.
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);
/// Each is a cache miss or two, and ten thousand at once would show in the latency.
const SWEPT_PER_TURN: usize = 256;
/// A closing client that takes none of its last replies for this long loses them.
const CLOSING_PATIENCE: Duration = Duration::from_secs(60);

const DRAIN_INTERVAL: Duration = Duration::from_millis(10);
/// Requests that were sent just before a shutdown get this long to arrive.
const DRAIN_GRACE: Duration = Duration::from_millis(50);
/// A shutdown does not wait for a request that has stalled halfway for this long.
const DRAIN_PATIENCE: Duration = Duration::from_secs(1);

/// Its times are in uptime.
#[derive(Default)]
pub(super) struct Timers {
    next_sweep: Duration,
    /// The connections that the sweep in hand has passed.
    swept: usize,
    pub next_accept_warning: Duration,
    draining_since: Option<Duration>,
    /// Of a walk for the sizes of keys.
    pub next_slice: Option<Duration>,
}

impl Worker<'_> {
    /// Returns how soon to call again.
    pub(super) fn run_timers(&mut self) -> Duration {
        let now = self.turn.uptime;
        if self.timers.draining_since.is_none()
            && self.services.lifecycle.phase() >= Phase::Draining
        {
            (self.timers.draining_since, self.timers.next_sweep) = (Some(now), now + DRAIN_GRACE);
            self.driver.stop_listening();
            // Writes that came after the last snapshot are not to run.
            if !self.services.persistence.is_leaving() {
                self.services.pause.end();
            }
        }
        if now >= self.timers.next_sweep && self.sweep() {
            if self.id == 0 {
                let Services { workers, replication, keyspace, diagnostics, .. } = self.services;
                lock(&diagnostics.rates).sample(workers, &replication.stats, keyspace, now);
                self.services.addresses.forget_idle(now);
                self.services.follow_pause();
            }
            self.trim_when_due();
            let draining = self.timers.draining_since.is_some();
            self.timers.next_sweep = now + if draining { DRAIN_INTERVAL } else { SWEEP_INTERVAL };
        }
        self.fire_timer();
        let flush_in = context!(self).flush_when_due(&mut self.buffers.session);
        let rest =
            self.timers.next_sweep.saturating_sub(now).min(flush_in.unwrap_or(SWEEP_INTERVAL));
        self.timers.next_slice.map_or(rest, |due| rest.min(self.count_key_sizes(due)))
    }

    /// Returns how soon to call again.
    #[cold]
    fn count_key_sizes(&mut self, due: Duration) -> Duration {
        if self.turn.uptime < due {
            return due - self.turn.uptime;
        }
        // INFO takes the lock from inside the keyspace, so entering must come first.
        let mut access = self.buffers.session.enter(clock::millis(self.turn.wall), &());
        let rest = lock(&self.services.diagnostics.key_sizes).walk_on(&mut access);
        self.timers.next_slice = rest.map(|rest| clock::uptime() + rest);
        rest.unwrap_or(SWEEP_INTERVAL)
    }

    /// Looks at the next few connections, and returns whether they were the last.
    fn sweep(&mut self) -> bool {
        let (now, timeout) = (self.turn.uptime, self.settings.timeout);
        let draining = self.timers.draining_since.is_some();
        let slice = self.timers.swept..self.links.len().min(self.timers.swept + SWEPT_PER_TURN);
        self.timers.swept = if slice.end == self.links.len() { 0 } else { slice.end };
        for index in slice {
            let Some(link) = &mut self.links[index] else { continue };
            let conn = link.handle().conn;
            if link.handle().is_tls
                && link.handle().age(now) > self.settings.tls_handshake_timeout
                && self.driver.is_handshaking(conn)
            {
                tracing::debug!(client = link.handle().id, "closing a client in mid-handshake");
                self.handle.stats.add(Event::HandshakeTimeouts, 1);
                self.driver.abort(conn);
            }
            if link.backed_up_since.is_some() {
                let unsent = self.driver.unsent(conn);
                if link.is_over_limit(unsent, &self.settings, now) {
                    close_for_output(link.handle(), unsent, &self.handle.stats);
                }
            }
            if link.is_replica() || timeout.is_zero() && !draining && link.status != Status::Closing
            {
                continue;
            }
            let unsent = self.driver.unsent(conn);
            if std::mem::replace(&mut link.last_unsent, unsent) != unsent || link.is_waiting() {
                link.mark_active(now);
            }
            let idle = link.idle_for(now);
            if !timeout.is_zero() && idle > timeout {
                tracing::debug!(client = link.handle().id, "closing an idle client");
                self.handle.stats.add(Event::IdleDisconnections, 1);
                self.driver.abort(conn);
            } else if link.status == Status::Closing && idle > CLOSING_PATIENCE {
                self.driver.abort(conn);
            } else if draining && link.status == Status::Parked(ParkReason::Blocked) {
                link.handle().kill();
            } else if draining
                && link.status == Status::Idle
                && (link.input_len() == 0 || idle > DRAIN_PATIENCE)
                || draining
                    && link.status == Status::Parked(ParkReason::Pause)
                    && self.services.persistence.is_leaving()
            {
                self.finish(conn);
            }
        }
        self.timers.swept == 0
    }

    /// Every worker keeps cleaning and stays reachable for the grace period, in which the first may
    /// still deal it a connection.
    pub(super) fn has_drained(&self) -> bool {
        self.timers.draining_since.is_some_and(|since| {
            let (elapsed, left) = (self.turn.uptime - since, self.handle.connections.load(Relaxed));
            let out_of_time =
                elapsed >= self.settings.shutdown_timeout.max(DRAIN_GRACE + DRAIN_INTERVAL);
            if out_of_time && left > 0 {
                tracing::warn!(
                    clients = left,
                    "shutdown-timeout is over, dropping the remaining clients"
                );
            }
            out_of_time || (left == 0 && elapsed >= DRAIN_GRACE)
        })
    }
}

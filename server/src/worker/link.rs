//! A connection, with what its worker must know to drive it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use gyre_io_driver::ConnId;

use super::pace::Pace;
use crate::base::clock;
use crate::base::park::ParkReason;
use crate::client::{Client, ClientHandle};
use crate::execution::{Connection, Status, Stream};
use crate::services::addresses::Address;
use crate::wire::config::Settings;
use crate::wire::protocol::Output;

/// Replies may back up this far before a client's commands stop running.
const OUTPUT_HIGH_WATER: usize = 256 << 10;
/// With input piling up, they may reach this share of it. Replies that are smaller than their
/// requests, as SET's are, then take the requests' place.
const OUTPUT_PER_INPUT: usize = 4;

/// When a connection is due, in uptime, and its place among those that are due then.
pub(super) type Due = (Duration, u64);

pub(super) struct Link {
    pub connection: Connection,
    pub status: Status,
    pub at_eof: bool,
    /// Its certificate has yet to log it in.
    pub awaits_login: bool,
    /// Its socket is left unread.
    pub paused: bool,
    /// It is paused, and its replies are backed up.
    pub paused_unread: bool,
    /// It is in the wake queue.
    pub is_queued: bool,
    /// The turn that `requests_left` is for.
    pub turn: u64,
    pub requests_left: usize,
    /// The unsent output when the timers last looked, to tell a slow reader from a dead one.
    pub last_unsent: usize,
    /// Its entry in the timer.
    pub timer: Option<Due>,
    /// Since when its unread output has been above its soft limit, in uptime.
    pub backed_up_since: Option<Duration>,
    /// What is kept for a replica, beside its unsent output.
    pub owed: usize,
    pub pace: Pace,
    /// Its replies beyond the watermark.
    pub held: Option<Box<Held>>,
}

impl Link {
    pub fn new(connection: Connection, address: Option<Arc<Address>>, uptime: Duration) -> Self {
        let link = Self {
            connection,
            status: Status::Idle,
            at_eof: false,
            awaits_login: false,
            paused: false,
            paused_unread: false,
            is_queued: false,
            turn: 0,
            requests_left: 0,
            last_unsent: 0,
            timer: None,
            backed_up_since: None,
            owed: 0,
            pace: Pace::new(address),
            held: None,
        };
        link.mark_active(uptime);
        link
    }

    /// That of its first stream.
    #[inline]
    pub fn client(&self) -> &Client {
        &self.connection.streams.first.client
    }

    #[inline]
    pub fn handle(&self) -> &ClientHandle {
        &self.client().handle
    }

    /// How far its replies may back up before its commands stop running.
    #[inline]
    pub fn high_water(&self) -> usize {
        match self.status {
            // Its acknowledgements have no replies.
            _ if self.is_replica() => usize::MAX / 2,
            // Input that is one large request in the making earns no more room.
            Status::Idle => OUTPUT_HIGH_WATER,
            _ => OUTPUT_HIGH_WATER.max(self.input_len() / OUTPUT_PER_INPUT),
        }
    }

    #[inline]
    pub fn is_replica(&self) -> bool {
        self.client().is_replica
    }

    pub fn has_parked(&self, reason: ParkReason) -> bool {
        self.connection.streams.iter().any(|stream| stream.client.parked == Some(reason))
    }

    pub fn input_len(&self) -> usize {
        self.connection.streams.iter().map(|stream| stream.input.len()).sum()
    }

    #[inline]
    pub fn held_len(&self) -> usize {
        self.held.as_ref().map_or(0, |held| held.len())
    }

    #[inline]
    pub fn is_killed(&self) -> bool {
        self.handle().killed.load(Relaxed)
    }

    /// Whether this much unread output has passed the limit of its class.
    pub fn is_over_limit(&mut self, unsent: usize, settings: &Settings, now: Duration) -> bool {
        let limits = &settings.client_output_buffer_limit;
        let (limit, least) = match self.client().subscriptions.is_empty() {
            // A partial resync may begin with all of the backlog.
            _ if self.is_replica() => (limits.replica, settings.repl_backlog_size),
            true => (limits.normal, 0),
            false => (limits.pubsub, 0),
        };
        let is_over = |size: usize| size > 0 && unsent + self.owed > size.max(least);
        self.backed_up_since = is_over(limit.soft).then(|| self.backed_up_since.unwrap_or(now));
        is_over(limit.hard)
            || self.backed_up_since.is_some_and(|since| now - since > limit.patience)
    }

    /// Whether it has a reason to send nothing.
    pub fn is_waiting(&self) -> bool {
        let is_a_wait = |reason| !matches!(reason, ParkReason::Turn | ParkReason::Output);
        let waits = |Stream { client, .. }: &Stream| {
            client.parked.is_some_and(is_a_wait)
                || !client.subscriptions.is_empty()
                || client.handle.is_monitor.load(Relaxed)
        };
        matches!(self.status, Status::Parked(reason) if is_a_wait(reason))
            || (self.held.is_some() && self.status != Status::Closing)
            || self.connection.streams.iter().any(waits)
    }

    #[inline]
    pub fn mark_active(&self, uptime: Duration) {
        self.handle().activity.active_at.store(clock::millis(uptime), Relaxed);
    }

    pub fn idle_for(&self, uptime: Duration) -> Duration {
        uptime.saturating_sub(Duration::from_millis(self.handle().activity.active_at.load(Relaxed)))
    }
}

/// A run of replies beyond the watermark.
#[derive(Default)]
pub(super) struct Unsynced {
    pub output: Output,
    /// What the journal must be synced up to.
    pub position: u64,
    /// They may acknowledge a write. Other replies leave once the file fails.
    pub wrote: bool,
}

/// A connection's replies beyond its watermark. Only the last of at most two runs grows, so that a steady
/// writer does not keep the first from leaving.
#[derive(Default)]
pub(super) struct Held(pub VecDeque<Unsynced>);

impl Held {
    pub fn len(&self) -> usize {
        self.0.iter().map(|run| run.output.len()).sum()
    }
}

/// Borrows the list alone, so that the rest of the worker stays free.
#[inline]
pub(super) fn link_of(links: &mut [Option<Link>], conn: ConnId) -> Option<&mut Link> {
    links.get_mut(conn.index())?.as_mut().filter(|link| link.handle().conn == conn)
}

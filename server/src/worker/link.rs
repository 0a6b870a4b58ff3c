//! A connection, with what its worker must know to drive it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use gyre_io_driver::ConnId;

use super::pace::Pace;
use super::watermark::Held;
use crate::base::clock;
use crate::client::{Client, ClientHandle};
use crate::execution::connection::{Connection, Halt};
use crate::services::addresses::Address;
use crate::wire::config::Settings;

/// Replies may back up this far before a client's commands stop running.
const OUTPUT_HIGH_WATER: usize = 256 << 10;
/// With input piling up, they may reach this share of it. Replies that are smaller than their
/// requests, as SET's are, then take the requests' place.
const OUTPUT_PER_INPUT: usize = 4;

pub(super) struct Link {
    pub connection: Connection,
    pub halt: Halt,
    pub at_eof: bool,
    pub paused: bool,
    /// It is paused, and its replies are backed up.
    pub paused_unread: bool,
    /// It is in the list of runnable connections.
    pub scheduled: bool,
    /// It is in the list of those that a suspended transaction has held up.
    pub held_up: bool,
    /// The turn that `requests_left` is for.
    pub turn: u64,
    pub requests_left: usize,
    /// The unsent output when the timers last looked, to tell a slow reader from a dead one.
    pub last_unsent: usize,
    /// When its blocked command is due for a look, or its throttling ends, in uptime.
    pub alarm: Option<Duration>,
    /// Since when its unread output has been above its soft limit, in uptime.
    pub backed_up_since: Option<Duration>,
    /// What is kept for a replica, beside its unsent output.
    pub owed: usize,
    pub pace: Pace,
    pub held: Option<Box<Held>>,
}

impl Link {
    pub fn new(client: Client, address: Option<Arc<Address>>, uptime: Duration) -> Self {
        let link = Self {
            connection: Connection::new(client),
            halt: Halt::NeedsInput,
            at_eof: false,
            paused: false,
            paused_unread: false,
            scheduled: false,
            held_up: false,
            turn: 0,
            requests_left: 0,
            last_unsent: 0,
            alarm: None,
            backed_up_since: None,
            owed: 0,
            pace: Pace::new(address),
            held: None,
        };
        link.mark_active(uptime);
        link
    }

    #[inline]
    pub fn handle(&self) -> &ClientHandle {
        &self.connection.client.handle
    }

    /// How far its replies may back up before its commands stop running.
    #[inline]
    pub fn high_water(&self) -> usize {
        match self.halt {
            // Its acknowledgements have no replies.
            _ if self.is_replica() => usize::MAX / 2,
            // Input that is one large request in the making earns no more room.
            Halt::NeedsInput => OUTPUT_HIGH_WATER,
            _ => OUTPUT_HIGH_WATER.max(self.connection.input.len() / OUTPUT_PER_INPUT),
        }
    }

    #[inline]
    pub fn is_replica(&self) -> bool {
        self.connection.client.replica.is_some()
    }

    /// Whether it has a command to run that needs the loop, and is still there to do so.
    pub fn is_detached(&self) -> bool {
        self.halt == Halt::Detached && !self.is_killed()
    }

    #[inline]
    pub fn is_killed(&self) -> bool {
        self.handle().killed.load(Relaxed)
    }

    /// Whether this much unread output has passed the limit of its class.
    pub fn is_over_limit(&mut self, unsent: usize, settings: &Settings, now: Duration) -> bool {
        let limits = &settings.client_output_buffer_limit;
        let (limit, least) = match self.connection.client.subscriptions.is_empty() {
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
        matches!(
            self.halt,
            Halt::Parked
                | Halt::Blocked
                | Halt::Suspended
                | Halt::OnDisk
                | Halt::Unsynced
                | Halt::Throttled
                | Halt::Detached
        ) || !self.connection.client.subscriptions.is_empty()
            || self.handle().is_monitor.load(Relaxed)
    }

    pub fn has_input(&self) -> bool {
        !self.connection.input.is_empty()
    }

    #[inline]
    pub fn mark_active(&self, uptime: Duration) {
        self.handle().activity.active_at.store(clock::millis(uptime), Relaxed);
    }

    pub fn idle_for(&self, uptime: Duration) -> Duration {
        uptime.saturating_sub(Duration::from_millis(self.handle().activity.active_at.load(Relaxed)))
    }

    pub fn schedule(&mut self, runnable: &mut Vec<ConnId>) {
        if !std::mem::replace(&mut self.scheduled, true) {
            runnable.push(self.handle().conn);
        }
    }
}

/// Borrows the list alone, so that the rest of the worker stays free.
#[inline]
pub(super) fn link_of(links: &mut [Option<Link>], conn: ConnId) -> Option<&mut Link> {
    links.get_mut(conn.index())?.as_mut().filter(|link| link.handle().conn == conn)
}

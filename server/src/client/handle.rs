//! Clients, as other threads see them.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use gyre_io_driver::ConnId;

use super::Protocol;
use super::inbox::Inbox;
use crate::base::clock;
use crate::base::sync::lock;
use crate::daemon::listeners::ListenerKind;
use crate::services::Services;
use crate::services::acl::Login;
use crate::services::workers::Message;

/// What any thread may know of a client.
pub struct ClientHandle {
    pub id: u64,
    pub worker: usize,
    pub conn: ConnId,
    pub fd: i32,
    pub listener: ListenerKind,
    /// `None` on a Unix socket.
    pub ip: Option<IpAddr>,
    /// `ip:port`, or `path:0` on a Unix socket.
    pub address: Box<str>,
    pub local_address: Box<str>,
    pub is_unix: bool,
    /// In uptime.
    pub connected_at: Duration,
    pub labels: Mutex<Labels>,
    /// Exempt from being closed at `maxmemory-clients`.
    pub no_evict: AtomicBool,
    pub killed: AtomicBool,
    /// Its next request waits for another thread, which will [`resume`](Self::resume) it.
    pub suspended: AtomicBool,
    /// A key that it watches has changed.
    pub watch_broken: AtomicBool,
    pub is_monitor: AtomicBool,
    pub role: AtomicU8,
    pub inbox: Inbox,
    pub activity: Activity,
}

/// What a client is to this server.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Normal,
    Replica,
    Primary,
}

/// The names that a client gives itself.
#[derive(Clone, Default)]
pub struct Labels {
    pub name: Box<str>,
    pub lib_name: Box<str>,
    pub lib_version: Box<str>,
}

/// Written by the client's worker alone, after each batch.
#[derive(Default)]
pub struct Activity {
    /// As it was when the client last logged in.
    pub login: Mutex<Login>,
    /// Since then. RESET does not clear them.
    pub failed_logins: AtomicU64,
    pub db: AtomicU8,
    pub resp3: AtomicBool,
    pub no_touch: AtomicBool,
    /// Held up by CLIENT PAUSE.
    pub parked: AtomicBool,
    /// The answer to its blocked command acknowledges a change in the journal.
    pub was_written_for: AtomicBool,
    /// In milliseconds of uptime.
    pub active_at: AtomicU64,
    /// One more than the index of its last command, or 0 if that was none or unknown.
    pub last_command: AtomicUsize,
    /// One more than the commands that it has queued, or 0 outside of MULTI.
    pub queued: AtomicUsize,
    pub watched: AtomicUsize,
    /// Its channels, patterns and shard channels.
    pub subscriptions: [AtomicUsize; 3],
    pub commands: AtomicU64,
    pub bytes_received: AtomicU64,
    pub bytes_replied: AtomicU64,
    /// Input that has not run yet, and what it has asked the server to keep.
    pub input_bytes: AtomicUsize,
    /// Output that is backed up.
    pub output_bytes: AtomicUsize,
}

impl Activity {
    pub fn memory(&self) -> usize {
        self.input_bytes.load(Relaxed) + self.output_bytes.load(Relaxed)
    }
}

/// Adds to a count that has one writer.
#[inline]
pub fn bump(count: &AtomicU64, amount: usize) {
    count.store(count.load(Relaxed) + amount as u64, Relaxed);
}

/// All clients of the server.
#[derive(Default)]
pub struct Clients {
    last_id: AtomicU64,
    /// Those admitted and not yet closed, killed ones included.
    connected: AtomicUsize,
    by_id: Mutex<BTreeMap<u64, Arc<ClientHandle>>>,
}

impl Clients {
    pub fn connected(&self) -> usize {
        self.connected.load(Relaxed)
    }

    /// Takes a place for a new client, if there is one, until [`release`](Self::release).
    pub fn admit(&self, limit: usize) -> bool {
        let one_more = |count| (count < limit).then_some(count + 1);
        self.connected.fetch_update(Relaxed, Relaxed, one_more).is_ok()
    }

    pub fn release(&self) {
        self.connected.fetch_sub(1, Relaxed);
    }

    pub fn next_id(&self) -> u64 {
        self.last_id.fetch_add(1, Relaxed) + 1
    }

    pub fn list(&self, handle: &Arc<ClientHandle>) {
        lock(&self.by_id).insert(handle.id, Arc::clone(handle));
    }

    /// Returns whether it was still listed.
    pub fn unlist(&self, id: u64) -> bool {
        lock(&self.by_id).remove(&id).is_some()
    }

    pub fn get(&self, id: u64) -> Option<Arc<ClientHandle>> {
        lock(&self.by_id).get(&id).cloned()
    }

    /// Those that are not closing, oldest first.
    pub fn all(&self) -> Vec<Arc<ClientHandle>> {
        lock(&self.by_id).values().cloned().collect()
    }
}

impl ClientHandle {
    /// That of a client which is new, and has no connection.
    pub fn nobody() -> Self {
        Self {
            id: 0,
            worker: 0,
            conn: ConnId::NONE,
            fd: -1,
            listener: ListenerKind { protocol: Protocol::Resp, tls: false },
            ip: None,
            address: Box::default(),
            local_address: Box::default(),
            is_unix: false,
            connected_at: clock::uptime(),
            labels: Default::default(),
            no_evict: false.into(),
            killed: false.into(),
            suspended: false.into(),
            watch_broken: false.into(),
            is_monitor: false.into(),
            role: (Role::Normal as u8).into(),
            inbox: Default::default(),
            activity: Default::default(),
        }
    }

    pub fn is(&self, role: Role) -> bool {
        self.role.load(Relaxed) == role as u8
    }

    pub fn set_role(&self, role: Role) {
        self.role.store(role as u8, Relaxed);
    }

    pub fn age(&self, uptime: Duration) -> Duration {
        uptime.saturating_sub(self.connected_at)
    }

    pub fn speaks_resp3(&self) -> bool {
        self.activity.resp3.load(Relaxed)
    }

    pub fn is_subscriber(&self) -> bool {
        self.activity.subscriptions.iter().any(|count| count.load(Relaxed) > 0)
    }

    /// Whether it is killed, or its peer has hung up, which its worker may not have seen yet.
    pub fn is_gone(&self) -> bool {
        gyre_io_driver::has_hung_up(self.fd) || self.killed.load(Relaxed)
    }

    /// Has the request that it was [suspended](super::Client::suspend) in run again.
    pub fn resume(&self, services: &Services) {
        self.suspended.store(false, Release);
        services.workers[self.worker].send(Message::Deliver(self.conn));
    }

    /// Has the client's worker drop it. It runs no further batch. Returns false if it was gone already.
    pub fn kill(&self, services: &Services) -> bool {
        // Before the message, or its worker could be the one to unlist it.
        let was_listed = services.clients.unlist(self.id);
        self.killed.store(true, Relaxed);
        services.workers[self.worker].send(Message::Killed(self.conn));
        was_listed
    }
}

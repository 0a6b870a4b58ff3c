//! Clients, as other threads see them.

use std::net::IpAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU16, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use gyre_io_driver::ConnId;

use super::inbox::{Inbox, Message};
use super::mailbox::Mailbox;
use super::user::{Login, User};
use crate::base::clock;
use crate::base::sync::lock;
use crate::wire::config::TrustedClients;
use crate::wire::protocol::Output;

/// What any thread may know of a client.
pub struct ClientHandle {
    pub id: u64,
    pub worker: usize,
    pub conn: ConnId,
    /// Where its worker takes the connections to wake.
    pub wakeups: Option<Arc<Mailbox<ConnId>>>,
    pub fd: i32,
    pub is_tls: bool,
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
    /// It has said so with CLIENT CAPA.
    pub takes_redirects: AtomicBool,
    pub killed: AtomicBool,
    /// It is in the registry, and is neither killed nor closing.
    pub is_listed: AtomicBool,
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
    pub db: AtomicU16,
    pub resp3: AtomicBool,
    pub no_touch: AtomicBool,
    /// Held up by CLIENT PAUSE.
    pub is_paused: AtomicBool,
    /// The answer to its blocked command acknowledges a change in the journal.
    pub was_written_for: AtomicBool,
    /// In milliseconds of uptime.
    pub active_at: AtomicU64,
    /// One more than the index of its last command, or 0 if that was none or unknown.
    pub last_command: AtomicUsize,
    /// One more than the commands that it has queued, or 0 outside of MULTI.
    pub queued: AtomicUsize,
    /// Their memory, if there are any.
    pub queue_bytes: AtomicUsize,
    /// It has sent READONLY.
    pub reads_replicas: AtomicBool,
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

impl ClientHandle {
    /// That of a client which is new, and has no connection.
    pub fn nobody() -> Self {
        Self {
            id: 0,
            worker: 0,
            conn: ConnId::NONE,
            wakeups: None,
            fd: -1,
            is_tls: false,
            ip: None,
            address: Box::default(),
            local_address: Box::default(),
            is_unix: false,
            connected_at: clock::uptime(),
            labels: Default::default(),
            no_evict: false.into(),
            takes_redirects: false.into(),
            killed: false.into(),
            is_listed: false.into(),
            watch_broken: false.into(),
            is_monitor: false.into(),
            role: (Role::Normal as u8).into(),
            inbox: Default::default(),
            activity: Default::default(),
        }
    }

    /// That of another client on the same connection.
    pub fn sibling(&self, id: u64) -> Self {
        let Self { worker, conn, fd, is_tls, ip, is_unix, .. } = *self;
        let (address, local_address) = (self.address.clone(), self.local_address.clone());
        let wakeups = self.wakeups.clone();
        Self {
            id,
            worker,
            conn,
            wakeups,
            fd,
            is_tls,
            ip,
            address,
            local_address,
            is_unix,
            ..Self::nobody()
        }
    }

    pub fn is(&self, role: Role) -> bool {
        self.role.load(Relaxed) == role as u8
    }

    pub fn set_role(&self, role: Role) {
        self.role.store(role as u8, Relaxed);
    }

    pub fn is_among(&self, trusted: TrustedClients) -> bool {
        match trusted {
            TrustedClients::None => false,
            TrustedClients::All => true,
            TrustedClients::Local => self.ip.is_none_or(|ip| ip.is_loopback()),
        }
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

    /// Its rules may be out of date.
    pub fn user(&self) -> Option<Arc<User>> {
        lock(&self.activity.login).user().cloned()
    }

    /// Has its worker look at it.
    pub fn wake(&self) {
        self.wakeups.iter().for_each(|wakeups| wakeups.send(self.conn));
    }

    /// Has its worker drop it. It runs no further batch. Returns false if it was gone already.
    pub fn kill(&self) -> bool {
        // First, or its worker could be the one to unlist it.
        let was_listed = self.is_listed.swap(false, Relaxed);
        self.killed.store(true, Relaxed);
        self.wake();
        was_listed
    }

    /// Adds a message to its inbox, and returns how much output it has not read.
    pub fn post_message(&self, message: &Message) -> usize {
        let (len, is_first) = self.inbox.open().add_message(message, self.speaks_resp3());
        is_first.then(|| self.wake());
        len + self.activity.output_bytes.load(Relaxed)
    }

    /// Ends the command that it is blocked in.
    pub fn post_answer(&self, answer: Output) {
        self.inbox.add_answer(answer).then(|| self.wake());
    }

    /// Lets the messages through that its inbox was to [hold](Inbox::hold).
    pub fn release_post(&self) {
        self.inbox.release().then(|| self.wake());
    }
}

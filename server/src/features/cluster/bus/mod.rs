//! The connections between nodes. A node sends on those that it has dialed, and hears on the others.
//! A message may be lost, and is never changed.

mod dial;
mod links;
pub mod session;

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;
use std::{io, mem};

use gyre_control::{Id, Peer};
use gyre_io_driver::{Backend, ConnId, Driver, Event, Options, Waker};
use socket2::Socket;
use zeroize::Zeroizing;

use self::dial::Dialed;
pub use self::links::announced_bus_port;
pub use self::session::Lane;
use self::session::Session;
use crate::base::clock;
use crate::services::Services;
use crate::wire::config::Endpoint;

/// How soon a node is dialed again that could not be reached.
const REDIAL_AFTER: Duration = Duration::from_millis(100);
const MOST_DIALING: usize = 128;
/// What may wait for a connection to open. Only publications are not sent again.
const MOST_WAITING: [usize; 2] = [1 << 20, 128 << 20];
const USUAL_SEND_LIMIT: usize = 256 << 20;

type Target = (Peer, Lane);

pub enum Heard {
    Message(Id, Lane, Vec<u8>),
    /// A node has proved itself on a connection at this address of this host, with the one that was dialed.
    Node {
        node: Id,
        own_ip: String,
        dialed: Option<(String, u16)>,
    },
}

/// For CLUSTER LINKS.
pub struct LinkReport {
    pub is_outbound: bool,
    pub node: Id,
    pub created_at: Duration,
    pub unsent: usize,
}

struct Link {
    conn: ConnId,
    session: Session,
    /// With none, the peer has dialed.
    target: Option<Target>,
    address: SocketAddr,
    own_ip: String,
    /// In uptime.
    opened_at: Duration,
}

#[derive(Default)]
struct Outbound {
    conn: Option<ConnId>,
    is_dialing: bool,
    /// In uptime.
    dial_at: Duration,
    used_at: Duration,
    waiting: Vec<Vec<u8>>,
    waiting_len: usize,
}

/// Each count is of what was sent, and of what was received.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub bytes: [u64; 2],
    pub messages: [u64; 2],
    pub faults: u64,
    pub overflows: u64,
}

pub struct Bus<'a> {
    services: &'a Services,
    driver: Driver,
    secret: Zeroizing<Vec<u8>>,
    own: Id,
    links: HashMap<ConnId, Link>,
    outbound: HashMap<Target, Outbound>,
    dialed: Arc<Dialed>,
    dialing: usize,
    /// Where nodes have said that they are, which may be newer than the topology.
    addresses: HashMap<Id, Endpoint>,
    unflushed: Vec<ConnId>,
    /// When each fault was last logged, by its peer and its text.
    logged: HashMap<(IpAddr, String), Duration>,
    pub counts: Counts,
}

impl<'a> Bus<'a> {
    pub fn new(services: &'a Services, listeners: Vec<Socket>, own: Id) -> io::Result<Self> {
        let (settings, mut options) = (services.settings.get(), Options::default());
        // Its traffic is small, and a ring would cost locked memory.
        options.backend = Some(Backend::Mio);
        let (mut driver, dialed) = (Driver::new(&options)?, Arc::<Dialed>::default());
        listeners.into_iter().try_for_each(|listener| driver.listen(listener).map(drop))?;
        dialed.open(driver.waker());
        let secret = settings.cluster_secret.expose().or(settings.masterauth.expose());
        if secret.is_none()
            && !settings.tls_cluster
            && settings.bind.iter().any(|it| !it.ip.is_loopback())
        {
            tracing::warn!(
                "without cluster-secret or tls-cluster, any host that reaches the bus can change the cluster"
            );
        }
        Ok(Self {
            services,
            driver,
            secret: Zeroizing::new(secret.unwrap_or_default().into()),
            own,
            links: HashMap::new(),
            outbound: HashMap::new(),
            dialed,
            dialing: 0,
            addresses: HashMap::new(),
            unflushed: Vec::new(),
            logged: HashMap::new(),
            counts: Counts::default(),
        })
    }

    pub fn link_count(&self) -> usize {
        self.links.len()
    }

    pub fn waker(&self) -> Waker {
        self.driver.waker()
    }

    /// Its peers know its connections by the old id, so they end.
    pub fn rename(&mut self, own: Id) {
        if mem::replace(&mut self.own, own) != own {
            self.links.keys().for_each(|&conn| self.driver.abort(conn));
        }
    }

    /// `listed` is where the topology has the node.
    pub fn send(
        &mut self,
        target: Target,
        message: &[u8],
        listed: impl FnOnce(Id) -> Option<Endpoint>,
    ) {
        let (now, outbound) = (clock::uptime(), self.outbound.entry(target.clone()).or_default());
        outbound.used_at = now;
        let link = outbound.conn.and_then(|conn| self.links.get(&conn));
        if let Some(conn) = link.filter(|link| link.session.is_open()).map(|link| link.conn) {
            return self.seal(conn, message);
        } else if outbound.conn.is_none() && !outbound.is_dialing {
            let endpoint = match &target.0 {
                Peer::Node(id) => self.addresses.get(id).cloned().or_else(|| listed(*id)),
                Peer::Address(host, port) => Some(Endpoint { host: host.clone(), port: *port }),
            };
            let Some(endpoint) = endpoint.filter(|_| self.dialing < MOST_DIALING) else { return };
            outbound.is_dialing = now >= outbound.dial_at
                && dial::start(target.clone(), endpoint, &self.dialed).is_ok();
            self.dialing += usize::from(outbound.is_dialing);
        }
        let is_coming = outbound.is_dialing || outbound.conn.is_some();
        if is_coming && outbound.waiting_len < MOST_WAITING[target.1 as usize] {
            outbound.waiting_len += message.len();
            outbound.waiting.push(message.to_vec());
        }
    }

    fn seal(&mut self, conn: ConnId, message: &[u8]) {
        if let Some((link, output)) = self.links.get_mut(&conn).zip(self.driver.output(conn)) {
            link.session.seal(message, |bytes| output.put(bytes));
            self.counts.messages[0] += 1;
            self.unflushed.extend(Some(conn).filter(|conn| self.unflushed.last() != Some(conn)));
        }
    }

    fn flush(&mut self) {
        let limit =
            Some(self.services.settings.get().cluster_link_sendbuf_limit).filter(|&it| it > 0);
        for conn in mem::take(&mut self.unflushed) {
            self.driver.flush(conn);
            if self.driver.unsent(conn) > limit.unwrap_or(USUAL_SEND_LIMIT) {
                self.counts.overflows += 1;
                self.close(conn, &"it has left more than cluster-link-sendbuf-limit unread");
            }
        }
    }

    /// Sends all that is queued, and waits for this long at most.
    pub fn poll(&mut self, timeout: Duration) -> io::Result<Vec<Heard>> {
        self.flush();
        self.driver.poll(Some(timeout))?;
        let mut heard = Vec::new();
        while let Some(event) = self.driver.next_event() {
            match event {
                Event::Accepted { socket, .. } => _ = self.attach(socket, None),
                Event::Received { conn, data } => self.receive(conn, &data, &mut heard),
                Event::Eof(conn) => self.driver.abort(conn),
                Event::Closed { conn, error } => self.forget(conn, error),
                _ => {}
            }
        }
        for (target, socket) in self.dialed.take() {
            self.dialing -= 1;
            let conn = socket.and_then(|socket| self.attach(socket, Some(target.clone())));
            let outbound = self.outbound.entry(target.clone()).or_default();
            (outbound.is_dialing, outbound.conn) = (false, conn.as_ref().ok().copied());
            if let Err(error) = conn {
                tracing::debug!(peer = ?target.0, %error, "cannot reach a node");
                self.give_up(&target);
            }
        }
        let totals = self.driver.counters();
        self.counts.bytes = [totals.bytes_sent, totals.bytes_received];
        Ok(heard)
    }

    /// Its messages are lost, and the next are for the address in the topology.
    fn give_up(&mut self, target: &Target) {
        if let Peer::Node(id) = target.0 {
            self.addresses.remove(&id);
        }
        let now = clock::uptime();
        self.outbound.insert(
            target.clone(),
            Outbound { dial_at: now + REDIAL_AFTER, used_at: now, ..Outbound::default() },
        );
    }

    pub fn report(&self) -> Vec<LinkReport> {
        let open = self.links.values().filter(|link| link.session.is_open());
        let report = |link: &Link| {
            let node = link.session.peer.as_ref()?.node;
            let created_at = clock::wall().saturating_sub(clock::uptime() - link.opened_at);
            let unsent = self.driver.unsent(link.conn);
            Some(LinkReport { is_outbound: link.target.is_some(), node, created_at, unsent })
        };
        // One each way for a node, as in Redis: that which is furthest behind.
        let mut links: Vec<_> = open.filter_map(report).collect();
        links.sort_by_key(|link| (link.node, !link.is_outbound, !link.unsent));
        links.dedup_by_key(|link| (link.node, link.is_outbound));
        links
    }
}

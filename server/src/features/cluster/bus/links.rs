//! A connection of the bus, from its start to its end.

use std::fmt::Display;
use std::net::{IpAddr, SocketAddr};
use std::time::Duration;
use std::{io, mem};

use gyre_control::{Id, Peer};
use gyre_io_driver::ConnId;
use socket2::Socket;

use super::session::{Hello, Session};
use super::{Bus, Heard, Lane, Link, Target, dial};
use crate::base::clock;
use crate::base::sync::lock;
use crate::wire::config::{Endpoint, Settings};

const LONGEST_HANDSHAKE: Duration = Duration::from_secs(5);
/// Past this, the oldest connection that has not proved itself is closed.
const MOST_UNPROVED: usize = 256;
/// A connection to a node that is no member ends after this long unused.
const LONGEST_IDLE: Duration = Duration::from_secs(10);
const LOG_EVERY: Duration = Duration::from_secs(30);
const MOST_LOGGED: usize = 256;

/// The address at which others are to reach this node, given the one that a connection has here.
fn own_ip(local: IpAddr, settings: &Settings) -> String {
    let listens = settings.bind.iter().any(|it| it.ip == local || it.ip.is_unspecified());
    let others = settings
        .bind
        .iter()
        .map(|it| it.ip)
        .min_by_key(|ip| ip.is_loopback() != local.is_loopback());
    match &*settings.cluster_announce_ip {
        "" => others.filter(|_| !listens).unwrap_or(local).to_string(),
        announced => announced.to_owned(),
    }
}

pub fn announced_bus_port(settings: &Settings) -> u16 {
    Some(settings.cluster_announce_bus_port)
        .filter(|&it| it > 0)
        .or(settings.bus_port())
        .unwrap_or(0)
}

impl Bus<'_> {
    pub(super) fn attach(&mut self, socket: Socket, target: Option<Target>) -> io::Result<ConnId> {
        let settings = self.services.settings.get();
        let (local, address) =
            dial::prepare(&socket, settings.cluster_node_timeout.max(Duration::from_millis(500)))?;
        let is_guarded =
            !self.secret.is_empty() || settings.tls_cluster || !self.services.acl.is_open();
        if target.is_none() && settings.protected_mode && !is_guarded && !address.ip().is_loopback()
        {
            let cause =
                "protected-mode lets in other hosts only with a cluster-secret or a password";
            self.log(address, &cause);
            return Err(io::Error::other(cause));
        }
        let conn = self.driver.attach(socket)?;
        if settings.tls_cluster {
            let tls = lock(&self.services.tls).clone();
            let tls: io::Result<rustls::Connection> = match target {
                Some(_) => tls.connect(&address.ip().to_string()).map(Into::into),
                None => tls.accept_node().map(Into::into),
            };
            let tls = tls.inspect_err(|_| self.driver.abort(conn))?;
            self.driver.secure(conn, tls);
        }
        let (own_ip, mut nonce, mut out) = (own_ip(local, &settings), [0; 16], Vec::new());
        getrandom::getrandom(&mut nonce).expect("the system has random numbers");
        let hello = Hello {
            lane: target.as_ref().map_or(Lane::Control, |(_, lane)| *lane),
            node: self.own,
            endpoint: Endpoint { host: own_ip.clone(), port: announced_bus_port(&settings) },
        };
        let session = Session::new(&self.secret, &hello, nonce, target.is_some(), &mut out);
        self.driver.send(conn, &out);
        self.links.insert(
            conn,
            Link { conn, session, target, address, own_ip, opened_at: clock::uptime() },
        );

        let unproved =
            self.links.values().filter(|it| it.target.is_none() && !it.session.is_open());
        if unproved.clone().count() > MOST_UNPROVED {
            unproved.min_by_key(|link| link.opened_at).inspect(|link| self.driver.abort(link.conn));
        }
        Ok(conn)
    }

    pub(super) fn receive(&mut self, conn: ConnId, bytes: &[u8], heard: &mut Vec<Heard>) {
        let Some(link) = self.links.get_mut(&conn) else { return };
        let (was_open, mut out, mut messages) = (link.session.is_open(), Vec::new(), Vec::new());
        let result =
            link.session.receive(bytes, &mut out, |message| messages.push(message.to_vec()));
        if !out.is_empty() {
            self.driver.send(conn, &out);
        }
        if let Some(Hello { lane, node, endpoint }) =
            link.session.peer.clone().filter(|_| link.session.is_open())
        {
            if !was_open {
                heard.extend(self.open(conn, (node, lane), endpoint));
            }
            self.counts.messages[1] += messages.len() as u64;
            heard.extend(messages.into_iter().map(|message| Heard::Message(node, lane, message)));
        }
        if let Err(fault) = result {
            self.close(conn, &fault);
        }
    }

    fn open(
        &mut self,
        conn: ConnId,
        (node, lane): (Id, Lane),
        endpoint: Endpoint,
    ) -> Option<Heard> {
        let link = self.links.get(&conn)?;
        let (own_ip, target) = (link.own_ip.clone(), link.target.clone());
        let dialed = match &target {
            Some((Peer::Node(wanted), _)) if *wanted != node => {
                self.close(
                    conn,
                    &format_args!("it is the node {node}, where {wanted} was expected"),
                );
                return None;
            }
            Some((Peer::Node(_), _)) => None,
            Some((Peer::Address(host, port), _)) => Some((host.clone(), *port)),
            None => {
                // The node has given up any earlier one.
                let is_same = |it: &Hello| (it.node, it.lane) == (node, lane);
                let inbound =
                    self.links.values().filter(|it| it.target.is_none() && it.conn != conn);
                let earlier = inbound.filter(|it| {
                    it.session.is_open() && it.session.peer.as_ref().is_some_and(is_same)
                });
                // One to its address and one to its id may be in use together.
                let mut earlier: Vec<_> = earlier.map(|it| (it.opened_at, it.conn)).collect();
                earlier.sort_by_key(|(opened_at, _)| std::cmp::Reverse(*opened_at));
                earlier.into_iter().skip(3).for_each(|(_, conn)| self.driver.abort(conn));
                self.outbound.entry((Peer::Node(node), lane)).or_default().dial_at = Duration::ZERO;
                None
            }
        };
        self.addresses.insert(node, endpoint);
        if let Some(outbound) = target.and_then(|target| self.outbound.get_mut(&target)) {
            outbound.waiting_len = 0;
            mem::take(&mut outbound.waiting)
                .into_iter()
                .for_each(|message| self.seal(conn, &message));
        }
        Some(Heard::Node { node, own_ip, dialed })
    }

    pub(super) fn close(&mut self, conn: ConnId, cause: &dyn Display) {
        if let Some(link) = self.links.remove(&conn) {
            self.log(link.address, cause);
            link.target.inspect(|target| self.give_up(target));
            // A peer with the wrong secret is still told so.
            if self.driver.unsent(conn) < 1024 {
                self.driver.close(conn)
            } else {
                self.driver.abort(conn)
            }
        }
    }

    /// For a node whose message has proved to be malformed.
    pub fn expel(&mut self, node: Id, cause: &dyn Display) {
        let is_its = |it: &&Link| {
            it.target.is_none() && it.session.peer.as_ref().is_some_and(|it| it.node == node)
        };
        let conns: Vec<_> = self.links.values().filter(is_its).map(|link| link.conn).collect();
        conns.into_iter().for_each(|conn| self.close(conn, cause));
    }

    pub(super) fn forget(&mut self, conn: ConnId, error: Option<io::Error>) {
        let Some(link) = self.links.remove(&conn) else { return };
        link.target.as_ref().inspect(|target| self.give_up(target));
        match error.filter(|error| error.kind() == io::ErrorKind::InvalidData) {
            Some(error) => self.log(link.address, &format_args!("TLS has failed: {error}")),
            None if matches!(link.target, Some((Peer::Address(..), _))) && link.session.peer.is_none() => self.log(
                link.address,
                &"it has hung up without a greeting, as a node of Redis or Valkey does, which cannot be \
                  in one cluster with Gyre; or else its protected-mode or tls-cluster is on",
            ),
            None => {}
        }
    }

    /// Ends the connections that have stalled, and forgets the nodes that are gone.
    pub fn tidy_up(&mut self, is_member: impl Fn(Id) -> bool) {
        let now = clock::uptime();
        let stalled = self
            .links
            .values()
            .filter(|it| !it.session.is_open() && now > it.opened_at + LONGEST_HANDSHAKE);
        let stalled: Vec<_> = stalled.map(|link| link.conn).collect();
        stalled
            .into_iter()
            .for_each(|conn| self.close(conn, &"it has not greeted this node in time"));
        self.outbound.retain(|(peer, _), outbound| {
            let is_kept = matches!(peer, Peer::Node(id) if is_member(*id))
                || outbound.is_dialing
                || now < outbound.used_at + LONGEST_IDLE;
            if let Some(conn) = outbound.conn.filter(|_| !is_kept) {
                self.links.remove(&conn);
                self.driver.abort(conn);
            }
            is_kept
        });
        let linked: std::collections::HashSet<_> =
            self.links.values().filter_map(|it| Some(it.session.peer.as_ref()?.node)).collect();
        self.addresses.retain(|&id, _| is_member(id) || linked.contains(&id));
        self.logged.retain(|_, at| now < *at + LOG_EVERY);
    }

    fn log(&mut self, address: SocketAddr, cause: &dyn Display) {
        self.counts.faults += 1;
        let key = (address.ip(), cause.to_string());
        if self.logged.len() < MOST_LOGGED && !self.logged.contains_key(&key) {
            tracing::error!(peer = %address, cause = key.1, "closing a connection of the cluster bus");
            self.logged.insert(key, clock::uptime());
        }
    }
}

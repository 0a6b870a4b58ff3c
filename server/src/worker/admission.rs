//! Which new connections are let in.

use std::net::IpAddr;
use std::sync::Arc;

use gyre_io_driver::ConnId;
use socket2::Socket;

use super::Worker;
use crate::execution::Protocol;
use crate::services::addresses::Address;
use crate::services::stats::Event;

const PROTECTED: &str = "Gyre is running in protected mode: it has no password, so it serves only \
    clients on its own host. Set requirepass, or give the default user a password. If the network \
    is trusted, set protected-mode to no.";

/// What the clients of a listener speak.
#[derive(Clone, Copy)]
pub struct ListenerKind {
    pub protocol: &'static Protocol,
    pub tls: bool,
}

/// A connection that has its place among the clients.
pub struct Arrival {
    pub(super) socket: Socket,
    pub(super) listener: ListenerKind,
    pub(super) ip: Option<IpAddr>,
    pub(super) address: Option<Arc<Address>>,
}

impl Worker<'_> {
    pub(super) fn let_in(&self, socket: Socket, listener: ListenerKind) -> Option<Arrival> {
        let ip = socket.peer_addr().ok()?.as_socket().map(|peer| peer.ip().to_canonical());
        let address =
            ip.map(|ip| self.services.addresses.join(ip, self.settings.maxclients_per_address));
        let (event, reason) = match address {
            Some(None) => {
                (Event::RejectedForAddress, "max number of clients reached for this address")
            }
            _ if self.services.clients.admit(self.settings.maxclients) => {
                self.handle.stats.add(Event::ConnectionsAccepted, 1);
                return Some(Arrival { socket, listener, ip, address: address.flatten() });
            }
            _ => (Event::ConnectionsRejected, "max number of clients reached"),
        };
        self.handle.stats.add(event, 1);
        // To tell a TLS client would take a handshake, which is the cost that the limits bound.
        if !listener.tls {
            // A new socket has room for this, and if it has failed there is nobody to tell.
            let _ = socket.send((listener.protocol.refusal)("ERR", reason).as_bytes());
        }
        None
    }

    pub(super) fn turn_away_if_remote(
        &mut self,
        conn: ConnId,
        listener: ListenerKind,
        ip: Option<IpAddr>,
    ) {
        let is_remote = ip.is_some_and(|ip| !ip.is_loopback());
        if is_remote && self.settings.protected_mode && self.services.acl.is_open() {
            self.handle.stats.add(Event::RejectedAsRemote, 1);
            self.driver.send(conn, (listener.protocol.refusal)("DENIED", PROTECTED).as_bytes());
            self.finish(conn);
        }
    }
}

//! New connections: dealing them to the workers, taking them on, and letting them go.

use std::io;
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use gyre_io_driver::{ConnId, ListenerId};
use socket2::{SockAddr, Socket, TcpKeepalive};

use super::link::link_of;
use super::{Arrival, Link, Worker};
use crate::base::sync::lock;
use crate::client::{Client, ClientHandle};
use crate::execution::Connection;
use crate::services::stats::Event;
use crate::services::tls::names::user_names;
use crate::wire::config::CertificateUser;

/// The most that Linux takes.
const MAX_KEEPALIVE: Duration = Duration::from_secs(32_767);
const KEEPALIVE_PROBES: u32 = 3;
const ACCEPT_WARNING_INTERVAL: Duration = Duration::from_secs(10);

impl Worker<'_> {
    pub(super) fn on_accepted(&mut self, listener: ListenerId, socket: Socket) {
        let Some(&(_, listener)) = self.listeners.iter().find(|(id, _)| *id == listener) else {
            return;
        };
        self.refresh_settings();
        let Some(arrival) = self.let_in(socket, listener) else { return };
        let workers = &self.services.workers;
        // With SO_REUSEPORT the kernel has chosen already, but a Unix socket has one listener.
        let chosen = match self.settings.reuseport && arrival.ip.is_some() {
            true => self.id,
            false => (0..workers.len())
                .min_by_key(|&id| workers[id].connections.load(Relaxed))
                .unwrap_or(0),
        };
        workers[chosen].connections.fetch_add(1, Relaxed);
        match chosen == self.id {
            true => self.adopt(arrival),
            false => self.arrivals[chosen].send(arrival),
        }
    }

    pub(super) fn on_accept_failed(&mut self, error: &io::Error) {
        self.handle.stats.add(Event::AcceptErrors, 1);
        if self.turn.uptime >= self.timers.next_accept_warning {
            self.timers.next_accept_warning = self.turn.uptime + ACCEPT_WARNING_INTERVAL;
            tracing::warn!(%error, "cannot accept connections");
        }
    }

    pub(super) fn adopt(&mut self, arrival: Arrival) {
        if let Err(error) = self.attach(arrival) {
            tracing::debug!(%error, "a connection failed as it was accepted");
            self.release_place();
        }
    }

    /// Call it at a connection's input, which comes only after the handshake.
    #[cold]
    pub(super) fn log_in_by_certificate(&mut self, conn: ConnId) {
        let Some(link) = link_of(&mut self.links, conn).filter(|link| link.awaits_login) else {
            return;
        };
        link.awaits_login = false;
        let (client, acl) = (&mut link.connection.streams.first.client, &self.services.acl);
        let certificate = self.driver.peer_certificate(conn).unwrap_or_default();
        let names = user_names(certificate, self.settings.tls_auth_clients_user);
        if !names.iter().any(|name| acl.log_in_as(client, name, |_| true)) {
            tracing::debug!(client = client.id, "a certificate names no user who may log in");
            self.handle.stats.add(Event::DeniedCertificates, u64::from(!names.is_empty()));
        }
    }

    fn attach(&mut self, arrival: Arrival) -> io::Result<()> {
        let Arrival { socket, listener, ip, address } = arrival;
        let tls = listener.tls.then(|| lock(&self.services.tls).clone().accept()).transpose()?;
        let (local, fd) = (socket.local_addr()?, socket.as_raw_fd());
        let peer = if local.is_unix() { local.clone() } else { socket.peer_addr()? };
        if !local.is_unix() {
            tune_tcp(&socket, self.settings.tcp_keepalive)?;
        }
        let conn = self.driver.attach(socket)?;
        tls.into_iter().for_each(|tls| self.driver.secure(conn, tls));
        let handle = Arc::new(ClientHandle {
            id: self.services.clients.next_id(),
            worker: self.id,
            conn,
            fd,
            wakeups: Some(Arc::clone(&self.handle.wakeups)),
            is_tls: listener.tls,
            ip,
            address: describe(&peer),
            local_address: describe(&local),
            is_unix: local.is_unix(),
            connected_at: self.turn.uptime,
            ..ClientHandle::nobody()
        });
        tracing::debug!(client = handle.id, address = &*handle.address, "accepted");
        let mut client = Client::new(Arc::clone(&handle));
        self.services.acl.greet(&mut client);
        let mut link = Link::new(
            Connection::new((listener.protocol.open)(), client),
            address,
            self.turn.uptime,
        );
        link.awaits_login =
            listener.tls && self.settings.tls_auth_clients_user != CertificateUser::Off;
        self.expects_certificates |= link.awaits_login;
        self.services.clients.list(&handle);
        if self.links.len() <= conn.index() {
            self.links.resize_with(conn.index() + 1, || None);
        }
        self.links[conn.index()] = Some(link);
        self.turn_away_if_remote(conn, listener, ip);
        Ok(())
    }

    pub(super) fn on_closed(&mut self, conn: ConnId, error: Option<io::Error>) {
        let Some(mut link) = self.links.get_mut(conn.index()).and_then(Option::take) else {
            return;
        };
        // Its descriptor no longer tells that it is gone, since the next client may get it.
        link.connection.streams.iter().for_each(|it| it.client.handle.killed.store(true, Relaxed));
        link.connection.close(self.services);
        self.waking.clear_timer(&mut link);
        let handle = link.handle();
        tracing::debug!(client = handle.id, error = error.map(tracing::field::display), "closed");
        self.handle.client_memory.fetch_sub(handle.activity.memory(), Relaxed);
        self.release_place();
    }

    fn release_place(&self) {
        self.handle.connections.fetch_sub(1, Relaxed);
        self.services.clients.release();
    }
}

fn tune_tcp(socket: &Socket, keepalive: Duration) -> io::Result<()> {
    socket.set_tcp_nodelay(true)?;
    if keepalive.is_zero() {
        return Ok(());
    }
    // As in Redis, a dead peer is found after twice the setting.
    let idle = keepalive.min(MAX_KEEPALIVE);
    let interval = (idle / KEEPALIVE_PROBES).max(Duration::from_secs(1));
    let probes = TcpKeepalive::new().with_time(idle).with_interval(interval);
    socket.set_tcp_keepalive(&probes.with_retries(KEEPALIVE_PROBES))
}

fn describe(address: &SockAddr) -> Box<str> {
    match (address.as_socket(), address.as_pathname()) {
        (Some(address), _) => address.to_string().into(),
        (None, path) => format!("{}:0", path.unwrap_or("".as_ref()).display()).into(),
    }
}

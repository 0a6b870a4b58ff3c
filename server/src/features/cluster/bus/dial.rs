//! Connecting to another node, on a thread of its own, since neither a lookup nor a connect can be polled.

use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;
use std::{io, thread};

use socket2::{Domain, Socket, Type};

use super::Target;
use crate::client::Mailbox;
use crate::wire::config::Endpoint;

/// A lost SYN is sent again only after a second, so it is quicker to begin again than to wait for more.
const PATIENCE: Duration = Duration::from_millis(1500);
const STACK_SIZE: usize = 256 << 10;

pub type Dialed = Mailbox<(Target, io::Result<Socket>)>;

pub fn start(
    target: Target,
    Endpoint { host, port }: Endpoint,
    done: &Arc<Dialed>,
) -> io::Result<()> {
    let connect = move || {
        let mut result = Err(io::Error::other("the host has no address"));
        for address in (host, port).to_socket_addrs()? {
            result = result.or_else(|_| connect(address));
        }
        result
    };
    let (done, builder) = (Arc::clone(done), thread::Builder::new().name("dialer".to_owned()));
    builder.stack_size(STACK_SIZE).spawn(move || done.send((target, connect()))).map(drop)
}

fn connect(address: SocketAddr) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.connect_timeout(&address.into(), PATIENCE).map(|()| socket)
}

/// Returns its own address and its peer's.
pub fn prepare(socket: &Socket, node_timeout: Duration) -> io::Result<(IpAddr, SocketAddr)> {
    socket.set_tcp_nodelay(true)?;
    socket.set_keepalive(true)?;
    // After a partition, TCP would wait ever longer before it tries again.
    #[cfg(target_os = "linux")]
    socket.set_tcp_user_timeout(Some(node_timeout.min(Duration::from_secs(10))))?;
    #[cfg(not(target_os = "linux"))]
    let _ = node_timeout;
    let [local, peer] = [socket.local_addr()?, socket.peer_addr()?].map(|it| it.as_socket());
    local.map(|it| it.ip()).zip(peer).ok_or_else(|| io::Error::other("it is not over IP"))
}

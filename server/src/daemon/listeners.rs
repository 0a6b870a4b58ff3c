//! Binding the sockets that clients and scrapers connect to.

use std::fs::{self, Permissions};
use std::io::{self, ErrorKind};
use std::iter;
use std::net::SocketAddr;
use std::os::unix::fs::{FileTypeExt, PermissionsExt, chown};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use nix::unistd::Group;
use rustix::io::Errno;
use socket2::{Domain, SockAddr, Socket, Type};

use crate::execution::Protocol;
use crate::wire::config::{BindAddress, Settings};
use crate::worker::ListenerKind;

/// The kernel tears down an io_uring after its process has exited, and its port stays bound till then.
const BIND_PATIENCE: Duration = Duration::from_millis(500);
const ADMIN_BACKLOG: u32 = 128;

pub struct Listeners {
    /// For each worker. Without `reuseport`, the first has them all.
    pub clients: Vec<Vec<(Socket, ListenerKind)>>,
    pub admin: Vec<Socket>,
    /// For the other nodes of a cluster.
    pub bus: Vec<Socket>,
    pub socket_files: Vec<SocketFile>,
}

/// Removes the Unix socket's file when it is dropped.
pub struct SocketFile(PathBuf);

impl Drop for SocketFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

impl Listeners {
    pub fn bind(settings: &Settings, protocols: &[&'static Protocol]) -> io::Result<Self> {
        if settings.reuseport && cfg!(not(target_os = "linux")) {
            let reason = "reuseport needs Linux; elsewhere one worker would get every connection";
            return Err(io::Error::new(ErrorKind::Unsupported, reason));
        }
        let mut clients: Vec<Vec<_>> = (0..settings.threads).map(|_| Vec::new()).collect();
        let backlog = settings.tcp_backlog;
        let ports = protocols.iter().flat_map(|&protocol| {
            iter::zip((protocol.ports)(settings), [false, true])
                .map(move |(port, tls)| (port, protocol, tls))
        });
        for ((name, port), protocol, tls) in ports {
            let listener = ListenerKind { protocol, tls };
            for (address, exclusive) in bind_each(&settings.bind, port, backlog, name)? {
                if !settings.reuseport {
                    clients[0].push((exclusive, listener));
                    continue;
                }
                // Having held the port alone shows that no other server shares it.
                drop(exclusive);
                for own in &mut clients {
                    let shared = listen_tcp(address, backlog, true);
                    own.push((shared.map_err(|error| explain(address, name, &error))?, listener));
                }
            }
        }
        let admin =
            bind_each(&settings.admin_bind, settings.admin_port, ADMIN_BACKLOG, "admin-port")?;
        let bus_port = settings.bus_port().filter(|_| settings.is_clustered()).unwrap_or(0);
        let bus = bind_each(&settings.bind, bus_port, backlog, "cluster-port")?;
        let (mut socket_files, mark) = (Vec::new(), settings.socket_mark_id);
        let admin_and_bus = admin.iter().chain(&bus).map(|(_, socket)| socket);
        let all = clients.iter().flatten().map(|(socket, _)| socket).chain(admin_and_bus);
        all.filter(|_| mark != 0).try_for_each(|socket| set_mark(socket, mark))?;
        for &protocol in protocols {
            let Some(path) = (protocol.socket)(settings) else { continue };
            let (socket, file) = listen_unix(path, settings).map_err(|error| {
                io::Error::new(
                    error.kind(),
                    format!("cannot listen on {}: {error}", path.display()),
                )
            })?;
            clients[0].push((socket, ListenerKind { protocol, tls: false }));
            socket_files.push(file);
        }
        Ok(Self {
            clients,
            admin: admin.into_iter().map(|(_, socket)| socket).collect(),
            bus: bus.into_iter().map(|(_, socket)| socket).collect(),
            socket_files,
        })
    }
}

fn set_mark(socket: &Socket, mark: u32) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    let outcome = socket.set_mark(mark);
    #[cfg(not(target_os = "linux"))]
    let outcome = Err(io::Error::other(format!("{socket:?} cannot have the mark {mark} here")));
    outcome.map_err(|error| {
        let advice = "it needs Linux, and CAP_NET_ADMIN";
        io::Error::new(error.kind(), format!("cannot set socket-mark-id: {error}; {advice}"))
    })
}

fn bind_each(
    addresses: &[BindAddress],
    port: u16,
    backlog: u32,
    setting: &str,
) -> io::Result<Vec<(SocketAddr, Socket)>> {
    let (mut bound, mut skipped) = (Vec::new(), None);
    for &BindAddress { ip, optional, .. } in addresses.iter().filter(|_| port != 0) {
        let address = SocketAddr::new(ip, port);
        match listen_tcp(address, backlog, false) {
            Ok(socket) => bound.push((address, socket)),
            Err(error) if optional && host_lacks_address(&error) => {
                tracing::info!(%address, %error, "skipping an optional address");
                skipped = Some(explain(address, setting, &error));
            }
            Err(error) => return Err(explain(address, setting, &error)),
        }
    }
    skipped.filter(|_| bound.is_empty()).map_or(Ok(bound), Err)
}

fn host_lacks_address(error: &io::Error) -> bool {
    let errno = Errno::from_io_error(error);
    matches!(errno, Some(Errno::ADDRNOTAVAIL | Errno::AFNOSUPPORT | Errno::PROTONOSUPPORT))
}

fn explain(address: SocketAddr, setting: &str, error: &io::Error) -> io::Error {
    let advice = match error.kind() {
        ErrorKind::AddrInUse => {
            format!("; stop the server that has it, or choose another --{setting}")
        }
        _ => String::new(),
    };
    io::Error::new(error.kind(), format!("cannot listen on {address}: {error}{advice}"))
}

fn listen_tcp(address: SocketAddr, backlog: u32, shared: bool) -> io::Result<Socket> {
    let attempt = || {
        let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
        socket.set_reuse_address(true)?;
        socket.set_reuse_port(shared)?;
        if address.is_ipv6() {
            socket.set_only_v6(true)?;
        }
        socket.bind(&address.into())?;
        socket.listen(backlog as i32).map(|()| socket)
    };
    patiently(attempt)
}

fn patiently<T>(attempt: impl Fn() -> io::Result<T>) -> io::Result<T> {
    let deadline = Instant::now() + BIND_PATIENCE;
    loop {
        match attempt() {
            Err(error) if error.kind() == ErrorKind::AddrInUse && Instant::now() < deadline => {
                std::thread::sleep(BIND_PATIENCE / 20);
            }
            result => return result,
        }
    }
}

fn listen_unix(path: &Path, settings: &Settings) -> io::Result<(Socket, SocketFile)> {
    let address = SockAddr::unix(path)?;
    patiently(|| remove_stale_socket(path))?;
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    socket.bind(&address)?;
    let file = SocketFile(path.to_owned());
    if settings.unixsocketperm != 0 {
        fs::set_permissions(path, Permissions::from_mode(settings.unixsocketperm))?;
    }
    if let Some(name) = Some(&settings.unixsocketgroup).filter(|name| !name.is_empty()) {
        let unknown = || io::Error::other(format!("unixsocketgroup: there is no group {name:?}"));
        chown(path, None, Some(Group::from_name(name)?.ok_or_else(unknown)?.gid.as_raw()))?;
    }
    socket.listen(settings.tcp_backlog as i32)?;
    Ok((socket, file))
}

/// Removes what a server that was killed left behind, and nothing else.
fn remove_stale_socket(path: &Path) -> io::Result<()> {
    let Ok(existing) = fs::symlink_metadata(path) else { return Ok(()) };
    if !existing.file_type().is_socket() {
        return Err(io::Error::other("a file that is not a socket is in the way"));
    }
    match UnixStream::connect(path) {
        Ok(_) => {
            Err(io::Error::new(ErrorKind::AddrInUse, "it is already in use by another server"))
        }
        Err(error) if error.kind() == ErrorKind::ConnectionRefused => fs::remove_file(path),
        Err(error) => Err(error),
    }
}

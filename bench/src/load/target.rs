//! The server's address.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;
use std::{fmt, io};

use anyhow::{Context, Result};
use socket2::{Domain, SockAddr, Socket, Type};

use crate::interrupt;
use crate::reply::Protocol;
use crate::slots::Address;
use crate::tls::Tls;

/// Where a server is, and how to speak to it.
#[derive(Clone)]
pub struct Endpoint {
    pub target: Target,
    pub protocol: Protocol,
    pub tls: Option<Tls>,
}

pub trait Stream: Read + Write {}
impl<S: Read + Write> Stream for S {}

impl Endpoint {
    /// Another node of the same cluster.
    pub fn at(&self, Address { host, port }: &Address) -> Self {
        Self { target: Target::Tcp { host: host.clone(), port: *port }, ..self.clone() }
    }

    /// A connection that blocks, for `timeout` at most.
    pub fn open(&self, timeout: Duration) -> Result<Box<dyn Stream>> {
        let socket = self.target.connect(1, timeout)?.remove(0);
        socket.set_read_timeout(Some(timeout))?;
        socket.set_write_timeout(Some(timeout))?;
        Ok(match &self.tls {
            Some(tls) => Box::new(rustls::StreamOwned::new(tls.connect()?, socket)),
            None => Box::new(socket),
        })
    }
}

#[derive(Clone)]
pub enum Target {
    Tcp { host: String, port: u16 },
    Unix(PathBuf),
}

impl Target {
    /// Opens connections one at a time, which cannot overflow the server's backlog at a stroke.
    pub fn connect(&self, count: usize, timeout: Duration) -> Result<Vec<Socket>> {
        let mut resolved = Vec::new();
        (0..count)
            .map(|open| {
                interrupt::check()?;
                self.connect_one(&mut resolved, timeout).with_context(|| match open {
                    0 => format!("cannot connect to {self}"),
                    _ => format!("cannot open more than {open} connections to {self}"),
                })
            })
            .collect()
    }

    fn connect_one(&self, resolved: &mut Vec<SocketAddr>, timeout: Duration) -> io::Result<Socket> {
        match self {
            Self::Unix(path) => {
                let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
                // This also bounds the wait for room in the backlog.
                socket.set_write_timeout(Some(timeout))?;
                socket.connect(&SockAddr::unix(path)?)?;
                Ok(socket)
            }
            Self::Tcp { host, port } => {
                if resolved.is_empty() {
                    resolved.extend((host.as_str(), *port).to_socket_addrs()?);
                }
                let mut outcome = Err(io::ErrorKind::AddrNotAvailable.into());
                for address in resolved.iter() {
                    outcome = outcome.or_else(|_| TcpStream::connect_timeout(address, timeout));
                }
                let stream = outcome?;
                *resolved = vec![stream.peer_addr()?];
                stream.set_nodelay(true)?;
                Ok(stream.into())
            }
        }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp { host, port } => write!(out, "{} port {port}", host.escape_debug()),
            Self::Unix(path) => write!(out, "{path:?}"),
        }
    }
}

//! The socket to the primary, with what has been read from it.

use std::io::{self, BufRead, ErrorKind, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::os::fd::AsRawFd;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use either::Either::{self, Left, Right};
use rustls::{ClientConnection, StreamOwned};

use crate::base::clock;
use crate::base::sync::lock;
use crate::client::{ClientHandle, Role};
use crate::services::Services;
use crate::services::stats::Event;
use crate::wire::config::Endpoint;

/// No read waits longer.
const TICK: Duration = Duration::from_millis(100);
const CONNECT_POLL: Duration = Duration::from_millis(10);
/// Those that were called off go on until `repl-timeout`.
const MOST_DIALERS: usize = 32;
const KEEP_ALIVE_EVERY: Duration = Duration::from_secs(1);
const READ_LEN: usize = 256 << 10;
const LONGEST_LINE: u64 = 4096;

pub struct Wire<'a> {
    services: &'a Services,
    is_wanted: &'a dyn Fn() -> bool,
    /// It is this server's link as a replica, and not one for an import.
    is_link: bool,
    /// The primary, as a client.
    pub handle: Arc<ClientHandle>,
    stream: Either<TcpStream, StreamOwned<ClientConnection, TcpStream>>,
    buffer: Vec<u8>,
    unread: std::ops::Range<usize>,
    /// In uptime.
    heard_at: Duration,
    sent_at: Duration,
    /// A primary starts a full sync only once its replica has been silent for a while.
    pub is_receiving_snapshot: bool,
    /// A read has failed, and a reader's error says no more than that.
    pub has_failed: bool,
}

impl<'a> Wire<'a> {
    pub fn connect(
        services: &'a Services,
        primary: &Endpoint,
        is_wanted: &'a dyn Fn() -> bool,
        is_link: bool,
    ) -> io::Result<Self> {
        let settings = services.settings.get();
        let socket = dial(services, primary, settings.repl_timeout, is_wanted)?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(TICK))?;
        socket.set_write_timeout(Some(settings.repl_timeout))?;
        if is_link {
            services.replication.status().socket = Some(socket.try_clone()?);
        }
        let (peer, local) = (socket.peer_addr()?, socket.local_addr()?);
        let handle = Arc::new(ClientHandle {
            id: services.clients.next_id(),
            fd: socket.as_raw_fd(),
            ip: Some(peer.ip()),
            address: peer.to_string().into(),
            local_address: local.to_string().into(),
            ..ClientHandle::nobody()
        });
        handle.set_role(Role::Primary);
        let stream = match settings.tls_replication {
            true => {
                Right(StreamOwned::new(lock(&services.tls).clone().connect(&primary.host)?, socket))
            }
            false => Left(socket),
        };
        let (buffer, now) = (vec![0; READ_LEN], clock::uptime());
        let (heard_at, sent_at) = (now, now);
        let mut wire = Self {
            services,
            is_wanted,
            is_link,
            handle,
            stream,
            buffer,
            unread: 0..0,
            heard_at,
            sent_at,
            is_receiving_snapshot: false,
            has_failed: false,
        };
        while let Right(StreamOwned { conn, sock }) = &mut wire.stream
            && conn.is_handshaking()
        {
            match conn.complete_io(sock) {
                Err(error) if !is_pause(&error) => {
                    return Err(io::Error::other(format!("the TLS handshake has failed: {error}")));
                }
                _ => wire.check()?,
            }
        }
        Ok(wire)
    }

    /// Fails once the server is to follow another primary, or none.
    pub fn check_wanted(&self) -> io::Result<()> {
        let is_wanted = (self.is_wanted)() && !self.services.persistence.is_leaving();
        is_wanted.then_some(()).ok_or_else(|| io::Error::other("it is called off"))
    }

    /// Fails if the link is to end.
    fn check(&self) -> io::Result<()> {
        self.check_wanted()?;
        if self.handle.killed.load(Relaxed) {
            Err(io::Error::other("CLIENT KILL has closed it"))
        } else if clock::uptime() > self.heard_at + self.services.settings.get().repl_timeout {
            Err(io::Error::other("the primary has been silent for repl-timeout"))
        } else {
            Ok(())
        }
    }

    #[cfg(feature = "cluster")]
    pub fn poll_every(&mut self, period: Duration) -> io::Result<()> {
        self.expect_more();
        self.stream.as_ref().either(|socket| socket, |tls| &tls.sock).set_read_timeout(Some(period))
    }

    /// The primary's silence counts from now.
    pub fn expect_more(&mut self) {
        self.heard_at = clock::uptime();
    }

    pub fn unread(&self) -> &[u8] {
        &self.buffer[self.unread.clone()]
    }

    /// Moves up to `most` of the unread bytes, from the offset `at` among them, to the end of `out`.
    pub fn divert(&mut self, at: usize, most: usize, out: &mut Vec<u8>) {
        let start = self.unread.start + at;
        let end = self.unread.end.min(start + most);
        out.extend_from_slice(&self.buffer[start..end]);
        self.buffer.copy_within(end..self.unread.end, start);
        self.unread.end -= end - start;
    }

    /// Reads more, if any comes soon. Returns whether it has.
    pub fn receive(&mut self) -> io::Result<bool> {
        self.make_room();
        let (start, now) = (self.unread.end, clock::uptime);
        let len = match self.stream.read(&mut self.buffer[start..][..READ_LEN / 2]) {
            Ok(0) => Err(io::Error::other("the primary has closed the connection")),
            Err(error) if is_pause(&error) => Ok(0),
            read => read.inspect(|_| self.heard_at = now()),
        };
        let len = len
            .and_then(|len| self.check().map(|()| len))
            .inspect_err(|_| self.has_failed = true)?;
        self.unread.end += len;
        if self.is_link {
            self.services.replication.heard_at.store(clock::millis(self.heard_at), Relaxed);
        }
        self.handle.activity.active_at.store(clock::millis(self.heard_at), Relaxed);
        self.handle.activity.bytes_received.fetch_add(len as u64, Relaxed);
        let event =
            if self.is_link { Event::ReplicationBytesReceived } else { Event::SlotBytesReceived };
        self.services.replication.stats.add_shared(event, len as u64);
        Ok(len > 0)
    }

    fn make_room(&mut self) {
        if self.unread.is_empty() {
            self.unread = 0..0;
            self.buffer.truncate(READ_LEN);
            self.buffer.shrink_to_fit();
        } else if self.buffer.len() - self.unread.end < READ_LEN / 2 {
            if self.unread.start > 0 {
                self.buffer.copy_within(self.unread.clone(), 0);
                self.unread = 0..self.unread.len();
            }
            self.buffer.resize(self.buffer.len().max(self.unread.end + READ_LEN / 2), 0);
        }
    }

    /// The next line that is not blank, as text that is fit for the log.
    pub fn line(&mut self) -> io::Result<String> {
        loop {
            let mut line = Vec::new();
            self.take(LONGEST_LINE).read_until(b'\n', &mut line)?;
            match line.strip_suffix(b"\n").map(<[u8]>::trim_ascii) {
                None => return Err(io::Error::other("the primary does not speak RESP")),
                Some([]) => {}
                Some(line) => {
                    return Ok(String::from_utf8_lossy(line).replace(char::is_control, " "));
                }
            }
        }
    }

    pub fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.sent_at = clock::uptime();
        self.stream.write_all(bytes).and_then(|()| self.stream.flush())
    }

    pub fn is_quiet(&self) -> bool {
        clock::uptime() >= self.sent_at + KEEP_ALIVE_EVERY
    }

    /// Shows the primary that a replica which is busy with a snapshot is still there.
    pub fn keep_alive(&mut self) {
        if self.is_receiving_snapshot && self.is_quiet() {
            // The next read finds the fault too.
            let _ = self.send(b"\n");
        }
    }
}

impl BufRead for Wire<'_> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.unread.is_empty() {
            self.receive()?;
            self.keep_alive();
        }
        Ok(self.unread())
    }

    fn consume(&mut self, len: usize) {
        self.unread.start += len;
    }
}

impl Read for Wire<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?.read(out).inspect(|&len| self.consume(len))
    }
}

fn is_pause(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

/// On a thread of its own, since neither a lookup nor a connect can be interrupted.
fn dial(
    services: &Services,
    primary: &Endpoint,
    timeout: Duration,
    is_wanted: &dyn Fn() -> bool,
) -> io::Result<TcpStream> {
    let dialer = Arc::clone(&services.replication.dialers);
    if Arc::strong_count(&dialer) > 1 + MOST_DIALERS {
        return Err(io::Error::other("cannot connect: too many earlier attempts are unanswered"));
    }
    let (Endpoint { host, port }, (done, outcome)) = (primary.clone(), mpsc::channel());
    let connect = move || {
        let _counted = dialer;
        let mut result = Err(io::Error::other("the host has no address"));
        for address in (host, port).to_socket_addrs()? {
            result = result.or_else(|_| TcpStream::connect_timeout(&address, timeout));
        }
        result
    };
    thread::Builder::new().name("dialer".to_owned()).spawn(move || done.send(connect()))?;
    loop {
        match outcome.recv_timeout(CONNECT_POLL) {
            Ok(result) => {
                return result
                    .map_err(|error| io::Error::other(format!("cannot connect: {error}")));
            }
            Err(RecvTimeoutError::Timeout) if is_wanted() => {}
            Err(_) => return Err(io::Error::other("it is called off")),
        }
    }
}

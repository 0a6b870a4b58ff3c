//! Talking to the server that keys migrate to. All of it blocks, so it is for a background job.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use either::Either::{self, Left, Right};
use gyre_storage::{Db, Millis};
use rustls::{ClientConnection, StreamOwned};

use super::order::Order;
use crate::base::clock;
use crate::base::sync::lock;
use crate::client::ClientHandle;
use crate::services::Services;
use crate::wire::protocol::{Error, Result, parse_integer};

const CANNOT_CONNECT: Error = Error::fixed("IOERR error or timeout connecting to the client");
const CANNOT_WRITE: Error = Error::fixed("IOERR error or timeout writing to target instance");
const CANNOT_READ: Error = Error::fixed("IOERR error or timeout reading to target instance");

/// So few replies fit the socket's buffer, so the target never waits for them to be read.
const MOST_UNANSWERED: usize = 256;
const WRITE_LEN: usize = 64 << 10;
const LONGEST_LINE: u64 = 1024;
const LONGEST_INFO: i64 = 64 << 10;
/// How soon a wait ends once its client has gone. Other migrations are queued behind it.
const POLL: Duration = Duration::from_millis(100);

/// Sends the parcels of a `client` in the database `from`, and tells of each that has `arrived`.
pub fn deliver(
    services: &Services,
    client: &ClientHandle,
    from: Db,
    order: &Order,
    parcels: &[Parcel],
    mut arrived: impl FnMut(&Parcel),
) -> Result {
    let is_listed = || services.clients.get(client.id).is_some();
    let socket = is_listed().then(|| connect(order)).flatten().ok_or(CANNOT_CONNECT)?;
    let is_wanted = &|| is_listed() && !client.is_gone();
    let line = Line { socket: &socket, timeout: order.timeout, is_wanted };
    let settings = services.settings.get();
    let stream = match settings.tls_cluster {
        true => {
            let tls = lock(&services.tls).clone().connect(&String::from_utf8_lossy(&order.host));
            Right(StreamOwned::new(tls.map_err(|_| CANNOT_CONNECT)?, line))
        }
        false => Left(line),
    };
    let restore = if settings.cluster_enabled { &b"RESTORE-ASKING"[..] } else { b"RESTORE" };
    let mut target =
        Target { socket: &socket, stream: BufReader::new(stream), output: Vec::new(), restore };

    // Each is answered before any key is sent, or keys might land in the wrong database.
    if !order.login.is_empty() {
        let words = [&b"AUTH"[..]].into_iter().chain(order.login.iter().map(Vec::as_slice));
        target.send(&words.collect::<Vec<_>>())?;
        accepted(&target.reply()?)?;
    }
    target.send(&[b"SELECT", order.db.to_string().as_bytes()])?;
    accepted(&target.reply()?)?;
    // Each key would replace itself, and then be removed.
    if order.replace && !order.copy && order.db == from.number() as i64 && target.is(services)? {
        return Err(Error::new("the target is the database that the keys are in"));
    }

    let mut result = Ok(());
    for batch in parcels.chunks(MOST_UNANSWERED) {
        batch.iter().try_for_each(|parcel| target.restore(parcel, order.replace))?;
        for parcel in batch {
            result = result.and(accepted(&target.reply()?).map(|()| arrived(parcel)));
        }
    }
    result
}

fn connect(order: &Order) -> Option<TcpStream> {
    let port = u16::try_from(parse_integer(&order.port)?).ok()?;
    let mut addresses = (str::from_utf8(&order.host).ok()?, port).to_socket_addrs().ok()?;
    let socket = addresses.find_map(|to| TcpStream::connect_timeout(&to, order.timeout).ok())?;
    let step = Some(order.timeout.min(POLL));
    socket.set_read_timeout(step).and(socket.set_write_timeout(step)).ok()?;
    socket.set_nodelay(true).ok().map(|()| socket)
}

fn accepted(reply: &[u8]) -> Result {
    let cause = reply.strip_prefix(b"-").unwrap_or(reply);
    match reply {
        b"+OK" => Ok(()),
        _ => Err(Error::quoting("Target instance replied with error: ", cause, "")),
    }
}

struct Target<'a> {
    socket: &'a TcpStream,
    stream: BufReader<Either<Line<'a>, StreamOwned<ClientConnection, Line<'a>>>>,
    output: Vec<u8>,
    /// The name of the command.
    restore: &'static [u8],
}

impl Target<'_> {
    /// The time that is left goes along, since the target's clock may differ.
    fn restore(&mut self, parcel: &Parcel, replace: bool) -> Result {
        let now = clock::millis(clock::wall());
        let ttl = parcel.deadline.map_or(0, |at| at.saturating_sub(now).max(1)).to_string();
        let words = [self.restore, &parcel.key[..], ttl.as_bytes(), &parcel.payload, b"REPLACE"];
        self.send(&words[..words.len() - usize::from(!replace)])
    }

    /// Its own list of clients tells, or else its run ID, which shows through a proxy too.
    fn is(&mut self, services: &Services) -> Result<bool> {
        let address = self.socket.local_addr().map_err(|_| CANNOT_READ)?.to_string();
        if services.clients.all().iter().any(|client| *client.address == address) {
            return Ok(true);
        }
        self.send(&[b"INFO", b"server"])?;
        let len = self.reply()?.strip_prefix(b"$").and_then(parse_integer);
        let mut info = match len {
            None => return Ok(false),
            Some(len @ 0..=LONGEST_INFO) => vec![0; len as usize + 2],
            Some(_) => return Err(CANNOT_READ),
        };
        self.stream.read_exact(&mut info).map_err(|_| CANNOT_READ)?;
        Ok(memchr::memmem::find(&info, services.run_id.as_bytes()).is_some())
    }

    fn send(&mut self, words: &[&[u8]]) -> Result {
        self.put(format!("*{}\r\n", words.len()).as_bytes())?;
        words.iter().try_for_each(|word| {
            self.put(format!("${}\r\n", word.len()).as_bytes())?;
            self.put(word).and_then(|()| self.put(b"\r\n"))
        })
    }

    fn put(&mut self, bytes: &[u8]) -> Result {
        bytes.chunks(WRITE_LEN).try_for_each(|part| {
            self.output.extend_from_slice(part);
            if self.output.len() >= WRITE_LEN { self.flush() } else { Ok(()) }
        })
    }

    fn flush(&mut self) -> Result {
        let stream = self.stream.get_mut();
        let written = stream.write_all(&self.output).and_then(|()| stream.flush());
        self.output.clear();
        written.map_err(|_| CANNOT_WRITE)
    }

    /// The next line, once all that was sent has left.
    fn reply(&mut self) -> Result<Vec<u8>> {
        self.flush()?;
        let mut line = Vec::new();
        let read = (&mut self.stream).take(LONGEST_LINE).read_until(b'\n', &mut line);
        read.ok().and_then(|_| line.strip_suffix(b"\r\n")).map(Vec::from).ok_or(CANNOT_READ)
    }
}

/// A socket on which a wait ends at the timeout, or when nobody wants its result any longer.
#[derive(Clone, Copy)]
struct Line<'a> {
    socket: &'a TcpStream,
    timeout: Duration,
    is_wanted: &'a dyn Fn() -> bool,
}

impl Line<'_> {
    fn wait_for(&self, mut step: impl FnMut(&TcpStream) -> io::Result<usize>) -> io::Result<usize> {
        let began = Instant::now();
        loop {
            match step(self.socket) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                result => return result,
            }
            if began.elapsed() >= self.timeout || !(self.is_wanted)() {
                break;
            }
        }
        // What is still buffered must not wait all over again.
        self.socket.shutdown(Shutdown::Both)?;
        Err(ErrorKind::TimedOut.into())
    }
}

impl Read for Line<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.wait_for(|mut socket| socket.read(buffer))
    }
}

impl Write for Line<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.wait_for(|mut socket| socket.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A copy of a key.
pub struct Parcel {
    pub key: Vec<u8>,
    pub deadline: Option<Millis>,
    pub payload: Vec<u8>,
}

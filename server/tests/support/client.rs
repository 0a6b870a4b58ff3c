//! A blocking client. Its methods fail the test on an I/O error, except those named `try_`.

use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpStream};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use rustls::{ClientConfig, ClientConnection, StreamOwned};
use socket2::SockRef;

use super::{PATIENCE, Request, Value, eventually, quoted};

trait Stream: Read + Write + Send {
    fn socket(&self) -> BorrowedFd<'_>;

    fn finish_sending(&mut self) -> io::Result<()> {
        SockRef::from(&self.socket()).shutdown(Shutdown::Write)
    }
}

impl Stream for TcpStream {
    fn socket(&self) -> BorrowedFd<'_> {
        self.as_fd()
    }
}

impl Stream for UnixStream {
    fn socket(&self) -> BorrowedFd<'_> {
        self.as_fd()
    }
}

impl Stream for StreamOwned<ClientConnection, TcpStream> {
    fn socket(&self) -> BorrowedFd<'_> {
        self.sock.as_fd()
    }

    fn finish_sending(&mut self) -> io::Result<()> {
        self.conn.send_close_notify();
        self.flush().and_then(|()| self.sock.shutdown(Shutdown::Write))
    }
}

fn prepared(stream: TcpStream) -> io::Result<TcpStream> {
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.set_write_timeout(Some(PATIENCE))?;
    Ok(stream)
}

/// One connection. It reads RESP2 and RESP3 alike, and also serves as a raw `Read` and `Write`.
pub struct Client(BufReader<Box<dyn Stream>>);

impl Client {
    /// Connects to a port of 127.0.0.1.
    #[track_caller]
    pub fn tcp(port: u16) -> Self {
        Self::try_tcp((Ipv4Addr::LOCALHOST, port)).expect("cannot connect")
    }

    #[track_caller]
    pub fn unix(path: impl AsRef<Path>) -> Self {
        Self::try_unix(path).expect("cannot connect")
    }

    pub fn try_tcp(address: impl Into<SocketAddr>) -> io::Result<Self> {
        let stream = prepared(TcpStream::connect_timeout(&address.into(), PATIENCE)?)?;
        Ok(Self(BufReader::new(Box::new(stream))))
    }

    /// Connects to a TLS port of 127.0.0.1. The handshake comes with the first request.
    #[track_caller]
    pub fn tls(port: u16, config: Arc<ClientConfig>) -> Self {
        Self::tls_over(
            TcpStream::connect((Ipv4Addr::LOCALHOST, port)).expect("cannot connect"),
            config,
        )
    }

    pub fn tls_over(stream: TcpStream, config: Arc<ClientConfig>) -> Self {
        let tls = ClientConnection::new(config, "localhost".try_into().unwrap()).unwrap();
        Self(BufReader::new(Box::new(StreamOwned::new(tls, prepared(stream).unwrap()))))
    }

    pub fn try_unix(path: impl AsRef<Path>) -> io::Result<Self> {
        let stream = UnixStream::connect(path)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.set_write_timeout(Some(PATIENCE))?;
        Ok(Self(BufReader::new(Box::new(stream))))
    }

    /// Sends a command and reads its reply: `call("GET key")` or `call(["SET", key, value])`.
    #[track_caller]
    pub fn call(&mut self, request: impl Request) -> Value {
        self.send(request);
        self.read()
    }

    pub fn try_call(&mut self, request: impl Request) -> io::Result<Value> {
        self.write_all(&request.encode())?;
        self.try_read()
    }

    /// Sends a command at once, and leaves its reply for `read`.
    #[track_caller]
    pub fn send(&mut self, request: impl Request) {
        self.send_raw(request.encode());
    }

    #[track_caller]
    pub fn read(&mut self) -> Value {
        self.try_read().expect("no reply")
    }

    pub fn try_read(&mut self) -> io::Result<Value> {
        Value::read(&mut self.0)
    }

    /// Waits for the start of a reply, and leaves it for `read`.
    #[track_caller]
    pub fn await_reply(&mut self) {
        assert!(!self.0.fill_buf().expect("no reply").is_empty(), "the connection was closed");
    }

    /// Sends all the commands in one write, then reads all their replies.
    #[track_caller]
    pub fn pipeline(&mut self, requests: impl IntoIterator<Item: Request>) -> Vec<Value> {
        let encoded: Vec<_> = requests.into_iter().map(|request| request.encode()).collect();
        self.send_raw(encoded.concat());
        encoded.iter().map(|_| self.try_read()).collect::<Result<_, _>>().expect("no reply")
    }

    #[track_caller]
    pub fn send_raw(&mut self, bytes: impl AsRef<[u8]>) {
        self.write_all(bytes.as_ref()).expect("cannot send");
    }

    #[track_caller]
    pub fn read_raw(&mut self, length: usize) -> Vec<u8> {
        let mut bytes = vec![0; length];
        self.read_exact(&mut bytes).expect("too few bytes came");
        bytes
    }

    /// Ends the input as the server sees it. Replies can still be read.
    pub fn finish_sending(&mut self) {
        // This fails only if the server closed first, which the next read shows.
        let _ = self.0.get_mut().finish_sending();
    }

    /// Closes with a reset, as a client that crashes may.
    pub fn reset(self) {
        SockRef::from(&self).set_linger(Some(Duration::ZERO)).unwrap();
    }

    /// Everything that comes until the server closes or resets the connection.
    #[track_caller]
    pub fn read_until_closed(&mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        match self.read_to_end(&mut bytes) {
            Err(error) if error.kind() != ErrorKind::ConnectionReset => {
                panic!("the connection stayed open after {}: {error}", quoted(&bytes))
            }
            _ => bytes,
        }
    }

    /// Fails unless the server closes the connection without another byte.
    #[track_caller]
    pub fn expect_closed(&mut self) {
        match self.0.fill_buf() {
            Ok(bytes) => assert!(bytes.is_empty(), "expected a close, got {}", quoted(bytes)),
            Err(error) if error.kind() == ErrorKind::ConnectionReset => {}
            Err(error) => panic!("the connection stayed open: {error}"),
        }
    }

    /// A field of any section of INFO.
    #[track_caller]
    pub fn info_field(&mut self, name: &str) -> String {
        let info = self.call("INFO everything");
        let Some(value) = field_in(info.text(), name) else {
            panic!("no {name} in INFO:\n{}", info.text())
        };
        value.to_owned()
    }

    #[track_caller]
    pub fn info_number(&mut self, name: &str) -> u64 {
        self.info_field(name).parse().expect("the field is not a whole number")
    }

    /// Waits until INFO has this field, with this value.
    #[track_caller]
    pub fn await_info(&mut self, name: &str, value: impl ToString) {
        let value = value.to_string();
        eventually(&format!("INFO has {name}:{value}"), || {
            field_in(self.call("INFO everything").text(), name) == Some(&value)
        });
    }

    /// Whether the server is the process `pid`, or wants a password before it tells. It has closed
    /// the connection when this returns.
    pub(super) fn confirms_pid(mut self, pid: u32) -> bool {
        let is_it = self.try_call("INFO server").is_ok_and(|reply| match &reply {
            Value::Bulk(_) => field_in(reply.text(), "process_id") == Some(&pid.to_string()),
            other => other.error().is_some_and(|error| error.starts_with("NO")),
        });
        is_it && self.try_call("QUIT").is_ok() && self.read_until_closed().is_empty()
    }
}

pub fn field_in<'a>(info: &'a str, name: &str) -> Option<&'a str> {
    info.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'))
}

impl From<TcpStream> for Client {
    fn from(stream: TcpStream) -> Self {
        Self(BufReader::new(Box::new(prepared(stream).unwrap())))
    }
}

impl Read for Client {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl Write for Client {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.get_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// For socket options.
impl AsFd for Client {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.get_ref().socket()
    }
}

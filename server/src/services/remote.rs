//! A connection to another server, for the command line's tools and for background jobs.

use std::env;
use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

use clap::ArgMatches;
use either::Either::{self, Left, Right};
use rustls::{ClientConnection, StreamOwned};

use crate::services::tls::Tls;
use crate::wire::config::{self, Endpoint};
use crate::wire::protocol::parse_integer;
use crate::wire::words::{Word, header};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// A change may take a node timeout to be refused.
const REPLY_TIMEOUT: Duration = Duration::from_secs(60);
const LONGEST_LINE: u64 = 4096;
const LONGEST_REPLY: u64 = 64 << 20;

/// The strings and numbers of a reply, in their order and without their nesting, or the server's error.
pub type Answer = Result<Vec<Vec<u8>>, String>;

/// How to get in.
pub struct Access {
    pub login: Vec<String>,
    pub tls: Option<Tls>,
}

impl Access {
    /// From a tool's flags, which go before this user and password.
    pub fn new(
        matches: &ArgMatches,
        user: Option<String>,
        password: Option<String>,
    ) -> io::Result<Self> {
        let text = |name: &str| matches.get_one::<String>(name).cloned();
        let password = text("password").or(password).or_else(|| env::var("REDISCLI_AUTH").ok());
        let login = password.map(|it| text("user").or(user).into_iter().chain([it]).collect());
        Ok(Self { login: login.unwrap_or_default(), tls: tls(matches)? })
    }
}

fn tls(matches: &ArgMatches) -> io::Result<Option<Tls>> {
    if !matches.contains_id("cacert") {
        return Ok(None);
    }
    let mut args = ["gyre", "--tls-replication", "yes"].map(OsString::from).to_vec();
    for (flag, setting) in
        [("cacert", "--tls-ca-cert-file"), ("cert", "--tls-cert-file"), ("key", "--tls-key-file")]
    {
        args.extend(
            matches
                .get_one::<String>(flag)
                .into_iter()
                .flat_map(|path| [setting.into(), path.into()]),
        );
    }
    let settings = config::load(args, []).map_err(io::Error::other)?.settings;
    Tls::load(&settings).map(Some).map_err(io::Error::other)
}

pub struct Client {
    endpoint: Endpoint,
    stream: BufReader<Either<TcpStream, StreamOwned<ClientConnection, TcpStream>>>,
}

impl Client {
    pub fn connect(endpoint: &Endpoint, access: &Access) -> io::Result<Self> {
        Self::connect_within(REPLY_TIMEOUT, endpoint, access)
    }

    /// No step takes longer than `timeout`.
    pub fn connect_within(
        timeout: Duration,
        endpoint: &Endpoint,
        access: &Access,
    ) -> io::Result<Self> {
        let connect = || {
            let mut result = Err(io::Error::other("the host has no address"));
            for address in (&*endpoint.host, endpoint.port).to_socket_addrs()? {
                result = result.or_else(|_| {
                    TcpStream::connect_timeout(&address, CONNECT_TIMEOUT.min(timeout))
                });
            }
            let socket = result?;
            socket.set_read_timeout(Some(timeout))?;
            socket.set_nodelay(true)?;
            io::Result::Ok(match access.tls.clone() {
                Some(tls) => Right(StreamOwned::new(tls.connect(&endpoint.host)?, socket)),
                None => Left(socket),
            })
        };
        let stream = connect()
            .map_err(|error| io::Error::other(format!("cannot connect to {endpoint}: {error}")))?;
        let mut client = Self { endpoint: endpoint.clone(), stream: BufReader::new(stream) };
        if !access.login.is_empty() {
            client.call(["AUTH"].into_iter().chain(access.login.iter().map(String::as_str)))?;
        }
        Ok(client)
    }

    /// An [`Answer`] as text for a terminal. The server's error is an error too.
    pub fn call<'w>(
        &mut self,
        words: impl IntoIterator<Item = &'w str>,
    ) -> io::Result<Vec<String>> {
        let answer = self.call_raw(&Vec::from_iter(words.into_iter().map(str::as_bytes)))?;
        as_text(answer).map_err(|error| io::Error::other(format!("{}: {error}", self.endpoint)))
    }

    pub fn call_raw(&mut self, words: &[&[u8]]) -> io::Result<Answer> {
        Ok(self.pipeline(&[words])?.remove(0))
    }

    /// The socket's reads and writes fail after this long.
    pub fn set_timeout(&self, timeout: Duration) -> io::Result<()> {
        let socket = self.stream.get_ref().as_ref().either(|socket| socket, |tls| tls.get_ref());
        socket.set_read_timeout(Some(timeout)).and(socket.set_write_timeout(Some(timeout)))
    }

    /// Sends requests that are encoded already.
    pub fn send(&mut self, requests: &[u8]) -> io::Result<()> {
        let stream = self.stream.get_mut();
        stream.write_all(requests).and_then(|()| stream.flush())
    }

    /// The next reply, which may have `longest` bytes.
    pub fn receive(&mut self, longest: u64) -> io::Result<Answer> {
        read_answer(&mut self.stream, longest)
    }

    pub fn pipeline(&mut self, requests: &[&[&[u8]]]) -> io::Result<Vec<Answer>> {
        let mut bytes = Vec::new();
        for words in requests {
            header(b'*', words.len(), &mut bytes);
            words.iter().for_each(|word| word.write(&mut bytes));
        }
        let sent = self.send(&bytes);
        let answers =
            sent.and_then(|()| requests.iter().map(|_| self.receive(LONGEST_REPLY)).collect());
        answers.map_err(|error| io::Error::other(format!("{}: {error}", self.endpoint)))
    }
}

/// It goes to a terminal, so it has no control characters but line ends.
fn plain(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).replace(|it: char| it.is_control() && it != '\n', "")
}

fn as_text(answer: Answer) -> io::Result<Vec<String>> {
    Ok(answer.map_err(io::Error::other)?.iter().map(|value| plain(value)).collect())
}

#[cfg(all(any(test, fuzzing), feature = "cluster"))]
pub fn read_reply(input: impl BufRead) -> io::Result<Vec<String>> {
    as_text(read_answer(input, LONGEST_REPLY)?)
}

fn read_answer(input: impl BufRead, longest: u64) -> io::Result<Answer> {
    let (mut input, mut values, mut missing) = (input.take(longest), Vec::new(), 1_u64);
    let malformed = || io::Error::other("the reply is cut short, or is not RESP");
    while missing > 0 {
        let mut line = Vec::new();
        (&mut input).take(LONGEST_LINE).read_until(b'\n', &mut line)?;
        let (kind, text) =
            line.strip_suffix(b"\r\n").and_then(<[u8]>::split_first).ok_or_else(malformed)?;
        let len = parse_integer(text).map(|len| u64::try_from(len).ok());
        missing -= 1;
        match (kind, len) {
            (b'-', _) => return Ok(Err(plain(text))),
            (b'+' | b':', _) => values.push(text.to_vec()),
            (b'$' | b'*', Some(None)) => {}
            (b'*', Some(Some(len))) => missing = missing.saturating_add(len),
            (b'$', Some(Some(len))) => {
                let mut bytes = Vec::new();
                let is_whole =
                    (&mut input).take(len + 2).read_to_end(&mut bytes)? as u64 == len + 2;
                values.push(
                    bytes
                        .strip_suffix(b"\r\n")
                        .filter(|_| is_whole)
                        .ok_or_else(malformed)?
                        .to_vec(),
                );
            }
            _ => return Err(malformed()),
        }
    }
    Ok(Ok(values))
}

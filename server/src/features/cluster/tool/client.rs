//! A connection to one node, for the tool.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

use either::Either::{self, Left, Right};
use rustls::{ClientConnection, StreamOwned};

use crate::services::tls::Tls;
use crate::wire::config::Endpoint;
use crate::wire::protocol::parse_integer;
use crate::wire::words::{Word, header};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// A change may take a node timeout to be refused.
const REPLY_TIMEOUT: Duration = Duration::from_secs(60);
const LONGEST_LINE: u64 = 4096;
const LONGEST_REPLY: u64 = 64 << 20;

/// How to get in to any node.
#[derive(Default)]
pub struct Access {
    pub login: Vec<String>,
    pub tls: Option<Tls>,
}

pub struct Client {
    endpoint: Endpoint,
    stream: BufReader<Either<TcpStream, StreamOwned<ClientConnection, TcpStream>>>,
}

impl Client {
    pub fn connect(endpoint: &Endpoint, access: &Access) -> io::Result<Self> {
        let connect = || {
            let mut result = Err(io::Error::other("the host has no address"));
            for address in (&*endpoint.host, endpoint.port).to_socket_addrs()? {
                result = result.or_else(|_| TcpStream::connect_timeout(&address, CONNECT_TIMEOUT));
            }
            let socket = result?;
            socket.set_read_timeout(Some(REPLY_TIMEOUT))?;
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

    /// The strings and numbers of the reply, in their order and without their nesting.
    pub fn call<'w>(
        &mut self,
        words: impl IntoIterator<Item = &'w str>,
    ) -> io::Result<Vec<String>> {
        let (words, mut request) = (Vec::from_iter(words), Vec::new());
        header(b'*', words.len(), &mut request);
        words.into_iter().for_each(|word| word.write(&mut request));
        let stream = self.stream.get_mut();
        let sent = stream.write_all(&request).and_then(|()| stream.flush());
        let reply = sent.and_then(|()| read_reply(&mut self.stream));
        reply.map_err(|error| io::Error::other(format!("{}: {error}", self.endpoint)))
    }
}

/// What it returns goes to a terminal, so it has no control characters but line ends.
pub fn read_reply(input: impl BufRead) -> io::Result<Vec<String>> {
    let (mut input, mut values, mut missing) = (input.take(LONGEST_REPLY), Vec::new(), 1_u64);
    let malformed = || io::Error::other("the reply is cut short, or is not RESP");
    let plain = |bytes: &[u8]| {
        String::from_utf8_lossy(bytes).replace(|it: char| it.is_control() && it != '\n', "")
    };
    while missing > 0 {
        let mut line = Vec::new();
        (&mut input).take(LONGEST_LINE).read_until(b'\n', &mut line)?;
        let (kind, text) =
            line.strip_suffix(b"\r\n").and_then(<[u8]>::split_first).ok_or_else(malformed)?;
        let len = parse_integer(text).map(|len| u64::try_from(len).ok());
        missing -= 1;
        match (kind, len) {
            (b'-', _) => return Err(io::Error::other(plain(text))),
            (b'+' | b':', _) => values.push(plain(text)),
            (b'$' | b'*', Some(None)) => {}
            (b'*', Some(Some(len))) => missing = missing.saturating_add(len),
            (b'$', Some(Some(len))) => {
                let mut bytes = Vec::new();
                let is_whole =
                    (&mut input).take(len + 2).read_to_end(&mut bytes)? as u64 == len + 2;
                values.push(plain(
                    bytes.strip_suffix(b"\r\n").filter(|_| is_whole).ok_or_else(malformed)?,
                ));
            }
            _ => return Err(malformed()),
        }
    }
    Ok(values)
}

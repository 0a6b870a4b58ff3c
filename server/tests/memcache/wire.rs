//! memcached's protocols, as a client sees them.

#![allow(dead_code, reason = "each test binary uses its own part")]

use crate::support::Client;

pub const GET: u8 = 0x00;
pub const SET: u8 = 0x01;
pub const INCREMENT: u8 = 0x05;
pub const FLUSH: u8 = 0x08;
pub const NOOP: u8 = 0x0a;
pub const VERSION: u8 = 0x0b;
pub const STAT: u8 = 0x10;
pub const SASL_LIST: u8 = 0x20;
pub const SASL_AUTH: u8 = 0x21;
pub const SASL_STEP: u8 = 0x22;

/// A binary request or response.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Packet {
    pub opcode: u8,
    pub status: u16,
    pub opaque: u32,
    pub cas: u64,
    pub extras: Vec<u8>,
    pub key: Vec<u8>,
    pub value: Vec<u8>,
}

impl Packet {
    pub fn new(opcode: u8, extras: &[u8], key: &str, value: &str) -> Self {
        Self {
            opcode,
            extras: extras.into(),
            key: key.into(),
            value: value.into(),
            ..Self::default()
        }
    }

    pub fn set(key: &str, value: &str) -> Self {
        Self::new(SET, &[0; 8], key, value)
    }

    pub fn get(key: &str) -> Self {
        Self::new(GET, &[], key, "")
    }

    pub fn encode(&self) -> Vec<u8> {
        let body = [&self.extras[..], &self.key, &self.value].concat();
        let parts: [&[u8]; _] = [
            &[0x80, self.opcode],
            &(self.key.len() as u16).to_be_bytes(),
            &[self.extras.len() as u8, 0, 0, 0],
            &(body.len() as u32).to_be_bytes(),
            &self.opaque.to_be_bytes(),
            &self.cas.to_be_bytes(),
            &body,
        ];
        parts.concat()
    }

    pub fn outcome(&self) -> (u16, &str) {
        (self.status, str::from_utf8(&self.value).unwrap())
    }
}

/// In text, `|` stands for a line break, and the last one is left out.
pub trait Memcache {
    /// All the replies to these text requests, however many there are.
    fn ask(&mut self, requests: &str) -> String;
    /// The next line, after sending these.
    fn ask_line(&mut self, requests: &str) -> String;
    fn read_packet(&mut self) -> Packet;
    fn exchange(&mut self, request: &Packet) -> Packet;
}

impl Memcache for Client {
    #[track_caller]
    fn ask(&mut self, requests: &str) -> String {
        self.send_raw(format!("{requests}|mn|").replace('|', "\r\n"));
        let lines = std::iter::repeat_with(|| read_line(self));
        lines.take_while(|line| line != "MN").collect::<Vec<_>>().join("|")
    }

    #[track_caller]
    fn ask_line(&mut self, requests: &str) -> String {
        self.send_raw(format!("{requests}|").replace('|', "\r\n"));
        read_line(self)
    }

    #[track_caller]
    fn read_packet(&mut self) -> Packet {
        let header = self.read_raw(24);
        let field = |at: usize, len: usize| {
            header[at..at + len].iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
        };
        assert_eq!((header[0], header[5]), (0x81, 0), "{header:?} is no response");
        let (extras, key) = (field(4, 1) as usize, field(2, 2) as usize);
        Packet {
            opcode: header[1],
            status: field(6, 2) as u16,
            opaque: field(12, 4) as u32,
            cas: field(16, 8),
            extras: self.read_raw(extras),
            key: self.read_raw(key),
            value: self.read_raw(field(8, 4) as usize - extras - key),
        }
    }

    #[track_caller]
    fn exchange(&mut self, request: &Packet) -> Packet {
        self.send_raw(request.encode());
        self.read_packet()
    }
}

#[track_caller]
fn read_line(client: &mut Client) -> String {
    let (mut line, mut byte) = (Vec::new(), [0]);
    while !line.ends_with(b"\r\n") {
        std::io::Read::read_exact(client, &mut byte).expect("no reply");
        line.extend(byte);
    }
    String::from_utf8_lossy(&line[..line.len() - 2]).into_owned()
}

//! The binary protocol. Every number is big-endian.
//!
//! ```text
//!  | magic | opcode | key length: 2 | extras length | type | status: 2 | body length: 4 |
//!  | opaque: 4 | cas: 8 | extras | key | value |
//! ```

use super::{MAX_KEY, Parser, STRANGER_VALUE, Verb, locate_value};
use crate::wire::protocol::malformed::Malformed;
use crate::wire::protocol::reply::Reply;
use crate::wire::protocol::request::{Batch, Progress, Request, Spill, Stop, verb_span};
use crate::wire::protocol::status::Status;

pub(super) const REQUEST: u8 = 0x80;
const RESPONSE: u8 = 0x81;
const HEADER_LEN: usize = 24;

/// A request's header, and the extras after it.
#[derive(Clone, Copy)]
pub struct Header<'a>(&'a [u8]);

impl<'a> Header<'a> {
    #[inline]
    pub fn of(request: Request<'a>) -> Self {
        Self(request.get(2).expect("a binary request has its header"))
    }

    /// Extras that were left out read as zero.
    #[inline]
    fn field<const N: usize>(self, at: usize) -> [u8; N] {
        self.0.get(at..).and_then(<[u8]>::first_chunk).copied().unwrap_or([0; N])
    }

    pub fn cas(self) -> u64 {
        u64::from_be_bytes(self.field(16))
    }

    pub fn extra_u32(self, at: usize) -> u32 {
        u32::from_be_bytes(self.field(HEADER_LEN + at))
    }

    pub fn extra_u64(self, at: usize) -> u64 {
        u64::from_be_bytes(self.field(HEADER_LEN + at))
    }

    /// Whether it is GETK, GATK or a quiet form of them.
    pub fn wants_key(self) -> bool {
        matches!(self.0[1], 0x0c | 0x0d | 0x23 | 0x24)
    }

    /// An empty answer to it.
    pub fn answer(self, status: Status) -> Packet<'static> {
        Packet { opcode: self.0[1], opaque: self.field(12), status, ..Packet::default() }
    }
}

/// A response, up to its value.
#[derive(Clone, Copy, Default)]
pub struct Packet<'a> {
    pub opcode: u8,
    pub opaque: [u8; 4],
    pub status: Status,
    pub cas: u64,
    pub extras: &'a [u8],
    pub key: &'a [u8],
}

impl Packet<'_> {
    /// The value must follow.
    pub fn begin(self, reply: &mut Reply, value_len: usize) {
        let body_len = (self.extras.len() + self.key.len() + value_len) as u32;
        let mut header = [0; HEADER_LEN];
        (header[0], header[1], header[4]) = (RESPONSE, self.opcode, self.extras.len() as u8);
        header[2..4].copy_from_slice(&(self.key.len() as u16).to_be_bytes());
        header[6..8].copy_from_slice(&(self.status as u16).to_be_bytes());
        header[8..12].copy_from_slice(&body_len.to_be_bytes());
        header[12..16].copy_from_slice(&self.opaque);
        header[16..].copy_from_slice(&self.cas.to_be_bytes());
        reply.put(&header).put(self.extras).put(self.key);
    }

    pub fn write(self, reply: &mut Reply, value: &[u8]) {
        self.begin(reply, value.len());
        reply.put(value);
    }

    /// With memcached's words for its status as the value.
    pub fn write_status(self, reply: &mut Reply) {
        self.write(reply, self.status.text().unwrap_or_default().as_bytes());
    }
}

impl Parser {
    /// Returns where the request ends.
    pub(super) fn parse_packet(
        self,
        batch: &mut Batch,
        input: &[u8],
        spills: &[Spill],
    ) -> Result<usize, Stop> {
        let incomplete = || Stop::Incomplete(Progress::default());
        let header = Header(input.get(..HEADER_LEN).ok_or_else(incomplete)?);
        if input[0] != REQUEST {
            return Err(Malformed::BadMagic.into());
        }
        let (opcode, extras_len) = (input[1], usize::from(input[4]));
        let key_len = usize::from(u16::from_be_bytes(header.field(2)));
        let body_len = u32::from_be_bytes(header.field(8)) as usize;
        let refusal = |status| Malformed::Packet { opcode, opaque: header.field(12), status };

        let value_len = body_len.checked_sub(extras_len + key_len);
        let value_len = value_len.ok_or(refusal(Status::UnknownCommand))?;
        let (verb, quiet) = verb_of(opcode);
        if self.before_login && value_len > STRANGER_VALUE {
            return Err(refusal(Status::AuthError).into());
        } else if key_len > MAX_KEY || !fits(verb, extras_len, key_len, value_len) {
            return Err(refusal(Status::InvalidArguments).into());
        }
        let key = HEADER_LEN + extras_len..HEADER_LEN + extras_len + key_len;
        if key.end > input.len() {
            return Err(incomplete());
        }
        let (value, end) = locate_value(key.end..key.end + value_len, input, spills)?;
        batch.spans.extend([verb_span(verb, quiet), key.clone(), 0..key.start, value]);
        Ok(end)
    }
}

/// With whether it is the quiet form.
fn verb_of(opcode: u8) -> (Verb, bool) {
    let verb = match opcode {
        0x00 | 0x09 | 0x0c | 0x0d => Verb::BinaryGet,
        0x01 | 0x11 => Verb::BinarySet,
        0x02 | 0x12 => Verb::BinaryAdd,
        0x03 | 0x13 => Verb::BinaryReplace,
        0x04 | 0x14 => Verb::BinaryDelete,
        0x05 | 0x15 => Verb::BinaryIncr,
        0x06 | 0x16 => Verb::BinaryDecr,
        0x07 | 0x17 => Verb::BinaryQuit,
        0x08 | 0x18 => Verb::BinaryFlush,
        0x0a => Verb::BinaryNoop,
        0x0b => Verb::BinaryVersion,
        0x0e | 0x19 => Verb::BinaryAppend,
        0x0f | 0x1a => Verb::BinaryPrepend,
        0x10 => Verb::BinaryStat,
        0x1c => Verb::BinaryTouch,
        0x1d | 0x1e | 0x23 | 0x24 => Verb::BinaryGat,
        0x20 => Verb::BinaryMechanisms,
        0x21 | 0x22 => Verb::BinaryLogin,
        _ => Verb::BinaryUnknown,
    };
    (verb, matches!(opcode, 0x09 | 0x0d | 0x11..=0x1a | 0x1e | 0x24))
}

/// Whether a request has the parts that its verb calls for, given their lengths.
fn fits(verb: Verb, extras: usize, key: usize, value: usize) -> bool {
    let parts = (extras, key, value);
    match verb {
        Verb::BinaryGet | Verb::BinaryDelete => matches!(parts, (0, 1.., 0)),
        Verb::BinaryGat | Verb::BinaryTouch => matches!(parts, (4, 1.., 0)),
        Verb::BinarySet | Verb::BinaryAdd | Verb::BinaryReplace => matches!(parts, (8, 1.., _)),
        Verb::BinaryAppend | Verb::BinaryPrepend | Verb::BinaryLogin => {
            matches!(parts, (0, 1.., _))
        }
        Verb::BinaryIncr | Verb::BinaryDecr => matches!(parts, (20, 1.., 0)),
        Verb::BinaryFlush => matches!(parts, (0 | 4, 0, 0)),
        Verb::BinaryStat => matches!(parts, (0, _, 0)),
        Verb::BinaryUnknown => true,
        _ => parts == (0, 0, 0),
    }
}

//! The faults that end a connection.

use std::borrow::Cow;

use crate::wire::protocol::error::Error;
use crate::wire::protocol::status::Status;

/// Why a stream of requests cannot be followed any further.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Malformed {
    InlineTooLong,
    UnbalancedQuotes,
    CountTooLong,
    BadCount,
    LengthTooLong,
    BadLength,
    NotABulk(u8),
    CountBeforeLogin,
    LengthBeforeLogin,
    /// Larger than `client-query-buffer-limit`.
    RequestTooLarge,
    // The rest are memcached's.
    LineTooLong,
    ValueBeforeLogin,
    Http,
    BadMagic,
    /// A binary request, with the answer that it gets.
    Packet {
        opcode: u8,
        opaque: [u8; 4],
        status: Status,
    },
}

impl Malformed {
    pub fn text(self) -> Cow<'static, [u8]> {
        Cow::Borrowed(match self {
            Malformed::InlineTooLong => b"too big inline request",
            Malformed::UnbalancedQuotes => b"unbalanced quotes in request",
            Malformed::CountTooLong => b"too big mbulk count string",
            Malformed::BadCount => b"invalid multibulk length",
            Malformed::LengthTooLong => b"too big bulk count string",
            Malformed::BadLength => b"invalid bulk length",
            Malformed::NotABulk(byte) => {
                return [b"expected '$', got '", &[byte][..], b"'"].concat().into();
            }
            Malformed::CountBeforeLogin => b"unauthenticated multibulk length",
            Malformed::LengthBeforeLogin => b"unauthenticated bulk length",
            Malformed::RequestTooLarge => b"request is larger than client-query-buffer-limit",
            Malformed::LineTooLong => b"line is too long",
            Malformed::ValueBeforeLogin => b"unauthenticated",
            Malformed::Http => b"HTTP request",
            Malformed::BadMagic | Malformed::Packet { .. } => b"invalid binary header",
        })
    }
}

impl From<Malformed> for Error {
    fn from(malformed: Malformed) -> Self {
        Self::from_parts(&[b"ERR Protocol error: ", &malformed.text()])
    }
}

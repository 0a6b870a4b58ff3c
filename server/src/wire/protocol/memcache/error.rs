//! Errors, in the form that each dialect gives them.

use super::{Dialect, Header, Packet, Status, Verb};
use crate::wire::protocol::error::Error;
use crate::wire::protocol::malformed::Malformed;
use crate::wire::protocol::reply::Reply;
use crate::wire::protocol::request::Request;

pub const UNKNOWN: Error = Error::fixed("ERROR");
pub const BAD_FORMAT: Error = Error::fixed("CLIENT_ERROR bad command line format");
pub const TOO_LARGE: Error = Error::fixed("SERVER_ERROR object too large for cache");
pub const NOT_NUMERIC: Error =
    Error::fixed("CLIENT_ERROR cannot increment or decrement non-numeric value");

/// Answers a request that has failed, whether in its handler or before it. Returns whether the
/// connection is to close.
#[cold]
pub fn write_error(reply: &mut Reply, request: Request, error: &Error, is_stranger: bool) -> bool {
    let Some(verb) = request.verb() else { return false };
    let (code, cause) = split(error);
    if verb.is_binary() {
        let status = match code {
            b"BUSY" | b"LOADING" => Status::Busy,
            b"NOPERM" => Status::AuthError,
            _ if is_stranger || verb == Verb::BinaryLogin => Status::AuthError,
            _ if verb == Verb::BinaryUnknown => Status::UnknownCommand,
            b"OOM" => Status::OutOfMemory,
            _ if *error == TOO_LARGE => Status::TooLarge,
            _ if *error == NOT_NUMERIC => Status::NotNumeric,
            _ => Status::InternalError,
        };
        let text = status.text().filter(|_| code != b"NOPERM").map_or(cause, str::as_bytes);
        Header::of(request).answer(status).write(reply, text);
        return is_stranger && verb != Verb::BinaryLogin;
    }
    let is_arithmetic = matches!(verb, Verb::Incr | Verb::Decr | Verb::MetaArithmetic);
    match (verb, code) {
        (Verb::Login, _) => reply.put(b"CLIENT_ERROR authentication failure"),
        _ if is_stranger => reply.put(b"CLIENT_ERROR unauthenticated"),
        // The client reads nothing, so even an error would put it out of step.
        _ if request.is_quiet() => return false,
        (Verb::Unknown, _) => reply.put(UNKNOWN.text()),
        (Verb::BadLine, _) => reply.put(BAD_FORMAT.text()),
        (Verb::BadChunk, _) => reply.put(b"CLIENT_ERROR bad data chunk"),
        (_, b"ERROR" | b"CLIENT_ERROR" | b"SERVER_ERROR") => reply.put(error.text()),
        (_, b"OOM") if is_arithmetic => reply.put(b"SERVER_ERROR out of memory"),
        (_, b"OOM") => reply.put(b"SERVER_ERROR out of memory storing object"),
        (_, b"NOPERM") => reply.put(b"CLIENT_ERROR ").put(cause),
        (_, b"MOVED" | b"ASK") => reply.put(b"SERVER_ERROR ").put(error.text()),
        _ => reply.put(b"SERVER_ERROR ").put(cause),
    };
    reply.put(b"\r\n");
    false
}

/// The last words to a client whose input cannot be followed.
#[cold]
pub fn write_farewell(reply: &mut Reply, dialect: Dialect, cause: Malformed) {
    match (dialect, cause) {
        (_, Malformed::Packet { opcode, opaque, status }) => {
            Packet { opcode, opaque, status, ..Packet::default() }.write_status(reply);
        }
        (Dialect::Binary, _) | (_, Malformed::Http) => {}
        (Dialect::Text, _) => _ = reply.put(b"CLIENT_ERROR ").put(&cause.text()).put(b"\r\n"),
    }
}

fn split(error: &Error) -> (&[u8], &[u8]) {
    let mut parts = error.text().splitn(2, |&byte| byte == b' ');
    (parts.next().unwrap_or_default(), parts.next().unwrap_or_default())
}

//! What a driver reports.

use std::fs::File;
use std::io;
use std::sync::Arc;

use socket2::Socket;

use crate::{ConnId, Received};

/// Names a listener within its driver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ListenerId(pub(crate) usize);

/// Names a read from a file within its driver.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ReadId(pub(crate) u64);

/// A part of a file to read.
pub struct FileRead {
    pub(crate) file: Arc<File>,
    pub(crate) offset: u64,
    pub(crate) len: usize,
}

impl FileRead {
    /// Exactly `len` bytes, from `offset` on.
    pub fn new(file: Arc<File>, offset: u64, len: usize) -> Self {
        Self { file, offset, len }
    }
}

/// Something that completed. The events of one connection come in order.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// A new connection, to [`attach`](crate::Driver::attach) to this driver or another.
    Accepted {
        /// Where it came in.
        listener: ListenerId,
        /// The connected socket.
        socket: Socket,
    },
    /// Accepting failed, usually for want of descriptors. The listener tries again shortly.
    AcceptFailed(io::Error),
    /// Input arrived.
    Received {
        /// Where it arrived.
        conn: ConnId,
        /// The bytes, in a buffer that the driver needs back soon.
        data: Received,
    },
    /// Input arrived in the buffer given to [`recv_into`](crate::Driver::recv_into).
    Filled {
        /// Where it arrived.
        conn: ConnId,
        /// The buffer, longer by at least one byte.
        buffer: Vec<u8>,
    },
    /// All output is sent, as [`notify_drained`](crate::Driver::notify_drained) asked to hear.
    Drained(ConnId),
    /// The peer will send no more. Output still flows until the connection is closed.
    Eof(ConnId),
    /// The connection is gone, and its id is stale.
    Closed {
        /// The connection.
        conn: ConnId,
        /// What broke it, unless it was closed or aborted on request.
        error: Option<io::Error>,
    },
    /// A [`read_file`](crate::Driver::read_file) has ended.
    Read {
        /// Which one.
        id: ReadId,
        /// All the bytes, or why not.
        result: io::Result<Vec<u8>>,
    },
    /// A [`Waker`](crate::Waker) was used, or a thread of the driver's own has done something.
    Woken,
}

/// Running totals of one driver.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Counters {
    /// Bytes read from sockets.
    pub bytes_received: u64,
    /// Bytes that the kernel took for sending.
    pub bytes_sent: u64,
    /// Sends made with SendZc.
    pub zero_copy_sends: u64,
    /// Those among them that the kernel copied after all.
    pub zero_copy_copied: u64,
    /// SendZc attempts that the kernel refused, repeated as plain sends.
    pub zero_copy_refused: u64,
    /// Receives that went straight into a caller's buffer.
    pub direct_receives: u64,
    /// Receives put off because every buffer was in use.
    pub buffer_shortages: u64,
    /// TLS handshakes that were completed.
    pub tls_handshakes: u64,
    /// Connections that ended in a TLS fault, or in the middle of their handshake.
    pub tls_failures: u64,
}

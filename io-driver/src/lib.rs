//! One completion API for stream sockets and reads from files, over io_uring or mio, with or without TLS.
//!
//! A [`Driver`] belongs to the thread that built it, which runs this loop:
//!
//! ```no_run
//! # use gyre_io_driver::{Driver, Event, Options};
//! let mut driver: Driver = Driver::new(&Options::default())?;
//! loop {
//!     driver.poll(None)?;
//!     while let Some(event) = driver.next_event() {
//!         match event {
//!             Event::Accepted { socket, .. } => drop(driver.attach(socket)?),
//!             Event::Received { conn, data } => driver.send(conn, &data),
//!             Event::Eof(conn) => driver.close(conn),
//!             _ => {}
//!         }
//!     }
//! }
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! Every connection ends with exactly one [`Event::Closed`]. After that its [`ConnId`] is stale,
//! and calls that name it do nothing.

mod engine;
mod event;
mod linger;
mod mio;
mod options;
mod outbox;
#[allow(unsafe_code)]
mod recv_pool;
mod send_buf;
#[allow(unsafe_code)]
mod socket;
mod table;
mod tls;
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
mod uring;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use socket2::Socket;

pub use event::{Counters, Event, FileRead, ListenerId, ReadId};
pub use options::{Backend, Options, RecvMode, ZeroCopy};
pub use recv_pool::Received;
pub use send_buf::SendBuf;
pub use socket::has_hung_up;
pub use table::ConnId;

use self::engine::{Engine, dispatch};
use self::send_buf::Payloads;
use self::tls::Tls;

/// How long a listener rests after a failed accept. Out of descriptors, it would fail again at once.
const ACCEPT_BACKOFF: Duration = Duration::from_millis(100);

/// Drives the sockets of one thread. `P` is the type of the payloads that it sends without a copy.
pub struct Driver<P: AsRef<[u8]> = Vec<u8>> {
    engine: Engine<P>,
    tls: Tls<P>,
    reads: u64,
    fallback_reason: Option<io::Error>,
}

impl<P: AsRef<[u8]>> Driver<P> {
    /// Builds a driver for the calling thread.
    ///
    /// Under io_uring it copies payloads, since they may borrow, unless they are a `Vec<u8>`, a
    /// `String`, or a `Box`, `Rc` or `Arc` of `[u8]`. For any other type that owns its bytes, use
    /// [`with_owned_payloads`](Self::with_owned_payloads).
    pub fn new(options: &Options) -> io::Result<Self> {
        Self::build(options, Payloads::of::<P>())
    }

    /// Builds a driver for the calling thread, which never copies a payload.
    pub fn with_owned_payloads(options: &Options) -> io::Result<Self>
    where
        P: 'static,
    {
        Self::build(options, Payloads::Owned)
    }

    fn build(options: &Options, payloads: Payloads) -> io::Result<Self> {
        let (engine, fallback_reason) = match options.backend {
            Some(Backend::IoUring) => (Engine::uring(options, payloads)?, None),
            Some(Backend::Mio) => (Engine::mio(options)?, None),
            None => match Engine::uring(options, payloads) {
                Ok(engine) => (engine, None),
                Err(reason) => (Engine::mio(options)?, Some(reason)),
            },
        };
        Ok(Self { engine, tls: Tls::new(), reads: 0, fallback_reason })
    }

    /// The backend in use.
    pub fn backend(&self) -> Backend {
        match self.engine {
            #[cfg(target_os = "linux")]
            Engine::Uring(_) => Backend::IoUring,
            Engine::Mio(_) => Backend::Mio,
        }
    }

    /// Why io_uring is off, if it was tried first and failed.
    pub fn fallback_reason(&self) -> Option<&io::Error> {
        self.fallback_reason.as_ref()
    }

    /// Totals since the driver was built.
    pub fn counters(&self) -> &Counters {
        dispatch!(&self.engine, backend => &backend.counters)
    }

    /// A handle with which other threads interrupt [`poll`](Self::poll).
    pub fn waker(&self) -> Waker {
        Waker(dispatch!(&self.engine, backend => backend.waker.clone()))
    }

    /// Submits all queued work, then waits until there are events or `timeout` has passed.
    /// It may return early with none.
    pub fn poll(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        let may_sleep = !self.tls.is_used() || self.tls.begin_turn(&mut self.engine);
        let timeout = if may_sleep { timeout } else { Some(Duration::ZERO) };
        dispatch!(&mut self.engine, backend => backend.poll(timeout))
    }

    /// Drains the events of the last poll, one at a time.
    #[inline]
    pub fn next_event(&mut self) -> Option<Event> {
        match self.tls.is_used() {
            true => self.tls.next_event(&mut self.engine),
            false => dispatch!(&mut self.engine, backend => backend.next_event()),
        }
    }

    /// Some of the input that [`next_event`](Self::next_event) has yet to deliver, as a hint for
    /// prefetching. It shows none under mio, TLS or timestamps.
    #[inline]
    pub fn upcoming_input(&self) -> impl Iterator<Item = (ConnId, &[u8])> {
        self.engine.upcoming_input().filter(|&(conn, _)| !self.tls.covers(conn))
    }

    /// Frees the spare buffers that have gone unused since the last call, and returns their size.
    pub fn shed_buffers(&mut self) -> usize {
        dispatch!(&mut self.engine, backend => backend.send_pool.shed()) + self.tls.send_pool.shed()
    }

    /// Starts to accept connections on a listening socket.
    pub fn listen(&mut self, listener: Socket) -> io::Result<ListenerId> {
        listener.set_nonblocking(true)?;
        dispatch!(&mut self.engine, backend => backend.listen(listener))
    }

    /// Closes every listener. Connections that were already accepted may still be reported.
    pub fn stop_listening(&mut self) {
        dispatch!(&mut self.engine, backend => backend.stop_listening());
    }

    /// Takes over a connected socket, which any driver may have accepted, and starts to receive.
    pub fn attach(&mut self, socket: Socket) -> io::Result<ConnId> {
        socket.set_nonblocking(true)?;
        dispatch!(&mut self.engine, backend => backend.attach(socket))
    }

    /// Has a connection that is new speak TLS, as either side. From then on, its input and output are
    /// the plain text. Output may be queued during the handshake, and a fault ends in [`Event::Closed`].
    pub fn secure(&mut self, conn: ConnId, tls: impl Into<rustls::Connection>) {
        self.tls.secure(&mut self.engine, conn, tls.into());
    }

    /// Whether it speaks TLS, and has not finished its handshake. The driver sets no time limit.
    pub fn is_handshaking(&self, conn: ConnId) -> bool {
        self.tls.is_handshaking(conn)
    }

    /// The certificate, in DER, that the peer has shown in its handshake.
    pub fn peer_certificate(&self, conn: ConnId) -> Option<&[u8]> {
        self.tls.peer_certificate(conn)
    }

    /// The buffer that the next [`flush`](Self::flush) sends, or `None` once the connection is
    /// closing. It may still hold earlier output.
    #[inline]
    pub fn output(&mut self, conn: ConnId) -> Option<&mut SendBuf<P>> {
        match self.tls.covers(conn) {
            true => self.tls.output(conn),
            false => dispatch!(&mut self.engine, backend => backend.output(conn)),
        }
    }

    /// Sends the connection's output, no later than the next poll.
    #[inline]
    pub fn flush(&mut self, conn: ConnId) {
        match self.tls.covers(conn) {
            true => self.tls.flush(&mut self.engine, conn),
            false => dispatch!(&mut self.engine, backend => backend.flush(conn)),
        }
    }

    /// Copies `bytes` to the connection's output and flushes it.
    pub fn send(&mut self, conn: ConnId, bytes: &[u8]) {
        if let Some(output) = self.output(conn) {
            output.put(bytes);
            self.flush(conn);
        }
    }

    /// How many bytes of output the kernel has not taken yet.
    #[inline]
    pub fn unsent(&self, conn: ConnId) -> usize {
        dispatch!(&self.engine, backend => backend.unsent(conn)) + self.tls.unsealed(conn)
    }

    /// Flushes, and asks for one [`Event::Drained`] when nothing is left unsent.
    pub fn notify_drained(&mut self, conn: ConnId) {
        match self.tls.covers(conn) {
            true => self.tls.notify_drained(&mut self.engine, conn),
            false => dispatch!(&mut self.engine, backend => backend.notify_drained(conn)),
        }
    }

    /// Stops or resumes receiving. Data already on its way is still delivered after a pause.
    pub fn set_paused(&mut self, conn: ConnId, paused: bool) {
        let paused = self.tls.set_paused(conn, paused);
        dispatch!(&mut self.engine, backend => backend.set_paused(conn, paused));
    }

    /// Has the next receive append at most `len` bytes to `buffer`, which [`Event::Filled`] returns.
    ///
    /// Call it while handling the connection's last input. The buffer comes straight back when
    /// another receive is already under way, as a multishot one always is, and under TLS.
    pub fn recv_into(
        &mut self,
        conn: ConnId,
        mut buffer: Vec<u8>,
        len: usize,
    ) -> Result<(), Vec<u8>> {
        if len == 0 || self.tls.covers(conn) {
            return Err(buffer);
        }
        buffer.reserve_exact(len);
        let target = socket::Target { buffer, len };
        dispatch!(&mut self.engine, backend => backend.recv_into(conn, target))
            .map_err(|target| target.buffer)
    }

    /// Starts to read from a file. The outcome is [`Event::Read`].
    pub fn read_file(&mut self, read: FileRead) -> ReadId {
        self.reads += 1;
        dispatch!(&mut self.engine, backend => backend.read_file(ReadId(self.reads), read));
        ReadId(self.reads)
    }

    /// Closes once the peer has all the output, however long that takes. Input is discarded meanwhile.
    pub fn close(&mut self, conn: ConnId) {
        match self.tls.covers(conn) {
            true => self.tls.close(&mut self.engine, conn),
            false => dispatch!(&mut self.engine, backend => backend.close(conn)),
        }
    }

    /// Closes now. If output is left unsent, the peer sees a reset.
    pub fn abort(&mut self, conn: ConnId) {
        self.tls.abort(conn);
        dispatch!(&mut self.engine, backend => backend.end(conn, None));
    }
}

/// The life of a connection, in order.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Open,
    /// Sending its last output.
    Closing,
    /// Waiting for the peer to acknowledge it.
    Lingering,
    /// Waiting to report [`Event::Closed`].
    Ended,
}

impl Phase {
    /// A closing connection reads on, or a peer stuck in a write would never take its reply.
    #[inline]
    fn reads(self, paused: bool) -> bool {
        match self {
            Self::Open => !paused,
            Self::Closing | Self::Lingering => true,
            Self::Ended => false,
        }
    }
}

trait Wake: Send + Sync {
    fn wake(&self);
}

/// Wakes a driver from any thread. Several wakes may arrive as one [`Event::Woken`].
#[derive(Clone)]
pub struct Waker(Arc<dyn Wake>);

impl Waker {
    /// Makes the driver's current or next poll return.
    pub fn wake(&self) {
        self.0.wake();
    }
}

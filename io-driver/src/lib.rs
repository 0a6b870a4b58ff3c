//! One completion API for stream sockets, over io_uring or mio.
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
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
mod uring;

use std::io;
use std::sync::Arc;
use std::time::Duration;

use socket2::{SockAddr, Socket};

pub use event::{Counters, Event, ListenerId};
pub use options::{Backend, Options, RecvMode, ZeroCopy};
pub use recv_pool::Received;
pub use send_buf::SendBuf;
pub use socket::has_hung_up;
pub use table::ConnId;

/// How long a listener rests after a failed accept. Out of descriptors, it would fail again at once.
const ACCEPT_BACKOFF: Duration = Duration::from_millis(100);

/// Drives the sockets of one thread. `P` is the type of the payloads that it sends without a copy.
pub struct Driver<P: AsRef<[u8]> = Vec<u8>> {
    engine: Engine<P>,
    fallback_reason: Option<io::Error>,
}

#[allow(clippy::large_enum_variant, reason = "there is one for each thread")]
enum Engine<P: AsRef<[u8]>> {
    #[cfg(target_os = "linux")]
    Uring(uring::Uring<P>),
    Mio(mio::Mio<P>),
}

macro_rules! dispatch {
    ($engine:expr, $backend:ident => $call:expr) => {
        match $engine {
            #[cfg(target_os = "linux")]
            Engine::Uring($backend) => $call,
            Engine::Mio($backend) => $call,
        }
    };
}

impl<P: AsRef<[u8]>> Engine<P> {
    #[cfg(target_os = "linux")]
    fn uring(options: &Options) -> io::Result<Self> {
        uring::Uring::new(options).map(Self::Uring)
    }

    #[cfg(not(target_os = "linux"))]
    fn uring(_: &Options) -> io::Result<Self> {
        Err(io::Error::new(io::ErrorKind::Unsupported, "io_uring exists on Linux only"))
    }

    fn mio(options: &Options) -> io::Result<Self> {
        mio::Mio::new(options).map(Self::Mio)
    }
}

impl<P: AsRef<[u8]>> Driver<P> {
    /// Builds a driver for the calling thread.
    pub fn new(options: &Options) -> io::Result<Self> {
        let (engine, fallback_reason) = match options.backend {
            Some(Backend::IoUring) => (Engine::uring(options)?, None),
            Some(Backend::Mio) => (Engine::mio(options)?, None),
            None => match Engine::uring(options) {
                Ok(engine) => (engine, None),
                Err(reason) => (Engine::mio(options)?, Some(reason)),
            },
        };
        Ok(Self { engine, fallback_reason })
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
        dispatch!(&mut self.engine, backend => backend.poll(timeout))
    }

    /// Drains the events of the last poll, one at a time.
    #[inline]
    pub fn next_event(&mut self) -> Option<Event> {
        dispatch!(&mut self.engine, backend => backend.next_event())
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
        dispatch!(&mut self.engine, backend => backend.attach(socket, Phase::Open))
    }

    /// Starts to connect, with Nagle's algorithm off. The outcome is [`Event::Connected`] or
    /// [`Event::Closed`]. Output may be queued meanwhile.
    pub fn connect(&mut self, address: &SockAddr) -> io::Result<ConnId> {
        let socket = socket::start_connect(address)?;
        dispatch!(&mut self.engine, backend => backend.attach(socket, Phase::Connecting))
    }

    /// The buffer that the next [`flush`](Self::flush) sends, or `None` once the connection is
    /// closing. It may still hold earlier output.
    #[inline]
    pub fn output(&mut self, conn: ConnId) -> Option<&mut SendBuf<P>> {
        dispatch!(&mut self.engine, backend => backend.output(conn))
    }

    /// Sends the connection's output, no later than the next poll.
    #[inline]
    pub fn flush(&mut self, conn: ConnId) {
        dispatch!(&mut self.engine, backend => backend.flush(conn));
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
        dispatch!(&self.engine, backend => backend.unsent(conn))
    }

    /// Flushes, and asks for one [`Event::Drained`] when nothing is left unsent.
    pub fn notify_drained(&mut self, conn: ConnId) {
        dispatch!(&mut self.engine, backend => backend.notify_drained(conn));
    }

    /// Stops or resumes receiving. Data already on its way is still delivered after a pause.
    pub fn set_paused(&mut self, conn: ConnId, paused: bool) {
        dispatch!(&mut self.engine, backend => backend.set_paused(conn, paused));
    }

    /// Has the next receive append at most `len` bytes to `buffer`, which [`Event::Filled`] returns.
    ///
    /// Call it while handling the connection's last input. The buffer comes straight back when
    /// another receive is already under way, as a multishot one always is.
    pub fn recv_into(
        &mut self,
        conn: ConnId,
        mut buffer: Vec<u8>,
        len: usize,
    ) -> Result<(), Vec<u8>> {
        if len == 0 {
            return Err(buffer);
        }
        buffer.reserve_exact(len);
        let target = socket::Target { buffer, len };
        dispatch!(&mut self.engine, backend => backend.recv_into(conn, target))
            .map_err(|target| target.buffer)
    }

    /// Closes once the peer has all the output, however long that takes. Input is discarded meanwhile.
    pub fn close(&mut self, conn: ConnId) {
        dispatch!(&mut self.engine, backend => backend.close(conn));
    }

    /// Closes now. If output is left unsent, the peer sees a reset.
    pub fn abort(&mut self, conn: ConnId) {
        dispatch!(&mut self.engine, backend => backend.end(conn, None));
    }
}

/// The life of a connection, in order.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Connecting,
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
            Self::Connecting | Self::Ended => false,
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

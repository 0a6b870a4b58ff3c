//! The io_uring backend.
//!
//! Calls and completions only change a connection's state and mark it dirty. Each poll then issues
//! whatever the dirty connections lack, so all of a turn's requests enter the kernel together, and
//! replies to several inputs leave in one send.

mod accept;
mod buffers;
mod op;
mod read;
mod recv;
mod ring;
mod send;
mod spin;

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Write};
use std::mem::{self, ManuallyDrop};
use std::net::Shutdown;
use std::os::fd::{AsRawFd, FromRawFd, RawFd};
use std::sync::Arc;
use std::time::{Duration, Instant};

use io_uring::{cqueue, opcode, squeue, types};
use socket2::Socket;

use self::accept::Listener;
use self::buffers::BufferRing;
use self::op::Op;
use self::read::Reading;
use self::recv::{Receiving, Style};
use self::ring::Ring;
use self::send::Flights;
use crate::linger::Lingering;
use crate::outbox::{Outbox, SendPool};
use crate::send_buf::{Payloads, SendBuf};
use crate::socket::{self, Target};
use crate::table::Table;
use crate::{ConnId, Counters, Event, Options, Phase, Wake, ZeroCopy};

/// How long a dropped driver waits for the kernel to let go of its memory.
const TEARDOWN_LIMIT: Duration = Duration::from_secs(1);

pub(crate) struct Uring<P: AsRef<[u8]>> {
    ring: Ring,
    /// What the kernel may touch. It is leaked unless every request has completed.
    lent: ManuallyDrop<Lent<P>>,
    pub waker: Arc<dyn Wake>,
    wake_fd: RawFd,
    pub counters: Counters,
    listeners: Vec<Option<Listener>>,
    lingering: Lingering,
    pub send_pool: SendPool<P>,
    zero_copy: ZeroCopy,
    payloads: Payloads,
    dirty: Vec<ConnId>,
    completions: VecDeque<cqueue::Entry>,
    /// Events that no completion of their own announces.
    events: VecDeque<Event>,
}

struct Lent<P> {
    conns: Table<Conn<P>>,
    buffers: BufferRing,
    flights: Flights<P>,
    reads: Table<Reading>,
    style: Style,
}

struct Conn<P> {
    socket: Socket,
    phase: Phase,
    dirty: bool,
    receiving: Receiving,
    paused: bool,
    target: Option<Target>,
    outbox: Outbox<P>,
    flight: Option<usize>,
    zero_copy: bool,
    error: Option<io::Error>,
}

impl<P> Conn<P> {
    #[inline]
    fn mark_dirty(&mut self, id: ConnId, dirty: &mut Vec<ConnId>) {
        if !mem::replace(&mut self.dirty, true) {
            dirty.push(id);
        }
    }

    /// Builds a request on this connection's socket.
    #[inline]
    fn request(&self, op: Op, build: impl FnOnce(types::Fd) -> squeue::Entry) -> squeue::Entry {
        build(types::Fd(self.socket.as_raw_fd())).user_data(op.encode())
    }
}

struct EventFd(File);

impl Wake for EventFd {
    fn wake(&self) {
        // Each write fires the multishot poll, so nobody reads; the counter would last for ever.
        let _ = (&self.0).write(&1u64.to_ne_bytes());
    }
}

impl<P: AsRef<[u8]>> Uring<P> {
    pub fn new(options: &Options, payloads: Payloads) -> io::Result<Self> {
        let ring = Ring::new(options)?;
        // SAFETY: `drop` frees the buffers only after every receive has completed.
        let buffers = unsafe { BufferRing::register(&ring) }?;
        // SAFETY: the call takes no pointer.
        let wake_fd = unsafe { libc::eventfd(0, libc::EFD_CLOEXEC | libc::EFD_NONBLOCK) };
        if wake_fd < 0 {
            return Err(io::Error::last_os_error());
        }
        let style = Style::new(options);
        let mut this = Self {
            lent: ManuallyDrop::new(Lent {
                conns: Table::new(),
                buffers,
                flights: Flights::new(),
                reads: Table::new(),
                style,
            }),
            // SAFETY: the descriptor is new, so nothing else owns it.
            waker: Arc::new(EventFd(unsafe { File::from_raw_fd(wake_fd) })),
            wake_fd,
            counters: Counters::default(),
            listeners: Vec::new(),
            lingering: Lingering::default(),
            send_pool: SendPool::new(),
            zero_copy: if ring.supports_zero_copy() { options.zero_copy } else { ZeroCopy::Never },
            payloads,
            dirty: Vec::new(),
            completions: VecDeque::new(),
            events: VecDeque::new(),
            ring,
        };
        this.watch_waker();
        Ok(this)
    }

    fn watch_waker(&mut self) {
        let poll = opcode::PollAdd::new(types::Fd(self.wake_fd), libc::POLLIN as u32).multi(true);
        // SAFETY: the request names no memory.
        unsafe { self.ring.push(poll.build().user_data(Op::Wake.encode())) };
    }

    fn cancel(&mut self, target: Op, reported_as: Op) {
        let cancel = opcode::AsyncCancel::new(target.encode()).build();
        // SAFETY: the request names no memory.
        unsafe { self.ring.push(cancel.user_data(reported_as.encode())) };
    }

    pub fn poll(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        for id in self.lingering.take_finished(|id| Some(&self.lent.conns.get(id)?.socket)) {
            self.end(id, None);
        }
        self.lent.buffers.replenish();
        let mut dirty = mem::take(&mut self.dirty);
        dirty.retain(|&id| !self.issue(id));
        dirty.append(&mut self.dirty);
        self.dirty = dirty;
        let accept_in = self.arm_listeners();
        let can_feed_more = !self.dirty.is_empty() && !self.lent.buffers.is_empty();
        let timeout = match can_feed_more || self.events.len() + self.completions.len() > 0 {
            true => Some(Duration::ZERO),
            false => [timeout, accept_in, self.lingering.due_in()].into_iter().flatten().min(),
        };
        self.ring.turn(timeout, &mut self.completions)
    }

    /// Issues the requests that a connection lacks. Returns false if it must wait for buffers.
    fn issue(&mut self, id: ConnId) -> bool {
        self.issue_send(id);
        let settled = self.issue_recv(id);
        let Some(conn) = self.lent.conns.get_mut(id) else { return true };
        conn.dirty = !settled;
        let idle = !conn.receiving.in_flight() && conn.flight.is_none();
        if conn.phase == Phase::Ended && idle {
            // Staying dirty keeps it off the list, so this is reported once.
            conn.dirty = true;
            self.events.push_back(Event::Closed { conn: id, error: conn.error.take() });
        }
        settled
    }

    #[inline]
    pub fn next_event(&mut self) -> Option<Event> {
        loop {
            if let Some(event) = self.events.pop_front() {
                if let Event::Closed { conn, .. } = event {
                    self.lent.conns.remove(conn);
                }
                return Some(event);
            }
            let completion = self.completions.pop_front()?;
            if let Some(event) = self.complete(&completion) {
                return Some(event);
            }
        }
    }

    #[inline]
    fn complete(&mut self, completion: &cqueue::Entry) -> Option<Event> {
        match Op::decode(completion.user_data()) {
            Op::Recv(id) => self.on_recv(id, completion),
            Op::Send(flight) => self.on_send(flight, completion),
            Op::Read(slot) => self.on_read(slot, completion),
            Op::Accept(listener) => self.on_accept(listener, completion),
            Op::CancelRecv(id) => self.on_cancel_recv(id, completion),
            Op::Wake => {
                if !cqueue::more(completion.flags()) {
                    self.watch_waker();
                }
                Some(Event::Woken)
            }
            Op::Other => None,
        }
    }

    pub fn attach(&mut self, socket: Socket) -> io::Result<ConnId> {
        if matches!(self.lent.style, Style::Stamped(_)) {
            socket::enable_timestamps(&socket)?;
        }
        let (id, conn) = self.lent.conns.insert(Conn {
            socket,
            phase: Phase::Open,
            dirty: false,
            receiving: Receiving::Idle,
            paused: false,
            target: None,
            outbox: Outbox::new(),
            flight: None,
            zero_copy: self.zero_copy != ZeroCopy::Never,
            error: None,
        });
        conn.mark_dirty(id, &mut self.dirty);
        Ok(id)
    }

    /// The connection, marked for the next poll to look at.
    #[inline]
    fn touch(&mut self, id: ConnId) -> Option<&mut Conn<P>> {
        let conn = self.lent.conns.get_mut(id)?;
        conn.mark_dirty(id, &mut self.dirty);
        Some(conn)
    }

    #[inline]
    pub fn output(&mut self, id: ConnId) -> Option<&mut SendBuf<P>> {
        let conn = self.lent.conns.get_mut(id)?;
        (conn.phase == Phase::Open).then(|| conn.outbox.buffer(&mut self.send_pool))
    }

    #[inline]
    pub fn flush(&mut self, id: ConnId) {
        self.touch(id);
    }

    #[inline]
    pub fn unsent(&self, id: ConnId) -> usize {
        self.lent.conns.get(id).map_or(0, |conn| {
            conn.outbox.len() + conn.flight.map_or(0, |flight| self.lent.flights.remaining(flight))
        })
    }

    pub fn notify_drained(&mut self, id: ConnId) {
        if let Some(conn) = self.touch(id) {
            conn.outbox.notify = true;
        }
    }

    pub fn set_paused(&mut self, id: ConnId, paused: bool) {
        if let Some(conn) = self.touch(id) {
            conn.paused = paused;
        }
    }

    pub fn close(&mut self, id: ConnId) {
        if let Some(conn) = self.touch(id).filter(|conn| conn.phase == Phase::Open) {
            conn.phase = Phase::Closing;
        }
    }

    pub fn end(&mut self, id: ConnId, error: Option<io::Error>) {
        let unsent = self.unsent(id);
        if let Some(conn) = self.touch(id)
            && mem::replace(&mut conn.phase, Phase::Ended) != Phase::Ended
        {
            conn.error = error;
            if unsent > 0 {
                socket::reset_on_close(&conn.socket);
            }
            // Closing cancels nothing, while this completes every request on the socket. It does
            // so even when it reports that the socket is no longer connected.
            let _ = conn.socket.shutdown(Shutdown::Both);
        }
    }

    fn is_quiet(&self) -> bool {
        self.lent.conns.ids().next().is_none()
            && self.lent.flights.is_empty()
            && self.lent.reads.ids().next().is_none()
            && self.listeners.iter().all(Option::is_none)
    }
}

impl<P: AsRef<[u8]>> Drop for Uring<P> {
    fn drop(&mut self) {
        self.stop_listening();
        for id in self.lent.conns.ids().collect::<Vec<_>>() {
            self.end(id, None);
        }
        let deadline = Instant::now() + TEARDOWN_LIMIT;
        while !self.is_quiet() {
            let left = deadline.saturating_duration_since(Instant::now());
            if left.is_zero() || self.poll(Some(left)).is_err() {
                return;
            }
            while self.next_event().is_some() {}
        }
        // SAFETY: no request is in flight, and nothing uses the field after this.
        unsafe { ManuallyDrop::drop(&mut self.lent) };
    }
}

fn outcome(completion: &cqueue::Entry) -> io::Result<usize> {
    usize::try_from(completion.result())
        .map_err(|_| io::Error::from_raw_os_error(-completion.result()))
}

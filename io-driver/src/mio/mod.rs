//! The readiness backend. It turns edge-triggered events into completions with as few system calls
//! as it can: one read for each event, one write for each flush, and no change of interest unless a
//! write blocks.

mod accept;
mod read;
mod transfer;

use std::collections::VecDeque;
use std::io;
use std::os::fd::AsRawFd;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use mio::unix::SourceFd;
use mio::{Events, Interest, Poll, Token};
use socket2::Socket;

use self::accept::Listeners;
use self::read::Readers;
use crate::linger::Lingering;
use crate::outbox::{Outbox, SendPool};
use crate::recv_pool::RecvPool;
use crate::send_buf::{SendBuf, Sending};
use crate::socket::{self, Target};
use crate::table::Table;
use crate::{ConnId, Counters, Event, FileRead, ListenerId, Options, Phase, ReadId, Wake};

const EVENTS_PER_POLL: usize = 1024;
const BUFFER_COUNT: u16 = 16;
const BUFFER_LEN: usize = 64 << 10;

/// A connection's token is its index.
const WAKER: Token = Token(usize::MAX);
const LISTENERS: Token = Token(usize::MAX - 1);

pub(crate) struct Mio<P> {
    poll: Poll,
    polled: Events,
    pub waker: Arc<dyn Wake>,
    pub counters: Counters,
    listeners: Listeners,
    /// `None` until the first read from a file.
    readers: Option<Readers>,
    conns: Table<Conn<P>>,
    lingering: Lingering,
    recv_pool: Rc<RecvPool>,
    pub send_pool: SendPool<P>,
    timestamps: bool,
    events: VecDeque<Event>,
    /// Connections that get one read in this turn.
    reading: VecDeque<ConnId>,
    /// Connections that may have input which no event will announce.
    read_next: Vec<ConnId>,
}

struct Conn<P> {
    socket: Socket,
    phase: Phase,
    /// It is in `reading` or `read_next`.
    queued: bool,
    paused: bool,
    /// The peer has shut down, so a short read does not mean that the socket has no more to tell.
    hung_up: bool,
    at_eof: bool,
    target: Option<Target>,
    outbox: Outbox<P>,
    sending: Option<Sending<P>>,
    /// Waiting to become writable.
    blocked: bool,
}

impl<P: AsRef<[u8]>> Conn<P> {
    fn unsent(&self) -> usize {
        self.outbox.len() + self.sending.as_ref().map_or(0, Sending::remaining)
    }

    fn queue_read(&mut self, id: ConnId, queue: &mut Vec<ConnId>) {
        if !std::mem::replace(&mut self.queued, true) {
            queue.push(id);
        }
    }
}

impl Wake for mio::Waker {
    fn wake(&self) {
        // It can fail only once the driver is gone, when nobody is left to wake.
        let _ = mio::Waker::wake(self);
    }
}

impl<P: AsRef<[u8]>> Mio<P> {
    pub fn new(options: &Options) -> io::Result<Self> {
        let poll = Poll::new()?;
        Ok(Self {
            waker: Arc::new(mio::Waker::new(poll.registry(), WAKER)?),
            poll,
            polled: Events::with_capacity(EVENTS_PER_POLL),
            counters: Counters::default(),
            listeners: Listeners::default(),
            readers: None,
            conns: Table::new(),
            lingering: Lingering::default(),
            recv_pool: RecvPool::new(BUFFER_COUNT, BUFFER_LEN),
            send_pool: SendPool::new(),
            timestamps: options.timestamps,
            events: VecDeque::new(),
            reading: VecDeque::new(),
            read_next: Vec::new(),
        })
    }

    pub fn poll(&mut self, timeout: Option<Duration>) -> io::Result<()> {
        for id in self.lingering.take_finished(|id| Some(&self.conns.get(id)?.socket)) {
            self.end(id, None);
        }
        let has_work = self.events.len() + self.reading.len() + self.read_next.len() > 0;
        let timeout = match has_work {
            true => Some(Duration::ZERO),
            false => [timeout, self.listeners.due_in(), self.lingering.due_in()]
                .into_iter()
                .flatten()
                .min(),
        };
        match self.poll.poll(&mut self.polled, timeout) {
            Err(error) if error.kind() != io::ErrorKind::Interrupted => return Err(error),
            _ => {}
        }
        let polled = std::mem::replace(&mut self.polled, Events::with_capacity(0));
        for event in &polled {
            match event.token() {
                WAKER => {
                    self.events.extend(self.readers.iter().flat_map(Readers::finished));
                    self.events.push_back(Event::Woken);
                }
                LISTENERS => self.listeners.mark_ready(),
                Token(index) => self.on_ready(index, event),
            }
        }
        self.polled = polled;
        self.listeners.accept(&mut self.events);
        self.reading.extend(self.read_next.drain(..));
        Ok(())
    }

    fn on_ready(&mut self, index: usize, event: &mio::event::Event) {
        let Some(id) = self.conns.id_at(index) else { return };
        let Some(conn) = self.conns.get_mut(id) else { return };
        let broken = event.is_error() || event.is_write_closed();
        conn.hung_up |= broken || event.is_read_closed();
        if event.is_readable() || conn.hung_up {
            conn.queue_read(id, &mut self.read_next);
        }
        if conn.blocked && (event.is_writable() || broken) {
            self.write(id);
        }
    }

    #[inline]
    pub fn next_event(&mut self) -> Option<Event> {
        loop {
            if let Some(event) = self.events.pop_front() {
                if let Event::Closed { conn, .. } = event {
                    self.conns.remove(conn);
                }
                return Some(event);
            }
            let id = self.reading.pop_front()?;
            if let Some(event) = self.read(id) {
                return Some(event);
            }
        }
    }

    pub fn listen(&mut self, listener: Socket) -> io::Result<ListenerId> {
        let source = &mut SourceFd(&listener.as_raw_fd());
        self.poll.registry().register(source, LISTENERS, Interest::READABLE)?;
        Ok(self.listeners.add(listener))
    }

    pub fn stop_listening(&mut self) {
        self.listeners.close();
    }

    pub fn attach(&mut self, socket: Socket) -> io::Result<ConnId> {
        if self.timestamps {
            socket::enable_timestamps(&socket)?;
        }
        let fd = socket.as_raw_fd();
        let (id, _) = self.conns.insert(Conn {
            socket,
            phase: Phase::Open,
            queued: false,
            paused: false,
            hung_up: false,
            at_eof: false,
            target: None,
            outbox: Outbox::new(),
            sending: None,
            blocked: false,
        });
        let registry = self.poll.registry();
        match registry.register(&mut SourceFd(&fd), Token(id.index()), interest(false)) {
            Ok(()) => Ok(id),
            Err(error) => {
                self.conns.remove(id);
                Err(error)
            }
        }
    }

    #[inline]
    pub fn output(&mut self, id: ConnId) -> Option<&mut SendBuf<P>> {
        let conn = self.conns.get_mut(id)?;
        (conn.phase == Phase::Open).then(|| conn.outbox.buffer(&mut self.send_pool))
    }

    #[inline]
    pub fn flush(&mut self, id: ConnId) {
        if self.conns.get(id).is_some_and(|conn| !conn.blocked) {
            self.write(id);
        }
    }

    #[inline]
    pub fn unsent(&self, id: ConnId) -> usize {
        self.conns.get(id).map_or(0, Conn::unsent)
    }

    pub fn notify_drained(&mut self, id: ConnId) {
        if let Some(conn) = self.conns.get_mut(id) {
            conn.outbox.notify = true;
            self.flush(id);
        }
    }

    pub fn set_paused(&mut self, id: ConnId, paused: bool) {
        if let Some(conn) = self.conns.get_mut(id)
            && std::mem::replace(&mut conn.paused, paused)
        {
            conn.queue_read(id, &mut self.read_next);
        }
    }

    pub fn recv_into(&mut self, id: ConnId, target: Target) -> Result<(), Target> {
        match self.conns.get_mut(id) {
            Some(conn) if conn.phase == Phase::Open && conn.target.is_none() => {
                conn.target = Some(target);
                Ok(())
            }
            _ => Err(target),
        }
    }

    pub fn read_file(&mut self, id: ReadId, read: FileRead) {
        match self.readers.take().map_or_else(|| Readers::start(&self.waker), Ok) {
            Ok(readers) => self.readers.insert(readers).read(id, read),
            Err(error) => self.events.push_back(Event::Read { id, result: Err(error) }),
        }
    }

    pub fn close(&mut self, id: ConnId) {
        let Some(conn) = self.conns.get_mut(id) else { return };
        match conn.phase {
            Phase::Open => {
                (conn.phase, conn.target) = (Phase::Closing, None);
                self.set_paused(id, false);
                self.flush(id);
            }
            Phase::Closing | Phase::Lingering | Phase::Ended => {}
        }
    }

    pub fn end(&mut self, id: ConnId, error: Option<io::Error>) {
        if let Some(conn) = self.conns.get_mut(id)
            && std::mem::replace(&mut conn.phase, Phase::Ended) != Phase::Ended
        {
            if conn.unsent() > 0 {
                socket::reset_on_close(&conn.socket);
            }
            // Closing alone leaves it registered while a duplicate of the descriptor lives on.
            let _ = self.poll.registry().deregister(&mut SourceFd(&conn.socket.as_raw_fd()));
            self.events.push_back(Event::Closed { conn: id, error });
        }
    }
}

fn interest(blocked: bool) -> Interest {
    if blocked { Interest::READABLE | Interest::WRITABLE } else { Interest::READABLE }
}

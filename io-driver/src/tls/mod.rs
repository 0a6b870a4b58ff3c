//! TLS, as a layer between the caller and either backend.
//!
//! Handshakes are costly, so they wait in a queue, and run after all else that a turn has brought,
//! for a bounded time. Output is encrypted a window at a time, as the socket takes it.

mod session;

use std::collections::VecDeque;
use std::io::ErrorKind;
use std::mem;
use std::rc::Rc;
use std::time::{Duration, Instant, SystemTime};

use self::session::{Session, Stage};
use crate::engine::{Engine, dispatch};
use crate::outbox::SendPool;
use crate::recv_pool::{Received, RecvPool};
use crate::{ConnId, Event, SendBuf};

/// No further step of a handshake starts once a turn has spent this long on them.
const HANDSHAKE_TIME_PER_TURN: Duration = Duration::from_micros(200);
/// A connection is left unread once this much waits for its handshake's turn.
const MOST_HELD: usize = 32 << 10;
/// Input is decrypted in bites of this size. A bite may complete a record of 16 KiB that came earlier.
const BITE: usize = 64 << 10;
const PLAIN_BUFFER_LEN: usize = BITE + (17 << 10);
const PLAIN_BUFFERS: u16 = 4;

pub(crate) struct Tls<P> {
    /// By connection index. It stays empty in a driver without TLS.
    sessions: Vec<Option<Box<Session<P>>>>,
    handshakes: VecDeque<ConnId>,
    handshake_time: Duration,
    /// Connections whose socket has room for more of their output.
    drained: Vec<ConnId>,
    events: VecDeque<Event>,
    plain_pool: Rc<RecvPool>,
    pub send_pool: SendPool<P>,
}

#[inline]
fn session_of<P>(sessions: &mut [Option<Box<Session<P>>>], id: ConnId) -> Option<&mut Session<P>> {
    sessions.get_mut(id.index())?.as_deref_mut().filter(|session| session.id == id)
}

impl<P: AsRef<[u8]>> Tls<P> {
    pub fn new() -> Self {
        Self {
            sessions: Vec::new(),
            handshakes: VecDeque::new(),
            handshake_time: Duration::ZERO,
            drained: Vec::new(),
            events: VecDeque::new(),
            plain_pool: RecvPool::new(0, 0),
            send_pool: SendPool::new(),
        }
    }

    #[inline]
    pub fn is_used(&self) -> bool {
        !self.sessions.is_empty()
    }

    #[inline]
    fn session(&self, id: ConnId) -> Option<&Session<P>> {
        self.sessions.get(id.index())?.as_deref().filter(|session| session.id == id)
    }

    #[inline]
    pub fn covers(&self, id: ConnId) -> bool {
        self.session(id).is_some()
    }

    pub fn is_handshaking(&self, id: ConnId) -> bool {
        self.session(id).is_some_and(|session| session.tls.is_handshaking())
    }

    pub fn peer_certificate(&self, id: ConnId) -> Option<&[u8]> {
        Some(self.session(id)?.tls.peer_certificates()?.first()?)
    }

    pub fn secure(&mut self, engine: &mut Engine<P>, id: ConnId, tls: rustls::Connection) {
        if dispatch!(engine, backend => backend.output(id).is_some()) {
            self.sessions.resize_with(self.sessions.len().max(id.index() + 1), || None);
            self.sessions[id.index()] = Some(Box::new(Session::new(id, tls)));
            self.flush(engine, id);
        }
    }

    /// Goes before the backend's poll. Returns whether that may sleep.
    pub fn begin_turn(&mut self, engine: &mut Engine<P>) -> bool {
        self.handshake_time = Duration::ZERO;
        while let Some(id) = self.drained.pop() {
            self.flush(engine, id);
        }
        self.handshakes.is_empty() && self.events.is_empty()
    }

    #[inline(never)]
    pub fn next_event(&mut self, engine: &mut Engine<P>) -> Option<Event> {
        loop {
            if let Some(event) = self.events.pop_front() {
                return Some(event);
            }
            match dispatch!(engine, backend => backend.next_event()) {
                Some(Event::Received { conn, data }) if self.covers(conn) => {
                    self.on_input(engine, conn, &data);
                }
                Some(Event::Eof(conn)) if self.covers(conn) => self.on_eof(engine, conn),
                Some(Event::Drained(conn)) if self.covers(conn) => self.on_drained(conn),
                Some(Event::Closed { conn, error }) => {
                    let session = self.sessions.get_mut(conn.index()).and_then(Option::take);
                    let error = session.and_then(|session| session.fault).or(error);
                    return Some(Event::Closed { conn, error });
                }
                Some(other) => return Some(other),
                None if self.handshake_time >= HANDSHAKE_TIME_PER_TURN => return None,
                None => {
                    let (id, began) = (self.handshakes.pop_front()?, Instant::now());
                    self.shake_hands(engine, id);
                    self.handshake_time += began.elapsed();
                }
            }
        }
    }

    fn on_input(&mut self, engine: &mut Engine<P>, id: ConnId, data: &Received) {
        let Some(session) = session_of(&mut self.sessions, id) else { return };
        if !session.tls.is_handshaking() || session.stage == Stage::Closed {
            return self.decrypt(engine, id, data, data.arrived);
        }
        if session.held.is_empty() {
            self.handshakes.push_back(id);
        }
        session.held.extend_from_slice(data);
        if session.held.len() >= MOST_HELD {
            dispatch!(engine, backend => backend.set_paused(id, true));
        }
    }

    fn shake_hands(&mut self, engine: &mut Engine<P>, id: ConnId) {
        let Some(session) = session_of(&mut self.sessions, id) else { return };
        let (held, paused, hung_up) =
            (mem::take(&mut session.held), session.paused, session.hung_up);
        dispatch!(engine, backend => backend.set_paused(id, paused));
        self.decrypt(engine, id, &held, None);
        if hung_up {
            self.on_eof(engine, id);
        }
    }

    fn decrypt(
        &mut self,
        engine: &mut Engine<P>,
        id: ConnId,
        input: &[u8],
        arrived: Option<SystemTime>,
    ) {
        let session = session_of(&mut self.sessions, id);
        let Some(session) = session.filter(|it| it.stage != Stage::Closed) else { return };
        let was_handshaking = session.tls.is_handshaking();
        for bite in input.chunks(BITE) {
            let mut data = self.plain_pool.lend_empty().unwrap_or_else(|| {
                self.plain_pool = RecvPool::new(PLAIN_BUFFERS, PLAIN_BUFFER_LEN);
                self.plain_pool.lend_empty().expect("the pool is new")
            });
            data.arrived = arrived;
            let outcome = session.decrypt(bite, &mut data);
            if !data.is_empty() && session.stage == Stage::Open {
                self.events.push_back(Event::Received { conn: id, data });
            }
            match outcome {
                Ok(false) => {}
                Ok(true) => self.events.extend(session.report_eof()),
                Err(fault) => return session.fail(engine, fault),
            }
        }
        let has_shaken = was_handshaking && !session.tls.is_handshaking();
        dispatch!(engine, backend => backend.counters.tls_handshakes += u64::from(has_shaken));
        if has_shaken || session.tls.wants_write() {
            self.flush(engine, id);
        }
    }

    fn on_eof(&mut self, engine: &mut Engine<P>, id: ConnId) {
        if let Some(session) = session_of(&mut self.sessions, id) {
            session.hung_up = true;
            match (session.held.is_empty(), session.tls.is_handshaking()) {
                (false, _) => {}
                (true, true) => session.fail(engine, ErrorKind::UnexpectedEof.into()),
                (true, false) => self.events.extend(session.report_eof()),
            }
        }
    }

    fn on_drained(&mut self, id: ConnId) {
        let Some(session) = session_of(&mut self.sessions, id) else { return };
        if session.unsealed() > 0 {
            // Going on in this turn would let a fast reader keep it going.
            self.drained.push(id);
        } else if mem::take(&mut session.outbox.notify) {
            self.events.push_back(Event::Drained(id));
        }
    }

    #[inline(never)]
    pub fn output(&mut self, id: ConnId) -> Option<&mut SendBuf<P>> {
        let session = session_of(&mut self.sessions, id)?;
        (session.stage == Stage::Open).then(|| session.outbox.buffer(&mut self.send_pool))
    }

    #[inline]
    pub fn unsealed(&self, id: ConnId) -> usize {
        self.session(id).map_or(0, Session::unsealed)
    }

    #[inline(never)]
    pub fn flush(&mut self, engine: &mut Engine<P>, id: ConnId) {
        if let Some(session) = session_of(&mut self.sessions, id)
            && let Err(fault) = session.flush(engine, &mut self.send_pool)
        {
            session.fail(engine, fault);
        }
    }

    pub fn notify_drained(&mut self, engine: &mut Engine<P>, id: ConnId) {
        if let Some(session) = session_of(&mut self.sessions, id) {
            session.outbox.notify = true;
            self.flush(engine, id);
        }
    }

    /// Returns whether the socket is to be left unread.
    pub fn set_paused(&mut self, id: ConnId, paused: bool) -> bool {
        let Some(session) = session_of(&mut self.sessions, id) else { return paused };
        session.paused = paused;
        paused || session.held.len() >= MOST_HELD
    }

    pub fn close(&mut self, engine: &mut Engine<P>, id: ConnId) {
        if let Some(session) = session_of(&mut self.sessions, id) {
            (session.stage, session.paused) = (session.stage.max(Stage::Closing), false);
            dispatch!(engine, backend => backend.set_paused(id, false));
            self.flush(engine, id);
        }
    }

    pub fn abort(&mut self, id: ConnId) {
        if let Some(session) = session_of(&mut self.sessions, id) {
            session.stage = Stage::Closed;
        }
    }
}

//! One connection's TLS state, and the moving of bytes through it.

use std::io::{self, BufRead, ErrorKind, IoSlice, Write};
use std::mem;

use crate::engine::{Engine, dispatch};
use crate::outbox::{Outbox, SendPool};
use crate::send_buf::{MAX_SLICES, Sending};
use crate::{ConnId, Event, Received, SendBuf};

/// Encrypted output that may wait for the socket. The rest waits as it is, shared payloads uncopied.
const WINDOW: usize = 256 << 10;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Stage {
    Open,
    /// Encrypting its last output.
    Closing,
    /// The backend does the rest.
    Closed,
}

pub(super) struct Session<P> {
    pub id: ConnId,
    pub tls: rustls::Connection,
    pub stage: Stage,
    /// Input that waits for the handshake's turn.
    pub held: Vec<u8>,
    pub paused: bool,
    /// The socket has no more input.
    pub hung_up: bool,
    eof_reported: bool,
    pub outbox: Outbox<P>,
    sealing: Option<Sending<P>>,
    pub fault: Option<io::Error>,
}

impl<P: AsRef<[u8]>> Session<P> {
    pub fn new(id: ConnId, tls: rustls::Connection) -> Self {
        Self {
            id,
            tls,
            stage: Stage::Open,
            held: Vec::new(),
            paused: false,
            hung_up: false,
            eof_reported: false,
            outbox: Outbox::new(),
            sealing: None,
            fault: None,
        }
    }

    /// The output that is not encrypted yet.
    pub fn unsealed(&self) -> usize {
        self.outbox.len() + self.sealing.as_ref().map_or(0, Sending::remaining)
    }

    /// The peer may end its input twice: within TLS, and on the socket.
    pub fn report_eof(&mut self) -> Option<Event> {
        let is_news = !mem::replace(&mut self.eof_reported, true) && self.stage == Stage::Open;
        is_news.then_some(Event::Eof(self.id))
    }

    /// Returns whether the peer has said that it will send no more.
    pub fn decrypt(&mut self, mut input: &[u8], plain: &mut Received) -> io::Result<bool> {
        while !input.is_empty() {
            self.tls.read_tls(&mut input)?;
            let state = self.tls.process_new_packets();
            let state = state.map_err(|error| io::Error::new(ErrorKind::InvalidData, error))?;
            let mut reader = self.tls.reader();
            while let Ok(chunk @ [_, ..]) = reader.fill_buf() {
                let len = chunk.len();
                plain.append(chunk);
                reader.consume(len);
            }
            if state.peer_has_closed() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Encrypts and sends as much as the window takes, and asks the backend to tell when it has room.
    pub fn flush(&mut self, engine: &mut Engine<P>, pool: &mut SendPool<P>) -> io::Result<()> {
        let id = self.id;
        let room = WINDOW.saturating_sub(dispatch!(engine, backend => backend.unsent(id)));
        let Some(wire) = dispatch!(engine, backend => backend.output(id)) else { return Ok(()) };
        let (full_at, is_handshaking) = (wire.len() + room, self.tls.is_handshaking());
        self.write_records(wire)?;
        while !is_handshaking
            && wire.len() < full_at
            && let Some(mut sealing) = self.sealing.take().or_else(|| self.outbox.start(pool))
        {
            let taken = self.seal(&sealing)?;
            sealing.advance(taken);
            match sealing.remaining() {
                0 => pool.give_back(sealing.into_buf()),
                _ => self.sealing = Some(sealing),
            }
            self.write_records(wire)?;
        }
        let has_more = self.unsealed() > 0;
        if self.stage == Stage::Closing && !has_more {
            self.stage = Stage::Closed;
            self.tls.send_close_notify();
            self.write_records(wire)?;
            dispatch!(engine, backend => backend.close(id));
        } else if if has_more { !is_handshaking } else { self.outbox.notify } {
            dispatch!(engine, backend => backend.notify_drained(id));
        } else {
            dispatch!(engine, backend => backend.flush(id));
        }
        Ok(())
    }

    /// Returns how many bytes have become records.
    fn seal(&mut self, sealing: &Sending<P>) -> io::Result<usize> {
        let taken = match sealing.as_copied() {
            Some(bytes) => self.tls.writer().write(bytes)?,
            None => {
                let mut slices = [IoSlice::new(&[]); MAX_SLICES];
                let pairs = slices.iter_mut().zip(sealing.slices());
                let count = pairs.map(|(slot, slice)| *slot = IoSlice::new(slice)).count();
                self.tls.writer().write_vectored(&slices[..count])?
            }
        };
        if taken > 0 { Ok(taken) } else { Err(ErrorKind::WriteZero.into()) }
    }

    fn write_records(&mut self, wire: &mut SendBuf<P>) -> io::Result<()> {
        while self.tls.wants_write() {
            self.tls.write_tls(&mut Appender(wire))?;
        }
        Ok(())
    }

    /// Tells the peer why, unless it is behind with its reading, and closes.
    pub fn fail(&mut self, engine: &mut Engine<P>, fault: io::Error) {
        if mem::replace(&mut self.stage, Stage::Closed) == Stage::Closed {
            return;
        }
        let id = self.id;
        self.fault = Some(fault);
        dispatch!(engine, backend => {
            backend.counters.tls_failures += 1;
            let is_reading = backend.unsent(id) < WINDOW / 8;
            match backend.output(id).map(|wire| self.write_records(wire)) {
                Some(Ok(())) if is_reading => backend.close(id),
                _ => backend.end(id, None),
            }
        });
    }
}

struct Appender<'a, P>(&'a mut SendBuf<P>);

impl<P: AsRef<[u8]>> Write for Appender<'_, P> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.put(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

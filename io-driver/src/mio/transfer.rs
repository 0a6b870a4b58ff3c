//! Reading and writing.

use std::io::{self, ErrorKind, IoSlice};
use std::os::fd::AsRawFd;

use mio::Token;
use mio::unix::SourceFd;
use socket2::Socket;

use super::{BUFFER_LEN, Mio, interest};
use crate::send_buf::{MAX_SLICES, Sending};
use crate::socket::{self, SEND_FLAGS};
use crate::{ConnId, Event, Phase};

impl<P: AsRef<[u8]>> Mio<P> {
    /// Reads once. A full buffer earns another read in the next turn, after everyone else's.
    pub(super) fn read(&mut self, id: ConnId) -> Option<Event> {
        let conn = self.conns.get_mut(id)?;
        conn.queued = false;
        if !conn.phase.reads(conn.paused) || conn.at_eof {
            return None;
        }
        let room = conn.target.as_mut().map_or(BUFFER_LEN, |target| target.room().len());
        let result = if let Some(target) = &mut conn.target {
            target.recv(&conn.socket).map(|len| {
                self.counters.direct_receives += 1;
                let buffer = conn.target.take().map(|target| target.buffer).unwrap_or_default();
                (len, Event::Filled { conn: id, buffer })
            })
        } else if let Some(result) =
            socket::recv_pooled(&conn.socket, &self.recv_pool, self.timestamps)
        {
            result.map(|data| (data.len(), Event::Received { conn: id, data }))
        } else {
            self.counters.buffer_shortages += 1;
            Err(ErrorKind::Interrupted.into())
        };

        let event = match result {
            Ok((0, _)) if conn.phase == Phase::Lingering => {
                self.end(id, None);
                return None;
            }
            Ok((0, _)) => {
                conn.at_eof = true;
                Event::Eof(id)
            }
            Ok((len, event)) => {
                self.counters.bytes_received += len as u64;
                if len == room || conn.hung_up {
                    conn.queue_read(id, &mut self.read_next);
                }
                event
            }
            Err(error) => {
                match error.kind() {
                    ErrorKind::WouldBlock => {}
                    ErrorKind::Interrupted => conn.queue_read(id, &mut self.read_next),
                    _ => self.end(id, Some(error)),
                }
                return None;
            }
        };
        (conn.phase == Phase::Open).then_some(event)
    }

    /// Writes until all is sent or the socket is full.
    pub(super) fn write(&mut self, id: ConnId) {
        if let Err(error) = self.try_write(id) {
            self.end(id, Some(error));
        }
    }

    fn try_write(&mut self, id: ConnId) -> io::Result<()> {
        let Some(conn) = self.conns.get_mut(id).filter(|conn| conn.phase != Phase::Ended) else {
            return Ok(());
        };
        while let Some(mut sending) =
            conn.sending.take().or_else(|| conn.outbox.start(&mut self.send_pool))
        {
            let before = sending.remaining();
            let result = send_all(&conn.socket, &mut sending);
            self.counters.bytes_sent += (before - sending.remaining()) as u64;
            match result {
                Ok(()) => self.send_pool.give_back(sending.into_buf()),
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    conn.sending = Some(sending);
                    break;
                }
                Err(error) => return Err(error),
            }
        }

        let blocked = conn.sending.is_some();
        if std::mem::replace(&mut conn.blocked, blocked) != blocked {
            let source = &mut SourceFd(&conn.socket.as_raw_fd());
            self.poll.registry().reregister(source, Token(id.index()), interest(blocked))?;
        }
        if !blocked && conn.phase == Phase::Closing {
            conn.phase = Phase::Lingering;
            if conn.at_eof || !self.lingering.begin(id, &conn.socket) {
                self.end(id, None);
            }
        } else if !blocked && std::mem::take(&mut conn.outbox.notify) {
            self.events.push_back(Event::Drained(id));
        }
        Ok(())
    }
}

fn send_all<P: AsRef<[u8]>>(socket: &Socket, sending: &mut Sending<P>) -> io::Result<()> {
    while sending.remaining() > 0 {
        let result = match sending.as_copied() {
            Some(bytes) => socket.send_with_flags(bytes, SEND_FLAGS),
            None => send_vectored(socket, sending),
        };
        match result {
            Ok(sent) => sending.advance(sent),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

fn send_vectored<P: AsRef<[u8]>>(socket: &Socket, sending: &Sending<P>) -> io::Result<usize> {
    let mut slices = [IoSlice::new(&[]); MAX_SLICES];
    let mut count = 0;
    for (slot, slice) in slices.iter_mut().zip(sending.slices()) {
        *slot = IoSlice::new(slice);
        count += 1;
    }
    socket.send_vectored_with_flags(&slices[..count], SEND_FLAGS)
}

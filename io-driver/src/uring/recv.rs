//! Receiving: one request at a time for each connection, multishot or not.

use io_uring::{cqueue, opcode, squeue, types};

use super::buffers::GROUP;
use super::{Op, Uring, outcome};
use crate::socket::{self, CONTROL_LEN, Target};
use crate::{ConnId, Event, Options, Phase, Received, RecvMode};

pub(super) enum Style {
    Multishot,
    SingleShot,
    /// Multishot recvmsg, which takes from this header how much control data to make room for.
    Stamped(Box<libc::msghdr>),
}

impl Style {
    pub fn new(options: &Options) -> Self {
        if options.timestamps {
            // SAFETY: all zeroes is an empty `msghdr`.
            let mut header: libc::msghdr = unsafe { std::mem::zeroed() };
            header.msg_controllen = CONTROL_LEN as _;
            return Self::Stamped(Box::new(header));
        }
        match options.recv_mode {
            RecvMode::Multishot => Self::Multishot,
            RecvMode::SingleShot => Self::SingleShot,
        }
    }

    fn request(&self, fd: types::Fd) -> squeue::Entry {
        match self {
            Self::Multishot => opcode::RecvMulti::new(fd, GROUP).build(),
            Self::SingleShot => {
                let recv = opcode::Recv::new(fd, std::ptr::null_mut(), 0).buf_group(GROUP);
                recv.build().flags(squeue::Flags::BUFFER_SELECT)
            }
            Self::Stamped(header) => {
                opcode::RecvMsgMulti::new(fd, &raw const **header, GROUP).build()
            }
        }
    }

    /// Strips what recvmsg puts before the payload.
    #[inline]
    fn unwrap(&self, mut data: Received) -> Received {
        if let Self::Stamped(header) = self {
            let message = types::RecvMsgOut::parse(&data, header).ok();
            let payload_len = message.as_ref().map_or(0, |message| message.payload_data().len());
            data.arrived =
                message.and_then(|message| socket::parse_timestamp(message.control_data()));
            data.skip(data.len() - payload_len);
        }
        data
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Receiving {
    Idle,
    /// The last receive found no buffer.
    Starved,
    Armed,
    Cancelling,
    AtEof,
}

impl Receiving {
    pub fn in_flight(self) -> bool {
        matches!(self, Self::Armed | Self::Cancelling)
    }
}

impl<P: AsRef<[u8]>> Uring<P> {
    pub fn recv_into(&mut self, id: ConnId, target: Target) -> Result<(), Target> {
        match self.touch(id) {
            Some(conn)
                if conn.phase == Phase::Open
                    && !conn.receiving.in_flight()
                    && conn.target.is_none() =>
            {
                conn.target = Some(target);
                Ok(())
            }
            _ => Err(target),
        }
    }

    #[inline]
    pub fn upcoming_input(&self) -> impl Iterator<Item = (ConnId, &[u8])> {
        let is_bare = !matches!(self.lent.style, Style::Stamped(_));
        self.completions.iter().filter_map(move |completion| {
            let Op::Recv(id) = Op::decode(completion.user_data()) else { return None };
            // SAFETY: a completion leaves the queue before it is claimed.
            let input = unsafe { self.lent.buffers.peek(completion) }?;
            is_bare.then_some((id, input))
        })
    }

    /// Starts or cancels the connection's receive. Returns false if it must wait for buffers.
    #[inline]
    pub(super) fn issue_recv(&mut self, id: ConnId) -> bool {
        let lent = &mut *self.lent;
        let Some(conn) = lent.conns.get_mut(id) else { return true };
        match (conn.receiving, conn.phase.reads(conn.paused)) {
            (Receiving::Starved, true) if !lent.buffers.take_ration() => return false,
            (Receiving::Idle | Receiving::Starved, true) => {
                let room = conn.target.as_mut().map(Target::room);
                let entry = match room.map(|room| (room.as_mut_ptr().cast(), room.len() as u32)) {
                    Some((start, len)) => {
                        conn.request(Op::Recv(id), |fd| opcode::Recv::new(fd, start, len).build())
                    }
                    None => conn.request(Op::Recv(id), |fd| lent.style.request(fd)),
                };
                // SAFETY: the target, the buffers and the header all stay until this receive ends.
                unsafe { self.ring.push(entry) };
                conn.receiving = Receiving::Armed;
            }
            (Receiving::Armed, false) => {
                conn.receiving = Receiving::Cancelling;
                self.cancel(Op::Recv(id), Op::CancelRecv(id));
            }
            _ => {}
        }
        true
    }

    #[inline]
    pub(super) fn on_recv(&mut self, id: ConnId, completion: &cqueue::Entry) -> Option<Event> {
        let lent = &mut *self.lent;
        // SAFETY: each completion of the ring is handled once.
        let data = unsafe { lent.buffers.claim(completion) }.map(|data| lent.style.unwrap(data));
        let conn = lent.conns.get_mut(id)?;
        let last = !cqueue::more(completion.flags());
        if last {
            conn.receiving = Receiving::Idle;
            conn.mark_dirty(id, &mut self.dirty);
        }
        let event = match (outcome(completion), data) {
            (Ok(_), Some(data)) if !data.is_empty() => {
                self.counters.bytes_received += data.len() as u64;
                Event::Received { conn: id, data }
            }
            (Ok(len @ 1..), None) => {
                let mut target = conn.target.take()?;
                // SAFETY: with no provided buffer, this was the receive into the target.
                unsafe { target.commit(len) };
                self.counters.bytes_received += len as u64;
                self.counters.direct_receives += 1;
                Event::Filled { conn: id, buffer: target.buffer }
            }
            (Ok(_), _) if !last => return None,
            (Ok(_), _) => {
                conn.receiving = Receiving::AtEof;
                Event::Eof(id)
            }
            (Err(error), _) => {
                match error.raw_os_error() {
                    Some(libc::ENOBUFS) => {
                        conn.receiving = Receiving::Starved;
                        self.counters.buffer_shortages += 1;
                    }
                    Some(libc::ECANCELED | libc::EAGAIN | libc::EINTR) => {}
                    _ => self.end(id, Some(error)),
                }
                return None;
            }
        };
        (conn.phase == Phase::Open).then_some(event)
    }

    /// A cancel misses a receive that is running at that moment, so it is tried again.
    pub(super) fn on_cancel_recv(
        &mut self,
        id: ConnId,
        completion: &cqueue::Entry,
    ) -> Option<Event> {
        let conn = self.touch(id)?;
        if completion.result() < 0 && conn.receiving == Receiving::Cancelling {
            conn.receiving = Receiving::Armed;
        }
        None
    }
}

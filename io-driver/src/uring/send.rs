//! Sending: one request at a time for each connection, since parallel sends interleave.

use std::mem;

use io_uring::{cqueue, opcode, squeue, types};

use super::{Op, Receiving, Uring, outcome};
use crate::outbox::SendPool;
use crate::send_buf::{Payloads, Sending};
use crate::socket::SEND_FLAGS;
use crate::{ConnId, Event, Phase, ZeroCopy};

/// `IORING_SEND_ZC_REPORT_USAGE`, and the bit with which a notification answers it.
const REPORT_USAGE: u16 = 1 << 3;
const USAGE_COPIED: u32 = 1 << 31;

/// A buffer that the kernel may be reading, with the header that describes it.
struct Flight<P> {
    conn: ConnId,
    sending: Option<Sending<P>>,
    /// Boxed, because the kernel may read it while the list of flights grows.
    header: Box<libc::msghdr>,
    slices: Vec<libc::iovec>,
    /// A request is awaiting its result.
    active: bool,
    zero_copy: bool,
    /// SendZc notifications still to come. The bytes must not change until the last one. It is
    /// signed, since early kernels could post a notification ahead of its result.
    notifications: i32,
}

impl<P: AsRef<[u8]>> Flight<P> {
    /// The request that sends what remains.
    #[inline]
    fn request(&mut self, fd: types::Fd, zero_copy: bool) -> squeue::Entry {
        let sending = self.sending.as_ref().expect("only a landed flight has no buffer");
        self.active = true;
        if let Some(bytes) = sending.as_copied() {
            self.zero_copy = false;
            let len = bytes.len().min(1 << 30) as u32;
            return opcode::Send::new(fd, bytes.as_ptr(), len).flags(SEND_FLAGS).build();
        }
        self.slices.clear();
        self.slices.extend(sending.slices().map(|slice| libc::iovec {
            iov_base: slice.as_ptr().cast_mut().cast(),
            iov_len: slice.len(),
        }));
        self.header.msg_iov = self.slices.as_mut_ptr();
        self.header.msg_iovlen = self.slices.len() as _;
        self.zero_copy = zero_copy;
        let (header, flags) = (&raw const *self.header, SEND_FLAGS as u32);
        match zero_copy {
            true => opcode::SendMsgZc::new(fd, header).ioprio(REPORT_USAGE).flags(flags).build(),
            false => opcode::SendMsg::new(fd, header).flags(flags).build(),
        }
    }
}

pub(super) struct Flights<P> {
    all: Vec<Flight<P>>,
    free: Vec<usize>,
}

impl<P: AsRef<[u8]>> Flights<P> {
    pub fn new() -> Self {
        Self { all: Vec::new(), free: Vec::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.all.len() == self.free.len()
    }

    #[inline]
    pub fn remaining(&self, index: usize) -> usize {
        self.all[index].sending.as_ref().map_or(0, Sending::remaining)
    }

    #[inline]
    fn board(&mut self, conn: ConnId, sending: Sending<P>) -> usize {
        let index = self.free.pop().unwrap_or_else(|| {
            self.all.push(Flight {
                conn,
                sending: None,
                // SAFETY: all zeroes is an empty `msghdr`.
                header: Box::new(unsafe { mem::zeroed() }),
                slices: Vec::new(),
                active: false,
                zero_copy: false,
                notifications: 0,
            });
            self.all.len() - 1
        });
        (self.all[index].conn, self.all[index].sending) = (conn, Some(sending));
        index
    }

    /// Frees a flight that its connection has let go of, unless the kernel still reads it.
    #[inline]
    fn land(&mut self, index: usize, pool: &mut SendPool<P>) {
        let flight = &mut self.all[index];
        if flight.notifications == 0
            && let Some(sending) = flight.sending.take()
        {
            pool.give_back(sending.into_buf());
            self.free.push(index);
        }
    }
}

impl<P: AsRef<[u8]>> Uring<P> {
    /// Starts the connection's next send, or acts on there being none left.
    #[inline]
    pub(super) fn issue_send(&mut self, id: ConnId) {
        let lent = &mut *self.lent;
        let Some(conn) = lent.conns.get_mut(id) else { return };
        if conn.flight.is_some_and(|index| lent.flights.all[index].active) {
            return;
        }
        if conn.phase == Phase::Ended {
            if let Some(index) = conn.flight.take() {
                lent.flights.land(index, &mut self.send_pool);
            }
            return;
        }
        if conn.flight.is_none() {
            let mut sending = conn.outbox.start(&mut self.send_pool);
            if self.payloads == Payloads::MayBorrow {
                sending.iter_mut().for_each(Sending::copy_payloads);
            }
            conn.flight = sending.map(|sending| lent.flights.board(id, sending));
        }
        if let Some(index) = conn.flight {
            let flight = &mut lent.flights.all[index];
            let entry = conn.request(Op::Send(index), |fd| flight.request(fd, conn.zero_copy));
            // SAFETY: the flight keeps its heap memory unchanged until the result, and its buffer
            // until the last notification. Any payload in it outlives even a driver that is leaked.
            unsafe { self.ring.push(entry) };
        } else if matches!(conn.phase, Phase::Closing | Phase::Lingering) {
            let begun = mem::replace(&mut conn.phase, Phase::Lingering) == Phase::Lingering;
            if conn.receiving == Receiving::AtEof
                || !(begun || self.lingering.begin(id, &conn.socket))
            {
                self.end(id, None);
            }
        } else if mem::take(&mut conn.outbox.notify) {
            self.events.push_back(Event::Drained(id));
        }
    }

    #[inline]
    pub(super) fn on_send(&mut self, index: usize, completion: &cqueue::Entry) -> Option<Event> {
        if cqueue::notif(completion.flags()) {
            self.on_notification(index, completion);
            return None;
        }
        let lent = &mut *self.lent;
        let flight = &mut lent.flights.all[index];
        let id = flight.conn;
        flight.active = false;
        flight.notifications += i32::from(cqueue::more(completion.flags()));
        let (conn, sending) = (lent.conns.get_mut(id)?, flight.sending.as_mut()?);
        match outcome(completion) {
            Ok(sent) => {
                self.counters.bytes_sent += sent as u64;
                self.counters.zero_copy_sends += u64::from(flight.zero_copy);
                sending.advance(sent);
                if sending.remaining() == 0 {
                    conn.flight = None;
                    lent.flights.land(index, &mut self.send_pool);
                }
            }
            Err(error) => match error.raw_os_error() {
                Some(libc::EAGAIN | libc::EINTR) => {}
                // Over RLIMIT_MEMLOCK, or a socket or kernel that cannot do it.
                Some(libc::ENOMEM | libc::ENOBUFS | libc::EOPNOTSUPP | libc::EINVAL)
                    if flight.zero_copy =>
                {
                    self.counters.zero_copy_refused += 1;
                    conn.zero_copy = false;
                }
                _ => self.end(id, Some(error)),
            },
        }
        self.touch(id);
        None
    }

    fn on_notification(&mut self, index: usize, completion: &cqueue::Entry) {
        let lent = &mut *self.lent;
        let flight = &mut lent.flights.all[index];
        flight.notifications -= 1;
        let mut conn = lent.conns.get_mut(flight.conn);
        if completion.result() as u32 & USAGE_COPIED != 0 {
            self.counters.zero_copy_copied += 1;
            if let Some(conn) = &mut conn {
                conn.zero_copy &= self.zero_copy == ZeroCopy::Always;
            }
        }
        if conn.is_none_or(|conn| conn.flight != Some(index)) {
            lent.flights.land(index, &mut self.send_pool);
        }
    }
}

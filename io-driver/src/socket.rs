//! Plain system calls on sockets.

use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, RawFd};
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use socket2::{MaybeUninitSlice, MsgHdrMut, Socket};

use crate::recv_pool::{Received, RecvPool};

/// Room for one timestamp among a message's control data.
pub(crate) const CONTROL_LEN: usize = 32;

#[cfg(target_os = "linux")]
pub(crate) const SEND_FLAGS: i32 = libc::MSG_NOSIGNAL;
#[cfg(not(target_os = "linux"))]
pub(crate) const SEND_FLAGS: i32 = 0;

/// Makes the close discard what the kernel still holds, so no page stays pinned for a dead peer.
pub(crate) fn reset_on_close(socket: &Socket) {
    // A socket that refuses is broken already, and holds nothing.
    let _ = socket.set_linger(Some(Duration::ZERO));
}

/// Whether the kernel holds output that a reset would lose. On a Unix socket it never does.
pub(crate) fn has_undelivered(socket: &Socket) -> bool {
    queued_output(socket.as_raw_fd()) > 0 && socket.peer_addr().is_ok_and(|peer| !peer.is_unix())
}

#[cfg(not(target_vendor = "apple"))]
fn queued_output(fd: RawFd) -> libc::c_int {
    #[cfg(any(target_os = "freebsd", target_os = "netbsd"))]
    let request = libc::FIONWRITE;
    #[cfg(not(any(target_os = "freebsd", target_os = "netbsd")))]
    let request = libc::TIOCOUTQ;
    let mut queued: libc::c_int = 0;
    // SAFETY: the request writes one `int`, which stays zero where sockets do not support it.
    unsafe { libc::ioctl(fd, request, &raw mut queued) };
    queued
}

#[cfg(target_vendor = "apple")]
fn queued_output(fd: RawFd) -> libc::c_int {
    let mut queued: libc::c_int = 0;
    let (value, mut len) = ((&raw mut queued).cast(), size_of_val(&queued) as libc::socklen_t);
    // SAFETY: `value` points at `len` writable bytes.
    unsafe { libc::getsockopt(fd, libc::SOL_SOCKET, libc::SO_NWRITE, value, &raw mut len) };
    queued
}

/// Whether a socket's peer has closed or shut down its side, even behind input that is unread. Any
/// thread may ask, and it disturbs nothing. A descriptor that is closed counts as hung up.
pub fn has_hung_up(fd: RawFd) -> bool {
    #[cfg(target_os = "linux")]
    let events = libc::POLLRDHUP;
    #[cfg(not(target_os = "linux"))]
    let events = libc::POLLHUP;
    let mut question = libc::pollfd { fd, events, revents: 0 };
    // SAFETY: the call reads and writes the one `pollfd`.
    unsafe { libc::poll(&raw mut question, 1, 0) > 0 }
}

/// Whether an accept failed over that one connection alone, so that the next may succeed at once.
pub(crate) fn is_passing(error: &io::Error) -> bool {
    use io::ErrorKind::{ConnectionAborted, Interrupted};
    matches!(error.kind(), ConnectionAborted | Interrupted)
}

pub(crate) fn enable_timestamps(socket: &Socket) -> io::Result<()> {
    let on: libc::c_int = 1;
    let (value, len) = ((&raw const on).cast(), size_of_val(&on) as libc::socklen_t);
    // SAFETY: `value` points at `len` readable bytes.
    let result = unsafe {
        libc::setsockopt(socket.as_raw_fd(), libc::SOL_SOCKET, libc::SO_TIMESTAMP, value, len)
    };
    if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// Reads the timestamp, which is the only control message that this crate turns on.
pub(crate) fn parse_timestamp(control: &[u8]) -> Option<SystemTime> {
    let body = control.get(size_of::<libc::cmsghdr>()..)?.get(..size_of::<libc::timeval>())?;
    // SAFETY: both reads are in bounds as just checked, and any bits are valid for these C structs.
    let (header, time) = unsafe {
        (
            control.as_ptr().cast::<libc::cmsghdr>().read_unaligned(),
            body.as_ptr().cast::<libc::timeval>().read_unaligned(),
        )
    };
    let since_epoch = Duration::from_secs(time.tv_sec.try_into().ok()?)
        + Duration::from_micros(time.tv_usec.try_into().ok()?);
    (header.cmsg_level == libc::SOL_SOCKET && header.cmsg_type == libc::SCM_TIMESTAMP)
        .then(|| SystemTime::UNIX_EPOCH + since_epoch)
}

/// Reads into a buffer of the pool. `None` means that no buffer is free.
pub(crate) fn recv_pooled(
    socket: &Socket,
    pool: &Rc<RecvPool>,
    timestamps: bool,
) -> Option<io::Result<Received>> {
    let id = pool.take()?;
    // SAFETY: `take` made this function the buffer's only owner.
    let memory = unsafe { &mut *pool.memory(id) };
    let result = match timestamps {
        true => recv_stamped(socket, memory),
        false => socket.recv(memory).map(|len| (len, None)),
    };
    // SAFETY: the kernel wrote as many bytes as it reported.
    let mut data = unsafe { pool.lend(id, result.as_ref().map_or(0, |(len, _)| *len)) };
    Some(result.map(|(_, arrived)| {
        data.arrived = arrived;
        data
    }))
}

fn recv_stamped(
    socket: &Socket,
    memory: &mut [MaybeUninit<u8>],
) -> io::Result<(usize, Option<SystemTime>)> {
    let mut control = [MaybeUninit::new(0); CONTROL_LEN];
    let mut buffers = [MaybeUninitSlice::new(memory)];
    let mut message = MsgHdrMut::new().with_buffers(&mut buffers).with_control(&mut control);
    let len = socket.recvmsg(&mut message, 0)?;
    // SAFETY: every byte started as zero.
    let control = control.map(|byte| unsafe { byte.assume_init() });
    Ok((len, parse_timestamp(&control)))
}

/// A caller's buffer, with spare capacity for the `len` bytes to receive.
pub(crate) struct Target {
    pub buffer: Vec<u8>,
    pub len: usize,
}

impl Target {
    pub fn room(&mut self) -> &mut [MaybeUninit<u8>] {
        // One receive takes a length that fits an `i32`.
        &mut self.buffer.spare_capacity_mut()[..self.len.min(1 << 30)]
    }

    /// Counts bytes as received.
    ///
    /// # Safety
    /// The first `len` bytes of [`room`](Self::room) must be written.
    pub unsafe fn commit(&mut self, len: usize) {
        // SAFETY: the caller's promise.
        unsafe { self.buffer.set_len(self.buffer.len() + len) };
    }

    pub fn recv(&mut self, socket: &Socket) -> io::Result<usize> {
        let len = socket.recv(self.room())?;
        // SAFETY: the kernel wrote as many bytes as it reported.
        unsafe { self.commit(len) };
        Ok(len)
    }
}

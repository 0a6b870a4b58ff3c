//! Multishot accept. It yields ordinary descriptors, which have a peer address, take socket options
//! and can move to another thread's ring.

use std::io;
use std::os::fd::{AsRawFd, FromRawFd, RawFd};
use std::time::{Duration, Instant};

use io_uring::{cqueue, opcode, types};
use socket2::Socket;

use super::{Op, Uring, outcome};
use crate::{ACCEPT_BACKOFF, Event, ListenerId, socket};

pub(super) struct Listener {
    socket: Socket,
    state: State,
}

enum State {
    /// To be armed at this time.
    Resting(Instant),
    Armed,
    Cancelling,
}

impl<P: AsRef<[u8]>> Uring<P> {
    pub fn listen(&mut self, socket: Socket) -> io::Result<ListenerId> {
        self.listeners.push(Some(Listener { socket, state: State::Resting(Instant::now()) }));
        Ok(ListenerId(self.listeners.len() - 1))
    }

    pub fn stop_listening(&mut self) {
        for index in 0..self.listeners.len() {
            let Some(listener) = &mut self.listeners[index] else { continue };
            match listener.state {
                State::Resting(_) => self.listeners[index] = None,
                State::Armed => {
                    listener.state = State::Cancelling;
                    self.cancel(Op::Accept(index), Op::Other);
                }
                State::Cancelling => {}
            }
        }
    }

    /// Arms the listeners that have rested enough, and returns the wait for the next of the others.
    pub(super) fn arm_listeners(&mut self) -> Option<Duration> {
        let waits = self.listeners.iter_mut().enumerate().filter_map(|(index, listener)| {
            let listener = listener.as_mut()?;
            let State::Resting(until) = listener.state else { return None };
            let wait = until.checked_duration_since(Instant::now());
            if wait.is_none() {
                let fd = types::Fd(listener.socket.as_raw_fd());
                let accept = opcode::AcceptMulti::new(fd).flags(libc::SOCK_CLOEXEC).build();
                // SAFETY: the request names no memory.
                unsafe { self.ring.push(accept.user_data(Op::Accept(index).encode())) };
                listener.state = State::Armed;
            }
            wait
        });
        waits.min()
    }

    pub(super) fn on_accept(&mut self, index: usize, completion: &cqueue::Entry) -> Option<Event> {
        let (event, rest) = match outcome(completion) {
            Ok(fd) => {
                // SAFETY: the kernel has just made this descriptor, and nothing else owns it.
                let socket = unsafe { Socket::from_raw_fd(fd as RawFd) };
                (Some(Event::Accepted { listener: ListenerId(index), socket }), Duration::ZERO)
            }
            Err(error) if socket::is_passing(&error) || completion.result() == -libc::ECANCELED => {
                (None, Duration::ZERO)
            }
            Err(error) => (Some(Event::AcceptFailed(error)), ACCEPT_BACKOFF),
        };
        if !cqueue::more(completion.flags()) {
            let listener = self.listeners[index].take();
            self.listeners[index] = listener
                .filter(|listener| matches!(listener.state, State::Armed))
                .map(|listener| Listener {
                    state: State::Resting(Instant::now() + rest),
                    ..listener
                });
        }
        event
    }
}

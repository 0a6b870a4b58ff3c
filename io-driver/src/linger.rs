//! The last step of a graceful close.
//!
//! If input reaches a closed socket, the kernel answers with a reset and drops the output that it
//! has not delivered yet. So a closing socket stays open, and discards input, until the peer has
//! acknowledged everything or has stopped sending. No event tells of the first, so it is polled.

use std::net::Shutdown;
use std::time::{Duration, Instant};

use socket2::Socket;

use crate::{ConnId, socket};

const CHECK_INTERVAL: Duration = Duration::from_millis(20);

#[derive(Default)]
pub(crate) struct Lingering {
    conns: Vec<ConnId>,
    checked_at: Option<Instant>,
}

impl Lingering {
    /// Ends the socket's output, and tells whether it has to linger.
    pub fn begin(&mut self, id: ConnId, socket: &Socket) -> bool {
        let lingers = socket::has_undelivered(socket) && socket.shutdown(Shutdown::Write).is_ok();
        if lingers {
            self.conns.push(id);
            self.checked_at.get_or_insert_with(Instant::now);
        }
        lingers
    }

    #[inline]
    pub fn due_in(&self) -> Option<Duration> {
        self.checked_at.map(|checked_at| CHECK_INTERVAL.saturating_sub(checked_at.elapsed()))
    }

    /// Takes the connections that are gone or have delivered all, if it is time to look.
    #[inline]
    pub fn take_finished<'s>(
        &mut self,
        socket_of: impl Fn(ConnId) -> Option<&'s Socket>,
    ) -> Vec<ConnId> {
        if self.due_in() != Some(Duration::ZERO) {
            return Vec::new();
        }
        let is_finished = |id: &mut ConnId| !socket_of(*id).is_some_and(socket::has_undelivered);
        let finished = self.conns.extract_if(.., is_finished).collect();
        self.checked_at = (!self.conns.is_empty()).then(Instant::now);
        finished
    }
}

//! Accepting connections.

use std::collections::VecDeque;
use std::io;
use std::time::{Duration, Instant};

use socket2::Socket;

use crate::{ACCEPT_BACKOFF, Event, ListenerId, socket};

/// A storm of new connections must leave time for the open ones.
const ACCEPTS_PER_TURN: usize = 64;

/// The listeners are few, so they share one token and are all tried when it fires.
#[derive(Default)]
pub(super) struct Listeners {
    sockets: Vec<Option<Socket>>,
    /// When to accept next. `None` while every backlog is known to be empty.
    due: Option<Instant>,
}

impl Listeners {
    pub fn add(&mut self, socket: Socket) -> ListenerId {
        self.sockets.push(Some(socket));
        ListenerId(self.sockets.len() - 1)
    }

    pub fn close(&mut self) {
        self.sockets.fill_with(|| None);
    }

    pub fn mark_ready(&mut self) {
        self.due.get_or_insert_with(Instant::now);
    }

    pub fn due_in(&self) -> Option<Duration> {
        self.due.map(|due| due.saturating_duration_since(Instant::now()))
    }

    pub fn accept(&mut self, events: &mut VecDeque<Event>) {
        if self.due_in() != Some(Duration::ZERO) {
            return;
        }
        let waits = self.sockets.iter().enumerate().filter_map(|(index, listener)| {
            accept_some(listener.as_ref()?, ListenerId(index), events)
        });
        self.due = waits.max().map(|wait| Instant::now() + wait);
    }
}

/// Returns how long to wait before trying again, unless the backlog is empty.
fn accept_some(from: &Socket, id: ListenerId, events: &mut VecDeque<Event>) -> Option<Duration> {
    for _ in 0..ACCEPTS_PER_TURN {
        match from.accept() {
            Ok((socket, _)) => events.push_back(Event::Accepted { listener: id, socket }),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => return None,
            Err(error) if socket::is_passing(&error) => {}
            Err(error) => {
                events.push_back(Event::AcceptFailed(error));
                return Some(ACCEPT_BACKOFF);
            }
        }
    }
    Some(Duration::ZERO)
}

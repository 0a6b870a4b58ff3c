//! One connection's requests in flight, and the matching of replies to them.

use std::collections::VecDeque;

use anyhow::{Result, bail, ensure};
use gyre_io_driver::SendBuf;

use super::{Nanos, Tally};
use crate::output::quote;
use crate::traffic::{Payload, Traffic};

pub struct Connection<T: Traffic> {
    /// Oldest first, each with the time from which its latency runs.
    pub in_flight: VecDeque<(T::Ticket, Nanos)>,
    /// Since when the next reply has been awaited.
    pub waiting_since: Nanos,
    reader: T::Reader,
    /// What is yet to come of the reply to its login. `None` before its first request.
    welcome: Option<&'static [u8]>,
}

impl<T: Traffic> Connection<T> {
    pub fn new(depth: usize) -> Self {
        let in_flight = VecDeque::with_capacity(depth);
        Self { in_flight, waiting_since: 0, reader: T::Reader::default(), welcome: None }
    }

    /// Goes before any request. It does nothing after the first time.
    #[inline]
    pub fn log_in(&mut self, traffic: &T, output: &mut SendBuf<Payload>) {
        if let Some(login) = traffic.login().filter(|_| self.welcome.is_none()) {
            output.put(login.as_bytes());
            self.welcome = Some(b"+OK\r\n");
        }
    }

    /// Checks and times the replies in `input`, and returns how many it completed.
    #[inline]
    pub fn receive(
        &mut self,
        mut input: &[u8],
        arrived: Nanos,
        traffic: &T,
        tally: &mut Tally,
    ) -> Result<usize> {
        if let Some(welcome @ [_, ..]) = &mut self.welcome {
            let len = welcome.len().min(input.len());
            ensure!(input[..len] == welcome[..len], "a login got {}", quote(input));
            (*welcome, input) = (&welcome[len..], &input[len..]);
        }
        let Tally { latency, findings, .. } = tally;
        let awaited = self.in_flight.len();
        // Replies to one batch share their latency, which is then recorded once.
        let mut alike = 0;
        while !input.is_empty() {
            let Some(&(ticket, start)) = self.in_flight.front() else {
                bail!("the server sent {} when no reply was due", quote(input));
            };
            if traffic.read_reply(ticket, &mut self.reader, &mut input, findings)? {
                self.in_flight.pop_front();
                alike += 1;
            }
            let continues = self.in_flight.front().is_some_and(|&(_, next)| next == start);
            if (input.is_empty() || !continues) && alike > 0 {
                latency.saturating_record_n(arrived.saturating_sub(start), alike);
                alike = 0;
            }
        }
        Ok(awaited - self.in_flight.len())
    }
}

//! Connections to one server, which take the requests in turn.

use std::collections::VecDeque;

use anyhow::{Result, anyhow};
use gyre_io_driver::{ConnId, Driver};
use socket2::Socket;

use super::connection::Connection;
use super::pool::{self, Pool, Times};
use super::schedule::Schedule;
use super::{Endpoint, Nanos, Plan, Tally};
use crate::slots::Redirect;
use crate::traffic::{Payload, Traffic};

pub(super) struct Standalone<T: Traffic> {
    server: String,
    /// By [`ConnId::index`].
    connections: Vec<Option<Connection<T>>>,
    /// The connections that may send, in turn.
    ready: VecDeque<ConnId>,
    ready_at: usize,
    depth: usize,
}

impl<T: Traffic> Standalone<T> {
    pub fn new(
        driver: &mut Driver<Payload>,
        endpoint: &Endpoint,
        plan: &Plan,
        sockets: Vec<Socket>,
    ) -> Result<Self> {
        let ready = sockets.into_iter().map(|socket| pool::attach(driver, endpoint, socket));
        let ready: VecDeque<_> = ready.collect::<Result<_>>()?;
        let mut connections = Vec::new();
        for &id in &ready {
            connections.resize_with(connections.len().max(id.index() + 1), || None);
            connections[id.index()] = Some(Connection::new(plan.depth));
        }
        let server = endpoint.target.to_string();
        Ok(Self { server, connections, ready, ready_at: plan.ready_at(), depth: plan.depth })
    }
}

impl<T: Traffic> Pool<T> for Standalone<T> {
    #[inline]
    fn has_room(&self) -> bool {
        !self.ready.is_empty()
    }

    /// Each connection gets its requests in one write.
    #[inline]
    fn send_due(
        &mut self,
        driver: &mut Driver<Payload>,
        traffic: &mut T,
        schedule: &mut Schedule,
        now: Nanos,
    ) -> Result<usize> {
        let due = schedule.backlog(now);
        let mut backlog = due;
        while backlog > 0
            && let Some(id) = self.ready.pop_front()
        {
            // Without output the connection is closing, and an event will say why.
            let Some(output) = driver.output(id) else { continue };
            let Some(connection) = &mut self.connections[id.index()] else { continue };
            if connection.in_flight.is_empty() {
                connection.waiting_since = now;
            }
            connection.log_in(traffic, output);
            let count = backlog.min((self.depth - connection.in_flight.len()) as u64);
            let requests = (0..count).map(|_| (traffic.request(output), schedule.take(now)));
            connection.in_flight.extend(requests);
            driver.flush(id);
            backlog -= count;
            if connection.in_flight.len() <= self.ready_at {
                self.ready.push_back(id);
            }
        }
        Ok((due - backlog) as usize)
    }

    #[inline]
    fn receive(
        &mut self,
        id: ConnId,
        input: &[u8],
        Times { arrived, now }: Times,
        traffic: &T,
        tally: &mut Tally,
    ) -> Result<usize> {
        let Some(connection) = &mut self.connections[id.index()] else { return Ok(0) };
        let was_ready = connection.in_flight.len() <= self.ready_at;
        let completed = connection.receive(input, arrived, traffic, tally).map_err(explain)?;
        if completed > 0 {
            connection.waiting_since = now;
        }
        if !was_ready && connection.in_flight.len() <= self.ready_at {
            self.ready.push_back(id);
        }
        Ok(completed)
    }

    fn lose(&mut self, _: &mut Driver<Payload>, _: ConnId) -> Option<String> {
        Some(self.server.clone())
    }

    fn longest_wait(&self) -> Option<(String, Nanos)> {
        let waiting = self.connections.iter().flatten().filter(|conn| !conn.in_flight.is_empty());
        waiting.map(|conn| conn.waiting_since).min().map(|since| (self.server.clone(), since))
    }
}

#[cold]
fn explain(error: anyhow::Error) -> anyhow::Error {
    match error.downcast::<Redirect>() {
        Ok(redirect) => anyhow!(
            "the server is a node of a cluster, and answered {redirect}; \
             run --cluster sends each key to its owner"
        ),
        Err(error) => error,
    }
}

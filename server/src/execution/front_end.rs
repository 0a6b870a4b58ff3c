//! The seam between a worker and a protocol: bytes in, calls out, replies back. Nothing here knows sockets.
//!
//! A connection carries one stream of requests or many. Each stream is a client of its own, so one may be
//! parked while the others run.

use std::iter;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use gyre_storage::Session;

use super::context::Context;
use crate::base::park::ParkReason;
use crate::client::{Client, Input, InputPool, Limits};
use crate::services::Services;
use crate::wire::config::Settings;
use crate::wire::protocol::{Batch, Output};

/// A protocol that a listener can speak.
pub struct Protocol {
    /// The front end of a new connection.
    pub open: fn() -> Box<dyn FrontEnd>,
    /// The last words to a connection that is turned away, from an error's code and its reason.
    pub refusal: fn(&str, &str) -> String,
    /// The name and value of the setting for its port, and of that for its port with TLS.
    pub ports: fn(&Settings) -> [(&'static str, u16); 2],
    pub socket: fn(&Settings) -> Option<&Path>,
}

/// One connection's protocol.
pub trait FrontEnd {
    /// Takes all of `fresh`, runs what can run of each stream, and writes the replies to the budget's
    /// output. It is also called with nothing fresh, whenever a parked stream may be able to go on.
    ///
    /// The status is the whole connection's. If a stream is parked for `Turn`, `Output` or `Coroutine`,
    /// it must be that too.
    fn serve(
        &mut self,
        fresh: &[u8],
        streams: &mut Streams,
        context: &Context,
        buffers: &mut Buffers,
        budget: &mut Budget,
    ) -> Status;
}

/// Why a stream or a connection has stopped running requests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// It can take more input.
    Idle,
    Parked(ParkReason),
    /// It is to be closed once its replies are sent.
    Closing,
}

/// What a worker lends to the connection whose turn it is.
pub struct Buffers {
    pub session: Session,
    pub limits: Limits,
    pub batch: Batch,
    pub pool: InputPool,
}

impl Buffers {
    pub fn new(session: Session, limits: Limits) -> Self {
        Self { session, limits, batch: Batch::default(), pool: InputPool::default() }
    }
}

/// How much a connection may do before it is parked.
pub struct Budget<'a> {
    pub output: &'a mut Output,
    /// The length that the output may reach before a command starts.
    pub output_len: usize,
    pub requests: usize,
    /// When the worker woke to this work, by the wall clock.
    pub woke_at: Duration,
}

impl Budget<'_> {
    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.output.len() >= self.output_len
    }
}

/// Requests that run in order, and the client that sends them.
pub struct Stream {
    pub client: Client,
    /// What has not run yet.
    pub input: Input,
}

impl Stream {
    pub fn new(client: Client) -> Self {
        Self { client, input: Input::default() }
    }

    /// Its input, and what it has asked the server to keep.
    #[inline]
    pub fn memory(&self) -> usize {
        self.input.len() + self.client.memory()
    }
}

pub struct Streams {
    /// It stands for the connection.
    pub first: Stream,
    pub others: Vec<Stream>,
}

impl Streams {
    /// Adds a client that is logged in as the first is.
    #[cfg_attr(not(test), expect(dead_code, reason = "RESP and memcached have one stream"))]
    pub fn open(&mut self, context: &Context) -> &mut Stream {
        let (first, clients) = (&self.first.client, &context.services.clients);
        let mut client = Client::new(Arc::new(first.handle.sibling(clients.next_id())));
        client.set_login(first.login.clone());
        clients.list(&client.handle);
        self.others.push_mut(Stream::new(client))
    }

    pub fn iter(&self) -> impl Iterator<Item = &Stream> {
        iter::once(&self.first).chain(&self.others)
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Stream> {
        iter::once(&mut self.first).chain(&mut self.others)
    }
}

pub struct Connection {
    front_end: Box<dyn FrontEnd>,
    pub streams: Streams,
}

impl Connection {
    pub fn new(front_end: Box<dyn FrontEnd>, client: Client) -> Self {
        Self { front_end, streams: Streams { first: Stream::new(client), others: Vec::new() } }
    }

    /// See [`FrontEnd::serve`].
    #[inline]
    pub fn serve(
        &mut self,
        fresh: &[u8],
        context: &Context,
        buffers: &mut Buffers,
        budget: &mut Budget,
    ) -> Status {
        self.front_end.serve(fresh, &mut self.streams, context, buffers, budget)
    }

    /// Drops its input, and takes its clients out of all that they have joined.
    pub fn close(&mut self, services: &Services) {
        for Stream { client, input } in self.streams.iter_mut() {
            (*input, client.parked) = (Input::default(), None);
            services.release_client(client);
            services.clients.unlist(client.id);
        }
    }
}

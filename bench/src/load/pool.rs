//! The seam between a load thread's loop and its connections.

use anyhow::{Context, Result};
use gyre_io_driver::{ConnId, Driver};
use socket2::Socket;

use super::schedule::Schedule;
use super::{Endpoint, Nanos, Tally};
use crate::traffic::{Payload, Traffic};

/// The connections of one thread: it chooses one for each request, and matches the replies.
pub(super) trait Pool<T: Traffic> {
    /// Whether a request that fell due now would be taken.
    fn has_room(&self) -> bool;

    /// Takes the requests that are due, as far as there is room, and returns how many.
    fn send_due(
        &mut self,
        driver: &mut Driver<Payload>,
        traffic: &mut T,
        schedule: &mut Schedule,
        now: Nanos,
    ) -> Result<usize>;

    /// Checks and times the replies in `input`, and returns how many requests they completed.
    fn receive(
        &mut self,
        id: ConnId,
        input: &[u8],
        times: Times,
        traffic: &T,
        tally: &mut Tally,
    ) -> Result<usize>;

    /// Forgets a connection that has ended, or else names the server whose loss stops the load.
    fn lose(&mut self, driver: &mut Driver<Payload>, id: ConnId) -> Option<String>;

    /// The server whose reply has been awaited the longest, and since when.
    fn longest_wait(&self) -> Option<(String, Nanos)>;
}

/// When some input arrived, and when it is being read.
#[derive(Clone, Copy)]
pub(super) struct Times {
    pub arrived: Nanos,
    pub now: Nanos,
}

pub fn attach(driver: &mut Driver<Payload>, endpoint: &Endpoint, socket: Socket) -> Result<ConnId> {
    let id = driver.attach(socket).context("cannot use a socket")?;
    if let Some(tls) = &endpoint.tls {
        driver.secure(id, tls.connect()?);
    }
    Ok(id)
}

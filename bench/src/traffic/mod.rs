//! What to send and how to check its reply. Nothing here knows of sockets or time.

mod collections;
mod in_slots;
pub mod keys;
mod listeners;
mod strings;
mod templates;
mod values;
mod vectors;

use std::rc::Rc;

use anyhow::{Result, bail, ensure};
use gyre_io_driver::SendBuf;

pub use self::collections::Collections;
pub use self::in_slots::InSlots;
pub use self::listeners::{Listener, Listeners};
pub use self::strings::Strings;
pub use self::templates::Templates;
pub use self::values::{Value, Values};
pub use self::vectors::{Inserts, Searches, VECTOR_SET};
use crate::output::grouped;
use crate::slots::Redirect;

/// The requests of one thread, in some protocol that answers each request once and in order.
pub trait Traffic {
    /// What must be remembered of a request to check its reply.
    type Ticket: Copy;
    /// How far one connection has got within a reply.
    type Reader: Default;

    /// Chooses the next request.
    fn draw(&mut self) -> Self::Ticket;

    fn key(&mut self, ticket: Self::Ticket) -> &[u8];

    /// A request that goes first on each connection. It must get OK, and is not counted.
    fn login(&self) -> Option<&str> {
        None
    }

    /// Appends a request to `output`. After a redirect, it is asked for the same one again.
    fn put(&mut self, ticket: Self::Ticket, output: &mut SendBuf<Payload>);

    /// Appends the next request to `output`.
    #[inline]
    fn request(&mut self, output: &mut SendBuf<Payload>) -> Self::Ticket {
        let ticket = self.draw();
        self.put(ticket, output);
        ticket
    }

    /// Reads on in the reply to `ticket`, off the front of `input`, and tells whether it is now
    /// complete. It fails when the replies that follow can no longer be told apart, and with
    /// a [`Redirect`], after which it can go on with the next reply.
    fn read_reply(
        &self,
        ticket: Self::Ticket,
        reader: &mut Self::Reader,
        input: &mut &[u8],
        findings: &mut Findings,
    ) -> Result<bool>;
}

/// The start of a shared buffer, sent without a copy.
pub struct Payload {
    bytes: Rc<[u8]>,
    len: usize,
}

impl AsRef<[u8]> for Payload {
    fn as_ref(&self) -> &[u8] {
        &self.bytes[..self.len]
    }
}

/// The replies that were not the hoped-for ones.
#[derive(Clone, Default)]
pub struct Findings {
    pub misses: u64,
    pub errors: Incidents,
    pub wrong: Incidents,
}

impl Findings {
    pub fn forbid(&self) -> Result<()> {
        self.wrong.forbid("wrong replies")?;
        self.errors.forbid("errors")?;
        ensure!(self.misses == 0, "{} misses", grouped(self.misses));
        Ok(())
    }

    /// Counts an error reply, but fails with a [`Redirect`], so that other replies pay nothing for those.
    #[cold]
    fn add_error(&mut self, error: &[u8], describe: impl FnOnce() -> String) -> Result<()> {
        if let Some(redirect) = Redirect::parse(error)? {
            return Err(redirect.into());
        }
        self.errors.add(describe);
        Ok(())
    }
}

/// A count, and one example in words.
#[derive(Clone, Default)]
pub struct Incidents {
    pub count: u64,
    pub first: Option<String>,
}

impl Incidents {
    #[cold]
    pub fn add(&mut self, describe: impl FnOnce() -> String) {
        self.count += 1;
        self.first.get_or_insert_with(describe);
    }

    pub fn forbid(&self, what: &str) -> Result<()> {
        match &self.first {
            Some(first) => bail!("{} {what}; the first: {first}", grouped(self.count)),
            None => Ok(()),
        }
    }

    pub fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.first = self.first.take().or(other.first);
    }
}

fn put_header(request: &mut Vec<u8>, kind: u8, len: usize) {
    request.push(kind);
    request.extend_from_slice(itoa::Buffer::new().format(len).as_bytes());
    request.extend_from_slice(b"\r\n");
}

fn put_bulk(request: &mut Vec<u8>, bytes: &[u8]) {
    put_header(request, b'$', bytes.len());
    request.extend_from_slice(bytes);
    request.extend_from_slice(b"\r\n");
}

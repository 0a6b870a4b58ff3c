//! Taking some slots' keys from another primary, by the same means as a replica takes all of them.

use std::io::{self, BufRead};
use std::sync::Arc;
use std::time::Duration;

use gyre_storage::{Session, hash_slot};

use super::handshake::{self, Offer};
use super::intake::Extent;
use super::stream::{Applier, Filter};
use super::wire::Wire;
use crate::execution::ReplayClient;
use crate::features::persistence::load_stream;
use crate::services::Services;
use crate::services::stats::Cells;
use crate::wire::commands::table;
use crate::wire::config::Endpoint;
use crate::wire::protocol::{Batch, Request};
use crate::wire::words::command;

/// Clients wait for the end of the stream, so no read of it waits long.
const POLL: Duration = Duration::from_millis(1);

/// The primary that has the slots now.
pub struct Source<'a> {
    pub endpoint: &'a Endpoint,
    pub node: &'a str,
    /// As REPLCONF takes them.
    pub slots: &'a str,
    pub has_slot: &'a dyn Fn(u16) -> bool,
    pub is_wanted: &'a dyn Fn() -> bool,
}

/// Loads a snapshot of the slots, and applies the source's stream until `has_all` holds for its offset.
pub fn import(
    services: &Services,
    session: &mut Session,
    source: &Source,
    mut has_all: impl FnMut(u64) -> bool,
) -> io::Result<()> {
    let wire = &mut Wire::connect(services, source.endpoint, source.is_wanted, false)?;
    let Offer::Snapshot { mut offset, .. } =
        handshake::ask_for_slots(services, wire, (source.node, source.slots))?
    else {
        return Err(io::Error::other("the source has not offered a snapshot"));
    };
    let extent = Extent::read(wire)?;
    let limit = services.keyspace.stats(0).limit as u64;
    let (len, _) = load_stream(services, session, &mut *wire, limit).map_err(io::Error::other)?;
    extent.confirm(len, wire).map_err(|ending| io::Error::other(ending.cause))?;

    wire.poll_every(POLL)?;
    let mut replay_client =
        ReplayClient::new(services, Arc::clone(&wire.handle), Arc::new(Cells::new()));
    let filter: Filter = &|request, key| is_of_slots(request, key, source);
    let (mut applier, mut batch) =
        (Applier::new(services, session, &mut replay_client), Batch::default());
    applier.filter = Some(filter);
    let mut is_first = true;
    loop {
        let applied = applier.apply(wire.unread(), &mut batch).map_err(io::Error::other)?;
        wire.consume(applied);
        offset += applied as u64;
        applier.tidy_up();
        if std::mem::take(&mut is_first) || wire.is_quiet() {
            let mut ack = Vec::new();
            command!(&mut ack, "REPLCONF", "ACK", offset);
            wire.send(&ack)?;
        }
        if has_all(offset) {
            return Ok(());
        } else if wire.unread().len() as u64 > 4 * limit {
            return Err(io::Error::other("the source has sent a command too large for maxmemory"));
        }
        wire.receive()?;
    }
}

/// The stream has the source's other slots too.
fn is_of_slots(request: Request, key: Option<&[u8]>, source: &Source) -> Result<bool, String> {
    let Some(entry) = table().lookup_replayed(&request) else { return Ok(true) };
    match key.or_else(|| entry.keys(request).next()) {
        Some(key) => Ok((source.has_slot)(hash_slot(key))),
        None if entry.full_name.starts_with("flush") => {
            Err("the source has been flushed".to_owned())
        }
        None => Ok(false),
    }
}

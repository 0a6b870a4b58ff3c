//! A replica's link to its primary, from the connection to its end.

mod handshake;
mod intake;
pub mod stream;
mod wire;

use std::convert::Infallible;
use std::io;
use std::sync::Arc;

use self::handshake::Offer;
use self::wire::Wire;
use super::{LinkState, Standing};
use crate::config::Endpoint;
use crate::console::Console;
use crate::server::Server;
use crate::stats::Event;

/// Why a link has ended.
pub struct Ending {
    pub cause: String,
    /// The primary has sent what cannot be applied here, and is likely to do so again.
    pub is_in_data: bool,
}

impl Ending {
    fn in_data(cause: String) -> Self {
        Self { cause, is_in_data: true }
    }
}

impl From<io::Error> for Ending {
    fn from(error: io::Error) -> Self {
        Self { cause: error.to_string(), is_in_data: false }
    }
}

pub fn run(server: &Server, primary: &Endpoint) -> Ending {
    let connected = check_file(server).and_then(|()| {
        enter(server, primary, LinkState::Connecting);
        Wire::connect(server, primary)
    });
    let mut wire = match connected {
        Ok(wire) => wire,
        Err(error) => return error.into(),
    };
    let Err(ending) = follow(server, primary, &mut wire);
    server.clients.unlist(wire.profile.id);
    ending
}

fn follow(server: &Server, primary: &Endpoint, wire: &mut Wire) -> Result<Infallible, Ending> {
    let (replication, backlog) = (&server.replication, &server.replication.backlog);
    enter(server, primary, LinkState::Handshake);
    let offer = handshake::shake(server, wire)?;
    let mut status = replication.status();
    if status.failover.take().is_some() {
        server.release_writes(&mut status);
    }
    drop(status);
    let mut session = server.keyspace.guest_session().expect("a server has one link");
    let mut console =
        Console::new(server, Arc::clone(&wire.profile), Arc::clone(&replication.stats));
    match offer {
        Offer::Rest { id } => {
            if let Some(id) = id.filter(|id| **id != *backlog.history().id) {
                backlog.branch(Some(&id));
                replication.close_replicas(server);
            }
            replication.stats.add(Event::PartialSyncsReceived, 1);
            tracing::info!(%primary, offset = backlog.end(), "resumed the primary's stream");
        }
        Offer::Snapshot { id, offset } => {
            enter(server, primary, LinkState::Syncing);
            let db = intake::replace_data(server, wire, &mut session, &mut console)?;
            backlog.adopt(&id, offset, db);
            replication.stats.add(Event::FullSyncsReceived, 1);
            tracing::info!(%primary, offset, "finished a full sync");
        }
    }
    replication.set_standing(Standing::Current);
    server.clients.list(&wire.profile);
    enter(server, primary, LinkState::Up);
    stream::follow(server, wire, &mut session, &mut console)
}

fn enter(server: &Server, primary: &Endpoint, state: LinkState) {
    let mut status = server.replication.status();
    if server.wants_primary(primary) {
        status.link = state;
        status.has_synced |= state == LinkState::Up;
        status.error.take_if(|_| state == LinkState::Up);
    }
}

/// There is no link while what it brings could not be kept.
fn check_file(server: &Server) -> io::Result<()> {
    let aof = &server.persistence.aof;
    aof.is_failing().then(|| aof.error()).flatten().map_or(Ok(()), |cause| {
        Err(io::Error::other(format!("the append-only file cannot be written: {cause}")))
    })
}

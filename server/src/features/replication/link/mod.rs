//! A replica's link to its primary, from the connection to its end.

mod handshake;
#[cfg(feature = "cluster")]
pub mod import;
mod intake;
pub mod stream;
mod wire;

use std::convert::Infallible;
use std::io;
use std::sync::Arc;

use self::handshake::Offer;
use self::wire::Wire;
use crate::execution::ReplayClient;
use crate::services::Services;
use crate::services::lifecycle::Phase;
use crate::services::replication::{LinkState, Standing};
use crate::services::stats::Event;
use crate::wire::config::Endpoint;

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

pub fn run(services: &Services, primary: &Endpoint) -> Ending {
    let is_wanted = &|| wants_primary(services, primary);
    let connected = check_file(services).and_then(|()| {
        enter(services, primary, LinkState::Connecting);
        Wire::connect(services, primary, is_wanted, true)
    });
    let mut wire = match connected {
        Ok(wire) => wire,
        Err(error) => return error.into(),
    };
    let Err(ending) = follow(services, primary, &mut wire);
    services.clients.unlist(wire.handle.id);
    ending
}

fn follow(services: &Services, primary: &Endpoint, wire: &mut Wire) -> Result<Infallible, Ending> {
    let (replication, backlog) = (&services.replication, &services.replication.backlog);
    enter(services, primary, LinkState::Handshake);
    let offer = handshake::shake(services, wire)?;
    let mut status = replication.status();
    if status.failover.take().is_some() {
        services.replication.release_writes(&mut status);
    }
    drop(status);
    let session = services.keyspace.auxiliary_session();
    let mut session =
        session.ok_or_else(|| io::Error::other("an import of slots is still ending"))?;
    let mut replay_client =
        ReplayClient::new(services, Arc::clone(&wire.handle), Arc::clone(&replication.stats));
    match offer {
        Offer::Rest { id } => {
            if let Some(id) = id.filter(|id| **id != *backlog.history().id) {
                backlog.branch(Some(&id));
                replication.close_replicas();
            }
            replication.stats.add(Event::PartialSyncsReceived, 1);
            tracing::info!(%primary, offset = backlog.end(), "resumed the primary's stream");
        }
        Offer::Snapshot { id, offset } => {
            enter(services, primary, LinkState::Syncing);
            let db = intake::replace_data(services, wire, &mut session, &mut replay_client)?;
            backlog.adopt(&id, offset, db);
            replication.stats.add(Event::FullSyncsReceived, 1);
            tracing::info!(%primary, offset, "finished a full sync");
        }
    }
    replication.set_standing(Standing::Current);
    services.clients.list(&wire.handle);
    enter(services, primary, LinkState::Up);
    stream::follow(services, wire, &mut session, &mut replay_client)
}

fn enter(services: &Services, primary: &Endpoint, state: LinkState) {
    let mut status = services.replication.status();
    if wants_primary(services, primary) {
        status.link = state;
        status.has_synced |= state == LinkState::Up;
        status.error.take_if(|_| state == LinkState::Up);
    }
}

/// There is no link while what it brings could not be kept.
fn check_file(services: &Services) -> io::Result<()> {
    let aof = &services.persistence.aof;
    aof.is_failing().then(|| aof.error()).flatten().map_or(Ok(()), |cause| {
        Err(io::Error::other(format!("the append-only file cannot be written: {cause}")))
    })
}

pub(super) fn wants_primary(services: &Services, primary: &Endpoint) -> bool {
    services.lifecycle.phase() == Phase::Serving
        && services.settings.get().replicaof.as_ref() == Some(primary)
}

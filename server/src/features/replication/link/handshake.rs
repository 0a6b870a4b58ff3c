//! Logging in to the primary, and asking for its stream.

use std::io;

use zeroize::Zeroizing;

use super::wire::Wire;
use crate::services::Services;
use crate::services::replication::History;
use crate::services::stats::Event;
use crate::wire::words::command;

/// Valkey sends hashes with field deadlines only to a replica of this version.
const AS_VALKEY: &str = "9.0.0";

pub enum Offer {
    /// The stream goes on where this replica has left it, perhaps under a new id.
    Rest {
        id: Option<String>,
    },
    Snapshot {
        id: String,
        offset: u64,
    },
}

/// Sends a command, and returns the line that answers it.
macro_rules! ask {
    ($wire:expr, $($word:expr),+) => {{
        let mut request = Zeroizing::new(Vec::new());
        command!(&mut request, $($word),+);
        $wire.send(&request).and_then(|()| $wire.line())?
    }};
}

fn refusal(what: &str, reply: &str) -> io::Error {
    io::Error::other(format!("the primary has refused {what}: {}", reply.trim_start_matches('-')))
}

fn log_in(wire: &mut Wire, user: &str, password: Option<&str>) -> io::Result<()> {
    let reply = ask!(wire, "PING");
    if !["+", "-NOAUTH", "-NOPERM"].iter().any(|start| reply.starts_with(start)) {
        return Err(refusal("PING", &reply));
    }
    let reply = match (user, password) {
        (_, None) => return Ok(()),
        ("", Some(password)) => ask!(wire, "AUTH", password),
        (user, Some(password)) => ask!(wire, "AUTH", user, password),
    };
    // One that does not know AUTH quotes its arguments.
    let unquoted = reply.split(['\'', '`', '"']).next().unwrap_or_default();
    reply.starts_with('+').then_some(()).ok_or_else(|| refusal("masterauth", unquoted))
}

/// Another server may have the address by now, or the node may have come back without its data.
fn require_node(wire: &mut Wire, node: &str) -> io::Result<()> {
    let reply = ask!(wire, "REPLCONF", "primary-node", node);
    reply.starts_with('+').then_some(()).ok_or_else(|| refusal("to act as one", &reply))
}

/// Nodes without replicas often have no `masterauth`, but share their `requirepass`.
#[cfg(feature = "cluster")]
pub fn ask_for_slots(
    services: &Services,
    wire: &mut Wire,
    (node, slots): (&str, &str),
) -> io::Result<Offer> {
    let settings = services.settings.get();
    log_in(
        wire,
        &settings.masteruser,
        settings.masterauth.expose().or(settings.requirepass.expose()),
    )?;
    require_node(wire, node)?;
    let reply = ask!(wire, "REPLCONF", "capa", "eof", "slots", slots);
    reply.starts_with('+').then_some(()).ok_or_else(|| refusal("the slots", &reply))?;
    Offer::of(&ask!(wire, "PSYNC", "?", "-1"), false)
}

pub fn shake(services: &Services, wire: &mut Wire) -> io::Result<Offer> {
    let (settings, replication) = (services.settings.get(), &services.replication);
    log_in(wire, &settings.masteruser, settings.masterauth.expose())?;
    let node = replication.status().primary_node.clone();
    node.map_or(Ok(()), |node| require_node(wire, &node))?;

    // A primary need not know any of these.
    let ports = [
        settings.replica_announce_port,
        if settings.tls_replication { settings.tls_port } else { 0 },
    ];
    let port = ports.into_iter().find(|&port| port > 0).unwrap_or(settings.port);
    ask!(wire, "REPLCONF", "listening-port", port);
    if !settings.replica_announce_ip.is_empty() {
        ask!(wire, "REPLCONF", "ip-address", &*settings.replica_announce_ip);
    }
    ask!(wire, "REPLCONF", "capa", "eof", "capa", "psync2");
    ask!(wire, "REPLCONF", "version", AS_VALKEY);

    let History { id, start, end, .. } = replication.backlog.history();
    let is_failover = replication.status().failover.is_some();
    let reply = match start {
        Some(_) if is_failover => ask!(wire, "PSYNC", &*id, end + 1, "FAILOVER"),
        Some(_) => ask!(wire, "PSYNC", &*id, end + 1),
        None => ask!(wire, "PSYNC", "?", "-1"),
    };
    let offer = Offer::of(&reply, start.is_some())?;
    let is_missed = start.is_some() && matches!(offer, Offer::Snapshot { .. });
    replication.stats.add(Event::PartialSyncsMissed, is_missed.into());
    Ok(offer)
}

impl Offer {
    fn of(reply: &str, may_resume: bool) -> io::Result<Self> {
        let is_id =
            |id: &str| id.len() == 40 && id.bytes().all(|byte| byte.is_ascii_alphanumeric());
        match reply.split(' ').collect::<Vec<_>>()[..] {
            ["+CONTINUE"] if may_resume => Ok(Self::Rest { id: None }),
            ["+CONTINUE", id] if may_resume && is_id(id) => {
                Ok(Self::Rest { id: Some(id.to_owned()) })
            }
            ["+FULLRESYNC", id, offset]
                if is_id(id)
                    && let Ok(offset @ 0..) = offset.parse::<i64>() =>
            {
                Ok(Self::Snapshot { id: id.to_owned(), offset: offset.cast_unsigned() })
            }
            _ => Err(refusal("PSYNC", reply)),
        }
    }
}

//! REPLICAOF, FAILOVER and ROLE.

use std::time::Duration;

use crate::base::clock;
use crate::client::Nesting;
use crate::execution::Call;
use crate::services::replication::{Failover, LinkState, Stage};
use crate::wire::config::Endpoint;
use crate::wire::protocol::{Error, Result, parse_integer};

/// A cluster and a failover group choose roles themselves.
pub(super) fn refuse_when_clustered(call: &Call, name: &str) -> Result {
    match call.context.settings {
        it if it.cluster_enabled && name == "FAILOVER" => Err(Error::new(
            "FAILOVER not allowed in cluster mode. Use CLUSTER FAILOVER command instead.",
        )),
        it if it.cluster_enabled => {
            Err(Error::new(format_args!("{name} not allowed in cluster mode.")))
        }
        it if it.is_clustered() => Err(Error::new(format_args!(
            "{name} not allowed in a failover group. Use SENTINEL FAILOVER instead."
        ))),
        _ => Ok(()),
    }
}

pub fn replicaof(call: &mut Call) -> Result {
    refuse_when_clustered(call, "REPLICAOF")?;
    if call.client.take_answer::<()>().is_some() {
        return call.reply.ok();
    }
    let (services, host, port) = (call.context.services, call.bytes()?, call.bytes()?);
    if services.replication.status().failover.is_some() {
        return Err(Error::new("REPLICAOF not allowed while failing over."));
    } else if host.eq_ignore_ascii_case(b"no") && port.eq_ignore_ascii_case(b"one") {
        return promote(call).and_then(|()| call.reply.ok());
    } else if call.client.is_replica {
        return Err(Error::new("Command is not valid when client is a replica."));
    }
    let port = parse_integer(port).and_then(|port| port.try_into().ok());
    let port = port.ok_or(Error::fixed("ERR Invalid master port"))?;
    let primary = Endpoint::new(host, port).ok_or(Error::fixed("ERR Invalid master host"))?;
    if services.settings.get().replicaof.as_ref() == Some(&primary) {
        services.replication.retry_now();
        return call.reply.simple("OK Already connected to specified master");
    }
    services.replication.follow(Some(primary), None);
    call.reply.ok()
}

/// Outside of a transaction, the handler is run again with an answer once it is done.
pub(super) fn promote(call: &mut Call) -> Result {
    let services = call.context.services;
    match call.client.nesting {
        _ if !services.replication.is_replica() => Ok(()),
        Nesting::None => {
            Err(call.client.await_answer(|answer| services.replication.follow(None, Some(answer))))
        }
        _ => {
            services.replication.follow(None, None);
            Ok(())
        }
    }
}

pub fn failover(call: &mut Call) -> Result {
    refuse_when_clustered(call, "FAILOVER")?;
    let services = call.context.services;
    if call.args.len() == 1 && { call.args }.bytes()?.eq_ignore_ascii_case(b"abort") {
        return if services.replication.abort_failover() {
            call.reply.ok()
        } else {
            Err(Error::new("No failover in progress."))
        };
    }
    let (mut to, mut timeout, mut is_forced) = (None, None, false);
    while let Some(word) = call.keyword() {
        match word.get() {
            b"timeout" if timeout.is_none() => match call.integer()? {
                millis @ 1.. => timeout = Some(Duration::from_millis(millis.cast_unsigned())),
                _ => return Err(Error::new("FAILOVER timeout must be greater than 0")),
            },
            b"to" if to.is_none() && call.args.len() >= 2 => {
                to = Some((call.bytes()?, call.integer()?))
            }
            b"force" if !is_forced => is_forced = true,
            _ => return Err(Error::SYNTAX),
        }
    }
    const UNDER_WAY: Error = Error::fixed("ERR FAILOVER already in progress.");
    let replicas = services.replication.replicas();
    if services.replication.status().failover.is_some() {
        return Err(UNDER_WAY);
    } else if services.replication.is_replica() {
        return Err(Error::new("FAILOVER is not valid when server is a replica."));
    } else if replicas.is_empty() {
        return Err(Error::new("FAILOVER requires connected replicas."));
    } else if is_forced && (timeout.is_none() || to.is_none()) {
        return Err(Error::new(
            "FAILOVER with force option requires both a timeout and target HOST and IP.",
        ));
    }
    let find = |(host, port): (&[u8], i64)| {
        let target = port.try_into().ok().and_then(|port| Endpoint::new(host, port));
        match replicas.iter().find(|replica| Some(&replica.endpoint) == target.as_ref()) {
            None => Err(Error::new("FAILOVER target HOST and PORT is not a replica.")),
            Some(replica) if replica.state().stage != Stage::Online => {
                Err(Error::new("FAILOVER target replica is not online."))
            }
            Some(replica) => Ok(replica.endpoint.clone()),
        }
    };
    let (target, deadline) =
        (to.map(find).transpose()?, timeout.map(|time| clock::uptime() + time));
    match services.replication.begin_failover(Failover {
        target,
        deadline,
        is_forced,
        is_handed_over: false,
    }) {
        true => call.reply.ok(),
        false => Err(UNDER_WAY),
    }
}

pub fn role(Call { reply, context, .. }: &mut Call) -> Result {
    let (replication, settings) = (&context.services.replication, context.services.settings.get());
    let offset = replication.backlog.end();
    if let Some(Endpoint { host, port }) = &settings.replicaof {
        let link = replication.status().link;
        reply.array(5)?;
        reply.bulk("slave").and(reply.bulk(host)).and(reply.integer(u64::from(*port)))?;
        reply.bulk(match link {
            LinkState::Down => "connect",
            LinkState::Connecting => "connecting",
            LinkState::Handshake => "handshake",
            LinkState::Syncing => "sync",
            LinkState::Up => "connected",
        })?;
        return reply.integer(if link == LinkState::Up { offset.cast_signed() } else { -1 });
    }
    let online = replication.replicas().into_iter().filter_map(|replica| {
        let (Endpoint { host, port }, state) = (replica.endpoint.clone(), replica.state());
        (state.stage_name() == "online")
            .then(|| [host, port.to_string(), state.acked.unwrap_or(0).to_string()])
    });
    let online: Vec<_> = online.collect();
    reply.array(3)?;
    reply.bulk("master").and(reply.integer(offset)).and(reply.array(online.len()))?;
    online.into_iter().try_for_each(|replica| reply.bulks(replica))
}

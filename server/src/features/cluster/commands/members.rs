//! A node's joining, leaving and recovering its cluster.

use super::{cluster, finish, members_view};
use crate::client::{Answer, Nesting};
use crate::execution::Call;
use crate::features::cluster::handle::{Request, Results};
use crate::wire::config::{BUS_PORT_OFFSET, Endpoint};
use crate::wire::protocol::{Error, Result, parse_integer};

/// The control thread's answer. The first call parks the command.
pub fn ask<T: Send + 'static>(
    call: &mut Call,
    request: impl FnOnce(Answer<T>) -> Request,
) -> Result<T> {
    members_view(call.context)?;
    if call.client.nesting != Nesting::None {
        return Err(Error::new("this cannot wait for the cluster in a transaction or a script"));
    }
    let requests = &cluster(call.context).requests;
    call.client
        .take_answer()
        .ok_or_else(|| call.client.await_answer(|it| requests.send(request(it))))
}

fn order(call: &mut Call, request: impl FnOnce(Answer<Results>) -> Request) -> Result {
    finish(ask(call, request)?).and_then(|()| call.reply.ok())
}

pub fn meet(call: &mut Call) -> Result {
    members_view(call.context)?;
    let (host, port_text, bus_text) = (call.bytes()?, call.bytes()?, call.args.next());
    if call.has_args() {
        return Err(call.subcommand_misused());
    }
    let number = |text, kind| parse_integer(text).ok_or_else(|| Error::quoting(kind, text, ""));
    let port = number(port_text, "Invalid base port specified: ")?;
    let usual = Ok(port.saturating_add(BUS_PORT_OFFSET.into()));
    let bus_port = bus_text.map_or(usual, |text| number(text, "Invalid bus port specified: "))?;
    let ports = [port, bus_port].map(|port| u16::try_from(port).ok().filter(|&port| port > 0));
    let Some(Endpoint { host, port }) =
        ports[0].and(ports[1]).and_then(|port| Endpoint::new(host, port))
    else {
        return Err(Error::quoting("Invalid node address specified: ", host, &format!(":{port}")));
    };
    cluster(call.context).requests.send(Request::Meet(host, port));
    call.reply.ok()
}

pub fn reset(call: &mut Call) -> Result {
    let view = members_view(call.context)?;
    let is_hard = match call.keyword().as_ref().map(|word| word.get()) {
        _ if call.has_args() => return Err(call.subcommand_misused()),
        None | Some(b"soft") => false,
        Some(b"hard") => true,
        Some(_) => return Err(Error::SYNTAX),
    };
    let has_keys = call.context.services.keyspace.stats(0).keys() > 0;
    let is_primary =
        view.topology.led_by(view.id).is_some() || !call.context.services.replication.is_replica();
    if call.client.job.is_none() && is_primary && has_keys {
        return Err(Error::new("CLUSTER RESET can't be called with master nodes containing keys"));
    }
    order(call, |answer| Request::Reset { is_hard, answer })
}

pub fn recover(call: &mut Call) -> Result {
    order(call, Request::Recover)
}

pub fn save(call: &mut Call) -> Result {
    order(call, Request::Save)
}

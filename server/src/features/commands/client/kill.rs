//! CLIENT KILL.

use std::sync::Arc;

use super::filter;
use crate::client::ClientHandle;
use crate::execution::Call;
use crate::wire::protocol::{Error, Result};

pub fn kill(call: &mut Call) -> Result {
    call.client.publish_during(call.entry);
    if call.args.len() > 1 {
        let chosen = filter::chosen(call, true)?;
        let killed = kill_all(call, &chosen);
        return call.reply.integer(killed);
    }
    let (address, mut chosen) = (call.bytes()?, call.context.services.clients.all());
    chosen.retain(|client| client.address.as_bytes() == address);
    match kill_all(call, &chosen) {
        0 => Err(Error::fixed("ERR No such client")),
        _ => call.reply.ok(),
    }
}

fn kill_all(call: &mut Call, clients: &[Arc<ClientHandle>]) -> usize {
    let mut killed = 0;
    for client in clients {
        let is_caller = client.id == call.client.handle.id;
        call.client.closing |= is_caller;
        killed += usize::from(is_caller || client.kill());
    }
    killed
}

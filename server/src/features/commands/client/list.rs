//! CLIENT INFO and CLIENT LIST.

use std::sync::Arc;

use super::type_test;
use crate::client::ClientHandle;
use crate::execution::Call;
use crate::wire::commands::Keyword;
use crate::wire::protocol::{Error, Result, parse_integer};

pub fn info(call: &mut Call) -> Result {
    describe_all(call, &[Arc::clone(&call.client.handle)])
}

pub fn list(call: &mut Call) -> Result {
    let clients = &call.context.services.clients;
    let chosen = match (call.keyword().as_ref().map(Keyword::get), call.args.len()) {
        (None, _) => clients.all(),
        (Some(b"type"), 1) => {
            let is_of_type = type_test(call.bytes()?)?;
            clients.all().into_iter().filter(|client| is_of_type(client)).collect()
        }
        (Some(b"id"), 1..) => {
            let ids: Option<Vec<_>> = call.args.map(parse_integer).collect();
            let ids = ids.ok_or(Error::fixed("ERR Invalid client ID"))?;
            ids.into_iter().filter_map(|id| clients.get(id.cast_unsigned())).collect()
        }
        _ => return Err(Error::SYNTAX),
    };
    describe_all(call, &chosen)
}

fn describe_all(call: &mut Call, clients: &[Arc<ClientHandle>]) -> Result {
    call.client.publish_during(call.entry);
    let mut text = String::new();
    for client in clients {
        text += &call.context.describe_client(client);
        text.push('\n');
        call.reply.check_room(text.len())?;
    }
    call.reply.verbatim(text)
}

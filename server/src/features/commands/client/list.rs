//! CLIENT INFO and CLIENT LIST.

use std::sync::Arc;

use super::filter;
use crate::client::ClientHandle;
use crate::execution::Call;
use crate::wire::protocol::{Error, Result, parse_integer};

pub fn info(call: &mut Call) -> Result {
    describe_all(call, &[Arc::clone(&call.client.handle)])
}

pub fn list(call: &mut Call) -> Result {
    call.client.publish_during(call.entry);
    let (clients, mut rest) = (&call.context.services.clients, call.args);
    let is_by_id = rest.keyword().is_some_and(|word| word.get() == b"id") && rest.len() > 0;
    // With ids alone it is Redis's form, which takes any numbers and keeps their order.
    let chosen = match is_by_id.then(|| rest.map(parse_integer).collect::<Option<Vec<_>>>()) {
        Some(Some(ids)) => {
            ids.into_iter().filter_map(|id| clients.get(id.cast_unsigned())).collect()
        }
        Some(None) => filter::chosen(call, false).map_err(|error| {
            let is_about_ids = error == Error::SYNTAX || error.text().starts_with(b"ERR client-id");
            if is_about_ids { Error::fixed("ERR Invalid client ID") } else { error }
        })?,
        None => filter::chosen(call, false)?,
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

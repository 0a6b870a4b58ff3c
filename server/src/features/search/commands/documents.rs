//! FT.GET, FT.MGET and FT.DEL. Redis has deprecated them, but clients still have calls for them.

use std::sync::Arc;

use gyre_storage::types::Hash;

use super::OTHER_DATABASE;
use crate::execution::Call;
use crate::features::search::catalog::Search;
use crate::features::search::handle::Handle;
use crate::wire::protocol::{Error, Result};

pub fn get(call: &mut Call) -> Result {
    let handle = index(call)?;
    reply_fields(call, &handle)
}

pub fn get_many(call: &mut Call) -> Result {
    let handle = index(call)?;
    let count = call.args.count();
    call.reply.array(count)?;
    (0..count).try_for_each(|_| reply_fields(call, &handle))
}

/// As in Redis, it removes the key even if the index lacks it, with or without DD.
pub fn delete(call: &mut Call) -> Result {
    index(call)?;
    let key = call.key()?;
    if call.args.next().is_some_and(|word| !word.eq_ignore_ascii_case(b"DD")) {
        return Err(Error::SYNTAX);
    }
    call.end_of_args()?;
    let was_there = call.txn.remove(key)?;
    call.reply.integer(usize::from(was_there))
}

fn index(call: &mut Call) -> Result<Arc<Handle>> {
    if call.client.db.number() != 0 {
        return Err(OTHER_DATABASE);
    }
    let handle = Arc::clone(Search::of(call.context.services).read().find(call.bytes()?)?);
    handle.touch();
    Ok(handle)
}

/// Of the next key. As in Redis, a JSON document has none.
fn reply_fields(call: &mut Call, handle: &Handle) -> Result {
    let name = { call.args }.next().unwrap_or_default();
    let key = call.key()?;
    let is_indexed = handle.read().index.has(name);
    if !is_indexed {
        return call.reply.null();
    }
    let hash = match call.open::<Hash>(key) {
        Ok(Some(hash)) => hash,
        Ok(None) => return call.reply.null(),
        Err(error) if error == Error::WRONG_TYPE => return call.reply.array(0),
        Err(error) => return Err(error),
    };
    let schema = &handle.schema;
    let own = [&schema.language_field, &schema.score_field, &schema.payload_field];
    let fields = || hash.iter().filter(|it| own.iter().all(|name| name.as_deref() != Some(it.0)));
    call.reply.array(2 * fields().count())?;
    fields().try_for_each(|(name, value)| call.reply.field(name)?.bulk(value))
}

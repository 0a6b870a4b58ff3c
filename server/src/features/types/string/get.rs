//! GET and its kin.

use gyre_storage::Value;

use super::options::{Grammar, Options};
use crate::execution::Call;
use crate::wire::protocol::Result;

/// It spells out what [`Call::read`] does, so that all of it is inlined here and nowhere else.
pub fn get(call: &mut Call) -> Result {
    let key = call.key()?;
    let item = if call.client.no_touch { call.txn.peek(key) } else { call.txn.get(key) }?;
    call.count(key, item.is_some());
    call.reply_value(item)
}

pub fn getdel(call: &mut Call) -> Result {
    let key = call.key()?;
    let item = call.read(key)?;
    call.reply_value(item)?;
    call.txn.remove(key)?;
    Ok(())
}

pub fn getex(call: &mut Call) -> Result {
    let (key, options) = (call.key()?, Options::parse(call.args, Grammar::GetEx)?);
    let Some(item) = call.read(key)? else { return call.reply.null() };
    call.reply_value(Some(item))?;
    let deadline = options.deadline(call)?;
    if options.expiry.is_some() && deadline.or(item.deadline()).is_some() {
        call.announce(key, if deadline.is_some() { "expire" } else { "persist" });
        call.store(key, Value::Of(item), deadline)?;
    }
    Ok(())
}

pub fn strlen(call: &mut Call) -> Result {
    let key = call.key()?;
    let value = call.string(key)?.unwrap_or_default();
    call.reply.integer(value.len())
}

//! SET and its kin.

use gyre_storage::{Item, Key, Value};

use super::options::{Grammar, Options};
use crate::execution::Call;
use crate::execution::call::deadline::Unit;
use crate::wire::commands::Args;
use crate::wire::commands::KeyFlag::{self, Access, Overwrite, ReadWrite, Update};
use crate::wire::protocol::Result;

pub fn set(call: &mut Call) -> Result {
    let (key, value) = (call.key()?, call.value()?);
    if call.has_args() {
        return set_with_options(call, key, value);
    }
    call.txn.set(key, value, None)?;
    call.reply.ok()
}

#[inline(never)]
fn set_with_options(call: &mut Call, key: Key, value: Value) -> Result {
    let options = Options::parse(call.args, Grammar::Set)?;
    let deadline = options.deadline(call)?;
    let old = match options.get {
        true => call.read(key)?,
        false if options.depend_on_key() => call.read_to_write(key)?,
        false => None,
    };
    let allowed = !options.forbid(old) && passes_comparison(call, &options, key, old)?;
    // The reply comes first, because one that is too large must leave the key as it was.
    match (options.get, allowed) {
        (true, _) => call.reply_value(old)?,
        (false, true) => call.reply.ok()?,
        (false, false) => call.reply.null()?,
    }
    if allowed { options.write(call, (key, value), old, deadline) } else { Ok(()) }
}

fn passes_comparison<'a>(
    call: &mut Call<'a>,
    options: &Options,
    key: Key,
    old: Option<Item<'a>>,
) -> Result<bool> {
    let Some(comparison) = options.comparison else { return Ok(true) };
    let Some(old) = old else { return Ok(!comparison.wants_equal) };
    call.count(key, true);
    comparison.passes(&call.txn.string(&old)?, options.operand)
}

pub fn key_use(mut args: Args) -> &'static [KeyFlag] {
    args.nth(1);
    match Options::parse(args, Grammar::Set).unwrap_or_default() {
        Options { get: true, .. } => &[ReadWrite, Access, Update],
        Options { comparison: Some(_), .. } => &[ReadWrite, Update],
        _ => &[Overwrite, Update],
    }
}

pub fn setnx(call: &mut Call) -> Result {
    let (key, value) = (call.key()?, call.value()?);
    let absent = call.read_to_write(key)?.is_none();
    if absent {
        call.txn.set(key, value, None)?;
    }
    call.reply.flag(absent)
}

pub fn setex(call: &mut Call, unit: Unit) -> Result {
    let (key, amount, value) = (call.key()?, call.bytes()?, call.value()?);
    call.announce_set(key, true);
    call.txn.set(key, value, Some(call.positive_deadline(amount, unit)?))?;
    call.reply.ok()
}

pub fn getset(call: &mut Call) -> Result {
    let (key, value) = (call.key()?, call.value()?);
    let old = call.read(key)?;
    call.reply_value(old)?;
    Ok(call.txn.set(key, value, None)?)
}

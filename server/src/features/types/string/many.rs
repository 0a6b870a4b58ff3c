//! Many strings at one moment.

use gyre_storage::Millis;
use gyre_storage::types::Kind;

use super::options::{Grammar, Options};
use crate::execution::Call;
use crate::wire::protocol::{Error, Result};

pub fn mget(call: &mut Call) -> Result {
    call.reply.array(call.args.len())?;
    while call.has_args() {
        for key in call.next_keys() {
            let item = call.read(key)?;
            call.reply_value(item.filter(|item| item.kind() == Kind::String))?;
        }
    }
    Ok(())
}

pub fn mset(call: &mut Call) -> Result {
    write_pairs(call, count_pairs(call)?, &Options::default(), None)?;
    call.reply.ok()
}

pub fn msetnx(call: &mut Call) -> Result {
    let written = write_pairs(call, count_pairs(call)?, &Options::only_if_absent(), None)?;
    call.reply.flag(written)
}

pub fn msetex(call: &mut Call) -> Result {
    let pairs = call.integer().ok().filter(|pairs| (1..=i32::MAX.into()).contains(pairs));
    let pairs = pairs.ok_or(Error::fixed("ERR invalid numkeys value"))? as usize;
    let mut rest = call.args;
    rest.nth(2 * pairs - 1).ok_or(Error::fixed("ERR wrong number of key-value pairs"))?;
    let options = Options::parse(rest, Grammar::MSetEx)?;
    let written = write_pairs(call, pairs, &options, options.deadline(call)?)?;
    call.reply.flag(written)
}

fn count_pairs(call: &Call) -> Result<usize> {
    let words = call.args.len();
    if words.is_multiple_of(2) { Ok(words / 2) } else { Err(call.wrong_arity()) }
}

/// Writes the next `pairs` keys and values, unless the options forbid it for any.
fn write_pairs(
    call: &mut Call,
    pairs: usize,
    options: &Options,
    deadline: Option<Millis>,
) -> Result<bool> {
    let words = call.args.take(2 * pairs);
    if options.must_exist.is_some() {
        for name in words.clone().step_by(2) {
            if options.forbid(call.read_to_write(call.txn.key(call.client.db, name))?) {
                return Ok(false);
            }
        }
    }
    call.txn.plan(words.map(<[u8]>::len).sum())?;
    for _ in 0..pairs {
        let (key, value) = (call.key()?, call.value()?);
        let old = if options.keep_deadline() { call.read_to_write(key)? } else { None };
        options.write(call, (key, value), old, deadline)?;
    }
    Ok(true)
}

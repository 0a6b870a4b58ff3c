//! The members of one set.

use gyre_storage::Key;
use gyre_storage::types::Set;

use crate::execution::Call;
use crate::features::types::collection::scan::{ScanOptions, Scanned, cursor, reply_scan};
use crate::features::types::collection::{Population, check_growth, distinct_positions};
use crate::wire::protocol::{Error, Reply, Result};

pub fn sadd(call: &mut Call) -> Result {
    let key = call.key()?;
    let mut set = call.edit_or_create::<Set>(key)?;
    check_growth(set.len(), call.args.len())?;
    call.reply.integer(call.count_changed(call.args.filter(|member| set.insert(member)).count()))
}

pub fn srem(call: &mut Call) -> Result {
    let key = call.key()?;
    let Some(mut set) = call.edit::<Set>(key)? else { return call.reply.integer(0) };
    call.reply.integer(call.count_changed(call.args.filter(|member| set.remove(member)).count()))
}

pub fn smove(call: &mut Call) -> Result {
    let (from, to, member) = (call.key()?, call.key()?, call.bytes()?);
    let Some(mut source) = call.edit::<Set>(from)? else { return call.reply.flag(false) };
    if from.bytes() == to.bytes() {
        return call.reply.flag(source.contains(member));
    }
    let mut destination = call.edit_or_create::<Set>(to)?;
    check_growth(destination.len(), 1)?;
    let moved = source.remove(member);
    if moved {
        destination.insert(member);
        call.announce(from, "srem");
        call.announce(to, "sadd");
    }
    call.reply.flag(moved)
}

pub fn spop(call: &mut Call) -> Result {
    let key = call.key()?;
    match optional_count(call, Call::pop_count)? {
        Some(count) => pop_many(call, key, count),
        None => {
            let Some(mut set) = call.edit::<Set>(key)? else { return call.reply.null() };
            let position = fastrand::usize(..set.len());
            call.reply.bulk(set.at(position))?;
            set.remove_at(position);
            Ok(())
        }
    }
}

fn pop_many<'a>(call: &mut Call<'a>, key: Key<'a>, count: usize) -> Result {
    let Some(mut set) = call.edit::<Set>(key)? else { return call.reply.set(0) };
    let mut positions = distinct_positions(set.len(), count);
    call.reply.set(call.count_changed(positions.len()))?;
    positions.iter().try_for_each(|&position| call.reply.bulk(set.at(position)))?;
    // A removal moves only members that come after it.
    positions.sort_unstable();
    positions.into_iter().rev().for_each(|position| set.remove_at(position));
    Ok(())
}

pub fn srandmember(call: &mut Call) -> Result {
    let (key, count) = (call.key()?, optional_count(call, Call::signed_count)?);
    match (call.open::<Set>(key)?, count) {
        (None, None) => call.reply.null(),
        (None, Some(_)) => call.reply.array(0),
        (Some(set), None) => call.reply.bulk(set.at(fastrand::usize(..set.len()))),
        (Some(set), Some(count)) => {
            let members = Population { len: set.len(), all: set.iter(), at: |at| set.at(at) };
            members.reply(&mut call.reply, count, |reply, member| reply.bulk(member))
        }
    }
}

fn optional_count<'a, T>(
    call: &mut Call<'a>,
    parse: fn(&mut Call<'a>) -> Result<T>,
) -> Result<Option<T>> {
    match call.args.len() {
        0 => Ok(None),
        1 => parse(call).map(Some),
        _ => Err(Error::SYNTAX),
    }
}

pub fn scard(call: &mut Call) -> Result {
    let key = call.key()?;
    let len = call.open::<Set>(key)?.map_or(0, |set| set.len());
    call.reply.integer(len)
}

pub fn sismember(call: &mut Call) -> Result {
    let (key, member) = (call.key()?, call.bytes()?);
    let found = call.open::<Set>(key)?.is_some_and(|set| set.contains(member));
    call.reply.flag(found)
}

pub fn smismember(call: &mut Call) -> Result {
    let key = call.key()?;
    let set = call.open::<Set>(key)?;
    call.reply.array(call.args.len())?;
    let has = |member| set.as_ref().is_some_and(|set| set.contains(member));
    call.args.try_for_each(|member| call.reply.flag(has(member)))
}

pub fn smembers(call: &mut Call) -> Result {
    let key = call.key()?;
    let Some(set) = call.open::<Set>(key)? else { return call.reply.set(0) };
    reply_all(&mut call.reply, &set)
}

pub fn reply_all(reply: &mut Reply, set: &Set) -> Result {
    reply.set(set.len())?;
    set.iter().try_for_each(|member| reply.bulk(member))
}

pub fn sscan(call: &mut Call) -> Result {
    let (key, cursor) = (call.key()?, cursor(call)?);
    let Some(set) = call.open::<Set>(key)? else { return reply_scan(call, 0, &[]) };
    let options = ScanOptions::parse(call, Scanned::Set)?;
    let (next, members) = set.scan(cursor, options.count);
    let members: Vec<_> = members.filter(|member| options.matches(member)).collect();
    reply_scan(call, next, &members)
}

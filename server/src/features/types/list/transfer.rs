//! Moving an element from one list to another.

use gyre_storage::Key;
use gyre_storage::types::{End, Kind, List};

use super::{parse_end, pop_event};
use crate::execution::{Call, Wait};
use crate::wire::protocol::Result;

/// Gives the ends to pop at and to push at.
type Ends = fn(&mut Call) -> Result<(End, End)>;

pub fn named_ends(call: &mut Call) -> Result<(End, End)> {
    Ok((parse_end(call)?, parse_end(call)?))
}

pub fn at_once(call: &mut Call, ends: Ends) -> Result {
    let (from, to, ends) = (call.key()?, call.key()?, ends(call)?);
    if transfer(call, from, to, ends)? { Ok(()) } else { call.reply.null() }
}

pub fn blocking(call: &mut Call, ends: Ends) -> Result {
    let (from, to, ends, timeout) = (call.key()?, call.key()?, ends(call)?, call.bytes()?);
    let timeout = call.timeout_seconds(timeout)?;
    match transfer(call, from, to, ends)? {
        true => Ok(()),
        false if call.may_block() => call.block(Wait::new(Kind::List, [from.bytes()], timeout)),
        false => call.reply.null(),
    }
}

/// Moves an element and replies with it, if the source exists.
fn transfer<'a>(
    call: &mut Call<'a>,
    from: Key<'a>,
    to: Key<'a>,
    (pop_at, push_at): (End, End),
) -> Result<bool> {
    let Some(mut source) = call.edit::<List>(from)? else { return Ok(false) };
    let destination =
        (from.bytes() != to.bytes()).then(|| call.edit_or_create::<List>(to)).transpose()?;
    let element = source.iter(pop_at).next().unwrap_or_default();
    call.reply.bulk(element)?;
    if let Some(mut destination) = destination {
        call.count_as_move();
        destination.push(push_at, element);
        source.discard(pop_at, 1);
    } else {
        let element = element.to_vec();
        // In this order a replica's list is never empty, which would cost it its deadline.
        source.push(push_at, &element);
        source.discard(pop_at, 1);
    }
    call.announce(to, if push_at == End::Front { "lpush" } else { "rpush" });
    call.announce(from, pop_event(pop_at));
    Ok(true)
}

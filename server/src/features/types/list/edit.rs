//! Adding, replacing and removing elements.

use gyre_storage::types::{End, List};

use crate::execution::Call;
use crate::features::types::collection::{position, positions};
use crate::wire::protocol::{Error, Result};

#[inline]
pub fn push(call: &mut Call, end: End) -> Result {
    let key = call.key()?;
    let mut list = call.edit_or_create::<List>(key)?;
    push_all(call, &mut list, end)
}

pub fn pushx(call: &mut Call, end: End) -> Result {
    let key = call.key()?;
    let Some(mut list) = call.edit::<List>(key)? else { return call.reply.integer(0) };
    push_all(call, &mut list, end)
}

#[inline]
fn push_all(call: &mut Call, list: &mut List, end: End) -> Result {
    call.count_changed(call.args.len());
    call.args.for_each(|element| list.push(end, element));
    call.reply.integer(list.len())
}

pub fn linsert(call: &mut Call) -> Result {
    let key = call.key()?;
    let side = match call.keyword().ok_or(Error::SYNTAX)?.get() {
        b"before" => End::Front,
        b"after" => End::Back,
        _ => return Err(Error::SYNTAX),
    };
    let (pivot, element) = (call.bytes()?, call.bytes()?);
    let Some(mut list) = call.edit::<List>(key)? else { return call.reply.integer(0) };
    let is_found = list.insert_beside(side, pivot, element);
    call.reply.integer(if is_found { list.len() as i64 } else { -1 })
}

pub fn lset(call: &mut Call) -> Result {
    let key = call.key()?;
    let mut list = call.edit::<List>(key)?.ok_or(Error::NO_SUCH_KEY)?;
    let index = position(call.integer()?, list.len());
    list.set(index.ok_or(Error::fixed("ERR index out of range"))?, call.bytes()?);
    call.reply.ok()
}

pub fn lrem(call: &mut Call) -> Result {
    let (key, count, element) = (call.key()?, call.signed_count()?, call.bytes()?);
    let Some(mut list) = call.edit::<List>(key)? else { return call.reply.integer(0) };
    let from = if count < 0 { End::Back } else { End::Front };
    let most = if count == 0 { usize::MAX } else { count.unsigned_abs() as usize };
    call.reply.integer(call.count_changed(list.remove_copies(element, from, most)))
}

pub fn ltrim(call: &mut Call) -> Result {
    let (key, first, last) = (call.key()?, call.integer()?, call.integer()?);
    if let Some(mut list) = call.edit::<List>(key)? {
        let kept = positions(first, last, list.len());
        call.count_changed(list.len() - kept.len());
        list.trim(kept.start, kept.len());
    }
    call.reply.ok()
}

//! Removing elements, and changing their attributes.

use gyre_storage::Key;

use super::Set;
use crate::execution::Call;
use crate::features::types::vector_set::value::DeltaOp;
use crate::wire::protocol::Result;

pub fn vrem(call: &mut Call) -> Result {
    let (key, name) = (call.key()?, call.bytes()?);
    let set = call.edit::<Set>(key)?.filter(|set| set.find(name).is_some());
    call.reply.boolean(set.map(|mut set| DeltaOp::Remove(name).make(&mut set)).is_some())
}

pub fn vsetattr(call: &mut Call) -> Result {
    let (key, name, attributes) = (call.key()?, call.bytes()?, call.bytes()?);
    let is_found = set_attributes(call, key, name, attributes)?;
    call.reply.boolean(is_found)
}

pub fn set_attributes<'a>(
    call: &mut Call<'a>,
    key: Key<'a>,
    name: &[u8],
    attributes: &[u8],
) -> Result<bool> {
    let Some(mut set) = call.edit::<Set>(key)? else { return Ok(false) };
    let Some(id) = set.find(name) else { return Ok(false) };
    if attributes.len() > set.attributes(id).map_or(0, <[u8]>::len) {
        set.reserve(attributes.len())?;
    }
    DeltaOp::SetAttributes(name, attributes).make(&mut set);
    Ok(true)
}

//! Removing and emptying values.

use gyre_storage::types::ModuleValue;

use super::arguments::path_or_root;
use super::editing::{Targets, existing};
use super::{Json, of_json};
use crate::execution::Call;
use crate::features::types::json::path::Path;
use crate::features::types::json::value::{
    Change, Document, Items, Location, Number, Value, value_at,
};
use crate::wire::protocol::{Error, Result};

pub fn del(call: &mut Call) -> Result {
    let (key, path) = (call.key()?, path_or_root(call)?);
    let Some(item) = call.read_to_write(key)? else { return call.reply.integer(0) };
    if item.value_type() != Document::TYPE {
        return of_json(Err(Error::WRONG_TYPE));
    }
    let path = Path::parse(path)?;
    if path.is_root() {
        call.announce_edit(key, "json.del");
        call.txn.remove(key)?;
        return call.reply.integer(1);
    }
    let mut document = call.edit_item::<Json>(key, Some(item))?;
    let targets = Targets::find(&document, &path, |_, _| Ok(true))?;
    let places = targets.outermost().into_iter();
    let removed = places
        .filter(|(place, _)| Document::change(&mut document, &Change::Remove, *place))
        .count();
    if removed > 0 && document.root().and_then(Value::items).is_some_and(|left| left.len() == 0) {
        // That removes the key, which is then all that is recorded.
        *document.change(|_| {}) = Document::default();
    }
    call.reply.integer(removed)
}

pub fn clear(call: &mut Call) -> Result {
    let (key, path) = (call.key()?, path_or_root(call)?);
    if call.has_args() {
        return Err(call.wrong_arity());
    }
    let mut document = existing(call, key)?;
    let targets = Targets::find(&document, &Path::parse(path)?, |value, _| {
        Ok(value.items().is_some_and(|it| it.len() > 0)
            || value.as_number().is_some_and(|it| it.to_f64() != 0.0))
    })?;
    let cleared = targets.iter().filter(|(place, _)| clear_at(&mut document, *place)).count();
    call.reply.integer(cleared)
}

/// What lay within an earlier match is gone.
fn clear_at(document: &mut Json, place: Location) -> bool {
    let Some(old) = document.root().and_then(|root| value_at(root, place)) else { return false };
    let empty = old.items().map(|items| Value::of(Items::empty(items.is_object())));
    Document::change(
        document,
        &Change::Replace(empty.unwrap_or(Value::Number(Number::Integer(0))), None),
        place,
    )
}

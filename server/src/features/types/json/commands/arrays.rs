//! Changing arrays.

use super::arguments::{ONLY_IN_RESP3, ReplyFormat, document, integer, text, utf8};
use super::editing::{Targets, existing, make_room};
use super::resp::reply_as;
use super::{Json, NO_ARRAY};
use crate::execution::Call;
use crate::features::types::json::budget::Budget;
use crate::features::types::json::path::{Path, is_legacy};
use crate::features::types::json::value::text::Layout;
use crate::features::types::json::value::{
    Change, Document, Items, Location, Step, Value, value_at,
};
use crate::wire::protocol::{Error, Result, parse_integer};

fn array_at<'a>(document: &'a Json, place: Location) -> Option<Items<'a>> {
    value_at(document.root()?, place)?.as_array()
}

fn arrays(document: &Json, path: &Path) -> Result<Targets> {
    Targets::find(document, path, |value, _| Ok(value.as_array().is_some()))
}

pub fn append(call: &mut Call) -> Result {
    add(call, false)
}

pub fn insert(call: &mut Call) -> Result {
    add(call, true)
}

fn add(call: &mut Call, has_index: bool) -> Result {
    let (key, path) = (call.key()?, text(call)?);
    let index = has_index.then(|| integer(call.bytes()?)).transpose()?;
    let len = u32::try_from(call.args.len())
        .ok()
        .filter(|&len| len > 0)
        .ok_or_else(|| call.wrong_arity())?;
    let entries = call.args.map(|text| document(text, None)).collect::<Result<Vec<_>>>()?.concat();
    let elements = Items::Packed { is_object: false, len, entries: &entries };
    let position = |len: usize| match index {
        None => Some(len),
        Some(index @ ..0) => len.checked_sub(index.unsigned_abs() as usize),
        Some(index) => Some(index as usize).filter(|&index| index <= len),
    };
    let (mut document, path) = (existing(call, key)?, Path::parse(path)?);
    let targets = Targets::find(&document, &path, |value, _| {
        match value.as_array().map(|it| position(it.len())) {
            Some(None) => Err(Error::fixed("ERR index out of bounds")),
            fits => Ok(fits.is_some()),
        }
    })?;
    targets.check_depth(&Change::Insert(0, elements))?;
    targets.check_copies(entries.len())?;
    make_room(call, &document, targets.len() * entries.len())?;
    let order = if has_index { targets.sorted() } else { targets.iter().collect() };
    let results = targets.results(order, |place| {
        let before = array_at(&document, place)?.len();
        Document::change(&mut document, &Change::Insert(position(before)?, elements), place);
        Some(before + elements.len())
    });
    results.reply(&path, NO_ARRAY, &mut call.reply, |&len, reply| reply.integer(len))
}

/// From 0 to the last. A negative index counts from the end.
fn nearest(index: i64, len: usize) -> usize {
    let distance = index.unsigned_abs() as usize;
    if index < 0 { len.saturating_sub(distance) } else { distance.min(len.saturating_sub(1)) }
}

pub fn pop(call: &mut Call) -> Result {
    let (key, mut path, mut format) = (call.key()?, call.args.next(), ReplyFormat::Text);
    if path.is_some_and(|word| word.eq_ignore_ascii_case(b"FORMAT")) && call.has_args() {
        (format, path) = (ReplyFormat::parse(call.bytes()?, b"STRINGS")?, call.args.next());
        // Redis passes the command on as it came.
        (call.reply.resp3 || call.context.is_replay()).then_some(()).ok_or(ONLY_IN_RESP3)?;
    }
    // As in Redis, an index that is no number is the last.
    let (path, index) =
        (utf8(path.unwrap_or(b"."))?, call.args.next().and_then(parse_integer).unwrap_or(-1));
    if is_legacy(path) && format != ReplyFormat::Text {
        return Err(Error::fixed("Legacy paths are supported only with FORMAT STRINGS"));
    }
    let (mut document, path) = (existing(call, key)?, Path::parse(path)?);
    let targets = arrays(&document, &path)?;
    let results = targets.results(targets.sorted(), |place| {
        let elements = array_at(&document, place)?;
        let index = nearest(index, elements.len());
        let popped = elements.get(index)?.1.packed();
        Document::change(&mut document, &Change::Remove, Location(&place.join(Step::Index(index))))
            .then_some(popped)
    });
    results.reply(&path, NO_ARRAY, &mut call.reply, |popped, reply| {
        reply_as(
            (format, Layout::default()),
            Value::unpack(popped),
            reply,
            &Budget::for_size(popped.len()),
        )
    })
}

pub fn trim(call: &mut Call) -> Result {
    let (key, path) = (call.key()?, text(call)?);
    let (start, stop) = (integer(call.bytes()?)?, integer(call.bytes()?)?);
    let (mut document, path) = (existing(call, key)?, Path::parse(path)?);
    let targets = arrays(&document, &path)?;
    let results = targets.results(targets.sorted(), |place| {
        let len = array_at(&document, place)?.len();
        let (first, last) = (nearest(start, len), nearest(stop, len));
        let kept =
            if len == 0 || start >= len as i64 || first > last { 0..0 } else { first..last + 1 };
        Document::change(&mut document, &Change::Trim(kept.clone()), place).then_some(kept.len())
    });
    results.reply(&path, NO_ARRAY, &mut call.reply, |&len, reply| reply.integer(len))
}

//! Deleting and acknowledging entries by their IDs.

use std::iter::Take;

use gyre_storage::types::{Deletion, References, Stream, StreamId};

use super::id;
use super::shared::parse_references;
use crate::execution::Call;
use crate::wire::commands::Args;
use crate::wire::protocol::{Error, Result, parse_integer};

pub fn xdel(call: &mut Call) -> Result {
    let key = call.key()?;
    let Some(mut stream) = call.edit::<Stream>(key)? else { return call.reply.integer(0) };
    let ids = id::parse_all(call.args)?.into_iter();
    let count = ids.filter(|id| stream.delete(*id, References::Keep) == Deletion::Done).count();
    call.reply.integer(call.count_changed(count))
}

pub fn xack(call: &mut Call) -> Result {
    let (key, name) = (call.key()?, call.bytes()?);
    let item = call.read(key)?;
    let mut stream = call.edit_item::<Stream>(key, item)?;
    if stream.group(name).is_none() {
        return call.reply.integer(0);
    }
    let ids = id::parse_all(call.args)?.into_iter();
    call.keep_quiet();
    let count = stream.edit_group(name, |group, _| ids.filter(|id| group.acknowledge(*id)).count());
    call.reply.integer(call.count_changed(count.unwrap_or(0)))
}

pub fn xdelex(call: &mut Call) -> Result {
    delete_each(call, false)
}

pub fn xackdel(call: &mut Call) -> Result {
    delete_each(call, true)
}

fn delete_each(call: &mut Call, acknowledges: bool) -> Result {
    let (key, group) = (call.key()?, acknowledges.then(|| call.bytes()).transpose()?);
    let stream = call.edit::<Stream>(key)?;
    let (references, mut ids) = parse_options(call.args)?;
    call.reply.array(ids.len())?;
    let has_group = |stream: &Stream| group.is_none_or(|name| stream.group(name).is_some());
    let Some(mut stream) = stream.filter(|stream| has_group(stream)) else {
        return ids.try_for_each(|_| call.reply.integer(code(Deletion::Absent)));
    };
    let len = stream.log().len();
    for id in id::parse_all(ids)? {
        call.reply.integer(code(match group {
            Some(name) => acknowledge_and_delete(&mut stream, name, id, references),
            None => stream.delete(id, references),
        }))?;
    }
    if stream.log().len() == len {
        call.keep_quiet();
    }
    Ok(())
}

/// An entry counts as absent if it was not pending, and as deleted if it was gone already.
fn acknowledge_and_delete(
    stream: &mut Stream,
    group: &[u8],
    id: StreamId,
    references: References,
) -> Deletion {
    if stream.edit_group(group, |group, _| group.acknowledge(id)) != Some(true) {
        return Deletion::Absent;
    }
    match stream.delete(id, references) {
        Deletion::Refused => Deletion::Refused,
        Deletion::Done | Deletion::Absent => Deletion::Done,
    }
}

fn code(deletion: Deletion) -> i8 {
    match deletion {
        Deletion::Absent => -1,
        Deletion::Done => 1,
        Deletion::Refused => 2,
    }
}

fn parse_options(mut args: Args) -> Result<(References, Take<Args>)> {
    let (mut references, mut ids) = (None, None);
    while let Some(option) = args.keyword() {
        if option.get() == b"ids" {
            let count = parse_integer(args.bytes()?).filter(|count| *count > 0);
            let count =
                count.ok_or(Error::fixed("ERR Number of IDs must be a positive integer"))?;
            if count > args.len() as i64 {
                return Err(Error::new(
                    "The `numids` parameter must match the number of arguments",
                ));
            }
            ids = Some(args.take(count as usize));
            args.next += count as usize;
        } else {
            let first = parse_references(option.get()).filter(|_| references.is_none());
            references = Some(first.ok_or(Error::SYNTAX)?);
        }
    }
    Ok((references.unwrap_or_default(), ids.ok_or(Error::fixed("ERR IDS option is required"))?))
}

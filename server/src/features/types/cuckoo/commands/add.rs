//! Making filters, and adding to them.

use gyre_storage::Edit;

use super::{EXISTS, Filter, NOT_FOUND, options};
use crate::execution::Call;
use crate::features::types::cuckoo::value::{DeltaOp, Entry, Header, Outcome, Trial};
use crate::features::types::sketch::commands::{TOO_MUCH_WORK, create, make_room};
use crate::wire::protocol::{Error, Result};

/// A filter with this many takes no more commands that add. One that has begun may go on.
const ENOUGH_SUB_FILTERS: u64 = 32;

pub fn reserve(call: &mut Call) -> Result {
    let (key, header) = (call.key()?, options::of_reserve(call)?);
    if call.open_to_write::<Filter>(key)?.is_some() {
        return Err(EXISTS);
    }
    let mut filter = create::<Filter>(call, key, header.size())?;
    DeltaOp::Create(header).make(&mut filter);
    call.reply.ok()
}

pub fn add<const ONLY_IF_NEW: bool>(call: &mut Call) -> Result {
    let key = call.key()?;
    let mut edit = call.edit_or_create::<Filter>(key)?;
    let filter: &mut Filter = &mut edit;
    let (header, item) =
        (header_for_adding(call, filter, Some(options::CAPACITY))?, { call.args }.bytes()?);
    let entry = Entry::of(item);
    if ONLY_IF_NEW && filter.contains(entry) {
        return call.reply.boolean(false);
    } else if filter.header().sub_filters > 0 && filter.has_evident_room(entry) {
        DeltaOp::add(item, entry, filter);
        return call.reply.boolean(true);
    }
    match add_all(call, &mut edit, header, false)?[..] {
        [Outcome::IsFull] => Err(Error::fixed("Filter is full")),
        [Outcome::CannotGrow] => Err(Error::fixed("ERR Insufficient memory")),
        _ => call.reply.boolean(true),
    }
}

pub fn insert<const ONLY_IF_NEW: bool>(call: &mut Call) -> Result {
    let (key, capacity) = (call.key()?, options::of_insert(call)?);
    let mut filter = call.edit_or_create::<Filter>(key)?;
    let header = header_for_adding(call, &filter, capacity)?;
    let outcomes = add_all(call, &mut filter, header, ONLY_IF_NEW)?;
    call.reply.array(outcomes.len())?;
    outcomes.into_iter().try_for_each(|outcome| {
        let answer: i64 = match outcome {
            Outcome::Added | Outcome::AddedAfterGrowth => 1,
            Outcome::Known => 0,
            Outcome::IsFull | Outcome::CannotGrow => -1,
        };
        match call.reply.resp3 && !ONLY_IF_NEW {
            true => call.reply.boolean(answer == 1),
            false => call.reply.integer(answer),
        }
    })
}

/// That of the filter, or of one with this capacity if there is none.
#[inline]
fn header_for_adding(call: &Call, filter: &Filter, capacity: Option<u64>) -> Result<Header> {
    let header = filter.header();
    match header.sub_filters {
        0 => capacity.map(options::with_capacity).ok_or(NOT_FOUND),
        // A Redis may have been given a higher limit.
        ENOUGH_SUB_FILTERS.. if !call.context.is_replay() => {
            Err(Error::fixed("Maximum expansions reached"))
        }
        _ => Ok(header),
    }
}

/// Adds the arguments that are left, once a trial has shown that there is time and memory for all.
fn add_all(
    call: &Call,
    edit: &mut Edit<Filter>,
    header: Header,
    only_if_new: bool,
) -> Result<Vec<Outcome>> {
    let (mut trial, mut outcomes) = (Trial::new(edit, header), Vec::with_capacity(call.args.len()));
    for item in call.args {
        outcomes.push(trial.try_item(Entry::of(item), only_if_new));
        if trial.is_over_budget(call.args.len()) && !call.context.is_replay() {
            return Err(TOO_MUCH_WORK);
        }
    }
    make_room(call, edit, trial.growth())?;
    if edit.is_new() {
        DeltaOp::Create(header).make(edit);
    }
    let filter: &mut Filter = edit;
    for (item, &outcome) in call.args.zip(&outcomes) {
        if outcome == Outcome::AddedAfterGrowth {
            let next = header.sub_filter(filter.header().sub_filters);
            DeltaOp::Grow(next.len() as u32).make(filter);
        }
        if matches!(outcome, Outcome::Added | Outcome::AddedAfterGrowth) {
            DeltaOp::Add(item).make(filter);
        }
    }
    Ok(outcomes)
}

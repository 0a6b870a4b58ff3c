//! Making filters, and adding to them.

use std::collections::HashSet;

use gyre_storage::{Edit, Key};

use super::options::Options;
use super::{Filter, NOT_FOUND, limit_lookups};
use crate::execution::Call;
use crate::features::types::bloom::value::{Bloom, DeltaOp, SubFilter, Summary};
use crate::features::types::sketch::commands::{create, make_room};
use crate::wire::commands::Args;
use crate::wire::protocol::{Error, Result};

/// Why an item is not added.
#[derive(Clone, Copy, PartialEq)]
enum Refusal {
    IsFull,
    CannotGrow,
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self::fixed(match refusal {
            Refusal::IsFull => "ERR non scaling filter is full",
            Refusal::CannotGrow => "ERR problem inserting into filter",
        })
    }
}

pub fn reserve(call: &mut Call) -> Result {
    let (key, options) = (call.key()?, Options::of_reserve(call)?);
    if call.open_to_write::<Filter>(key)?.is_some() {
        return Err(Error::fixed("ERR item exists"));
    }
    let header = options.header()?;
    let mut filter = create::<Filter>(call, key, header.size())?;
    DeltaOp::Create(header).make(&mut filter);
    call.reply.ok()
}

pub fn add(call: &mut Call) -> Result {
    let key = call.key()?;
    let mut filter = open_with_room(call, key, &Options::DEFAULT)?;
    match add_item(&mut filter, call.bytes()?) {
        // Redis passes the command on even so.
        Err(_) if call.context.is_replay() => call.reply.boolean(false),
        outcome => call.reply.boolean(outcome?),
    }
}

pub fn madd(call: &mut Call) -> Result {
    let key = call.key()?;
    add_all(call, key, &Options::DEFAULT)
}

pub fn insert(call: &mut Call) -> Result {
    let (key, options) = (call.key()?, Options::of_insert(call)?);
    add_all(call, key, &options)
}

/// The reply ends with the first item for which a filter that does not scale has no room.
fn add_all<'a>(call: &mut Call<'a>, key: Key<'a>, options: &Options) -> Result {
    let mut filter = open_with_room(call, key, options)?;
    let mut outcomes = Vec::with_capacity(call.args.len());
    for item in call.args {
        if *outcomes.push_mut(add_item(&mut filter, item)) == Err(Refusal::IsFull) {
            break;
        }
    }
    call.reply.array(outcomes.len())?;
    for outcome in outcomes {
        match outcome {
            Ok(is_new) => call.reply.boolean(is_new)?,
            Err(refusal) => call.reply.error(&refusal.into()),
        }
    }
    Ok(())
}

/// Opens or makes a filter, once there is memory for all the items that are left in the arguments.
#[inline(always)]
fn open_with_room<'a>(
    call: &mut Call<'a>,
    key: Key<'a>,
    options: &Options,
) -> Result<Edit<'a, Filter>> {
    let mut filter = call.edit_or_create::<Filter>(key)?;
    let stored: &Bloom = &filter;
    if call.args.len() > 1 {
        limit_lookups(call, stored)?;
    }
    match stored.last() {
        Some(last) => make_room(call, &filter, growth(stored, stored.summary(), last, call.args))?,
        None if options.may_create => {
            let header = options.header()?;
            let later = growth(&filter, header.summary, header.sub_filters[0], call.args);
            make_room(call, &filter, header.size() + later)?;
            DeltaOp::Create(header).make(&mut filter);
        }
        None => return Err(NOT_FOUND),
    }
    Ok(filter)
}

/// The size of the sub-filters that these items may need after the last.
#[inline]
fn growth(filter: &Bloom, summary: Summary, last: SubFilter, items: Args) -> usize {
    if items.len() as u64 <= last.room() || !summary.scales() {
        return 0;
    }
    let hashes = items.map(|item| summary.hash(item));
    let new: HashSet<_> = hashes.filter(|&hash| !filter.contains(hash)).collect();
    let mut left_over = (new.len() as u64).saturating_sub(last.room());
    let needed = summary.successors(last).take_while(|next| {
        let before = left_over;
        left_over = left_over.saturating_sub(next.capacity.max(1));
        before > 0
    });
    needed.map(|next| next.size()).sum()
}

/// Tells whether the item is new.
fn add_item(filter: &mut Filter, item: &[u8]) -> std::result::Result<bool, Refusal> {
    let summary = filter.summary();
    let hash = summary.hash(item);
    if filter.contains(hash) {
        return Ok(false);
    }
    // Only a header that was made by hand can have such a count.
    let last = filter.last().filter(|_| summary.items < u64::MAX).ok_or(Refusal::CannotGrow)?;
    if last.room() == 0 {
        let refusal = if summary.scales() { Refusal::CannotGrow } else { Refusal::IsFull };
        DeltaOp::Grow(summary.successors(last).next().ok_or(refusal)?).make(filter);
    }
    DeltaOp::add(item, hash, filter);
    Ok(true)
}

//! The subcommands about the keys of a slot.

use std::sync::atomic::Ordering::Relaxed;

use gyre_control::{SLOTS, Slots};
use gyre_storage::{Db, Item, Txn, hash_slot};

use super::{is_word, slot, slots, view};
use crate::execution::Call;
use crate::services::slot_map::SlotState;
use crate::wire::protocol::{Error, Result};

const METRICS: [&str; 5] =
    ["key-count", "memory-bytes", "cpu-usec", "network-bytes-in", "network-bytes-out"];

/// Visits the keys of a slot, until it has met at least `enough`. Returns how many it has.
fn walk<'a>(
    txn: &Txn<'a>,
    slot: u16,
    enough: usize,
    mut visit: impl FnMut(Item<'a>),
) -> Result<usize> {
    let (mut met, mut cursor) = (0, 0);
    loop {
        cursor = txn.scan_slot(Db::default(), slot, cursor, |item| {
            met += 1;
            visit(item);
        })?;
        if cursor == 0 || met >= enough {
            return Ok(met);
        }
    }
}

pub fn has_keys_in(txn: &Txn, slot: u16) -> Result<bool> {
    walk(txn, slot, 1, drop).map(|met| met > 0)
}

pub fn slot_of(call: &mut Call) -> Result {
    view(call.context)?;
    let key = call.bytes()?;
    call.reply.integer(hash_slot(key))
}

/// `None` if the slot's keys are not to be seen.
fn visible(call: &mut Call, invalid: &str) -> Result<Option<u16>> {
    view(call.context)?;
    let slot = u16::try_from(call.integer()?)
        .ok()
        .filter(|&it| it < SLOTS)
        .ok_or_else(|| Error::new(invalid))?;
    Ok(Some(slot).filter(|&slot| call.context.services.slot_map.state(slot) != SlotState::Hidden))
}

pub fn count(call: &mut Call) -> Result {
    let slot = visible(call, "Invalid slot")?;
    call.reply.integer(slot.map_or(Ok(0), |slot| walk(call.txn, slot, usize::MAX, drop))?)
}

pub fn list(call: &mut Call) -> Result {
    const INVALID: &str = "Invalid slot or number of keys";
    let slot = visible(call, INVALID)?;
    let (count, mut names) =
        (usize::try_from(call.integer()?).map_err(|_| Error::new(INVALID))?, Vec::new());
    slot.map(|slot| walk(call.txn, slot, count, |item| names.push(item.key()))).transpose()?;
    names.truncate(count);
    call.reply.bulks(names)
}

pub fn flush(call: &mut Call) -> Result {
    view(call.context)?;
    let slot = slot(call.bytes()?)?;
    if call.keyword().is_some_and(|mode| !matches!(mode.get(), b"sync" | b"async")) {
        return Err(Error::SYNTAX);
    }
    call.end_of_args()?;
    // Its keys are on their way in or out.
    if call.context.services.slot_map.state(slot) == SlotState::Hidden {
        return call.reply.ok();
    }
    remove_keys(call, &Slots::of_ranges([slot..=slot]))
}

pub fn trim(call: &mut Call) -> Result {
    view(call.context)?;
    if !is_word(&mut call.args, "ranges") {
        return Err(Error::new("missing ranges argument"));
    } else if call.integer()?.checked_mul(2) != Some(call.args.len() as i64) {
        return Err(Error::new("invalid number of ranges"));
    }
    let (slots, map) = (slots(call.args, true)?, &call.context.services.slot_map);
    let is_ours =
        |&slot: &u16| !matches!(map.state(slot), SlotState::Unassigned | SlotState::Elsewhere);
    let ours = slots.iter().find(is_ours);
    match ours {
        Some(slot) => Err(Error::new(format_args!("the slot {slot} is served by this node"))),
        None => remove_keys(call, &slots),
    }
}

/// All at once, while every other command waits.
fn remove_keys(call: &mut Call, slots: &Slots) -> Result {
    /// Many slots may share a table of the index, which each of them would walk.
    const MOST_WALKS: usize = 64;
    let (txn, mut names) = (call.txn, Vec::new());
    txn.pause_others()?;
    if slots.iter().nth(MOST_WALKS).is_some() {
        txn.scan(Db::default(), 0, usize::MAX, |item| {
            names.extend(slots.contains(hash_slot(item.key())).then_some(item.key()));
        })?;
    } else {
        for slot in slots.iter() {
            walk(txn, slot, usize::MAX, |item| names.push(item.key()))?;
        }
    }
    names.into_iter().try_for_each(|name| txn.remove(txn.key(Db::default(), name)).map(drop))?;
    call.reply.ok()
}

pub fn stats(call: &mut Call) -> Result {
    let view = view(call.context)?;
    let metrics = &METRICS
        [..if call.context.settings.cluster_slot_stats_enabled { METRICS.len() } else { 1 }];
    let mut slots =
        view.topology.shard_of(view.id).map(|shard| shard.slots.clone()).unwrap_or_default();
    let order = match call.keyword().ok_or(Error::SYNTAX)?.get() {
        b"slotsrange" if call.args.len() == 2 => {
            let (first, last) = (slot(call.bytes()?)?, slot(call.bytes()?)?);
            if first > last {
                return Err(Error::new(format_args!(
                    "Start slot number {first} is greater than end slot number {last}"
                )));
            }
            slots = slots.within(&Slots::of_ranges([first..=last]));
            None
        }
        b"orderby" => Some(Order::parse(call, metrics)?),
        _ => return Err(call.subcommand_misused()),
    };
    let mut rows = Vec::new();
    for slot in slots.iter() {
        let mut memory = 0;
        let keys = walk(call.txn, slot, usize::MAX, |item| memory += item.memory() as u64)?;
        let counts = (metrics.len() > 1).then(|| call.context.services.slot_map.counts(slot));
        let [micros, bytes_in, bytes_out] = counts.map_or([0; 3], |it| {
            [&it.micros, &it.bytes_in, &it.bytes_out].map(|it| it.load(Relaxed))
        });
        rows.push((slot, [keys as u64, memory, micros, bytes_in, bytes_out]));
    }
    if let Some(Order { metric, limit, is_ascending }) = order {
        rows.sort_by_key(|(_, row)| if is_ascending { row[metric] } else { !row[metric] });
        rows.truncate(limit);
    }
    call.reply.array(rows.len())?;
    rows.into_iter().try_for_each(|(slot, row)| {
        call.reply.array(2).and(call.reply.integer(slot)).and(call.reply.map(metrics.len()))?;
        metrics.iter().zip(row).try_for_each(|(name, value)| call.reply.field(name)?.integer(value))
    })
}

struct Order {
    metric: usize,
    limit: usize,
    is_ascending: bool,
}

impl Order {
    fn parse(call: &mut Call, metrics: &[&str]) -> Result<Self> {
        let metric = metrics.iter().position(|name| is_word(&mut { call.args }, name));
        let metric = metric.ok_or(Error::fixed("ERR Unrecognized sort metric for ORDERBY."))?;
        let (mut limit, mut is_ascending) = (None, None);
        call.bytes()?;
        while let Some(word) = call.keyword() {
            let is_repeated = match word.get() {
                b"limit" if call.has_args() => {
                    let count =
                        call.integer().ok().filter(|count| (1..=SLOTS.into()).contains(count));
                    let fault = Error::fixed(
                        "ERR Limit has to lie in between 1 and 16384 (maximum number of slots).",
                    );
                    limit.replace(count.ok_or(fault)? as usize).is_some()
                }
                word @ (b"asc" | b"desc") => is_ascending.replace(word == b"asc").is_some(),
                _ => return Err(Error::SYNTAX),
            };
            if is_repeated {
                return Err(Error::new("Multiple filters of the same type are disallowed."));
            }
        }
        Ok(Self {
            metric,
            limit: limit.unwrap_or(SLOTS.into()),
            is_ascending: is_ascending.unwrap_or(false),
        })
    }
}

//! HOTKEYS.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::time::Duration;

use gyre_storage::HASH_SLOTS;

use crate::base::clock::{self, FOR_GOOD};
use crate::execution::{Call, Command};
use crate::features::help::HELP;
use crate::services::diagnostics::hot_keys::{Collection, Order};
use crate::services::slot_map::SlotState;
use crate::wire::commands::Flag::{Admin, NoScript};
use crate::wire::commands::Keyword;
use crate::wire::commands::Tip::{SpecialRequest, SpecialResponse, VaryingOutput};
use crate::wire::protocol::{Error, Result};

pub const COMMAND: Command = Command::container("hotkeys", SUBCOMMANDS)
    .doc("", "Measures which keys take the most time and traffic.");

const SUBCOMMANDS: &[Command] = &[
    row("start", -2, start).doc(
        "METRICS count [CPU] [NET] [COUNT count] [DURATION s] [SAMPLE ratio] [SLOTS count slot [slot ...]]",
        "Begins to measure each command, and to rank its keys.",
    ),
    row("stop", 2, stop).doc("", "Ends the measuring, and keeps the result."),
    row("get", 2, get).doc("", "Returns the result so far.").tips(&[VaryingOutput, SpecialResponse]),
    row("reset", 2, reset).doc("", "Forgets the result."),
    HELP,
];

const fn row(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    Command::new(name, arity, handler).flags(&[Admin, NoScript]).tips(&[SpecialRequest])
}

fn start(call: &mut Call) -> Result {
    const ACTIVE: Error = Error::fixed("ERR hotkey tracking session already in progress");
    let hot_keys = &call.context.services.diagnostics.hot_keys;
    if hot_keys.collection().as_ref().is_some_and(|it| it.is_active()) {
        return Err(ACTIVE);
    }
    hot_keys.start(parse_order(call)?).then_some(()).ok_or(ACTIVE)?;
    call.reply.ok()
}

fn number_in(call: &mut Call, range: RangeInclusive<i64>, fault: &str) -> Result<usize> {
    let number = call.integer().ok().filter(|number| range.contains(number));
    number.map(|number| number as usize).ok_or_else(|| Error::new(fault))
}

fn parse_order(call: &mut Call) -> Result<Order> {
    let [by_time, by_bytes] = parse_metrics(call)?;
    let slots = BTreeSet::new();
    let mut order =
        Order { by_time, by_bytes, count: 10, duration: FOR_GOOD, sample_ratio: 1, slots };
    while let Some(word) = call.keyword() {
        match word.get() {
            _ if !call.has_args() => return Err(Error::SYNTAX),
            b"count" => order.count = number_in(call, 1..=64, "COUNT must be between 1 and 64")?,
            b"duration" => {
                let seconds =
                    number_in(call, 1..=1_000_000, "DURATION must be between 1 and 1000000")?;
                order.duration = Duration::from_secs(seconds as u64);
            }
            b"sample" => {
                order.sample_ratio =
                    number_in(call, 1..=i32::MAX.into(), "SAMPLE ratio must be positive")? as u64;
            }
            b"slots" if order.slots.is_empty() => order.slots = parse_slots(call)?,
            b"slots" => return Err(Error::new("SLOTS parameter already specified")),
            _ => return Err(Error::SYNTAX),
        }
    }
    Ok(order)
}

fn parse_metrics(call: &mut Call) -> Result<[bool; 2]> {
    if call.args.len() < 2 || call.keyword().is_none_or(|word| word.get() != b"metrics") {
        return Err(Error::new("METRICS parameter is required"));
    }
    let (count, mut chosen) =
        (number_in(call, 1..=2, "METRICS count must be > 0 and <= 2")?, [false; 2]);
    if call.args.len() < count {
        return Err(Error::new("METRICS count does not match number of metric types provided"));
    }
    for word in call.args.by_ref().take(count).map(Keyword::new) {
        let (is_chosen, name) = match word.get() {
            b"cpu" => (&mut chosen[0], "CPU"),
            b"net" => (&mut chosen[1], "NET"),
            _ => continue,
        };
        if std::mem::replace(is_chosen, true) {
            return Err(Error::new(format_args!("METRICS {name} defined more than once!")));
        }
    }
    let fault = Error::fixed("ERR METRICS no valid metrics passed. Supported: CPU|NET");
    chosen.contains(&true).then_some(chosen).ok_or(fault)
}

fn parse_slots(call: &mut Call) -> Result<BTreeSet<u16>> {
    if !call.context.settings.cluster_enabled {
        return Err(Error::new("SLOTS parameter cannot be used in non-cluster mode"));
    }
    let count = number_in(call, 1..=HASH_SLOTS.into(), "SLOTS count must be between 1 and 16384")?;
    if call.args.len() < count {
        return Err(Error::new("not enough slot numbers provided"));
    }
    let mut slots = BTreeSet::new();
    for _ in 0..count {
        let slot =
            number_in(call, 0..=(HASH_SLOTS - 1).into(), "Invalid or out of range slot")? as u16;
        if !is_here(call, slot) {
            return Err(Error::new(format_args!("slot {slot} not handled by this node")));
        } else if !slots.insert(slot) {
            return Err(Error::new("duplicate slot number"));
        }
    }
    Ok(slots)
}

fn is_here(Call { context, .. }: &Call, slot: u16) -> bool {
    use SlotState::{Held, Migrating, Replicated, Served};
    !context.settings.cluster_enabled
        || matches!(context.services.slot_map.state(slot), Served | Migrating | Held | Replicated)
}

fn stop(call: &mut Call) -> Result {
    if call.context.services.diagnostics.hot_keys.stop() {
        call.reply.ok()
    } else {
        call.reply.null()
    }
}

fn reset(call: &mut Call) -> Result {
    let mut collection = call.context.services.diagnostics.hot_keys.collection();
    if collection.as_ref().is_some_and(|it| it.is_active()) {
        return Err(Error::new("hotkey tracking session in progress, stop tracking first"));
    }
    *collection = None;
    call.reply.ok()
}

fn get(call: &mut Call) -> Result {
    let guard = call.context.services.diagnostics.hot_keys.collection();
    let Some(collection) = guard.as_deref() else { return call.reply.null() };
    let Collection { order, by_time, by_bytes, .. } = collection;
    let is_chosen =
        |slot: &u16| order.slots.contains(slot) || order.slots.is_empty() && is_here(call, *slot);
    let slots: Vec<_> = (0..HASH_SLOTS).filter(is_chosen).collect();
    let ranges: Vec<_> = slots.chunk_by(|one, next| one + 1 == *next).collect();
    let rankings = [
        order.by_time.then_some(("by-cpu-time-us", by_time, 1000)),
        order.by_bytes.then_some(("by-net-bytes", by_bytes, 1)),
    ];
    let (reply, figures) = (&mut call.reply, figures(collection));
    reply.array(1)?;
    reply.map(3 + figures.len() + rankings.iter().flatten().count())?;
    reply.field("tracking-active")?.flag(collection.is_active())?;
    reply.field("sample-ratio")?.integer(order.sample_ratio)?;
    reply.field("selected-slots")?.array(ranges.len())?;
    for range in ranges {
        let ends = [range[0], range[range.len() - 1]];
        reply.array(range.len().min(2))?;
        ends.into_iter().take(range.len()).try_for_each(|slot| reply.integer(slot))?;
    }
    figures.into_iter().try_for_each(|(name, figure)| reply.field(name)?.integer(figure))?;
    rankings.into_iter().flatten().try_for_each(|(name, ranking, unit)| {
        let top = ranking.top(order.count);
        reply.field(name)?.array(2 * top.len())?;
        top.into_iter().try_for_each(|(key, sum)| reply.field(key)?.integer(sum / unit))
    })
}

fn figures(collection: &Collection) -> Vec<(&'static str, u64)> {
    let Collection { order, totals: [all, chosen, sampled], began_at, .. } = collection;
    let [duration, user, system] = collection.times().map(clock::millis);
    let has_slots = !order.slots.is_empty();
    let has_sample = has_slots && order.sample_ratio > 1;
    let rows = [
        (has_sample, "sampled-commands-selected-slots-us", sampled.nanos / 1000),
        (has_slots, "all-commands-selected-slots-us", chosen.nanos / 1000),
        (true, "all-commands-all-slots-us", all.nanos / 1000),
        (has_sample, "net-bytes-sampled-commands-selected-slots", sampled.bytes),
        (has_slots, "net-bytes-all-commands-selected-slots", chosen.bytes),
        (true, "net-bytes-all-commands-all-slots", all.bytes),
        (true, "collection-start-time-unix-ms", clock::millis(*began_at)),
        (true, "collection-duration-ms", duration),
        (order.by_time, "total-cpu-time-user-ms", user),
        (order.by_time, "total-cpu-time-sys-ms", system),
        (order.by_bytes, "total-net-bytes", sampled.bytes),
    ];
    rows.into_iter()
        .filter_map(|(is_shown, name, figure)| is_shown.then_some((name, figure)))
        .collect()
}

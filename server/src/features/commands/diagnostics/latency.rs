//! LATENCY.

use crate::base::clock;
use crate::base::sync::lock;
use crate::execution::{Call, Command};
use crate::features::commands::info::InfoBaseline;
use crate::features::help::HELP;
use crate::services::diagnostics::Series;
use crate::wire::commands::Flag::{Admin, Loading, NoScript, Stale};
use crate::wire::commands::Tip::{SpecialResponse, SumReplies, ToAllNodes, VaryingOutput};
use crate::wire::commands::{Entry, table};
use crate::wire::protocol::{Error, Result};

pub const COMMAND: Command =
    Command::container("latency", SUBCOMMANDS).doc("", "Shows how long commands take.");

const SUBCOMMANDS: &[Command] = &[
    reporting("latest", 2, latest).doc("", "Returns the latest and the worst spike of each event."),
    reporting("history", 3, history).doc("event", "Returns the latest spikes of an event."),
    reporting("graph", 3, graph).doc("event", "Draws the latest spikes of an event."),
    reporting("doctor", 2, doctor).doc("", "Sums up the spikes in words."),
    reporting("histogram", -2, histogram)
        .doc("[command ...]", "Counts the calls of commands by how long they took."),
    Command::new("reset", -2, reset)
        .doc("[event ...]", "Forgets the spikes of events, or of all.")
        .flags(&[Admin, NoScript, Loading, Stale])
        .tips(&[ToAllNodes, SumReplies]),
    HELP,
];

const GRAPH_ROWS: u64 = 4;
const GRAPH_WIDTH: usize = 80;

const fn reporting(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    Command::new(name, arity, handler).flags(&[Admin, NoScript, Loading, Stale]).tips(&[
        VaryingOutput,
        ToAllNodes,
        SpecialResponse,
    ])
}

fn latest(Call { reply, context, .. }: &mut Call) -> Result {
    let spikes = lock(&context.services.diagnostics.spikes);
    reply.array(spikes.0.len())?;
    spikes.0.iter().try_for_each(|(event, Series { samples, worst })| {
        let (second, millis) = samples.back().copied().unwrap_or_default();
        reply.array(4)?;
        reply.bulk(event)?;
        [second, millis, *worst].into_iter().try_for_each(|number| reply.integer(number))
    })
}

fn history(call: &mut Call) -> Result {
    let spikes = lock(&call.context.services.diagnostics.spikes);
    let samples = spikes.get(call.bytes()?).map(|series| series.samples.iter()).unwrap_or_default();
    call.reply.array(samples.len())?;
    samples.into_iter().try_for_each(|&(second, millis)| {
        call.reply.array(2)?;
        call.reply.integer(second)?;
        call.reply.integer(millis)
    })
}

fn graph(call: &mut Call) -> Result {
    let (event, spikes) = (call.bytes()?, lock(&call.context.services.diagnostics.spikes));
    let missing = || Error::quoting("No samples available for event '", event, "'");
    let Series { samples, worst } = spikes.get(event).ok_or_else(missing)?;
    let shown = samples.iter().skip(samples.len().saturating_sub(GRAPH_WIDTH));
    let heights = shown.clone().map(|(_, millis)| *millis);
    let (low, high) = (heights.clone().min().unwrap_or(0), heights.clone().max().unwrap_or(0));
    let mut text = format!(
        "{} - high {high} ms, low {low} ms (all time high {worst} ms)\n{}\n",
        String::from_utf8_lossy(event),
        "-".repeat(GRAPH_WIDTH)
    );
    for row in (0..GRAPH_ROWS).rev() {
        text.extend(
            heights.clone().map(|millis| if millis * GRAPH_ROWS > row * high { '#' } else { ' ' }),
        );
        text.push('\n');
    }
    let age =
        clock::wall().as_secs().saturating_sub(shown.map(|(second, _)| *second).min().unwrap_or(0));
    call.reply.verbatim(format!("{text}One column for each spike, the first {age} s ago.\n"))
}

fn doctor(call: &mut Call) -> Result {
    let spikes = lock(&call.context.services.diagnostics.spikes);
    let describe = |(event, Series { samples, worst }): (&&str, &Series)| {
        let mean = samples.iter().map(|(_, millis)| millis).sum::<u64>() / samples.len() as u64;
        format!(
            "{event}: {} latency spikes, {mean} ms on average and {worst} ms at worst.\n",
            samples.len()
        )
    };
    let found: String = spikes.0.iter().map(describe).collect();
    let advice = match found.is_empty() {
        false => {
            "SLOWLOG GET shows the commands. A fast command is slow when it waits for a script, \
                  a transaction or memory, or when its worker has lost the CPU."
        }
        true if call.context.settings.latency_monitor_threshold.is_zero() => {
            "The latency monitor is off. CONFIG SET latency-monitor-threshold <ms> turns it on."
        }
        true => "No latency spike has been seen.",
    };
    call.reply.verbatim(format!("{found}{advice}\n"))
}

fn histogram(call: &mut Call) -> Result {
    let is_asked = |entry: &Entry| {
        let parent = entry.full_name.split('|').next().unwrap_or_default();
        let names = |word: &[u8]| {
            [parent, &entry.full_name].iter().any(|it| word.eq_ignore_ascii_case(it.as_bytes()))
        };
        !call.has_args() || { call.args }.any(names)
    };
    let services = call.context.services;
    let totals = services.totals().since(&lock(&services.features.get::<InfoBaseline>().0).totals);
    let asked = table().entries().iter().filter(|entry| is_asked(entry));
    let timed = asked.map(|entry| (entry, totals.durations(entry.id)));
    let timed: Vec<_> = timed.filter(|(_, buckets)| !buckets.is_empty()).collect();
    let reply = &mut call.reply;
    reply.map(timed.len())?;
    for (entry, buckets) in timed {
        reply.field(&entry.full_name)?.map(2)?;
        reply.field("calls")?.integer(buckets.last().map_or(0, |(_, calls)| *calls))?;
        reply.field("histogram_usec")?.map(buckets.len())?;
        buckets
            .into_iter()
            .flat_map(<[u64; 2]>::from)
            .try_for_each(|number| reply.integer(number))?;
    }
    Ok(())
}

fn reset(call: &mut Call) -> Result {
    let events = &mut lock(&call.context.services.diagnostics.spikes).0;
    let before = events.len();
    events
        .retain(|event, _| call.has_args() && !{ call.args }.any(|word| word == event.as_bytes()));
    call.reply.integer(before - events.len())
}

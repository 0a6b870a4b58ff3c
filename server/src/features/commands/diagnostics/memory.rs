//! MEMORY.

use gyre_storage::Item;

use crate::base::sync::lock;
use crate::base::usage::Usage;
use crate::execution::{Call, Command};
use crate::features::help::HELP;
use crate::wire::commands::Flag::Readonly;
use crate::wire::commands::KeyFlag::ReadOnly;
use crate::wire::commands::KeySpec;
use crate::wire::commands::Tip::{
    self, AllMustSucceed, SpecialResponse, ToAllShards, VaryingOutput,
};
use crate::wire::protocol::{Error, Reply, Result};

pub const COMMAND: Command =
    Command::container("memory", SUBCOMMANDS).doc("", "Shows where memory goes.");

const REPORTS: &[Tip] = &[VaryingOutput, ToAllShards, SpecialResponse];

const SUBCOMMANDS: &[Command] = &[
    Command::new("usage", -3, usage)
        .doc("key [SAMPLES count]", "Returns the bytes that a key takes of maxmemory.")
        .flags(&[Readonly])
        .keys(&[KeySpec::at(2, &[ReadOnly])]),
    Command::new("stats", 2, stats).doc("", "Breaks the memory in use down.").tips(REPORTS),
    Command::new("doctor", 2, doctor)
        .doc("", "Points out memory that holds no data, and what compression would gain.")
        .tips(REPORTS),
    Command::new("malloc-stats", 2, malloc_stats)
        .doc("", "Says that the allocator has no statistics.")
        .tips(REPORTS),
    Command::new("purge", 2, purge)
        .doc("", "Returns free memory to the system.")
        .tips(&[ToAllShards, AllMustSucceed]),
    HELP,
];

/// A key's slot in the index.
const SLOT_SIZE: usize = 8;
/// Less waste than this is not worth a word.
const NOTABLE: u64 = 32 << 20;
const NOTABLE_GAIN: f64 = 1.2;

pub fn usage_of(item: &Item) -> usize {
    item.memory() + SLOT_SIZE
}

fn usage(call: &mut Call) -> Result {
    let key = call.key()?;
    while let Some(word) = call.keyword() {
        if word.get() != b"samples" || call.integer()? < 0 {
            return Err(Error::SYNTAX);
        }
    }
    match call.txn.peek(key)? {
        Some(item) => call.reply.integer(usage_of(&item)),
        None => call.reply.null(),
    }
}

fn stats(call: &mut Call) -> Result {
    let (services, stats) =
        (call.context.services, call.context.services.keyspace.stats(call.now()));
    let (used, peak) = (stats.used_bytes(), lock(&services.diagnostics.rates).peak_memory(&stats));
    let (keys, resident) = (stats.keys(), Usage::now().resident_bytes);
    let ratio = |part: u64, whole: u64| part as f64 / whole.max(1) as f64;
    let counts = [
        ("peak.allocated", peak),
        ("total.allocated", used),
        ("clients.normal", services.workers.client_memory() as u64),
        ("overhead.total", (stats.index_bytes + stats.charged_bytes) as u64),
        ("keys.count", keys),
        ("keys.bytes-per-key", used.checked_div(keys).unwrap_or(0)),
        ("dataset.bytes", stats.item_bytes()),
        ("fragmentation.bytes", resident.saturating_sub(used)),
    ];
    let ratios = [
        ("dataset.percentage", 100.0 * ratio(stats.item_bytes(), used)),
        ("peak.percentage", 100.0 * ratio(used, peak)),
        ("fragmentation", ratio(resident, used)),
    ];
    call.reply.map(counts.len() + ratios.len())?;
    counts.into_iter().try_for_each(|(name, count)| call.reply.field(name)?.integer(count))?;
    ratios.into_iter().try_for_each(|(name, ratio)| call.reply.field(name)?.double(ratio))
}

fn doctor(call: &mut Call) -> Result {
    if let Some(outcome) = call.finished_query() {
        return outcome;
    }
    let (services, stats) =
        (call.context.services, call.context.services.keyspace.stats(call.now()));
    let allocated = stats.allocated as u64;
    let outside = (stats.allocated + stats.spare_bytes + services.workers.client_memory()) as u64;
    let findings = [
        (
            allocated.saturating_sub(stats.used_bytes()),
            "are dead space, which is compacted when memory is short or a worker is idle",
        ),
        (
            services.workers.client_memory() as u64,
            "are backed up for clients. CLIENT LIST shows whose they are",
        ),
        (
            Usage::now().resident_bytes.saturating_sub(outside),
            "are resident outside of the cache, as Lua and free heap. MEMORY PURGE may return some",
        ),
    ];
    let notable = findings.iter().filter(|(bytes, _)| *bytes > NOTABLE.max(allocated / 4));
    let text: String =
        notable.map(|(bytes, what)| format!("{} MiB {what}.\n", bytes >> 20)).collect();
    let is_filling = stats.allocated > stats.limit / 2 || stats.evicted > 0;
    let fullest = stats.databases().max_by_key(|(_, db)| db.bytes).map(|(db, _)| db);
    let Some(db) = fullest.filter(|_| is_filling && !call.context.settings.compression) else {
        return report(&mut call.reply, &text);
    };
    let sample = call.txn.sample_for_compression(db)?;
    call.query(0, move |reply| match sample.estimate_gain() {
        gain @ NOTABLE_GAIN.. => {
            report(reply, &format!("{text}With compression yes, about {gain:.1} times as many of these keys would fit.\n"))
        }
        _ => report(reply, &text),
    })
}

fn report(reply: &mut Reply, findings: &str) -> Result {
    reply.verbatim(if findings.is_empty() { "No memory problem was found.\n" } else { findings })
}

fn malloc_stats(call: &mut Call) -> Result {
    call.reply.bulk("Stats not supported for the current allocator")
}

fn purge(call: &mut Call) -> Result {
    call.context.services.keyspace.release_free_memory();
    call.reply.ok()
}

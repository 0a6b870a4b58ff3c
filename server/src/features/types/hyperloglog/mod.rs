//! HyperLogLogs: strings in Redis's own format, byte for byte.

mod estimate;
mod format;

use gyre_storage::types::Text;

use self::estimate::{REGISTERS, estimate, observe};
use self::format::Sketch;
use crate::execution::{Call, Command, Family};
use crate::wire::commands::Flag::{DenyOom, Fast, Readonly, Write};
use crate::wire::commands::KeyFlag::{Access, Insert, ReadOnly, ReadWrite};
use crate::wire::commands::{Category, Extent, KeySpec};
use crate::wire::protocol::Result;

pub const FAMILY: Family =
    Family::new("hyperloglog", &[Category::HyperLogLog], COMMANDS).title("HyperLogLogs");

const COMMANDS: &[Command] = &[
    Command::new("pfadd", -2, pfadd)
        .doc("key [element ...]", "Takes elements into a count of distinct ones.")
        .flags(&[Write, DenyOom, Fast])
        .keys(&[KeySpec::at(1, &[ReadWrite, Insert])]),
    Command::new("pfcount", -2, pfcount)
        .doc(
            "key [key ...]",
            "Estimates how many distinct elements the keys have taken in together.",
        )
        .flags(&[Readonly])
        .keys(&[KeySpec::all(&[ReadWrite, Access])])
        .may_replicate(),
    Command::new("pfmerge", -2, pfmerge)
        .doc("destination [key ...]", "Takes the elements of other keys into a count.")
        .flags(&[Write, DenyOom])
        .keys(&[
            KeySpec::at(1, &[ReadWrite, Access, Insert]),
            KeySpec::new(2, Extent::ToEnd, 1, &[ReadOnly, Access]),
        ])
        .event("pfadd"),
];

fn pfadd(call: &mut Call) -> Result {
    let key = call.key()?;
    let mut text = call.edit_or_create::<Text>(key)?;
    let most_sparse = call.context.settings.hll_sparse_max_bytes;
    let changed = format::raise(&mut text, most_sparse, call.args.map(observe))?;
    call.reply.flag(changed)
}

fn pfcount(call: &mut Call) -> Result {
    if call.args.len() > 1 {
        let (registers, _) = union(call)?;
        return call.reply.integer(estimate(&registers));
    }
    let key = call.key()?;
    let Some(item) = call.read(key)? else { return call.reply.integer(0) };
    let mut registers = [0; REGISTERS];
    {
        let bytes = call.txn.string(&item)?;
        let sketch = Sketch::parse(&bytes)?;
        if let Some(count) = sketch.cached_count() {
            return call.reply.integer(count);
        }
        sketch.merge_into(&mut registers)?;
    }
    let count = estimate(&registers);
    if !call.context.services.keyspace.is_in_replica_mode() || call.context.is_replay() {
        call.announce_nothing(key);
        format::cache_count(&mut *call.edit_item(key, Some(item))?, count);
    }
    call.reply.integer(count)
}

fn pfmerge(call: &mut Call) -> Result {
    let key = call.txn.key(call.client.db, { call.args }.bytes()?);
    let (registers, any_dense) = union(call)?;
    let mut text = call.edit_or_create::<Text>(key)?;
    let most_sparse = (!any_dense).then_some(call.context.settings.hll_sparse_max_bytes);
    format::merge(&mut text, most_sparse, &registers)?;
    call.reply.ok()
}

/// The registers of all the keys that are left, and whether any of them is dense.
fn union(call: &mut Call) -> Result<([u8; REGISTERS], bool)> {
    let (mut registers, mut any_dense) = ([0; REGISTERS], false);
    while call.has_args() {
        let key = call.key()?;
        let bytes = call.string(key)?;
        if let Some(sketch) = bytes.as_deref().map(Sketch::parse).transpose()? {
            any_dense |= sketch.is_dense();
            sketch.merge_into(&mut registers)?;
        }
    }
    Ok((registers, any_dense))
}

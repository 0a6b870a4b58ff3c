//! The `BF.` commands.

mod add;
mod chunks;
mod options;
mod read;

use gyre_storage::types::Module;
use gyre_storage::{Edit, Ref};

use super::value::Bloom;
use crate::execution::{Call, Command, Family};
use crate::wire::commands::Flag::{DenyOom, Fast, Readonly, Write};
use crate::wire::commands::KeyFlag::{Access, Insert, ReadOnly, ReadWrite, Update};
use crate::wire::commands::{Category, KeySpec, spec};
use crate::wire::protocol::{Error, Result};
use crate::wire::types::ValueType;

pub const FAMILY: Family =
    Family::of_module(spec::Module { name: "bf", version: 80800, category: "bloom" }, COMMANDS)
        .title("Bloom filters")
        .value_type(ValueType::module::<Bloom>());

const COMMANDS: &[Command] = &[
    writing("bf.reserve", -4, add::reserve)
        .doc(
            "key error-rate capacity [EXPANSION factor] [NONSCALING]",
            "Makes an empty filter.",
        )
        .categories(&[Category::Fast]),
    writing("bf.add", 3, add::add)
        .doc("key item", "Adds an item, and tells whether it was certainly new."),
    writing("bf.madd", -3, add::madd).doc("key item [item ...]", "The same for several items."),
    writing("bf.insert", -4, add::insert).doc(
        "key [CAPACITY capacity] [ERROR error-rate] [EXPANSION factor] [NOCREATE] [NONSCALING] ITEMS item [item ...]",
        "Adds items, with the options for a filter that has to be made.",
    ),
    reading("bf.exists", 3, read::exists).doc("key item", "Tells whether an item may have been added."),
    reading("bf.mexists", -3, read::mexists).doc("key item [item ...]", "The same for several items."),
    reading("bf.card", 2, read::card)
        .doc("key", "Counts the items that were new when they were added.")
        .categories(&[Category::Fast]),
    reading("bf.info", -2, read::info)
        .doc("key [CAPACITY | SIZE | FILTERS | ITEMS | EXPANSION]", "Describes a filter.")
        .categories(&[Category::Fast]),
    reading("bf.debug", 2, read::debug).doc("key", "Describes each sub-filter."),
    reading("bf.scandump", 3, chunks::scandump)
        .doc("key cursor", "Returns a filter in chunks, from cursor 0 until the cursor is 0 again."),
    writing("bf.loadchunk", 4, chunks::loadchunk)
        .doc("key cursor chunk", "Takes a chunk from BF.SCANDUMP, with the cursor that came with it.")
        .keys(&[KeySpec::at(1, &[ReadWrite, Update])]),
];

const NOT_FOUND: Error = Error::fixed("ERR not found");

const fn writing(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    const KEY: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Insert])];
    let command = Command::new(name, arity, handler);
    command.flags(&[Write, DenyOom]).categories(&[Category::Write]).keys(KEY)
}

const fn reading(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    const KEY: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly, Access])];
    let command = Command::new(name, arity, handler);
    command.flags(&[Readonly, Fast]).categories(&[Category::Read]).keys(KEY)
}

type Filter = Module<Bloom>;

/// The filter at the next argument, which must exist.
fn existing<'a>(call: &mut Call<'a>) -> Result<Ref<'a, Filter>> {
    let key = call.key()?;
    call.open(key)?.ok_or(NOT_FOUND)
}

/// Fails unless the filter may grow by this many bytes. Nothing is evicted for what can never fit.
fn make_room(call: &Call, filter: &Edit<Filter>, bytes: usize) -> Result {
    if bytes > 0 {
        call.txn.plan(bytes)?;
        filter.reserve(bytes)?;
    }
    Ok(())
}

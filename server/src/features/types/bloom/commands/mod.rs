//! The `BF.` commands.

mod add;
mod chunks;
mod options;
mod read;

use gyre_storage::Ref;
use gyre_storage::types::Module;

use super::value::Bloom;
use crate::execution::{Call, Command, Family};
use crate::features::types::sketch::commands::{self, UPDATES, family, limit_work, writing};
use crate::wire::commands::{Category, Flag};
use crate::wire::protocol::{Error, Result};
use crate::wire::types::ValueType;

pub const FAMILY: Family =
    family("bloom", COMMANDS).title("Bloom filters").value_type(ValueType::module::<Bloom>());

const COMMANDS: &[Command] = &[
    writing("bf.reserve", -4, add::reserve)
        .doc(
            "key error-rate capacity [EXPANSION factor] [NONSCALING]",
            "Makes an empty filter.",
        )
        .categories(&[Category::Fast]),
    writing("bf.add", 3, add::add).prefetching()
        .doc("key item", "Adds an item, and tells whether it was certainly new."),
    writing("bf.madd", -3, add::madd).doc("key item [item ...]", "The same for several items."),
    writing("bf.insert", -4, add::insert).doc(
        "key [CAPACITY capacity] [ERROR error-rate] [EXPANSION factor] [NOCREATE] [NONSCALING] ITEMS item [item ...]",
        "Adds items, with the options for a filter that has to be made.",
    ),
    reading("bf.exists", 3, read::exists).prefetching().doc("key item", "Tells whether an item may have been added."),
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
        .keys(UPDATES),
];

const NOT_FOUND: Error = Error::fixed("ERR not found");

const fn reading(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    commands::reading(name, arity, handler).flags(&[Flag::Fast])
}

type Filter = Module<Bloom>;

fn existing<'a>(call: &mut Call<'a>) -> Result<Ref<'a, Filter>> {
    commands::open(call, NOT_FOUND)
}

/// Most lookups end after two hashes in each sub-filter, so only an eighth of the worst case counts.
fn limit_lookups(call: &Call, filter: &Bloom) -> Result {
    limit_work(call, filter.steps_of_lookup() / 8, || call.args.len() as u64)
}

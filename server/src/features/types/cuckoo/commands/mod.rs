//! The `CF.` commands.

mod add;
mod chunks;
mod options;
mod read;
mod remove;

use gyre_storage::types::Module;

use super::value::Cuckoo;
use crate::execution::{Call, Command, Family};
use crate::features::types::sketch::commands::{self, UPDATES, family, writing};
use crate::wire::commands::KeyFlag::{Delete, ReadWrite};
use crate::wire::commands::{Category, Flag, KeySpec};
use crate::wire::protocol::{Error, Result};
use crate::wire::types::ValueType;

pub const FAMILY: Family =
    family("cuckoo", COMMANDS).title("Cuckoo filters").value_type(ValueType::module::<Cuckoo>());

const INSERT: &str = "key [CAPACITY capacity] [NOCREATE] ITEMS item [item ...]";

const COMMANDS: &[Command] = &[
    writing("cf.reserve", -3, add::reserve)
        .doc(
            "key capacity [BUCKETSIZE size] [MAXITERATIONS iterations] [EXPANSION factor]",
            "Makes an empty filter.",
        )
        .categories(&[Category::Fast]),
    writing("cf.add", 3, add::add::<false>)
        .quick()
        .doc("key item", "Adds an item, even if it is there."),
    writing("cf.addnx", 3, add::add::<true>)
        .quick()
        .doc("key item", "Adds an item if it is certainly new, and tells whether it was."),
    writing("cf.insert", -4, add::insert::<false>)
        .doc(INSERT, "Adds items, with the capacity for a filter that has to be made."),
    writing("cf.insertnx", -4, add::insert::<true>)
        .doc(INSERT, "The same for those that are certainly new."),
    reading("cf.exists", 3, read::exists)
        .prefetching()
        .doc("key item", "Tells whether an item may be there."),
    reading("cf.mexists", -3, read::mexists)
        .doc("key item [item ...]", "The same for several items."),
    reading("cf.count", 3, read::count)
        .prefetching()
        .doc("key item", "Estimates how often an item is there."),
    Command::new("cf.del", 3, remove::del)
        .quick()
        .doc("key item", "Removes an item once. It must have been added.")
        .flags(&[Flag::Write, Flag::Fast])
        .categories(&[Category::Write])
        .keys(&[KeySpec::at(1, &[ReadWrite, Delete])]),
    reading("cf.compact", 2, remove::compact)
        .doc("key", "Moves items to older sub-filters, and frees those that it empties.")
        .keys(UPDATES)
        .may_replicate(),
    reading("cf.info", 2, read::info)
        .doc("key", "Describes a filter.")
        .categories(&[Category::Fast]),
    reading("cf.debug", 2, read::debug).doc("key", "The same in one line."),
    reading("cf.scandump", 3, chunks::scandump).doc(
        "key cursor",
        "Returns a filter in chunks, from cursor 0 until the cursor is 0 again.",
    ),
    writing("cf.loadchunk", 4, chunks::loadchunk)
        .doc(
            "key cursor chunk",
            "Takes a chunk from CF.SCANDUMP, with the cursor that came with it.",
        )
        .keys(UPDATES),
];

const NOT_FOUND: Error = Error::fixed("ERR not found");
const EXISTS: Error = Error::fixed("ERR item exists");

const fn reading(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    commands::reading(name, arity, handler).flags(&[Flag::Fast])
}

type Filter = Module<Cuckoo>;

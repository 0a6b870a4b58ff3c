//! The `TOPK.` commands.

mod add;
mod read;

use gyre_storage::types::Module;

use super::value::TopK;
use crate::execution::{Command, Family};
use crate::features::types::sketch::commands::{UPDATES, family, reading, writing};
use crate::wire::commands::Category;
use crate::wire::protocol::Error;
use crate::wire::types::ValueType;

pub const FAMILY: Family =
    family("topk", COMMANDS).title("Top-k sketches").value_type(ValueType::module::<TopK>());

const COMMANDS: &[Command] = &[
    writing("topk.reserve", -3, add::reserve)
        .doc("key topk [width depth decay]", "Makes an empty sketch.")
        .categories(&[Category::Fast]),
    writing("topk.add", -3, add::add)
        .prefetching()
        .doc("key item [item ...]", "Counts items, and returns what each expels from the list.")
        .keys(UPDATES),
    writing("topk.incrby", -4, add::incrby)
        .doc("key item increment [item increment ...]", "The same, by up to 100,000 each.")
        .keys(UPDATES),
    reading("topk.query", -3, read::query)
        .quick()
        .doc("key item [item ...]", "Tells whether items are in the list."),
    reading("topk.count", -3, read::count)
        .prefetching()
        .doc("key item [item ...]", "Estimates the counts of items, which may be far too low."),
    reading("topk.list", -2, read::list)
        .doc("key [WITHCOUNT]", "Returns the list, with the highest count first."),
    reading("topk.info", 2, read::info)
        .doc("key", "Returns what a sketch was made with.")
        .categories(&[Category::Fast]),
];

const NOT_FOUND: Error = Error::fixed("TopK: key does not exist");

type Sketch = Module<TopK>;

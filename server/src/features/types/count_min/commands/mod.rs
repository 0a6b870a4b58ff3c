//! The `CMS.` commands.

mod count;
mod create;
mod merge;

use gyre_storage::types::Module;

use super::value::CountMin;
use crate::execution::{Command, Family};
use crate::features::types::sketch::commands::{MERGES, UPDATES, family, reading, writing};
use crate::wire::commands::Category;
use crate::wire::protocol::Error;
use crate::wire::types::ValueType;

pub const FAMILY: Family =
    family("cms", COMMANDS).title("Count-min sketches").value_type(ValueType::module::<CountMin>());

const COMMANDS: &[Command] = &[
    writing("cms.initbydim", 4, create::by_dimensions)
        .doc("key width depth", "Makes an empty sketch.")
        .categories(&[Category::Fast]),
    writing("cms.initbyprob", 4, create::by_error)
        .doc(
            "key error probability",
            "The same, for an error as a share of the total, and the probability of a larger one.",
        )
        .categories(&[Category::Fast]),
    writing("cms.incrby", -4, count::incrby)
        .prefetching()
        .doc(
            "key item increment [item increment ...]",
            "Counts items, and returns their estimates.",
        )
        .keys(UPDATES),
    reading("cms.query", -3, count::query)
        .prefetching()
        .doc("key item [item ...]", "Estimates the counts of items, never too low."),
    writing("cms.merge", -4, merge::merge)
        .doc(
            "destination numkeys source [source ...] [WEIGHTS weight [weight ...]]",
            "Sets a sketch to the sum of sketches with its dimensions.",
        )
        .keys(MERGES),
    reading("cms.info", 2, count::info)
        .doc("key", "Returns the dimensions and the total.")
        .categories(&[Category::Fast]),
];

const NOT_FOUND: Error = Error::fixed("CMS: key does not exist");

type Sketch = Module<CountMin>;

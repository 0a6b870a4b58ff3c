//! The `TDIGEST.` commands.

mod merge;
mod read;
mod write;

use gyre_storage::types::Module;

use super::value::Digest;
use crate::execution::{Call, Command, Family};
use crate::features::types::sketch::commands::{MERGES, UPDATES, family, reading, writing};
use crate::wire::commands::Category;
use crate::wire::protocol::{Error, Result};
use crate::wire::types::ValueType;

pub const FAMILY: Family =
    family("tdigest", COMMANDS).title("T-digests").value_type(ValueType::module::<Digest>());

const COMMANDS: &[Command] = &[
    writing("tdigest.create", -2, write::create)
        .doc("key [COMPRESSION compression]", "Makes an empty digest.")
        .categories(&[Category::Fast]),
    writing("tdigest.add", -3, write::add)
        .quick()
        .doc("key value [value ...]", "Adds observations."),
    writing("tdigest.reset", 2, write::reset)
        .doc("key", "Empties a digest.")
        .categories(&[Category::Fast])
        .keys(UPDATES),
    writing("tdigest.merge", -4, merge::merge)
        .doc(
            "destination numkeys source [source ...] [COMPRESSION compression] [OVERRIDE]",
            "Adds digests to one, or with OVERRIDE replaces it with them.",
        )
        .keys(MERGES),
    quick("tdigest.min", 2, read::min).doc("key", "Returns the least observation."),
    quick("tdigest.max", 2, read::max).doc("key", "Returns the greatest observation."),
    quick("tdigest.quantile", -3, read::quantile).doc(
        "key quantile [quantile ...]",
        "Estimates the values below which these shares of the observations lie.",
    ),
    quick("tdigest.cdf", -3, read::cdf)
        .doc("key value [value ...]", "Estimates the shares of the observations below values."),
    quick("tdigest.rank", -3, read::rank::<false>)
        .doc("key value [value ...]", "Estimates how many observations are below values."),
    quick("tdigest.revrank", -3, read::rank::<true>)
        .doc("key value [value ...]", "Estimates how many observations are above values."),
    quick("tdigest.byrank", -3, read::by_rank::<false>)
        .doc("key rank [rank ...]", "Estimates the values with these ranks, from 0 for the least."),
    quick("tdigest.byrevrank", -3, read::by_rank::<true>)
        .doc("key rank [rank ...]", "The same, from 0 for the greatest."),
    reading("tdigest.trimmed_mean", 4, read::trimmed_mean).doc(
        "key low-quantile high-quantile",
        "Estimates the mean of the observations between two quantiles.",
    ),
    quick("tdigest.info", 2, read::info).doc("key", "Describes a digest."),
];

const NOT_FOUND: Error = Error::fixed("ERR T-Digest: key does not exist");
const OVERFLOW: Error = Error::fixed("ERR T-Digest: overflow detected");
const WRONG_KEYWORD: Error = Error::fixed("ERR T-Digest: wrong keyword");

const fn quick(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    reading(name, arity, handler).categories(&[Category::Fast])
}

type Sketch = Module<Digest>;

#[cold]
fn error(message: &str) -> Error {
    Error::new(format_args!("T-Digest: {message}"))
}

//! The `TS.` commands.

mod add;
mod batch;
mod by_labels;
mod manage;
mod numbers;
mod options;
mod range_options;
mod read;

use gyre_storage::Item;
use gyre_storage::types::{Module, ModuleValue};

use super::index::LabelIndex;
use super::value::Series;
use crate::execution::{Call, Command, Family};
use crate::wire::commands::Flag::{DenyOom, Fast, Readonly, Write};
use crate::wire::commands::KeyFlag::{Access, Insert, ReadOnly, ReadWrite, Update};
use crate::wire::commands::{Args, Category, Extent, KeySpec, spec};
use crate::wire::protocol::{Error, Result};
use crate::wire::types::ValueType;

const MODULE: spec::Module =
    spec::Module { name: "timeseries", version: 80800, category: "timeseries" };

pub const FAMILY: Family = Family::of_module(MODULE, COMMANDS)
    .title("Time series")
    .value_type(ValueType::module::<Series>())
    .on_start(LabelIndex::start);

const INSERTS: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Insert])];
const ENDS_OF_RULE: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly]), KeySpec::at(2, &[ReadWrite])];

macro_rules! creation_syntax {
    ($before:literal) => {
        concat!(
            $before,
            " [RETENTION ms] [ENCODING <COMPRESSED | UNCOMPRESSED>] [CHUNK_SIZE bytes] \
             [DUPLICATE_POLICY policy] [IGNORE ms difference] [LABELS label value [label value ...]]"
        )
    };
}

macro_rules! range_syntax {
    ($before:literal, $after:literal) => {
        concat!(
            $before,
            " [LATEST] [FILTER_BY_TS timestamp [timestamp ...]] [FILTER_BY_VALUE min max] [COUNT count] \
             [ALIGN alignment] [AGGREGATION aggregators ms [BUCKETTIMESTAMP place] [EMPTY]]",
            $after
        )
    };
}

const INCREMENT_SYNTAX: &str = creation_syntax!("key number [TIMESTAMP timestamp]");
const RANGE_SYNTAX: &str = range_syntax!("key from to", "");
const MRANGE_SYNTAX: &str = range_syntax!(
    "from to",
    " [WITHLABELS | SELECTED_LABELS label [label ...]] FILTER expression [expression ...] \
     [GROUPBY label REDUCE reducer]"
);

const COMMANDS: &[Command] = &[
    writing("ts.create", -2, manage::create)
        .doc(creation_syntax!("key"), "Makes an empty series.")
        .flags(&[DenyOom])
        .categories(&[Category::Fast])
        .keys(INSERTS),
    writing("ts.alter", -2, manage::alter)
        .doc(
            "key [RETENTION ms] [CHUNK_SIZE bytes] [DUPLICATE_POLICY policy] [IGNORE ms difference] [LABELS [label value ...]]",
            "Changes the options of a series, or replaces its labels.",
        )
        .flags(&[DenyOom]),
    adding("ts.add", -4, add::add).prefetching()
        .doc(
            creation_syntax!("key timestamp value [ON_DUPLICATE policy]"),
            "Adds a sample, with the options for a series that has to be made.",
        )
        .keys(INSERTS),
    adding("ts.madd", -4, add::madd)
        .doc("key timestamp value [key timestamp value ...]", "Adds samples to series that exist.")
        .keys(&[KeySpec::new(1, Extent::ToEnd, 3, &[ReadWrite, Insert])]),
    adding("ts.incrby", -3, add::incrby).prefetching().doc(INCREMENT_SYNTAX, "Adds a sample that is the last one plus a number."),
    adding("ts.decrby", -3, add::decrby).prefetching().doc(INCREMENT_SYNTAX, "The same, minus the number."),
    writing("ts.del", 4, manage::del).doc("key from to", "Removes samples, and counts them.").follows_links(),
    linking("ts.createrule", -5, manage::createrule)
        .doc(
            "sourcekey destkey AGGREGATION aggregator ms [alignment]",
            "Has each complete bucket of one series become a sample of another.",
        )
        .flags(&[Fast]),
    linking("ts.deleterule", 3, manage::deleterule)
        .doc("sourcekey destkey", "Ends such a rule.")
        .categories(&[Category::Fast]),
    reading("ts.get", -2, read::get).quick().doc("key [LATEST]", "Returns the last sample.").categories(&[Category::Fast]),
    reading("ts.range", -4, read::range).doc(RANGE_SYNTAX, "Returns samples, or what they aggregate to in each bucket."),
    reading("ts.revrange", -4, read::revrange).doc(RANGE_SYNTAX, "The same from the last to the first."),
    reading("ts.info", -2, read::info).doc("key [DEBUG]", "Describes a series.").categories(&[Category::Fast]),
    searching("ts.queryindex", -2, by_labels::query)
        .doc("expression [expression ...]", "Lists the series whose labels pass a filter."),
    searching("ts.mget", -3, by_labels::query).doc(
        "[LATEST] [WITHLABELS | SELECTED_LABELS label [label ...]] FILTER expression [expression ...]",
        "Returns the last sample of each such series.",
    ),
    searching("ts.mrange", -4, by_labels::query)
        .doc(MRANGE_SYNTAX, "Returns a range of each such series, or of each group of them."),
    searching("ts.mrevrange", -4, by_labels::query).doc(MRANGE_SYNTAX, "The same from the last to the first."),
    searching(by_labels::SHARD_COMMAND, -4, by_labels::query_shard)
        .doc("slots command argument [argument ...]", "Answers another node of a cluster for one of those four."),
];

/// The key specs are the module's, which say too little for an ACL. So each row also has its `key_use`.
const fn writing(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    const KEY: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite])];
    let command = Command::new(name, arity, handler).flags(&[Write]).categories(&[Category::Write]);
    command.keys(KEY).key_use(|_| &[ReadWrite, Insert])
}

const fn adding(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    writing(name, arity, handler).flags(&[DenyOom]).follows_links()
}

const fn linking(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    let command = writing(name, arity, handler).keys(ENDS_OF_RULE);
    command.key_use(|_| &[ReadWrite, Access, Update]).follows_links()
}

const fn reading(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    const KEY: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly])];
    let command =
        Command::new(name, arity, handler).flags(&[Readonly]).categories(&[Category::Read]);
    command.keys(KEY).key_use(|_| &[ReadOnly, Access]).follows_links()
}

const fn searching(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    let command = Command::new(name, arity, handler).flags(&[Readonly]);
    command.categories(&[Category::Read]).has_undeclared_keys()
}

type Stored = Module<Series>;

/// A query of more work than this, in samples, goes to the query pool.
const LONG_QUERY: u64 = 1 << 18;

const WRONG_TYPE: Error =
    Error::fixed("ERR WRONGTYPE Operation against a key holding the wrong kind of value");

fn is_series(item: &Item) -> bool {
    item.value_type() == Series::TYPE
}

fn existing(item: Option<Item>) -> Result<Item> {
    let item = item.ok_or(Error::fixed("ERR TSDB: the key does not exist"))?;
    if is_series(&item) { Ok(item) } else { Err(WRONG_TYPE) }
}

/// The arguments after the first that reads as this word. As in Redis, options come in any order, and
/// words that mean nothing are passed over.
#[inline]
fn after<'a>(word: &str, mut args: Args<'a>) -> Option<Args<'a>> {
    args.any(|argument| argument.eq_ignore_ascii_case(word.as_bytes())).then_some(args)
}

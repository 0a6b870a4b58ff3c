//! The commands of vector sets.

mod add;
mod arguments;
mod edit;
mod effort;
mod read;
mod similar;

use gyre_hnsw::Metric;
use gyre_storage::types::Module;

use super::value::VectorSet;
use crate::execution::{Call, Command, Family};
use crate::wire::commands::Flag::{DenyOom, Fast, Readonly, Write};
use crate::wire::commands::KeyFlag::{Access, Delete, ReadOnly, ReadWrite, Update};
use crate::wire::commands::{Category, KeySpec, spec};
use crate::wire::protocol::Result;
use crate::wire::types::ValueType;

const MODULE: spec::Module = spec::Module { name: "vectorset", version: 1, category: "vectorset" };

pub const FAMILY: Family = Family::of_module(MODULE, COMMANDS)
    .title("Vector sets")
    .value_type(ValueType::module::<VectorSet>());

const COMMANDS: &[Command] = &[
    writing("vadd", -5, add::vadd)
        .doc(
            "key [REDUCE dimensions] <FP32 blob | VALUES count value [value ...]> element [CAS] \
             [NOQUANT | Q8 | BIN | F16] [METRIC <COSINE | L2 | IP>] [M links] [EF effort] [SETATTR json]",
            "Adds an element, or gives one a new vector.",
        )
        .flags(&[DenyOom]),
    writing("vrem", 3, edit::vrem)
        .doc("key element", "Removes an element.")
        .keys(&[KeySpec::at(1, &[ReadWrite, Delete])]),
    writing("vsetattr", 4, edit::vsetattr)
        .doc("key element json", "Sets an element's attributes, or removes them if they are empty.")
        .flags(&[Fast]),
    reading("vsim", -4, similar::vsim).doc(
        "key <ELE element | FP32 blob | VALUES count value [value ...]> [WITHSCORES] [WITHATTRIBS] \
         [COUNT count] [EPSILON delta] [EF effort] [FILTER expression] [FILTER-EF effort] [TRUTH] [NOTHREAD]",
        "Returns the elements that are most like a vector.",
    ),
    reading("vcard", 2, read::vcard).doc("key", "Returns the number of elements.").flags(&[Fast]),
    reading("vdim", 2, read::vdim).doc("key", "Returns the dimensions of the vectors.").flags(&[Fast]),
    reading("vemb", -3, read::vemb)
        .doc("key element [RAW]", "Returns an element's vector.")
        .flags(&[Fast]),
    reading("vgetattr", 3, read::vgetattr)
        .doc("key element", "Returns an element's attributes.")
        .flags(&[Fast]),
    reading("vinfo", 2, read::vinfo).doc("key", "Describes a set.").flags(&[Fast]),
    reading("vismember", 3, read::vismember).doc("key element", "Tells whether a set has an element."),
    reading("vlinks", -3, read::vlinks)
        .doc("key element [WITHSCORES]", "Returns an element's neighbours at each level of the graph.")
        .flags(&[Fast]),
    reading("vrandmember", -2, read::vrandmember).doc("key [count]", "Returns random elements."),
    reading("vrange", -4, read::vrange)
        .doc("key start end [count]", "Returns elements in the order of their bytes."),
];

type Set = Module<VectorSet>;

const fn writing(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    const KEY: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Update])];
    Command::new(name, arity, handler).flags(&[Write]).categories(&[Category::Write]).keys(KEY)
}

const fn reading(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    const KEY: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly, Access])];
    Command::new(name, arity, handler).flags(&[Readonly]).categories(&[Category::Read]).keys(KEY)
}

/// The higher, the more alike.
fn score(metric: Metric, distance: f32) -> f64 {
    let distance = f64::from(distance);
    match metric {
        Metric::Cosine => (1.0 - distance / 2.0).max(0.0),
        Metric::L2 => 1.0 / (1.0 + distance.sqrt()),
        Metric::InnerProduct => 0.0 - distance,
    }
}

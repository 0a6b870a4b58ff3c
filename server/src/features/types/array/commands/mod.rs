//! The `AR` commands.

mod aggregate;
mod grep;
mod posix;
mod read;
mod regex;
mod write;

use gyre_storage::types::Module;

use super::value::{self, LAST_INDEX};
use crate::execution::{Call, Command, Family};
use crate::features::types::collection::scan::parse_unsigned;
use crate::wire::commands::Flag::{DenyOom, Fast, Readonly, Write};
use crate::wire::commands::KeyFlag::{Access, Delete, ReadOnly, ReadWrite, Update};
use crate::wire::commands::{Category, KeySpec};
use crate::wire::config::EventClass;
use crate::wire::protocol::{Error, Reply, Result};
use crate::wire::types::ValueType;

pub const FAMILY: Family =
    Family::new("array", &[Category::Array], COMMANDS).title("Arrays").value_type(TYPE);

const TYPE: ValueType =
    ValueType::native::<value::Array>("array", EventClass::Array, |_, _, _| Ok("sliced-array"));

const COMMANDS: &[Command] = &[
    adding("arset", -4, write::arset)
        .doc("key index value [value ...]", "Stores values from an index on, and returns how many indexes were unused.")
        .flags(&[Fast]),
    adding("armset", -4, write::armset)
        .doc("key index value [index value ...]", "The same, with an index for each value.")
        .flags(&[Fast]),
    adding("arinsert", -3, write::arinsert)
        .doc("key value [value ...]", "Stores values at the cursor, and returns the index of the last.")
        .flags(&[Fast]),
    adding("arring", -4, write::arring)
        .doc("key size value [value ...]", "The same in a ring, where new values replace the oldest."),
    Command::new("arseek", 3, write::arseek)
        .doc("key index", "Moves the cursor.")
        .flags(&[Write, Fast])
        .keys(UPDATES),
    Command::new("ardel", -3, write::ardel)
        .doc("key index [index ...]", "Removes elements. The others keep their indexes.")
        .flags(&[Write, Fast])
        .keys(DELETES),
    Command::new("ardelrange", -4, write::ardelrange)
        .doc("key start end [start end ...]", "Removes the elements in ranges.")
        .flags(&[Write])
        .keys(DELETES),
    reading("arget", 3, read::arget).doc("key index", "Returns an element.").flags(&[Fast]),
    reading("armget", -3, read::armget)
        .doc("key index [index ...]", "Returns several elements.")
        .flags(&[Fast]),
    reading("argetrange", 4, read::argetrange)
        .doc("key start end", "Returns what is at each index of a range, with null for a gap."),
    reading("arscan", -4, read::arscan)
        .doc("key start end [LIMIT count]", "Returns the elements in a range with their indexes."),
    reading("arlastitems", -3, read::arlastitems)
        .doc("key count [REV]", "Returns the elements just before the cursor."),
    reading("argrep", -6, grep::argrep).doc(
        "key start end <EXACT string | MATCH string | GLOB pattern | RE pattern> [EXACT string | MATCH string | GLOB pattern | RE pattern ...] [AND | OR] [LIMIT count] [WITHVALUES] [NOCASE]",
        "Returns the indexes of the elements in a range that match.",
    ),
    reading("arop", -5, aggregate::arop).doc(
        "key start end <SUM | MIN | MAX | AND | OR | XOR | MATCH value | USED>",
        "Reduces the elements in a range to a number.",
    ),
    reading("arcount", 2, read::arcount).doc("key", "Counts the elements.").flags(&[Fast]),
    reading("arlen", 2, read::arlen)
        .doc("key", "Returns one more than the last index in use.")
        .flags(&[Fast]),
    reading("arnext", 2, read::arnext).doc("key", "Returns the cursor.").flags(&[Fast]),
    reading("arinfo", -2, read::arinfo).doc("key [FULL]", "Describes an array and its layout."),
];

const UPDATES: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Update])];
const DELETES: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Delete])];

const fn adding(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    Command::new(name, arity, handler).flags(&[Write, DenyOom]).keys(UPDATES)
}

const fn reading(name: &'static str, arity: i32, handler: fn(&mut Call) -> Result) -> Command {
    const KEY: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly, Access])];
    Command::new(name, arity, handler).flags(&[Readonly]).keys(KEY)
}

type Array = Module<value::Array>;

const NOT_AN_INDEX: Error = Error::fixed("ERR invalid array index");

fn parse_index(text: &[u8]) -> Result<u64> {
    parse_unsigned(text).filter(|&index| index <= LAST_INDEX).ok_or(NOT_AN_INDEX)
}

/// The next argument, as an index.
fn index(call: &mut Call) -> Result<u64> {
    parse_index(call.bytes()?)
}

/// The next argument, as that of LIMIT.
fn limit(call: &mut Call) -> Result<usize> {
    let limit = usize::try_from(call.integer()?).ok().filter(|&limit| limit > 0);
    limit.ok_or(Error::fixed("ERR LIMIT must be positive"))
}

/// RESP's integers are signed, so an index in the upper half is a big number.
fn reply_index(reply: &mut Reply, index: u64) -> Result {
    match i64::try_from(index) {
        Ok(index) => reply.integer(index),
        Err(_) => reply.big_number(itoa::Buffer::new().format(index).as_bytes()),
    }
}

fn reply_element(reply: &mut Reply, (index, value): (u64, &[u8])) -> Result {
    reply.array(2)?;
    reply_index(reply, index)?;
    reply.bulk(value)
}

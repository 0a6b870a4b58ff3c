//! Lists.

mod edit;
mod pop;
mod read;
mod transfer;

use gyre_storage::types::End::{self, Back, Front};
use gyre_storage::types::Kind;

use super::collection::encoding;
use crate::execution::{Call, Command, Family};
use crate::wire::commands::Flag::{Blocking, DenyOom, Fast, Readonly, Write};
use crate::wire::commands::KeyFlag::{Access, Delete, Insert, ReadOnly, ReadWrite, Update};
use crate::wire::commands::{Category, Extent, KeySpec};
use crate::wire::config::EventClass;
use crate::wire::protocol::{Error, Result};
use crate::wire::types::ValueType;

pub const FAMILY: Family =
    Family::new("list", &[Category::List], COMMANDS).title("Lists").value_type(TYPE);

const TYPE: ValueType = ValueType::core(Kind::List, "list", EventClass::List, encoding::list);

const READS: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly, Access])];
const INSERTS: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Insert])];
const DELETES: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Delete])];
const POPS: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Access, Delete])];
const POPS_ANY: &[KeySpec] =
    &[KeySpec::new(1, Extent::AllButLast, 1, &[ReadWrite, Access, Delete])];
const MOVES: &[KeySpec] = &[POPS[0], KeySpec::at(2, &[ReadWrite, Insert])];

const COMMANDS: &[Command] = &[
    Command::new("lpush", -3, |call| edit::push(call, Front))
        .doc("key element [element ...]", "Adds elements at the left, one after another.")
        .flags(&[Write, DenyOom, Fast])
        .keys(INSERTS),
    Command::new("rpush", -3, |call| edit::push(call, Back))
        .doc("key element [element ...]", "Adds elements at the right.")
        .flags(&[Write, DenyOom, Fast])
        .keys(INSERTS),
    Command::new("lpushx", -3, |call| edit::pushx(call, Front))
        .doc("key element [element ...]", "Adds elements at the left of a list that exists.")
        .flags(&[Write, DenyOom, Fast])
        .keys(INSERTS).event("lpush"),
    Command::new("rpushx", -3, |call| edit::pushx(call, Back))
        .doc("key element [element ...]", "Adds elements at the right of a list that exists.")
        .flags(&[Write, DenyOom, Fast])
        .keys(INSERTS).event("rpush"),
    Command::new("linsert", 5, edit::linsert)
        .doc("key <BEFORE | AFTER> pivot element", "Adds an element beside the first that equals the pivot.")
        .flags(&[Write, DenyOom])
        .keys(INSERTS),
    Command::new("lset", 4, edit::lset)
        .doc("key index element", "Replaces the element at an index.")
        .flags(&[Write, DenyOom])
        .keys(&[KeySpec::at(1, &[ReadWrite, Update])]),
    Command::new("lrem", 4, edit::lrem)
        .doc("key count element", "Removes copies of an element: from the right if the count is negative, all if it is 0.")
        .flags(&[Write])
        .keys(DELETES),
    Command::new("ltrim", 4, edit::ltrim)
        .doc("key first last", "Removes the elements outside a range.")
        .flags(&[Write])
        .keys(DELETES),
    Command::new("llen", 2, read::llen)
        .doc("key", "Returns the number of elements.")
        .flags(&[Readonly, Fast])
        .keys(&[KeySpec::at(1, &[ReadOnly])]),
    Command::new("lindex", 3, read::lindex)
        .doc("key index", "Returns an element. Negative indexes count from the right.")
        .flags(&[Readonly])
        .keys(READS),
    Command::new("lrange", 4, read::lrange)
        .doc("key first last", "Returns the elements in a range.")
        .flags(&[Readonly])
        .keys(READS),
    Command::new("lpos", -3, read::lpos)
        .doc("key element [RANK rank] [COUNT count] [MAXLEN length]", "Finds the indexes of an element.")
        .flags(&[Readonly])
        .keys(READS),
    Command::new("lpop", -2, |call| pop::pop(call, Front))
        .doc("key [count]", "Removes elements at the left and returns them.")
        .flags(&[Write, Fast])
        .keys(POPS),
    Command::new("rpop", -2, |call| pop::pop(call, Back))
        .doc("key [count]", "Removes elements at the right and returns them.")
        .flags(&[Write, Fast])
        .keys(POPS),
    Command::new("lmpop", -4, pop::lmpop)
        .doc("numkeys key [key ...] <LEFT | RIGHT> [COUNT count]", "Pops elements from the first list that exists.")
        .flags(&[Write])
        .keys(&[KeySpec::new(1, Extent::Counted, 1, &[ReadWrite, Access, Delete])]),
    Command::new("blpop", -3, |call| pop::blocking_pop(call, Front))
        .doc("key [key ...] timeout", "Pops at the left of the first list that exists, or waits for one.")
        .flags(&[Write, Blocking])
        .keys(POPS_ANY),
    Command::new("brpop", -3, |call| pop::blocking_pop(call, Back))
        .doc("key [key ...] timeout", "Pops at the right of the first list that exists, or waits for one.")
        .flags(&[Write, Blocking])
        .keys(POPS_ANY),
    Command::new("blmpop", -5, pop::blmpop)
        .doc("timeout numkeys key [key ...] <LEFT | RIGHT> [COUNT count]", "LMPOP that waits for a list.")
        .flags(&[Write, Blocking])
        .keys(&[KeySpec::new(2, Extent::Counted, 1, &[ReadWrite, Access, Delete])]),
    Command::new("lmove", 5, |call| transfer::at_once(call, transfer::named_ends))
        .doc("source destination <LEFT | RIGHT> <LEFT | RIGHT>", "Pops an element from one list, pushes it on another and returns it.")
        .flags(&[Write, DenyOom])
        .keys(MOVES),
    Command::new("rpoplpush", 3, |call| transfer::at_once(call, |_| Ok((Back, Front))))
        .doc("source destination", "LMOVE from the right to the left.")
        .flags(&[Write, DenyOom])
        .keys(MOVES),
    Command::new("blmove", 6, |call| transfer::blocking(call, transfer::named_ends))
        .doc("source destination <LEFT | RIGHT> <LEFT | RIGHT> timeout", "LMOVE that waits for its source.")
        .flags(&[Write, DenyOom, Blocking])
        .keys(MOVES),
    Command::new("brpoplpush", 4, |call| transfer::blocking(call, |_| Ok((Back, Front))))
        .doc("source destination timeout", "BLMOVE from the right to the left.")
        .flags(&[Write, DenyOom, Blocking])
        .keys(MOVES),
];

/// The next argument, as LEFT or RIGHT.
fn parse_end(call: &mut Call) -> Result<End> {
    match call.keyword().ok_or(Error::SYNTAX)?.get() {
        b"left" => Ok(Front),
        b"right" => Ok(Back),
        _ => Err(Error::SYNTAX),
    }
}

fn pop_event(end: End) -> &'static str {
    if end == Front { "lpop" } else { "rpop" }
}

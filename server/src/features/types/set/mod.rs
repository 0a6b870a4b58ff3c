//! Sets.

mod algebra;
mod members;

use gyre_storage::types::Kind;

use self::algebra::{combine, difference, intersection, store, union};
use super::collection::encoding;
use crate::execution::{Command, Family};
use crate::wire::commands::Flag::{DenyOom, Fast, Readonly, Write};
use crate::wire::commands::KeyFlag::{
    Access, Delete, Insert, Overwrite, ReadOnly, ReadWrite, Update,
};
use crate::wire::commands::Tip::{VaryingOrder, VaryingOutput};
use crate::wire::commands::{Category, Extent, KeySpec};
use crate::wire::config::EventClass;
use crate::wire::types::ValueType;

pub const FAMILY: Family =
    Family::new("set", &[Category::Set], COMMANDS).title("Sets").value_type(TYPE);

const TYPE: ValueType = ValueType::core(Kind::Set, "set", EventClass::Set, encoding::set);

const READS: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly, Access])];
const INSPECTS: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly])];
const READS_ALL: &[KeySpec] = &[KeySpec::all(&[ReadOnly, Access])];
const TAKES: KeySpec = KeySpec::at(1, &[ReadWrite, Access, Delete]);
const STORES: &[KeySpec] =
    &[KeySpec::at(1, &[Overwrite, Update]), KeySpec::new(2, Extent::ToEnd, 1, &[ReadOnly, Access])];

const COMMANDS: &[Command] = &[
    Command::new("sadd", -3, members::sadd)
        .doc("key member [member ...]", "Adds members, and returns how many are new.")
        .flags(&[Write, DenyOom, Fast])
        .keys(&[KeySpec::at(1, &[ReadWrite, Insert])]),
    Command::new("srem", -3, members::srem)
        .doc("key member [member ...]", "Removes members.")
        .flags(&[Write, Fast])
        .keys(&[KeySpec::at(1, &[ReadWrite, Delete])]),
    Command::new("smove", 4, members::smove)
        .doc("source destination member", "Moves a member from one set to another.")
        .flags(&[Write, Fast])
        .keys(&[TAKES, KeySpec::at(2, &[ReadWrite, Insert])]),
    Command::new("spop", -2, members::spop)
        .doc("key [count]", "Removes random members and returns them.")
        .flags(&[Write, Fast])
        .tips(&[VaryingOutput])
        .keys(&[TAKES]),
    Command::new("scard", 2, members::scard)
        .doc("key", "Returns the number of members.")
        .flags(&[Readonly, Fast])
        .keys(INSPECTS),
    Command::new("sismember", 3, members::sismember)
        .doc("key member", "Tells whether a set has a member.")
        .flags(&[Readonly, Fast])
        .keys(INSPECTS),
    Command::new("smismember", -3, members::smismember)
        .doc("key member [member ...]", "Tells for each member whether a set has it.")
        .flags(&[Readonly, Fast])
        .keys(READS),
    Command::new("smembers", 2, members::smembers)
        .doc("key", "Returns every member.")
        .flags(&[Readonly])
        .tips(&[VaryingOrder])
        .keys(READS),
    Command::new("srandmember", -2, members::srandmember)
        .doc("key [count]", "Returns random members, which may repeat if the count is negative.")
        .flags(&[Readonly])
        .tips(&[VaryingOutput])
        .keys(READS),
    Command::new("sscan", -3, members::sscan)
        .doc("key cursor [MATCH pattern] [COUNT count]", "Walks the members a few at a time.")
        .flags(&[Readonly])
        .tips(&[VaryingOutput])
        .keys(READS),
    Command::new("sinter", -2, algebra::sinter)
        .doc("key [key ...]", "Returns the members that all the sets have.")
        .flags(&[Readonly])
        .tips(&[VaryingOrder])
        .keys(READS_ALL),
    Command::new("sunion", -2, |call| combine(call, union))
        .doc("key [key ...]", "Returns the members that any of the sets has.")
        .flags(&[Readonly])
        .tips(&[VaryingOrder])
        .keys(READS_ALL),
    Command::new("sdiff", -2, |call| combine(call, difference))
        .doc("key [key ...]", "Returns the members that only the first set has.")
        .flags(&[Readonly])
        .tips(&[VaryingOrder])
        .keys(READS_ALL),
    Command::new("sinterstore", -3, |call| store(call, intersection))
        .doc("destination key [key ...]", "Stores what SINTER would return.")
        .flags(&[Write, DenyOom])
        .keys(STORES),
    Command::new("sunionstore", -3, |call| store(call, union))
        .doc("destination key [key ...]", "Stores what SUNION would return.")
        .flags(&[Write, DenyOom])
        .keys(STORES),
    Command::new("sdiffstore", -3, |call| store(call, difference))
        .doc("destination key [key ...]", "Stores what SDIFF would return.")
        .flags(&[Write, DenyOom])
        .keys(STORES),
    Command::new("sintercard", -3, algebra::sintercard)
        .doc("numkeys key [key ...] [LIMIT limit]", "Counts the members that all the sets have.")
        .flags(&[Readonly])
        .keys(&[KeySpec::new(1, Extent::Counted, 1, &[ReadOnly, Access])]),
];

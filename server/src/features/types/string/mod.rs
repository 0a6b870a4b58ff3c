//! Strings.

mod bounded;
mod compare;
mod get;
mod lcs;
mod many;
mod number;
pub mod options;
mod range;
mod set;

use gyre_storage::types::Kind;
use gyre_storage::{Item, Txn};

use crate::execution::call::deadline::Unit;
use crate::execution::{Command, Family};
use crate::wire::commands::Flag::{DenyOom, Fast, Readonly, Write};
use crate::wire::commands::KeyFlag::{
    Access, Delete, Insert, Overwrite, ReadOnly, ReadWrite, Remove, Update, Variable,
};
use crate::wire::commands::Tip::{AllMustSucceed, ToKeysShards};
use crate::wire::commands::{Category, Extent, KeySpec};
use crate::wire::config::{EventClass, Settings};
use crate::wire::protocol::parse_integer;
use crate::wire::types::ValueType;

pub const FAMILY: Family =
    Family::new("string", &[Category::String], COMMANDS).title("Strings").value_type(TYPE);

const TYPE: ValueType = ValueType::core(Kind::String, "string", EventClass::String, encoding);

const READS: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly, Access])];
const READS_AND_UPDATES: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Access, Update])];
const OVERWRITES: &[KeySpec] = &[KeySpec::at(1, &[Overwrite, Update])];

const COMMANDS: &[Command] = &[
    Command::new("get", 2, get::get)
        .doc("key", "Returns a key's value.")
        .flags(&[Readonly, Fast])
        .keys(READS),
    Command::new("getdel", 2, get::getdel)
        .doc("key", "Returns a key's value and removes the key.")
        .flags(&[Write, Fast])
        .keys(&[KeySpec::at(1, &[ReadWrite, Access, Delete])]),
    Command::new("getex", -2, get::getex)
        .doc(
            "key [EX s | PX ms | EXAT unix-s | PXAT unix-ms | PERSIST]",
            "Returns a key's value and changes when it expires.",
        )
        .flags(&[Write, Fast])
        .keys(READS_AND_UPDATES),
    Command::new("strlen", 2, get::strlen)
        .doc("key", "Returns the length of a value in bytes.")
        .flags(&[Readonly, Fast])
        .keys(&[KeySpec::at(1, &[ReadOnly])]),
    Command::new("set", -3, set::set)
        .doc(
            "key value [NX | XX | IFEQ value | IFNE value | IFDEQ digest | IFDNE digest] [GET] \
             [EX s | PX ms | EXAT unix-s | PXAT unix-ms | KEEPTTL]",
            "Stores a value.",
        )
        .flags(&[Write, DenyOom])
        .keys(&[KeySpec::at(1, &[ReadWrite, Access, Update, Variable])])
        .key_use(set::key_use),
    Command::new("setnx", 3, set::setnx)
        .doc("key value", "Stores a value unless the key exists.")
        .flags(&[Write, DenyOom, Fast])
        .event("set")
        .keys(&[KeySpec::at(1, &[Overwrite, Insert])]),
    Command::new("setex", 4, |call| set::setex(call, Unit::Seconds))
        .doc("key s value", "Stores a value for some seconds.")
        .flags(&[Write, DenyOom])
        .keys(OVERWRITES),
    Command::new("psetex", 4, |call| set::setex(call, Unit::Milliseconds))
        .doc("key ms value", "Stores a value for some milliseconds.")
        .flags(&[Write, DenyOom])
        .keys(OVERWRITES),
    Command::new("getset", 3, set::getset)
        .doc("key value", "Stores a value and returns the one before.")
        .flags(&[Write, DenyOom, Fast])
        .event("set")
        .keys(READS_AND_UPDATES),
    Command::new("digest", 2, compare::digest)
        .doc("key", "Returns the XXH3 hash of a value, as 16 hex digits.")
        .flags(&[Readonly, Fast])
        .keys(READS),
    Command::new("delex", -2, compare::delex)
        .doc(
            "key [IFEQ value | IFNE value | IFDEQ digest | IFDNE digest]",
            "Removes a key if its value passes a comparison.",
        )
        .flags(&[Write, Fast])
        .keys(&[KeySpec::at(1, &[ReadWrite, Delete, Variable])])
        .key_use(compare::delex_key_use),
    Command::new("delifeq", 3, compare::delifeq)
        .doc("key value", "Removes a key if it has this value.")
        .flags(&[Write, Fast])
        .keys(&[KeySpec::at(1, &[Remove, Delete])]),
    Command::new("mget", -2, many::mget)
        .doc("key [key ...]", "Returns the values that keys have at one moment.")
        .flags(&[Readonly, Fast])
        .tips(&[ToKeysShards])
        .keys(&[KeySpec::all(&[ReadOnly, Access])]),
    Command::new("mset", -3, many::mset)
        .doc("key value [key value ...]", "Stores values, all at one moment.")
        .flags(&[Write, DenyOom])
        .tips(&[ToKeysShards, AllMustSucceed])
        .keys(&[KeySpec::new(1, Extent::ToEnd, 2, &[Overwrite, Update])]),
    Command::new("msetnx", -3, many::msetnx)
        .doc("key value [key value ...]", "Stores values unless any of the keys exists.")
        .flags(&[Write, DenyOom])
        .keys(&[KeySpec::new(1, Extent::ToEnd, 2, &[Overwrite, Insert])]),
    Command::new("msetex", -4, many::msetex)
        .doc(
            "numkeys key value [key value ...] [NX | XX] \
             [EX s | PX ms | EXAT unix-s | PXAT unix-ms | KEEPTTL]",
            "Stores values with one expiry, all or none.",
        )
        .flags(&[Write, DenyOom])
        .tips(&[ToKeysShards, AllMustSucceed])
        .keys(&[KeySpec::new(1, Extent::Counted, 2, &[Overwrite, Update])]),
    Command::new("incr", 2, number::incr)
        .doc("key", "Adds one to an integer. An absent key counts as 0.")
        .flags(&[Write, DenyOom, Fast])
        .event("incrby")
        .keys(READS_AND_UPDATES),
    Command::new("decr", 2, number::decr)
        .doc("key", "Takes one from an integer.")
        .flags(&[Write, DenyOom, Fast])
        .event("incrby")
        .keys(READS_AND_UPDATES),
    Command::new("incrby", 3, number::incrby)
        .doc("key step", "Adds to an integer.")
        .flags(&[Write, DenyOom, Fast])
        .keys(READS_AND_UPDATES),
    Command::new("decrby", 3, number::decrby)
        .doc("key step", "Takes from an integer.")
        .flags(&[Write, DenyOom, Fast])
        .event("incrby")
        .keys(READS_AND_UPDATES),
    Command::new("incrbyfloat", 3, number::incrbyfloat)
        .doc("key step", "Adds to a floating-point number.")
        .flags(&[Write, DenyOom, Fast])
        .keys(READS_AND_UPDATES),
    Command::new("increx", -2, bounded::increx)
        .doc(
            "key [BYINT step | BYFLOAT step] [LBOUND least] [UBOUND most] [SATURATE] \
             [EX s | PX ms | EXAT unix-s | PXAT unix-ms | PERSIST] [ENX]",
            "Adds to a number within bounds, and returns it with the step that was taken.",
        )
        .flags(&[Write, DenyOom, Fast])
        .keys(READS_AND_UPDATES),
    Command::new("append", 3, range::append)
        .doc("key value", "Adds bytes to the end of a value.")
        .flags(&[Write, DenyOom, Fast])
        .keys(&[KeySpec::at(1, &[ReadWrite, Insert])]),
    Command::new("setrange", 4, range::setrange)
        .doc("key offset value", "Overwrites part of a value, and fills any gap with zeroes.")
        .flags(&[Write, DenyOom])
        .keys(&[KeySpec::at(1, &[ReadWrite, Update])]),
    Command::new("getrange", 4, range::getrange)
        .doc("key first last", "Returns part of a value. Negative offsets count from its end.")
        .flags(&[Readonly])
        .keys(READS),
    Command::new("substr", 4, range::getrange)
        .doc("key first last", "The older name of GETRANGE.")
        .flags(&[Readonly])
        .keys(READS),
    Command::new("lcs", -3, lcs::lcs)
        .doc(
            "key key [LEN] [IDX] [MINMATCHLEN length] [WITHMATCHLEN]",
            "Finds the longest subsequence that two values share.",
        )
        .flags(&[Readonly])
        .keys(&[KeySpec::new(1, Extent::Fixed(2), 1, &[ReadOnly, Access])]),
];

fn encoding<'a>(
    txn: &Txn<'a>,
    item: &Item<'a>,
    _: &Settings,
) -> Result<&'static str, gyre_storage::Error> {
    // Redis keeps a key and a string of up to this length together in one cache line.
    const LONGEST_EMBEDDED: usize = 41;
    Ok(match &*txn.string(item)? {
        text if parse_integer(text).is_some() => "int",
        text if item.key().len() + text.len() <= LONGEST_EMBEDDED => "embstr",
        _ => "raw",
    })
}

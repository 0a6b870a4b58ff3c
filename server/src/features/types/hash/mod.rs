//! Hashes.

mod expiry;
mod fields;
mod number;
mod read;
mod write;

use gyre_storage::types::Kind;

use super::collection::encoding;
use crate::execution::call::deadline::Unit::{
    Milliseconds, Seconds, UnixMilliseconds, UnixSeconds,
};
use crate::execution::{Command, Family};
use crate::wire::commands::Flag::{DenyOom, Fast, Readonly, Write};
use crate::wire::commands::KeyFlag::{Access, Delete, Insert, ReadOnly, ReadWrite, Update};
use crate::wire::commands::Tip::{VaryingOrder, VaryingOutput};
use crate::wire::commands::{Category, KeySpec};
use crate::wire::config::EventClass;
use crate::wire::types::ValueType;

pub const FAMILY: Family =
    Family::new("hash", &[Category::Hash], COMMANDS).title("Hashes").value_type(TYPE);

const TYPE: ValueType = ValueType::core(Kind::Hash, "hash", EventClass::Hash, encoding::hash);

const READS: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly, Access])];
const INSPECTS: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly])];
const UPDATES: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Update])];
const READS_AND_UPDATES: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Access, Update])];

const COMMANDS: &[Command] = &[
    Command::new("hget", 3, read::hget)
        .doc("key field", "Returns a field's value.")
        .flags(&[Readonly, Fast])
        .keys(READS),
    Command::new("hmget", -3, read::hmget)
        .doc("key field [field ...]", "Returns the values of fields.")
        .flags(&[Readonly, Fast])
        .keys(READS),
    Command::new("hexists", 3, read::hexists)
        .doc("key field", "Tells whether a field exists.")
        .flags(&[Readonly, Fast])
        .keys(INSPECTS),
    Command::new("hstrlen", 3, read::hstrlen)
        .doc("key field", "Returns the length of a field's value in bytes.")
        .flags(&[Readonly, Fast])
        .keys(INSPECTS),
    Command::new("hlen", 2, read::hlen)
        .doc("key", "Returns the number of fields.")
        .flags(&[Readonly, Fast])
        .keys(INSPECTS),
    Command::new("hgetall", 2, read::hgetall)
        .doc("key", "Returns every field with its value.")
        .flags(&[Readonly])
        .tips(&[VaryingOrder])
        .keys(READS),
    Command::new("hkeys", 2, |call| read::column(call, |field, _| field))
        .doc("key", "Returns every field.")
        .flags(&[Readonly])
        .tips(&[VaryingOrder])
        .keys(READS),
    Command::new("hvals", 2, |call| read::column(call, |_, value| value))
        .doc("key", "Returns every value.")
        .flags(&[Readonly])
        .tips(&[VaryingOrder])
        .keys(READS),
    Command::new("hrandfield", -2, read::hrandfield)
        .doc(
            "key [count [WITHVALUES]]",
            "Returns random fields, which may repeat if the count is negative.",
        )
        .flags(&[Readonly])
        .tips(&[VaryingOutput])
        .keys(READS),
    Command::new("hscan", -3, read::hscan)
        .doc(
            "key cursor [MATCH pattern] [COUNT count] [NOVALUES]",
            "Walks the fields a few at a time.",
        )
        .flags(&[Readonly])
        .tips(&[VaryingOutput])
        .keys(READS),
    Command::new("hset", -4, write::hset)
        .doc("key field value [field value ...]", "Sets fields, and returns how many are new.")
        .flags(&[Write, DenyOom, Fast])
        .keys(UPDATES),
    Command::new("hmset", -4, write::hmset)
        .doc("key field value [field value ...]", "Sets fields.")
        .flags(&[Write, DenyOom, Fast])
        .keys(UPDATES)
        .event("hset"),
    Command::new("hsetnx", 4, write::hsetnx)
        .doc("key field value", "Sets a field unless it exists.")
        .flags(&[Write, DenyOom, Fast])
        .keys(&[KeySpec::at(1, &[ReadWrite, Insert])])
        .event("hset"),
    Command::new("hsetex", -6, write::hsetex)
        .doc(
            "key [NX | XX] [FNX | FXX] [EX s | PX ms | EXAT unix-s | PXAT unix-ms | KEEPTTL] \
             FIELDS numfields field value [field value ...]",
            "Sets fields with one expiry, all or none.",
        )
        .flags(&[Write, DenyOom, Fast])
        .keys(UPDATES),
    Command::new("hdel", -3, write::hdel)
        .doc("key field [field ...]", "Removes fields.")
        .flags(&[Write, Fast])
        .keys(&[KeySpec::at(1, &[ReadWrite, Delete])]),
    Command::new("hgetdel", -5, write::hgetdel)
        .doc(
            "key FIELDS numfields field [field ...]",
            "Returns the values of fields and removes them.",
        )
        .flags(&[Write, Fast])
        .keys(&[KeySpec::at(1, &[ReadWrite, Access, Delete])])
        .event("hdel"),
    Command::new("hgetex", -5, write::hgetex)
        .doc(
            "key [EX s | PX ms | EXAT unix-s | PXAT unix-ms | PERSIST] \
             FIELDS numfields field [field ...]",
            "Returns the values of fields and changes when they expire.",
        )
        .flags(&[Write, Fast])
        .keys(READS_AND_UPDATES),
    Command::new("hincrby", 4, number::hincrby)
        .doc("key field step", "Adds to an integer. An absent field counts as 0.")
        .flags(&[Write, DenyOom, Fast])
        .keys(READS_AND_UPDATES),
    Command::new("hincrbyfloat", 4, number::hincrbyfloat)
        .doc("key field step", "Adds to a floating-point number.")
        .flags(&[Write, DenyOom, Fast])
        .keys(READS_AND_UPDATES),
    Command::new("hexpire", -6, |call| expiry::hexpire(call, Seconds))
        .doc(
            "key s [NX | XX | GT | LT] FIELDS numfields field [field ...]",
            "Has fields expire after some seconds.",
        )
        .flags(&[Write, Fast])
        .keys(UPDATES),
    Command::new("hpexpire", -6, |call| expiry::hexpire(call, Milliseconds))
        .doc(
            "key ms [NX | XX | GT | LT] FIELDS numfields field [field ...]",
            "Has fields expire after some milliseconds.",
        )
        .flags(&[Write, Fast])
        .keys(UPDATES),
    Command::new("hexpireat", -6, |call| expiry::hexpire(call, UnixSeconds))
        .doc(
            "key unix-s [NX | XX | GT | LT] FIELDS numfields field [field ...]",
            "Has fields expire at a Unix time in seconds.",
        )
        .flags(&[Write, Fast])
        .keys(UPDATES),
    Command::new("hpexpireat", -6, |call| expiry::hexpire(call, UnixMilliseconds))
        .doc(
            "key unix-ms [NX | XX | GT | LT] FIELDS numfields field [field ...]",
            "Has fields expire at a Unix time in milliseconds.",
        )
        .flags(&[Write, Fast])
        .keys(UPDATES),
    Command::new("hpersist", -5, expiry::hpersist)
        .doc("key FIELDS numfields field [field ...]", "Has fields never expire.")
        .flags(&[Write, Fast])
        .keys(UPDATES),
    Command::new("httl", -5, |call| expiry::httl(call, Seconds))
        .doc(
            "key FIELDS numfields field [field ...]",
            "Returns the seconds that fields have left: -1 for no expiry, -2 for no field.",
        )
        .flags(&[Readonly, Fast])
        .tips(&[VaryingOutput])
        .keys(READS),
    Command::new("hpttl", -5, |call| expiry::httl(call, Milliseconds))
        .doc(
            "key FIELDS numfields field [field ...]",
            "Returns the milliseconds that fields have left.",
        )
        .flags(&[Readonly, Fast])
        .tips(&[VaryingOutput])
        .keys(READS),
    Command::new("hexpiretime", -5, |call| expiry::httl(call, UnixSeconds))
        .doc(
            "key FIELDS numfields field [field ...]",
            "Returns the Unix times in seconds at which fields expire.",
        )
        .flags(&[Readonly, Fast])
        .keys(READS),
    Command::new("hpexpiretime", -5, |call| expiry::httl(call, UnixMilliseconds))
        .doc(
            "key FIELDS numfields field [field ...]",
            "Returns the Unix times in milliseconds at which fields expire.",
        )
        .flags(&[Readonly, Fast])
        .keys(READS),
];

//! Streams and their consumer groups.

mod claim;
mod delete;
mod group;
mod id;
mod info;
mod pending;
mod producers;
mod read;
mod read_group;
mod reading;
mod release;
mod reply;
mod shared;
mod write;

use gyre_storage::types::Kind;

use crate::execution::{Command, Family};
use crate::features::help::HELP;

use crate::wire::commands::Flag::{Blocking, DenyOom, Fast, Readonly, Write};
use crate::wire::commands::KeyFlag::{Access, Delete, Insert, ReadOnly, ReadWrite, Update};
use crate::wire::commands::Tip::VaryingOutput;
use crate::wire::commands::{Category, Extent, KeySpec};
use crate::wire::config::EventClass;
use crate::wire::types::ValueType;

pub const FAMILY: Family =
    Family::new("stream", &[Category::Stream], COMMANDS).title("Streams").value_type(TYPE);

const TYPE: ValueType =
    ValueType::core(Kind::Stream, "stream", EventClass::Stream, |_, _, _| Ok("stream"));

const READS: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly, Access])];
const UPDATES: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Update])];
const DELETES: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Delete])];
const INSPECTS: &[KeySpec] = &[KeySpec::at(2, &[ReadOnly, Access])];
const ADDS_MEMBER: &[KeySpec] = &[KeySpec::at(2, &[ReadWrite, Insert])];
const REMOVES_MEMBER: &[KeySpec] = &[KeySpec::at(2, &[ReadWrite, Delete])];

const fn streams_from(index: usize) -> KeySpec {
    KeySpec::new(index, Extent::Half, 1, &[ReadOnly, Access])
        .after("STREAMS", reading::first_key_position)
}

#[rustfmt::skip]
const COMMANDS: &[Command] = &[
    Command::new("xadd", -5, write::xadd)
        .doc("key [NOMKSTREAM] [KEEPREF | DELREF | ACKED] [IDMP producer idempotent-id | IDMPAUTO producer] [<MAXLEN | MINID> [= | ~] threshold [LIMIT count]] <* | id> field value [field value ...]", "Adds an entry, and may then trim the stream.")
        .flags(&[Write, DenyOom, Fast]).tips(&[VaryingOutput])
        .keys(UPDATES),
    Command::new("xtrim", -4, write::xtrim)
        .doc("key <MAXLEN | MINID> [= | ~] threshold [LIMIT count] [KEEPREF | DELREF | ACKED]", "Removes the oldest entries.")
        .flags(&[Write]).tips(&[VaryingOutput])
        .keys(DELETES),
    Command::new("xsetid", -3, write::xsetid)
        .doc("key last-id [ENTRIESADDED count] [MAXDELETEDID id]", "Sets the ID that new entries must follow.")
        .flags(&[Write, DenyOom, Fast])
        .keys(UPDATES),
    Command::new("xcfgset", -2, producers::xcfgset)
        .doc("key [IDMP-DURATION seconds] [IDMP-MAXSIZE count]", "Sets for how long a stream remembers idempotent IDs, and how many of each producer's.")
        .flags(&[Write, Fast])
        .keys(UPDATES),
    Command::new("xidmprecord", 5, producers::xidmprecord)
        .doc("key producer idempotent-id id", "Gives an idempotent ID to an entry that is already there.")
        .flags(&[Write, DenyOom, Fast])
        .keys(UPDATES),
    Command::new("xdel", -3, delete::xdel)
        .doc("key id [id ...]", "Removes entries.")
        .flags(&[Write, Fast])
        .keys(DELETES),
    Command::new("xdelex", -5, delete::xdelex)
        .doc("key [KEEPREF | DELREF | ACKED] IDS count id [id ...]", "Removes entries, with regard to the groups that refer to them.")
        .flags(&[Write, Fast])
        .keys(DELETES).event("xdel"),
    Command::new("xack", -4, delete::xack)
        .doc("key group id [id ...]", "Acknowledges pending entries.")
        .flags(&[Write, Fast])
        .keys(UPDATES),
    Command::new("xackdel", -6, delete::xackdel)
        .doc("key group [KEEPREF | DELREF | ACKED] IDS count id [id ...]", "Acknowledges pending entries, and removes them.")
        .flags(&[Write, Fast])
        .keys(&[KeySpec::at(1, &[ReadWrite, Update, Delete])]).event("xdel"),
    Command::new("xnack", -7, release::xnack)
        .doc("key group <SILENT | FAIL | FATAL> IDS count id [id ...] [RETRYCOUNT count] [FORCE]", "Gives pending entries back to their group, for any consumer to claim at once.")
        .flags(&[Write, Fast])
        .keys(UPDATES),
    Command::new("xlen", 2, read::xlen)
        .doc("key", "Counts the entries.")
        .flags(&[Readonly, Fast])
        .keys(&[KeySpec::at(1, &[ReadOnly])]),
    Command::new("xrange", -4, |call| read::range(call, false))
        .doc("key start end [COUNT count]", "Returns the entries between two IDs.")
        .flags(&[Readonly])
        .keys(READS),
    Command::new("xrevrange", -4, |call| read::range(call, true))
        .doc("key end start [COUNT count]", "Returns the entries between two IDs, newest first.")
        .flags(&[Readonly])
        .keys(READS),
    Command::new("xread", -4, read::xread)
        .doc("[COUNT count] [BLOCK milliseconds] STREAMS key [key ...] id [id ...]", "Returns the entries after an ID in each stream, and may wait for some.")
        .flags(&[Readonly, Blocking])
        .keys(&[streams_from(1)]),
    Command::new("xreadgroup", -7, read_group::xreadgroup)
        .doc("GROUP group consumer [COUNT count] [BLOCK milliseconds] [CLAIM min-idle-time] [NOACK] STREAMS key [key ...] id [id ...]", "Gives a consumer new, idle or its own pending entries, and may wait for some.")
        .flags(&[Write, Blocking])
        .keys(&[streams_from(4)]),
    Command::new("xpending", -3, pending::xpending)
        .doc("key group [[IDLE min-idle-time] start end count [consumer]]", "Sums up or lists a group's pending entries.")
        .flags(&[Readonly]).tips(&[VaryingOutput])
        .keys(READS),
    Command::new("xclaim", -6, claim::xclaim)
        .doc("key group consumer min-idle-time id [id ...] [IDLE milliseconds] [TIME unix-milliseconds] [RETRYCOUNT count] [FORCE] [JUSTID] [LASTID id]", "Passes pending entries to a consumer.")
        .flags(&[Write, Fast]).tips(&[VaryingOutput])
        .keys(UPDATES),
    Command::new("xautoclaim", -6, claim::xautoclaim)
        .doc("key group consumer min-idle-time start [COUNT count] [JUSTID]", "Looks for idle pending entries, and passes them to a consumer.")
        .flags(&[Write, Fast]).tips(&[VaryingOutput])
        .keys(DELETES),
    Command::container("xgroup", XGROUP).doc("", "Manages consumer groups."),
    Command::container("xinfo", XINFO).doc("", "Describes a stream and its groups."),
];

#[rustfmt::skip]
const XGROUP: &[Command] = &[
    Command::new("create", -5, group::create)
        .doc("key group <id | $> [MKSTREAM] [ENTRIESREAD count]", "Adds a group that reads on from an ID.")
        .flags(&[Write, DenyOom])
        .keys(ADDS_MEMBER),
    Command::new("setid", -5, group::setid)
        .doc("key group <id | $> [ENTRIESREAD count]", "Has a group read on from an ID.")
        .flags(&[Write])
        .keys(&[KeySpec::at(2, &[ReadWrite, Update])]),
    Command::new("destroy", 4, group::destroy)
        .doc("key group", "Removes a group.")
        .flags(&[Write])
        .keys(REMOVES_MEMBER).event("xgroup-destroy"),
    Command::new("createconsumer", 5, group::createconsumer)
        .doc("key group consumer", "Adds a consumer.")
        .flags(&[Write, DenyOom])
        .keys(ADDS_MEMBER),
    Command::new("delconsumer", 5, group::delconsumer)
        .doc("key group consumer", "Removes a consumer, and forgets its pending entries.")
        .flags(&[Write])
        .keys(REMOVES_MEMBER),
    HELP,
];

#[rustfmt::skip]
const XINFO: &[Command] = &[
    Command::new("stream", -3, info::stream)
        .doc("key [FULL [COUNT count]]", "Describes a stream.")
        .flags(&[Readonly])
        .keys(INSPECTS),
    Command::new("groups", 3, info::groups)
        .doc("key", "Describes each group.")
        .flags(&[Readonly])
        .keys(INSPECTS),
    Command::new("consumers", 4, info::consumers)
        .doc("key group", "Describes each consumer of a group.")
        .flags(&[Readonly]).tips(&[VaryingOutput])
        .keys(INSPECTS),
    HELP,
];

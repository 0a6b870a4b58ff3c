//! Moving keys between servers, as payloads in Redis's format.

pub mod migrate;
mod order;
mod target;

use gyre_storage::{Contents, Item, MemcachedMetadata, Txn};

use crate::execution::call::deadline::Unit;
use crate::execution::{Call, Command, Family};
use crate::services::stats::Event;
use crate::wire::commands::Flag::{Asking, DenyOom, Readonly, Write};
use crate::wire::commands::KeyFlag::{
    self, Access, Delete, Incomplete, Overwrite, ReadOnly, ReadWrite, Update,
};
use crate::wire::commands::Tip::VaryingOutput;
use crate::wire::commands::{Category, Extent, KeySpec};
use crate::wire::protocol::{Error, Result, parse_integer};
use crate::wire::rdb::{self, Payload};

pub const FAMILY: Family = Family::new("generic", &[Category::Keyspace], COMMANDS);

const MOVED: &[KeyFlag] = &[ReadWrite, Access, Delete];
const LAST_BUT_ONE: usize = 2_usize.wrapping_neg();

const COMMANDS: &[Command] = &[
    Command::new("dump", 2, dump)
        .doc("key", "Returns a key's value, as a payload for RESTORE.")
        .flags(&[Readonly])
        .tips(&[VaryingOutput])
        .keys(&[KeySpec::at(1, &[ReadOnly, Access])])
        .opens_values(),
    restoring("restore").doc(RESTORE_SYNTAX, "Makes a key of a payload, without expiry if `ms` is 0."),
    restoring("restore-asking")
        .doc(RESTORE_SYNTAX, "The same in a slot that is being imported, as MIGRATE sends it in a cluster.")
        .flags(&[Asking])
        .event("restore"),
    Command::compound("migrate", -6, migrate::migrate)
        .doc(
            "host port key db ms [COPY] [REPLACE] [AUTH password | AUTH2 user password] [KEYS key [key ...]]",
            "Moves keys to another server.",
        )
        .flags(&[Write])
        .categories(&[Category::Dangerous])
        .tips(&[VaryingOutput])
        .keys(&[
            KeySpec::new(order::KEY, Extent::Optional(order::single_key), 1, MOVED),
            KeySpec::new(LAST_BUT_ONE, Extent::ToEnd, 1, &[ReadWrite, Access, Delete, Incomplete])
                .after("KEYS", order::listed_keys),
        ])
        .key_use(|_| MOVED)
        .opens_values(),
];

const RESTORE_SYNTAX: &str = "key ms payload [REPLACE] [ABSTTL] [IDLETIME seconds | FREQ count]";

const fn restoring(name: &'static str) -> Command {
    const KEYS: &[KeySpec] = &[KeySpec::at(1, &[Overwrite, Update])];
    Command::new(name, -4, restore)
        .flags(&[Write, DenyOom])
        .categories(&[Category::Dangerous])
        .keys(KEYS)
}

/// From this size on, there must be room for a value before it is built.
const LARGE: usize = 64 << 10;

fn dump(call: &mut Call) -> Result {
    let key = call.key()?;
    match call.read(key)? {
        Some(item) => call.reply.bulk(payload_by(rdb::dump_without_links, call.txn, &item)?),
        None => call.reply.null(),
    }
}

pub fn payload_of<'a>(txn: &Txn<'a>, item: &Item<'a>) -> Result<Vec<u8>> {
    payload_by(rdb::dump, txn, item)
}

fn payload_by<'a>(
    dump: fn(Contents) -> Vec<u8>,
    txn: &Txn<'a>,
    item: &Item<'a>,
) -> Result<Vec<u8>> {
    let dump = |contents: Contents| rdb::can_hold(contents).then(|| dump(contents));
    txn.with_contents(item, dump)?.ok_or(Error::fixed("ERR the key's type is not registered"))
}

fn restore(call: &mut Call) -> Result {
    let (key, ttl, bytes) = (call.key()?, call.bytes()?, call.bytes()?);
    let (replace, unit) = parse_options(call)?;
    if !replace && call.read_to_write(key)?.is_some() {
        return Err(Error::fixed("BUSYKEY Target key name already exists."));
    }
    let deadline = match parse_integer(ttl).ok_or(Error::NOT_INTEGER)? {
        ..0 => return Err(Error::new("Invalid TTL value, must be >= 0")),
        0 => None,
        ttl => Some(call.deadline(ttl, unit)?),
    };
    let (payload, has_expired) = (
        Payload::verify(bytes).ok_or(Error::BAD_PAYLOAD)?,
        deadline.is_some_and(|at| call.has_come(at)),
    );
    if let Some(cause) = payload.refusal(key.bytes()) {
        return Err(Error::new(format_args!("Bad data format: {cause}")));
    }
    if let size @ LARGE.. = payload.expanded_len().map_err(bad_format)?.max(bytes.len()) {
        call.txn.plan(size)?;
        call.txn.require(size, 0)?;
    }
    match payload.decode().map_err(bad_format)? {
        value if value.is_void() => return Err(bad_format("a collection is empty".to_owned())),
        _ if has_expired => _ = call.txn.remove(key)?,
        value => value.store(call.txn, key, deadline, MemcachedMetadata::default())?,
    }
    call.context.stats.add(Event::PayloadsChecked, 1);
    call.reply.ok()
}

/// Whether to replace, and how the time is given. A key's past use means nothing to eviction here.
fn parse_options(call: &mut Call) -> Result<(bool, Unit)> {
    let (mut replace, mut unit) = (false, Unit::Milliseconds);
    let (mut has_idle_time, mut has_frequency) = (false, false);
    while let Some(word) = call.keyword() {
        match word.get() {
            b"replace" => replace = true,
            b"absttl" => unit = Unit::UnixMilliseconds,
            b"idletime" if !has_frequency => match call.integer()? {
                0.. => has_idle_time = true,
                _ => return Err(Error::new("Invalid IDLETIME value, must be >= 0")),
            },
            b"freq" if !has_idle_time => match call.integer()? {
                0..=255 => has_frequency = true,
                _ => return Err(Error::new("Invalid FREQ value, must be >= 0 and <= 255")),
            },
            _ => return Err(Error::SYNTAX),
        }
    }
    Ok((replace, unit))
}

/// Redis's error has no room for the cause.
fn bad_format(cause: String) -> Error {
    tracing::debug!(cause, "refusing a payload");
    Error::fixed("ERR Bad data format")
}

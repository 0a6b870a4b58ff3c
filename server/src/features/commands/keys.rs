//! Commands on keys, whatever they hold.

use gyre_storage::{Item, Key, Value};

use crate::execution::{Call, Command, Family};
use crate::wire::commands::Flag::{DenyOom, Fast, Readonly, Write};
use crate::wire::commands::KeyFlag::{
    Access, Delete, Insert, Overwrite, ReadOnly, ReadWrite, Remove, Update,
};
use crate::wire::commands::Tip::{SumReplies, ToKeysShards};
use crate::wire::commands::{Category, KeySpec};
use crate::wire::protocol::{Error, Result};
use crate::wire::types;

pub const FAMILY: Family =
    Family::new("generic", &[Category::Keyspace], COMMANDS).title("Keys and expiry");

const RENAMED: KeySpec = KeySpec::at(1, &[ReadWrite, Access, Delete]);

const COMMANDS: &[Command] = &[
    Command::new("del", -2, del)
        .doc("key [key ...]", "Removes keys, and counts those that existed.")
        .flags(&[Write])
        .tips(&[ToKeysShards, SumReplies])
        .keys(&[KeySpec::all(&[Remove, Delete])]),
    Command::new("unlink", -2, del)
        .doc("key [key ...]", "The same as DEL.")
        .event("del")
        .flags(&[Write, Fast])
        .tips(&[ToKeysShards, SumReplies])
        .keys(&[KeySpec::all(&[Remove, Delete])]),
    Command::new("exists", -2, exists)
        .doc("key [key ...]", "Counts the keys that exist.")
        .flags(&[Readonly, Fast])
        .tips(&[ToKeysShards, SumReplies])
        .keys(&[KeySpec::all(&[ReadOnly])]),
    Command::new("touch", -2, touch)
        .doc("key [key ...]", "Counts the keys that exist, and marks them as used.")
        .flags(&[Readonly, Fast])
        .tips(&[ToKeysShards, SumReplies])
        .keys(&[KeySpec::all(&[ReadOnly])]),
    Command::new("type", 2, key_type)
        .doc("key", "Names the type of a key's value.")
        .flags(&[Readonly, Fast])
        .keys(&[KeySpec::at(1, &[ReadOnly])]),
    Command::new("rename", 3, rename)
        .doc("key newkey", "Gives a key another name, replacing any key of that name.")
        .flags(&[Write])
        .keys(&[RENAMED, KeySpec::at(2, &[Overwrite, Update])])
        .follows_links(),
    Command::new("renamenx", 3, renamenx)
        .doc("key newkey", "Gives a key another name, unless that is taken.")
        .flags(&[Write, Fast])
        .keys(&[RENAMED, KeySpec::at(2, &[Overwrite, Insert])])
        .follows_links(),
    Command::new("copy", -3, copy)
        .doc("key newkey [DB db] [REPLACE]", "Copies a key with its expiry.")
        .flags(&[Write, DenyOom])
        .keys(&[KeySpec::at(1, &[ReadOnly, Access]), KeySpec::at(2, &[Overwrite, Update])])
        .event("copy_to")
        .has_undeclared_keys(),
    Command::new("move", 3, move_key)
        .doc("key db", "Moves a key to another database, unless its name is taken there.")
        .flags(&[Write, Fast])
        .keys(&[KeySpec::at(1, &[ReadWrite, Access, Update])])
        .has_undeclared_keys(),
];

const RENAME_EVENTS: [&str; 2] = ["rename_from", "rename_to"];
const SAME_KEY: Error = Error::fixed("ERR source and destination objects are the same");

fn del(call: &mut Call) -> Result {
    count_keys(call, |call, key| Ok(call.txn.remove(key)?))
}

fn exists(call: &mut Call) -> Result {
    count_keys(call, |call, key| Ok(call.inspect(key)?.is_some()))
}

/// A use of the key even under CLIENT NO-TOUCH.
fn touch(call: &mut Call) -> Result {
    count_keys(call, |call, key| {
        let found = call.txn.get(key)?.is_some();
        call.count(key, found);
        Ok(found)
    })
}

fn count_keys(call: &mut Call, counts: impl Fn(&mut Call, Key) -> Result<bool>) -> Result {
    let mut count = 0;
    while call.has_args() {
        let key = call.key()?;
        count += usize::from(counts(call, key)?);
    }
    call.reply.integer(count)
}

fn key_type(call: &mut Call) -> Result {
    let key = call.key()?;
    let item = call.inspect(key)?;
    call.reply.simple(item.map_or("none", type_name))
}

/// As TYPE and SCAN spell it.
pub fn type_name(item: Item) -> &'static str {
    types::find(item.value_type()).map_or("unknown", |row| row.name)
}

fn rename(call: &mut Call) -> Result {
    let (from, to) = (call.key()?, call.key()?);
    let item = call.read_to_write(from)?.ok_or(Error::NO_SUCH_KEY)?;
    if from.bytes() != to.bytes() {
        relocate(call, item, (from, to), RENAME_EVENTS)?;
    }
    call.reply.ok()
}

fn renamenx(call: &mut Call) -> Result {
    let (from, to) = (call.key()?, call.key()?);
    let item = call.read_to_write(from)?.ok_or(Error::NO_SUCH_KEY)?;
    move_if_vacant(call, item, (from, to), RENAME_EVENTS)
}

fn move_key(call: &mut Call) -> Result {
    call.refuse_in_cluster("MOVE")?;
    let (from, db) = (call.key()?, call.db()?);
    if db == call.client.db {
        return Err(SAME_KEY);
    }
    let Some(item) = call.read_to_write(from)? else { return call.reply.flag(false) };
    move_if_vacant(call, item, (from, call.txn.key(db, item.key())), ["move_from", "move_to"])
}

fn move_if_vacant(
    call: &mut Call,
    item: Item,
    keys: (Key, Key),
    events: [&'static str; 2],
) -> Result {
    let vacant = call.read_to_write(keys.1)?.is_none();
    if vacant {
        relocate(call, item, keys, events)?;
    }
    call.reply.flag(vacant)
}

fn copy(call: &mut Call) -> Result {
    let (name, new_name) = (call.bytes()?, call.bytes()?);
    let (mut db, mut replace) = (call.client.db, false);
    while let Some(word) = call.keyword() {
        match word.get() {
            b"db" => db = call.db()?,
            b"replace" => replace = true,
            _ => return Err(Error::SYNTAX),
        }
    }
    if (db, new_name) == (call.client.db, name) {
        return Err(SAME_KEY);
    }
    let (from, to) = (call.txn.key(call.client.db, name), call.txn.key(db, new_name));
    let Some(item) = call.read(from)? else { return call.reply.flag(false) };
    let allowed = replace || call.read_to_write(to)?.is_none();
    if allowed {
        match types::links_of(item.value_type()) {
            Some(links) => (links.copy)(call.txn, &item, to)?,
            None => call.txn.copy(&item, to)?,
        }
    }
    call.reply.flag(allowed)
}

fn relocate(call: &Call, item: Item, (from, to): (Key, Key), events: [&'static str; 2]) -> Result {
    call.announce(from, events[0]);
    call.announce(to, events[1]);
    call.count_as_move();
    call.txn.set(to, Value::Of(item), item.deadline())?;
    call.txn.remove(from)?;
    if let Some(links) = types::links_of(item.value_type()).filter(|_| from.bytes() != to.bytes()) {
        (links.renamed)(call.txn, &item, to)?.into_iter().for_each(|it| call.announce_nothing(it));
    }
    Ok(())
}

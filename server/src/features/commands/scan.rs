//! Finding keys without knowing their names.

use super::keys::type_name;
use crate::base::glob;
use crate::execution::{Call, Command, Family};
use crate::features::types::collection::scan::{ScanOptions, Scanned, cursor, reply_cursor};
use crate::wire::commands::Category;
use crate::wire::commands::Flag::Readonly;
use crate::wire::commands::Tip::{
    SpecialRequest, SpecialResponse, ToAllShards, VaryingOrder, VaryingOutput,
};
use crate::wire::protocol::Result;

pub const FAMILY: Family = Family::new("generic", &[Category::Keyspace], COMMANDS);

const COMMANDS: &[Command] = &[
    Command::new("keys", 2, keys)
        .doc("pattern", "Lists the keys that match a glob pattern, while all other commands wait.")
        .flags(&[Readonly])
        .has_undeclared_keys()
        .categories(&[Category::Dangerous])
        .tips(&[ToAllShards, VaryingOrder]),
    Command::new("scan", -2, scan)
        .doc(
            "cursor [MATCH pattern] [COUNT count] [TYPE type]",
            "Walks the keys a few at a time, from cursor 0 until the cursor is 0 again.",
        )
        .flags(&[Readonly])
        .has_undeclared_keys()
        .tips(&[VaryingOutput, SpecialRequest, SpecialResponse]),
    Command::new("randomkey", 1, randomkey)
        .doc("", "Returns the name of any one key.")
        .flags(&[Readonly])
        .has_undeclared_keys()
        .tips(&[VaryingOutput, ToAllShards, SpecialResponse]),
];

fn keys(call: &mut Call) -> Result {
    let (pattern, db) = (call.bytes()?, call.client.db);
    if !pattern.iter().any(|byte| b"*?[\\".contains(byte)) {
        let is_hidden = call.context.services.slot_map.hides(pattern);
        let found = if is_hidden { None } else { call.txn.peek(call.txn.key(db, pattern))? };
        return call.reply.bulks(found.iter().map(|item| item.key()));
    }
    call.txn.pause_others()?;
    let mut names = Vec::new();
    call.txn.scan(db, 0, usize::MAX, |item| {
        names.extend((pattern == b"*" || glob::matches(pattern, item.key())).then_some(item.key()));
    })?;
    reply_visible(call, names)
}

fn scan(call: &mut Call) -> Result {
    let (cursor, options) = (cursor(call)?, ScanOptions::parse(call, Scanned::Keys)?);
    let mut names = Vec::new();
    let next = call.txn.scan(call.client.db, cursor, options.count, |item| {
        let is_its_type = |name: &[u8]| name.eq_ignore_ascii_case(type_name(item).as_bytes());
        if options.wanted_type.is_none_or(is_its_type) && options.matches(item.key()) {
            names.push(item.key());
        }
    })?;
    reply_cursor(call, next)?;
    reply_visible(call, names)
}

fn reply_visible(call: &mut Call, mut names: Vec<&[u8]>) -> Result {
    names.retain(|name| !call.context.services.slot_map.hides(name));
    call.reply.bulks(names)
}

fn randomkey(call: &mut Call) -> Result {
    // Nearly all keys may be hidden, so it gives up in the end, as Redis does.
    for _ in 0..100 {
        match call.txn.random(call.client.db)? {
            Some(item) if call.context.services.slot_map.hides(item.key()) => {}
            Some(item) => return call.reply.bulk(item.key()),
            None => break,
        }
    }
    call.reply.null()
}

//! Finding keys without knowing their names.

use super::Call;
use super::keys::type_name;
use super::spec::Flag::Readonly;
use super::spec::Tip::{SpecialRequest, SpecialResponse, ToAllShards, VaryingOrder, VaryingOutput};
use super::spec::{Category, Command, Family};
use crate::glob;
use crate::protocol::{Error, Result, parse_integer};

pub const FAMILY: Family =
    Family { group: "generic", categories: &[Category::Keyspace], commands: COMMANDS };

const COMMANDS: &[Command] = &[
    Command::new("keys", 2, keys)
        .doc("pattern", "Lists the keys that match a glob pattern, while all other commands wait.")
        .flags(&[Readonly])
        .categories(&[Category::Dangerous])
        .tips(&[ToAllShards, VaryingOrder]),
    Command::new("scan", -2, scan)
        .doc(
            "cursor [MATCH pattern] [COUNT count] [TYPE type]",
            "Walks the keys a few at a time, from cursor 0 until the cursor is 0 again.",
        )
        .flags(&[Readonly])
        .tips(&[VaryingOutput, SpecialRequest, SpecialResponse]),
    Command::new("randomkey", 1, randomkey)
        .doc("", "Returns the name of any one key.")
        .flags(&[Readonly])
        .tips(&[VaryingOutput, ToAllShards, SpecialResponse]),
];

const DEFAULT_COUNT: usize = 10;

fn keys(call: &mut Call) -> Result {
    let (pattern, db) = (call.bytes()?, call.client.db);
    if !pattern.iter().any(|byte| b"*?[\\".contains(byte)) {
        let found = call.txn.peek(call.txn.key(db, pattern))?;
        return call.reply.bulks(found.iter().map(|item| item.key()));
    }
    call.txn.pause_others()?;
    let mut names = Vec::new();
    call.txn.scan(db, 0, usize::MAX, |item| {
        names.extend(glob::matches(pattern, item.key()).then_some(item.key()));
    });
    call.reply.bulks(names)
}

fn scan(call: &mut Call) -> Result {
    let cursor = parse_cursor(call.bytes()?).ok_or(Error::fixed("ERR invalid cursor"))?;
    let (mut pattern, mut count, mut wanted_type) = (&b"*"[..], DEFAULT_COUNT, None);
    while let Some(word) = call.keyword() {
        match word.get() {
            b"match" => pattern = call.bytes()?,
            b"type" => wanted_type = Some(call.bytes()?),
            b"count" => match call.integer()? {
                ..=0 => return Err(Error::SYNTAX),
                given => count = given as usize,
            },
            b"novalues" => return Err(Error::new("NOVALUES option can only be used in HSCAN")),
            _ => return Err(Error::SYNTAX),
        }
    }
    let mut names = Vec::new();
    let next = call.txn.scan(call.client.db, cursor, count, |item| {
        if wanted_type.is_none_or(|name| name.eq_ignore_ascii_case(type_name(item).as_bytes()))
            && glob::matches(pattern, item.key())
        {
            names.push(item.key());
        }
    });
    call.reply.array(2)?;
    call.reply.bulk(itoa::Buffer::new().format(next))?;
    call.reply.bulks(names)
}

/// Redis falls back on C's `strtoull`, which takes leading spaces, zeroes and a sign, and stops at
/// a NUL.
fn parse_cursor(text: &[u8]) -> Option<u64> {
    let text = text.split(|&byte| byte == 0).next()?;
    if let Some(number) = parse_integer(text) {
        return u64::try_from(number).ok();
    }
    let text = str::from_utf8(text.trim_ascii_start()).ok()?;
    match text.strip_prefix('-') {
        Some(digits) if !digits.starts_with('+') => digits.parse().ok().map(u64::wrapping_neg),
        _ => text.parse().ok(),
    }
}

fn randomkey(call: &mut Call) -> Result {
    match call.txn.random(call.client.db)? {
        Some(item) => call.reply.bulk(item.key()),
        None => call.reply.null(),
    }
}

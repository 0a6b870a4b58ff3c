//! Finding keys without knowing their names.

use super::keys::type_name;
use crate::base::glob;
use crate::execution::{Call, Command, Family};
use crate::wire::commands::Category;
use crate::wire::commands::Flag::Readonly;
use crate::wire::commands::Tip::{
    SpecialRequest, SpecialResponse, ToAllShards, VaryingOrder, VaryingOutput,
};
use crate::wire::protocol::{Error, Result, parse_integer};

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
        names.extend((pattern == b"*" || glob::matches(pattern, item.key())).then_some(item.key()));
    })?;
    call.reply.bulks(names)
}

/// What a command of the SCAN family walks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scanned {
    Keys,
    Hash,
    Set,
    SortedSet,
}

pub struct ScanOptions<'a> {
    pattern: Option<&'a [u8]>,
    pub count: usize,
    wanted_type: Option<&'a [u8]>,
    pub no_values: bool,
}

impl<'a> ScanOptions<'a> {
    /// Reads the arguments after the cursor.
    pub fn parse(call: &mut Call<'a>, scanned: Scanned) -> Result<Self> {
        let mut options =
            Self { pattern: None, count: DEFAULT_COUNT, wanted_type: None, no_values: false };
        while let Some(word) = call.keyword() {
            match (word.get(), scanned) {
                (b"match", _) => options.pattern = Some(call.bytes()?),
                (b"type", Scanned::Keys) => options.wanted_type = Some(call.bytes()?),
                (b"count", _) => match call.integer()? {
                    ..=0 => return Err(Error::SYNTAX),
                    given => options.count = given as usize,
                },
                (b"novalues", Scanned::Hash) => options.no_values = true,
                (b"novalues", _) => {
                    return Err(Error::new("NOVALUES option can only be used in HSCAN"));
                }
                _ => return Err(Error::SYNTAX),
            }
        }
        Ok(options)
    }

    pub fn matches(&self, name: &[u8]) -> bool {
        self.pattern.is_none_or(|pattern| pattern == b"*" || glob::matches(pattern, name))
    }
}

impl Call<'_> {
    /// The next argument, as the cursor of a scan.
    pub fn cursor(&mut self) -> Result<u64> {
        parse_cursor(self.bytes()?).ok_or(Error::fixed("ERR invalid cursor"))
    }

    /// Starts the reply of a scan. The array of what it has found must follow.
    pub fn reply_cursor(&mut self, next: u64) -> Result {
        self.reply.array(2)?;
        self.reply.bulk(itoa::Buffer::new().format(next))
    }
}

fn scan(call: &mut Call) -> Result {
    let (cursor, options) = (call.cursor()?, ScanOptions::parse(call, Scanned::Keys)?);
    let mut names = Vec::new();
    let next = call.txn.scan(call.client.db, cursor, options.count, |item| {
        let is_its_type = |name: &[u8]| name.eq_ignore_ascii_case(type_name(item).as_bytes());
        if options.wanted_type.is_none_or(is_its_type) && options.matches(item.key()) {
            names.push(item.key());
        }
    })?;
    call.reply_cursor(next)?;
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

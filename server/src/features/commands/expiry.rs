//! When keys expire.

use gyre_storage::{Millis, Value};

use crate::execution::call::deadline::Unit::{
    self, Milliseconds, Seconds, UnixMilliseconds, UnixSeconds,
};
use crate::execution::{Call, Command, Family};
use crate::wire::commands::Flag::{Fast, Readonly, Write};
use crate::wire::commands::KeyFlag::{Access, ReadOnly, ReadWrite, Update};
use crate::wire::commands::Tip::VaryingOutput;
use crate::wire::commands::{Args, Category, KeySpec, Keyword};
use crate::wire::protocol::{Error, Result, parse_integer};

pub const FAMILY: Family = Family::new("generic", &[Category::Keyspace], COMMANDS);

const READS: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly, Access])];
const UPDATES: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Update])];

const COMMANDS: &[Command] = &[
    Command::new("expire", -3, |call| expire(call, Seconds))
        .doc("key s [NX | XX | GT | LT]", "Has a key expire after some seconds.")
        .flags(&[Write, Fast])
        .keys(UPDATES),
    Command::new("pexpire", -3, |call| expire(call, Milliseconds))
        .doc("key ms [NX | XX | GT | LT]", "Has a key expire after some milliseconds.")
        .flags(&[Write, Fast])
        .event("expire")
        .keys(UPDATES),
    Command::new("expireat", -3, |call| expire(call, UnixSeconds))
        .doc("key unix-s [NX | XX | GT | LT]", "Has a key expire at a Unix time in seconds.")
        .flags(&[Write, Fast])
        .event("expire")
        .keys(UPDATES),
    Command::new("pexpireat", -3, |call| expire(call, UnixMilliseconds))
        .doc("key unix-ms [NX | XX | GT | LT]", "Has a key expire at a Unix time in milliseconds.")
        .flags(&[Write, Fast])
        .event("expire")
        .keys(UPDATES),
    Command::new("persist", 2, persist)
        .doc("key", "Has a key never expire.")
        .flags(&[Write, Fast])
        .keys(UPDATES),
    Command::new("ttl", 2, |call| ttl(call, Seconds))
        .doc("key", "Returns the seconds that a key has left: -1 for no expiry, -2 for no key.")
        .flags(&[Readonly, Fast])
        .tips(&[VaryingOutput])
        .keys(READS),
    Command::new("pttl", 2, |call| ttl(call, Milliseconds))
        .doc("key", "Returns the milliseconds that a key has left.")
        .flags(&[Readonly, Fast])
        .tips(&[VaryingOutput])
        .keys(READS),
    Command::new("expiretime", 2, |call| ttl(call, UnixSeconds))
        .doc("key", "Returns the Unix time in seconds at which a key expires.")
        .flags(&[Readonly, Fast])
        .keys(READS),
    Command::new("pexpiretime", 2, |call| ttl(call, UnixMilliseconds))
        .doc("key", "Returns the Unix time in milliseconds at which a key expires.")
        .flags(&[Readonly, Fast])
        .keys(READS),
];

fn expire(call: &mut Call, unit: Unit) -> Result {
    let (key, amount, conditions) = (call.key()?, call.bytes()?, Conditions::parse(call.args)?);
    let deadline = call.deadline(parse_integer(amount).ok_or(Error::NOT_INTEGER)?, unit)?;
    let item = call.read_to_write(key)?.filter(|item| conditions.allow(item.deadline(), deadline));
    if let Some(item) = item {
        call.store(key, Value::Of(item), Some(deadline))?;
    }
    call.reply.flag(item.is_some())
}

fn persist(call: &mut Call) -> Result {
    let key = call.key()?;
    let item = call.read_to_write(key)?.filter(|item| item.deadline().is_some());
    if let Some(item) = item {
        call.txn.set(key, Value::Of(item), None)?;
    }
    call.reply.flag(item.is_some())
}

fn ttl(call: &mut Call, unit: Unit) -> Result {
    let key = call.key()?;
    match call.inspect(key)?.map(|item| item.deadline()) {
        None => call.reply.integer(-2),
        Some(None) => call.reply.integer(-1),
        Some(Some(deadline)) => call.reply.integer(unit.express(deadline, call.now())),
    }
}

#[derive(Default)]
struct Conditions {
    nx: bool,
    xx: bool,
    gt: bool,
    lt: bool,
}

impl Conditions {
    fn parse(args: Args) -> Result<Self> {
        let mut given = Self::default();
        for word in args {
            match Keyword::new(word).get() {
                b"nx" => given.nx = true,
                b"xx" => given.xx = true,
                b"gt" => given.gt = true,
                b"lt" => given.lt = true,
                _ => return Err(Error::quoting("Unsupported option ", word, "")),
            }
        }
        if given.nx && (given.xx || given.gt || given.lt) {
            Err(Error::new("NX and XX, GT or LT options at the same time are not compatible"))
        } else if given.gt && given.lt {
            Err(Error::new("GT and LT options at the same time are not compatible"))
        } else {
            Ok(given)
        }
    }

    /// Having no deadline counts as having the latest.
    fn allow(&self, old: Option<Millis>, new: Millis) -> bool {
        match old {
            None => !self.xx && !self.gt,
            Some(old) => !self.nx && (!self.gt || new > old) && (!self.lt || new < old),
        }
    }
}

//! Strings.

mod set;

use super::Call;
use super::spec::Flag::{DenyOom, Fast, Readonly, Write};
use super::spec::KeyFlag::{Access, ReadOnly, ReadWrite, Update, Variable};
use super::spec::{Category, Command, Family, KeySpec};
use crate::protocol::Result;

pub const FAMILY: Family =
    Family { group: "string", categories: &[Category::String], commands: COMMANDS };

const COMMANDS: &[Command] = &[
    Command::new("get", 2, get)
        .doc("key", "Returns a key's value.")
        .flags(&[Readonly, Fast])
        .keys(&[KeySpec::at(1, &[ReadOnly, Access])]),
    Command::new("set", -3, set::set)
        .doc("key value", "Stores a value.")
        .flags(&[Write, DenyOom])
        .keys(&[KeySpec::at(1, &[ReadWrite, Access, Update, Variable])]),
];

fn get(call: &mut Call) -> Result {
    let key = call.key()?;
    let item = call.read(key)?;
    call.reply_value(item)
}

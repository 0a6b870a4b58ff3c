//! The `JSON.` commands.

mod arguments;
mod arrays;
mod editing;
mod get;
mod inspect;
mod reading;
mod remove;
mod resp;
mod scalars;
mod set;

use gyre_storage::types::Module;

use super::value::Document;
use crate::execution::{Call, Command, Family};
use crate::wire::commands::Flag::{DenyOom, Readonly, Write};
use crate::wire::commands::KeyFlag::{Access, ReadOnly, ReadWrite, Update};
use crate::wire::commands::{Category, Extent, KeySpec, spec};
use crate::wire::protocol::{Error, Result};
use crate::wire::types::ValueType;

pub const FAMILY: Family =
    Family::of_module(spec::Module { name: "ReJSON", version: 80800, category: "json" }, COMMANDS)
        .title("JSON")
        .value_type(ValueType::module::<Document>());

const COMMANDS: &[Command] = &[
    growing("json.set", -4, set::set).doc(
        "key path json [NX | XX] [FPHA <BF16 | FP16 | FP32 | FP64>] [FORMAT <STRING | JSON | BSON>]",
        "Sets a document, replaces values in one, or adds a member.",
    ),
    growing("json.mset", -4, set::mset)
        .doc("key path json [key path json ...]", "Sets several at once, or none of them.")
        .keys(&[KeySpec::new(1, Extent::ToEnd, 3, &[ReadWrite, Update])]),
    growing("json.merge", -4, set::merge)
        .doc("key path json [FORMAT <STRING | JSON | BSON>]", "Applies a merge patch, in which null removes a member."),
    reading("json.get", -2, get::get).quick().doc(
        "key [INDENT indent] [NEWLINE newline] [SPACE space] [NOESCAPE] [FORMAT <STRING | EXPAND1 | EXPAND>] [path ...]",
        "Returns values as JSON text.",
    ),
    reading("json.mget", -3, get::mget)
        .doc("key [key ...] path", "The same, for one path in several documents.")
        .keys(&[KeySpec::new(1, Extent::AllButLast, 1, &[ReadOnly, Access])]),
    reading("json.resp", -2, inspect::resp).doc("key [path]", "Returns values as nested arrays."),
    reading("json.type", -2, inspect::type_name).doc("key [path]", "Names the types of values."),
    writing("json.del", -2, remove::del).doc("key [path]", "Removes values, and the key if that leaves it empty."),
    writing("json.forget", -2, remove::del).doc("key [path]", "The same as JSON.DEL.").event("json.del"),
    writing("json.clear", -2, remove::clear).doc("key [path]", "Empties arrays and objects, and sets numbers to 0."),
    writing("json.numincrby", 4, scalars::incrby).doc("key path number", "Adds to numbers."),
    writing("json.nummultby", 4, scalars::multby).doc("key path number", "Multiplies numbers."),
    writing("json.numpowby", 4, scalars::powby).doc("key path number", "Raises numbers to a power."),
    writing("json.toggle", 3, scalars::toggle).doc("key path", "Negates booleans."),
    growing("json.strappend", -3, scalars::strappend).doc("key [path] json", "Appends to strings."),
    reading("json.strlen", -2, inspect::strlen).doc("key [path]", "Returns the lengths of strings in bytes."),
    growing("json.arrappend", -3, arrays::append).doc("key path json [json ...]", "Adds elements at the end of arrays."),
    growing("json.arrinsert", -5, arrays::insert).doc("key path index json [json ...]", "Adds elements before an index."),
    writing("json.arrpop", -2, arrays::pop)
        .doc("key [FORMAT <STRINGS | EXPAND1 | EXPAND>] [path [index]]", "Removes and returns an element, by default the last."),
    writing("json.arrtrim", 5, arrays::trim).doc("key path start stop", "Keeps only a range of elements."),
    reading("json.arrindex", -4, inspect::arrindex).doc("key path json [start [stop]]", "Finds the first element that equals a value."),
    reading("json.arrlen", -2, inspect::arrlen).doc("key [path]", "Counts the elements of arrays."),
    reading("json.objkeys", -2, inspect::objkeys).doc("key [path]", "Lists the names in objects."),
    reading("json.objlen", -2, inspect::objlen).doc("key [path]", "Counts the members of objects."),
    Command::container("json.debug", DEBUG).doc("", "Looks into how documents are stored."),
];

const DEBUG: &[Command] = &[
    reading("memory", -3, inspect::memory)
        .doc("key [path]", "Returns about how many bytes values take.")
        .keys(&[KeySpec::at(2, &[ReadOnly, Access])]),
    reading("help", -2, inspect::help).doc("", "Lists these subcommands.").keys(&[]),
];

const NO_KEY: Error =
    Error::fixed("ERR could not perform this operation on a key that doesn't exist");
const NO_PATH: Error = Error::fixed("ERR Path does not exist");
const NO_ARRAY: Error = Error::fixed("ERR Path does not exist or not an array");
const NOT_STRING: Error = Error::fixed("WRONGTYPE wrong type of path value - expected string");

type Handler = fn(&mut Call) -> Result;
type Json = Module<Document>;

const fn reading(name: &'static str, arity: i32, handler: Handler) -> Command {
    const KEY: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly, Access])];
    Command::new(name, arity, handler).flags(&[Readonly]).categories(&[Category::Read]).keys(KEY)
}

const fn writing(name: &'static str, arity: i32, handler: Handler) -> Command {
    const KEY: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Update])];
    Command::new(name, arity, handler).flags(&[Write]).categories(&[Category::Write]).keys(KEY)
}

const fn growing(name: &'static str, arity: i32, handler: Handler) -> Command {
    writing(name, arity, handler).flags(&[DenyOom])
}

/// Redis has words of its own for a key of another type.
fn of_json<T>(opened: Result<T>) -> Result<T> {
    opened.map_err(|error| match error == Error::WRONG_TYPE {
        true => Error::fixed("Existing key has wrong Redis type"),
        false => error,
    })
}

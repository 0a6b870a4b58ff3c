//! memcached's rows of the command table.

use super::text::{self, say};
use super::write::Mode;
use super::{binary, crawler, login, meta, stats};
use crate::execution::{Call, Command, Family};
use crate::wire::commands::Flag::{
    AllowBusy, DenyOom, Fast, Loading, NoAuth, Readonly, SkipMonitor, SkipSlowlog, Stale, Write,
};
use crate::wire::commands::KeyFlag::{
    Access, Delete, Insert, Overwrite, ReadOnly, ReadWrite, Remove, Update,
};
use crate::wire::commands::spec::StandsFor;
use crate::wire::commands::{Extent, KeySpec};
use crate::wire::protocol::Result;
use crate::wire::protocol::memcache::Verb;

pub const FAMILY: Family = Family::new(super::GROUP, &[], COMMANDS);

type Handler = fn(&mut Call) -> Result;

const READ_ALL: &[KeySpec] = &[KeySpec::all(&[ReadOnly, Access])];
const TOUCH_ALL: &[KeySpec] = &[KeySpec::new(2, Extent::ToEnd, 1, &[ReadWrite, Access, Update])];
const READ: &[KeySpec] = &[KeySpec::at(1, &[ReadOnly, Access])];
const READ_AND_UPDATE: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Access, Update])];
const UPDATE: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Update])];
const INSERT: &[KeySpec] = &[KeySpec::at(1, &[ReadWrite, Insert])];
const OVERWRITE: &[KeySpec] = &[KeySpec::at(1, &[Overwrite, Update])];
const REMOVE: &[KeySpec] = &[KeySpec::at(1, &[Remove, Delete])];

const GET: StandsFor = |_| &["get"];
const GET_AND_EXPIRE: StandsFor = |_| &["get", "expire"];
const EXPIRE: StandsFor = |_| &["expire"];
const SET: StandsFor = |_| &["set"];
const APPEND: StandsFor = |_| &["append"];
const DEL: StandsFor = |_| &["del"];
const INCRBY: StandsFor = |_| &["incrby"];
const DECRBY: StandsFor = |_| &["decrby"];
const FLUSHDB: StandsFor = |_| &["flushdb"];

/// The parsers have checked the number of words.
const fn row(verb: Verb, handler: Handler, names: StandsFor) -> Command {
    Command::new(verb.name(), -1, handler).stands_for(names).retries_without_memory()
}

const fn keyless(verb: Verb, handler: Handler) -> Command {
    row(verb, handler, |_| &[]).flags(&[Fast, AllowBusy, Loading, Stale])
}

const fn logging_in(verb: Verb, handler: Handler) -> Command {
    keyless(verb, handler).flags(&[NoAuth, SkipMonitor, SkipSlowlog]).holds_password()
}

const fn reading(verb: Verb, keys: &'static [KeySpec], handler: Handler) -> Command {
    row(verb, handler, GET).keys(keys).flags(&[Readonly, Fast])
}

const fn writing(
    verb: Verb,
    keys: &'static [KeySpec],
    names: StandsFor,
    handler: Handler,
) -> Command {
    row(verb, handler, names).keys(keys).flags(&[Write, Fast])
}

const fn growing(
    verb: Verb,
    keys: &'static [KeySpec],
    names: StandsFor,
    handler: Handler,
) -> Command {
    writing(verb, keys, names, handler).flags(&[DenyOom])
}

const COMMANDS: &[Command] = &[
    reading(Verb::Get, READ_ALL, |call| text::get(call, false, false)),
    reading(Verb::Gets, READ_ALL, |call| text::get(call, true, false)).changes_metadata(),
    writing(Verb::Gat, TOUCH_ALL, GET_AND_EXPIRE, |call| text::get(call, false, true)),
    writing(Verb::Gats, TOUCH_ALL, GET_AND_EXPIRE, |call| text::get(call, true, true)),
    growing(Verb::Set, OVERWRITE, SET, |call| text::store(call, Mode::Set)),
    growing(Verb::Add, INSERT, SET, |call| text::store(call, Mode::Add)),
    growing(Verb::Replace, UPDATE, SET, |call| text::store(call, Mode::Replace)),
    growing(Verb::Cas, UPDATE, SET, |call| text::store(call, Mode::Replace)),
    growing(Verb::Append, INSERT, APPEND, |call| text::store(call, Mode::Append)),
    growing(Verb::Prepend, INSERT, APPEND, |call| text::store(call, Mode::Prepend)),
    writing(Verb::Delete, REMOVE, DEL, text::delete),
    growing(Verb::Incr, READ_AND_UPDATE, INCRBY, |call| text::step(call, false)),
    growing(Verb::Decr, READ_AND_UPDATE, DECRBY, |call| text::step(call, true)),
    writing(Verb::Touch, UPDATE, EXPIRE, text::touch),
    row(Verb::FlushAll, text::flush_all, FLUSHDB).flags(&[Write]).has_undeclared_keys(),
    row(Verb::Stats, text::stats, stats::stands_for),
    Command::compound(Verb::Crawler.name(), -1, crawler::crawl)
        .stands_for(|_| &["scan"])
        .flags(&[Readonly]),
    keyless(Verb::Version, text::version),
    keyless(Verb::Verbosity, text::verbosity),
    keyless(Verb::Quit, text::quit).flags(&[NoAuth]),
    logging_in(Verb::Login, login::text),
    // Meta.
    reading(Verb::MetaGet, READ, meta::get).changes_metadata(),
    writing(Verb::MetaGetTouch, READ_AND_UPDATE, GET_AND_EXPIRE, meta::get),
    growing(Verb::MetaGetVivify, READ_AND_UPDATE, meta::vivify_stands_for, meta::get),
    growing(Verb::MetaSet, UPDATE, meta::set_stands_for, meta::set),
    writing(Verb::MetaDelete, REMOVE, meta::delete_stands_for, meta::delete),
    growing(Verb::MetaArithmetic, READ_AND_UPDATE, meta::arithmetic_stands_for, meta::arithmetic),
    reading(Verb::MetaDebug, READ, meta::debug).changes_metadata(),
    keyless(Verb::MetaNoop, |call| say(call, "MN")),
    // Binary.
    reading(Verb::BinaryGet, READ, binary::get).changes_metadata(),
    writing(Verb::BinaryGat, READ_AND_UPDATE, GET_AND_EXPIRE, binary::get),
    writing(Verb::BinaryTouch, UPDATE, EXPIRE, binary::get),
    growing(Verb::BinarySet, OVERWRITE, SET, |call| binary::store(call, Mode::Set)),
    growing(Verb::BinaryAdd, INSERT, SET, |call| binary::store(call, Mode::Add)),
    growing(Verb::BinaryReplace, UPDATE, SET, |call| binary::store(call, Mode::Replace)),
    growing(Verb::BinaryAppend, INSERT, APPEND, |call| binary::store(call, Mode::Append)),
    growing(Verb::BinaryPrepend, INSERT, APPEND, |call| binary::store(call, Mode::Prepend)),
    writing(Verb::BinaryDelete, REMOVE, DEL, binary::delete),
    growing(Verb::BinaryIncr, READ_AND_UPDATE, INCRBY, |call| binary::step(call, false)),
    growing(Verb::BinaryDecr, READ_AND_UPDATE, DECRBY, |call| binary::step(call, true)),
    row(Verb::BinaryFlush, binary::flush, FLUSHDB).flags(&[Write]).has_undeclared_keys(),
    row(Verb::BinaryStat, binary::stat, stats::stands_for),
    keyless(Verb::BinaryNoop, binary::noop),
    keyless(Verb::BinaryVersion, binary::version).flags(&[NoAuth]),
    keyless(Verb::BinaryQuit, binary::quit).flags(&[NoAuth]),
    keyless(Verb::BinaryMechanisms, login::mechanisms).flags(&[NoAuth]),
    logging_in(Verb::BinaryLogin, login::sasl),
];

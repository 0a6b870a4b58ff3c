//! The `redis` table, which is also there as `server`.

use mlua::{Lua, Result, Table, Value};

use super::dialect::Dialect;
use super::fault::field_table;
use super::native::{self, Arguments, Module, until_nul};
use super::{Sha, call, host, register};
use crate::features::REDIS_VERSION;
use crate::services::scripts::Kind;

/// Defines the globals, and returns those that a library sees while it is being loaded.
pub fn install(lua: &Lua, kind: Kind) -> Result<Table> {
    let loading_globals = lua.create_table()?;
    for dialect in [Dialect::Redis, Dialect::Valkey] {
        let module = Module::global(lua, dialect.name())?;
        define_common(&module, dialect)?;
        define_running(&module, dialect)?;
        if kind == Kind::Script {
            // Effects are always what is replicated, and there is no debugger to stop in.
            module.define("replicate_commands", |_| Ok(true))?;
            module.define("breakpoint", |_| Ok(false))?;
            module.define("debug", |_| Ok(()))?;
        } else {
            let loading = Module::new(lua)?;
            define_common(&loading, dialect)?;
            loading.define("register_function", move |arguments| {
                register::register_function(arguments, dialect)
            })?;
            loading_globals.raw_set(dialect.name(), loading.table)?;
        }
    }
    Ok(loading_globals)
}

fn define_common(module: &Module, dialect: Dialect) -> Result<()> {
    let table = &module.table;
    for (level, name) in
        ["LOG_DEBUG", "LOG_VERBOSE", "LOG_NOTICE", "LOG_WARNING"].iter().enumerate()
    {
        table.raw_set(*name, level)?;
    }
    table.raw_set("SERVER_NAME", "gyre")?;
    for (name, version) in
        [("REDIS", REDIS_VERSION), ("VALKEY", REDIS_VERSION), ("SERVER", env!("CARGO_PKG_VERSION"))]
    {
        let parts = version.split('.').take(3).map(|part| part.parse().unwrap_or(0));
        table.raw_set(format!("{name}_VERSION"), version)?;
        table.raw_set(
            format!("{name}_VERSION_NUM"),
            parts.fold(0, |sum, part: u32| sum << 8 | part),
        )?;
    }
    module.define("log", move |arguments| log(arguments, dialect))
}

fn define_running(module: &Module, dialect: Dialect) -> Result<()> {
    for (name, bits) in [("NONE", 0), ("AOF", 1), ("SLAVE", 2), ("REPLICA", 2), ("ALL", 3)] {
        module.table.raw_set(format!("REPL_{name}"), bits)?;
    }
    call::define(module, dialect)?;
    module.define("error_reply", |arguments| reply_table(arguments, "err"))?;
    module.define("status_reply", |arguments| reply_table(arguments, "ok"))?;
    module.define("sha1hex", move |arguments| {
        if arguments.len() != 1 {
            return Err(dialect.error("wrong number of arguments"));
        }
        let text = native::to_string(arguments.lua, arguments.get(1))?.map(|text| text.as_bytes());
        arguments.lua.create_string(Sha::of(text.as_deref().unwrap_or_default()).hex())
    })?;
    module.define("setresp", move |arguments| match only_integer(arguments)? {
        None => Err(dialect.error("{}.setresp() requires one argument.")),
        Some(version @ (2 | 3)) => {
            host::locals(|locals| locals.resp3 = version == 3);
            Ok(())
        }
        Some(_) => Err(dialect.error("RESP version must be 2 or 3.")),
    })?;
    module.define("set_repl", move |arguments| match only_integer(arguments)? {
        None => Err(dialect.error("{}.set_repl() requires one argument.")),
        Some(0..=3) => Ok(()),
        Some(_) => Err(dialect.error(
            "Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.",
        )),
    })
}

/// `None` unless there is one argument. One that is not a number counts as 0.
fn only_integer(arguments: &Arguments) -> Result<Option<i64>> {
    let number = native::to_number(arguments.lua, arguments.get(1))?;
    Ok((arguments.len() == 1).then(|| native::truncate(number.unwrap_or(0.0))))
}

fn reply_table(arguments: &Arguments, field: &str) -> Result<Value> {
    let lua = arguments.lua;
    let (Value::String(text), 1) = (arguments.get(1), arguments.len()) else {
        return field_table(lua, "err", b"ERR wrong number or type of arguments");
    };
    let text = text.as_bytes();
    if field == "ok" {
        return field_table(lua, field, &text);
    }
    let text = until_nul(text.strip_prefix(b"-").unwrap_or(&text));
    let (code, mut cause) = match memchr::memchr(b' ', text) {
        Some(space) => (&text[..space], &text[space + 1..]),
        None => (&b"ERR"[..], text),
    };
    while let [b'\r' | b'\n', rest @ ..] | [rest @ .., b'\r' | b'\n'] = cause {
        cause = rest;
    }
    field_table(lua, field, &[code, b" ", cause].concat())
}

fn log(arguments: &Arguments, dialect: Dialect) -> Result<()> {
    const LONGEST: usize = 1024;
    if arguments.len() < 2 {
        return Err(dialect.error("{}.log() requires two arguments or more."));
    }
    let level = native::to_number(arguments.lua, arguments.get(1))?;
    let level =
        level.ok_or_else(|| dialect.error("First argument must be a number (log level)."))?;
    let mut line = Vec::new();
    for (nth, value) in arguments.values.iter().skip(1).enumerate() {
        if let Some(word) = native::to_string(arguments.lua, value)? {
            line.extend((nth > 0).then_some(b' '));
            line.extend(word.as_bytes().iter().take(LONGEST.saturating_sub(line.len())));
        }
    }
    // As a quoted field, the text cannot forge a line of the log.
    let text = String::from_utf8_lossy(&line);
    match native::truncate(level) {
        0 => tracing::trace!(?text, "a script says"),
        1 => tracing::debug!(?text, "a script says"),
        2 => tracing::info!(?text, "a script says"),
        3 => tracing::warn!(?text, "a script says"),
        _ => return Err(dialect.error("Invalid log level.")),
    }
    Ok(())
}

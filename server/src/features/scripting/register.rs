//! `redis.register_function`.

use mlua::{Lua, LuaString, Result, Table, Value};

use super::dialect::Dialect;
use super::flags::{BAD_NAME, Flags, valid_name};
use super::native::{self, Arguments, until_nul};
use super::registered::Function;
use super::{fault, host, memory};

struct Definition {
    name: LuaString,
    callback: mlua::Function,
    description: Option<LuaString>,
    flags: Flags,
}

pub fn register_function(arguments: &Arguments, dialect: Dialect) -> Result<()> {
    let lua = arguments.lua;
    if host::locals(|locals| locals.registered.is_none()) {
        return Err(
            dialect.error("{}.register_function can only be called on FUNCTION LOAD command")
        );
    }
    let definition = match (arguments.len(), arguments.get(1)) {
        (1, Value::Table(fields)) => named(lua, fields, dialect),
        (1, _) => Err(dialect.error(
            "calling {}.register_function with a single argument is only applicable to Lua table \
             (representing named arguments).",
        )),
        (2, _) => positional(arguments, dialect),
        _ => Err(dialect.error("wrong number of arguments to {}.register_function")),
    }?;

    let name = definition.name.as_bytes();
    let description = definition.description.map(|text| text.as_bytes());
    let function = Function {
        name: valid_name(&name).ok_or_else(|| fault::reply(BAD_NAME))?.to_owned(),
        description: description.as_deref().map(<[u8]>::to_vec),
        flags: definition.flags,
        callback: lua.create_registry_value(definition.callback)?,
    };
    // The name is kept three times, and the maps that hold it are partly empty.
    let weight =
        3 * name.len() + description.map_or(0, |text| text.len()) + 4 * size_of::<Function>();
    host::locals(|locals| {
        let registered = locals.registered.get_or_insert_default();
        let key = name.to_ascii_lowercase();
        if registered.functions.contains_key(&key) {
            return Err(dialect.error("Function already exists in the library"));
        }
        memory::charge(lua, weight)?;
        registered.charged += weight;
        registered.functions.insert(key, function);
        Ok(())
    })
}

fn positional(arguments: &Arguments, dialect: Dialect) -> Result<Definition> {
    let Some(name) = native::to_string(arguments.lua, arguments.get(1))? else {
        return Err(dialect.error("first argument to {}.register_function must be a string"));
    };
    let Value::Function(callback) = arguments.get(2).clone() else {
        return Err(dialect.error("second argument to {}.register_function must be a function"));
    };
    Ok(Definition { name, callback, description: None, flags: Flags::default() })
}

fn named(lua: &Lua, fields: &Table, dialect: Dialect) -> Result<Definition> {
    let string = |value: &Value, cause: &str| {
        native::to_string(lua, value)?.ok_or_else(|| dialect.error(cause))
    };
    let (mut name, mut callback, mut description, mut flags) = (None, None, None, Flags::default());
    for pair in fields.pairs::<Value, Value>() {
        let (key, value) = pair?;
        let key = string(&key, "named argument key given to {}.register_function is not a string")?;
        match (&*until_nul(&key.as_bytes()).to_ascii_lowercase(), value) {
            (b"function_name", value) => {
                let cause = "function_name argument given to {}.register_function must be a string";
                name = Some(string(&value, cause)?);
            }
            (b"description", value) => {
                let cause = "description argument given to {}.register_function must be a string";
                description = Some(string(&value, cause)?);
            }
            (b"callback", Value::Function(function)) => callback = Some(function),
            (b"callback", _) => {
                let cause = "callback argument given to {}.register_function must be a function";
                return Err(dialect.error(cause));
            }
            (b"flags", Value::Table(names)) => {
                for flag in names.sequence_values() {
                    let flag =
                        string(&flag?, "unknown flag given")?.as_bytes().to_ascii_lowercase();
                    flags = flags.with(&flag).ok_or_else(|| dialect.error("unknown flag given"))?;
                }
            }
            (b"flags", _) => {
                return Err(dialect.error(
                    "flags argument to {}.register_function must be a table representing function flags",
                ));
            }
            _ => return Err(dialect.error("unknown argument given to {}.register_function")),
        }
    }
    let missing =
        |what| dialect.error(&format!("{{}}.register_function must get a {what} argument"));
    Ok(Definition {
        name: name.ok_or_else(|| missing("function name"))?,
        callback: callback.ok_or_else(|| missing("callback"))?,
        description,
        flags,
    })
}

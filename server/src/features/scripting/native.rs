//! Lua functions that are written in Rust, and their arguments.

use mlua::{Error, Function, IntoLuaMulti, Lua, LuaString, MultiValue, Result, Table, Value};

use super::fault::{self, bad_argument};

pub fn function<R: IntoLuaMulti>(
    lua: &Lua,
    body: impl Fn(&Arguments) -> Result<R> + Send + 'static,
) -> Result<Function> {
    lua.create_function(move |lua, values| {
        body(&Arguments { lua, values }).map_err(|error| fault::locate(lua, error))
    })
}

/// A table that is being filled with functions.
pub struct Module<'a> {
    pub lua: &'a Lua,
    pub table: Table,
}

impl<'a> Module<'a> {
    pub fn new(lua: &'a Lua) -> Result<Self> {
        Ok(Self { lua, table: lua.create_table()? })
    }

    /// The global table `name`, which is made if Lua has none.
    pub fn global(lua: &'a Lua, name: &str) -> Result<Self> {
        let known: Option<Table> = lua.globals().raw_get(name)?;
        let table = known.map_or_else(|| lua.create_table(), Ok)?;
        lua.globals().raw_set(name, &table)?;
        Ok(Self { lua, table })
    }

    pub fn define<R: IntoLuaMulti>(
        &self,
        name: &str,
        body: impl Fn(&Arguments) -> Result<R> + Send + 'static,
    ) -> Result<()> {
        self.table.raw_set(name, function(self.lua, body)?)
    }
}

/// Positions count from 1, and values are converted as by Lua's own functions.
pub struct Arguments<'a> {
    pub lua: &'a Lua,
    pub values: MultiValue,
}

impl Arguments<'_> {
    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn get(&self, position: usize) -> &Value {
        self.values.get(position - 1).unwrap_or(&Value::Nil)
    }

    pub fn number(&self, position: usize) -> Result<f64> {
        to_number(self.lua, self.get(position))?.ok_or_else(|| self.expected(position, "number"))
    }

    pub fn integer(&self, position: usize) -> Result<i64> {
        self.number(position).map(truncate)
    }

    pub fn integer_or(&self, position: usize, default: i64) -> Result<i64> {
        if self.get(position).is_nil() { Ok(default) } else { self.integer(position) }
    }

    pub fn string(&self, position: usize) -> Result<LuaString> {
        to_string(self.lua, self.get(position))?.ok_or_else(|| self.expected(position, "string"))
    }

    fn expected(&self, position: usize, kind: &str) -> Error {
        let found = self.values.get(position - 1).map_or("no value", type_name);
        bad_argument(position, format_args!("{kind} expected, got {found}"))
    }
}

/// Lua 5.1 has one kind of number, which mlua presents as two.
pub fn as_number(value: &Value) -> Option<f64> {
    match *value {
        Value::Integer(integer) => Some(integer as f64),
        Value::Number(number) => Some(number),
        _ => None,
    }
}

/// A number, or a string that reads as one.
pub fn to_number(lua: &Lua, value: &Value) -> Result<Option<f64>> {
    match value {
        Value::String(_) => lua.coerce_number(value.clone()),
        other => Ok(as_number(other)),
    }
}

/// A string, or a number as one.
pub fn to_string(lua: &Lua, value: &Value) -> Result<Option<LuaString>> {
    match value {
        Value::String(string) => Ok(Some(string.clone())),
        Value::Integer(_) | Value::Number(_) => lua.coerce_string(value.clone()),
        _ => Ok(None),
    }
}

/// Drops the fraction. What does not fit becomes the lowest integer, as in Redis on x86-64.
pub fn truncate(number: f64) -> i64 {
    if number.abs() < -(i64::MIN as f64) { number as i64 } else { i64::MIN }
}

pub fn type_name(value: &Value) -> &'static str {
    match value {
        Value::Integer(_) => "number",
        Value::LightUserData(_) | Value::Error(_) => "userdata",
        other => other.type_name(),
    }
}

/// The part of a string that C would see.
pub fn until_nul(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())]
}

//! Errors that Rust raises in a script.
//!
//! mlua carries them through Lua as userdata. The sandbox passes whatever a script catches through
//! [`plain`], so a script sees only the strings and tables that it would see in Redis.

use std::fmt::Display;

use mlua::{Error, Lua, RegistryKey, Result, Value};

/// The chunk name of the sandbox's own Lua code, which errors never point at.
pub const SANDBOX: &str = "=sandbox";
/// Lua's own text for a refused allocation.
pub const NO_MEMORY: &str = "not enough memory";

#[derive(Debug, thiserror::Error)]
#[error("{self:?}")]
enum Fault {
    /// Still lacks the position of the call.
    Message(String),
    /// Still lacks the position of the call and the name of the function.
    Argument(usize, String),
    /// A whole error reply, which a script sees as `{err = text}`.
    Reply(Vec<u8>),
    /// What a script's callback threw.
    Thrown(RegistryKey),
}

pub fn message(text: impl Display) -> Error {
    Error::external(Fault::Message(text.to_string()))
}

pub fn bad_argument(position: usize, cause: impl Display) -> Error {
    Error::external(Fault::Argument(position, cause.to_string()))
}

pub fn reply(text: impl Into<Vec<u8>>) -> Error {
    Error::external(Fault::Reply(text.into()))
}

pub fn rethrow(lua: &Lua, thrown: Value) -> Error {
    match thrown {
        Value::Error(error) => *error,
        other => match lua.create_registry_value(other) {
            Ok(key) => Error::external(Fault::Thrown(key)),
            Err(error) => error,
        },
    }
}

pub fn no_memory() -> Error {
    Error::MemoryError(NO_MEMORY.to_owned())
}

/// A line of a script that is running.
pub struct Place {
    /// The whole name of its chunk, as in `@user_script`.
    pub source: String,
    short_source: String,
    pub line: usize,
}

impl Place {
    /// The innermost line that the user wrote.
    pub fn current(lua: &Lua) -> Option<Self> {
        // Each step costs as much as its level, so a deep stack is not searched to the end.
        const LEVELS: usize = 16;
        (1..LEVELS).find_map(|level| Self::at(lua, level))
    }

    fn at(lua: &Lua, level: usize) -> Option<Self> {
        const LONGEST_SOURCE: usize = 1024;
        lua.inspect_stack(level, |frame| {
            let (line, names) = (frame.current_line()?, frame.source());
            let source = names.source.filter(|source| source != SANDBOX)?;
            let source = source.chars().take(LONGEST_SOURCE).collect();
            Some(Self { source, short_source: names.short_src?.into_owned(), line })
        })?
    }

    fn prefix(place: Option<Self>) -> String {
        place.map(|place| format!("{}:{}: ", place.short_source, place.line)).unwrap_or_default()
    }
}

/// Completes an error of the Rust function that is running, as Lua does for its own functions.
#[cold]
pub fn locate(lua: &Lua, error: Error) -> Error {
    let Error::ExternalError(inner) = &error else { return error };
    let text = match inner.downcast_ref() {
        Some(Fault::Message(text)) => text.clone(),
        Some(Fault::Argument(position, cause)) => {
            let called = lua.inspect_stack(0, |frame| {
                let names = frame.names();
                (names.name.map(String::from), names.name_what == Some("method"))
            });
            let (name, is_method) = called.unwrap_or_default();
            let position = position.saturating_sub(usize::from(is_method));
            format!("bad argument #{position} to '{}' ({cause})", name.as_deref().unwrap_or("?"))
        }
        _ => return error,
    };
    let called_from_c = lua.inspect_stack(1, |frame| frame.source().what == "C") == Some(true);
    let place = if called_from_c { None } else { Place::current(lua) };
    Error::RuntimeError(Place::prefix(place) + &text)
}

/// What a script sees of an error.
pub fn plain(lua: &Lua, thrown: Value) -> Result<Value> {
    match thrown {
        Value::Error(error) => unwrap(lua, &error),
        Value::String(text) => {
            let bytes = text.as_bytes();
            let Some(cause) = without_sandbox_line(&bytes) else { return Ok(Value::String(text)) };
            let prefix = Place::prefix(Place::current(lua));
            lua.create_string([prefix.as_bytes(), cause].concat()).map(Value::String)
        }
        other => Ok(other),
    }
}

fn without_sandbox_line(text: &[u8]) -> Option<&[u8]> {
    let rest = text.strip_prefix(&SANDBOX.as_bytes()[1..])?.strip_prefix(b":")?;
    let digits = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
    rest[digits..].strip_prefix(b": ")
}

fn unwrap(lua: &Lua, mut error: &Error) -> Result<Value> {
    while let Error::CallbackError { cause, .. } = error {
        error = cause;
    }
    let string = |text: &str| lua.create_string(text).map(Value::String);
    match (error, error.downcast_ref()) {
        (_, Some(Fault::Reply(text))) => field_table(lua, "err", text),
        (_, Some(Fault::Thrown(key))) => plain(lua, lua.registry_value(key)?),
        (_, Some(Fault::Message(text) | Fault::Argument(_, text))) => string(text),
        (Error::MemoryError(_), _) => string(NO_MEMORY),
        (Error::StackError, _) => string("stack overflow (too many values)"),
        (Error::RuntimeError(text), _) => {
            string(text.split_once("\nstack traceback:").map_or(text, |(cause, _)| cause))
        }
        (other, _) => string(&other.to_string()),
    }
}

/// A table with one string in it, such as `{ok = "OK"}`.
pub fn field_table(lua: &Lua, name: &str, text: &[u8]) -> Result<Value> {
    let table = lua.create_table_with_capacity(0, 1)?;
    table.raw_set(name, lua.create_string(text)?)?;
    Ok(Value::Table(table))
}

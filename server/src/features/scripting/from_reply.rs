//! The reply of a command as a Lua value.

use mlua::{IntoLua, Lua, Result, Value};

use super::fault::field_table;
use super::host::Pace;
use super::memory;
use crate::wire::protocol::{Output, parse_integer};

pub fn read(lua: &Lua, output: &Output) -> Result<Value> {
    const LARGE: usize = 64 << 10;
    if output.len() > LARGE {
        memory::ensure_room(lua, output.len())?;
    }
    let parse = |rest: &[u8]| Reader { lua, rest, pace: Pace::default() }.value();
    match output.slices().next() {
        Some(whole) if whole.len() == output.len() => parse(whole),
        _ => parse(&output.slices().collect::<Vec<_>>().concat()),
    }
}

/// Trusts its input, which this server wrote.
struct Reader<'a> {
    lua: &'a Lua,
    rest: &'a [u8],
    pace: Pace,
}

impl<'a> Reader<'a> {
    /// Takes `len` bytes and the line break after them.
    fn take(&mut self, len: usize) -> &'a [u8] {
        let (taken, rest) = self.rest.split_at(len);
        self.rest = &rest[2..];
        taken
    }

    fn value(&mut self) -> Result<Value> {
        self.pace.step()?;
        let Some(end) = self.rest.iter().position(|&byte| byte == b'\r') else {
            return Ok(Value::Nil);
        };
        let (lua, line) = (self.lua, self.take(end));
        let (kind, text) = (line[0], &line[1..]);
        let len = || parse_integer(text).unwrap_or_default() as usize;
        match kind {
            b'$' | b'*' if text == b"-1" => Ok(Value::Boolean(false)),
            b'$' => lua.create_string(self.take(len())).map(Value::String),
            // An unsigned reply can be beyond an i64.
            b':' => Ok(parse_integer(text).map_or_else(|| number(text), Value::Integer)),
            b'+' => field_table(lua, "ok", text),
            b'-' => field_table(lua, "err", text),
            b'(' => field_table(lua, "big_number", text),
            b'#' => Ok(Value::Boolean(text == b"t")),
            b',' => self.wrap("double", number(text)),
            b'*' | b'>' => {
                let table = lua.create_table_with_capacity(len(), 0)?;
                (1..=len()).try_for_each(|index| table.raw_seti(index, self.value()?))?;
                Ok(Value::Table(table))
            }
            b'%' | b'~' => {
                let table = lua.create_table_with_capacity(0, len())?;
                for _ in 0..len() {
                    let key = self.value()?;
                    table.raw_set(
                        key,
                        if kind == b'%' { self.value()? } else { Value::Boolean(true) },
                    )?;
                }
                self.wrap(if kind == b'%' { "map" } else { "set" }, table)
            }
            b'=' => {
                let (format, string) = self.take(len()).split_at("txt:".len());
                let fields = [
                    ("format", lua.create_string(&format[..3])?),
                    ("string", lua.create_string(string)?),
                ];
                self.wrap("verbatim_string", lua.create_table_from(fields)?)
            }
            _ => Ok(Value::Nil),
        }
    }

    fn wrap(&self, field: &str, value: impl IntoLua) -> Result<Value> {
        self.lua.create_table_from([(field, value)]).map(Value::Table)
    }
}

fn number(text: &[u8]) -> Value {
    Value::Number(str::from_utf8(text).ok().and_then(|text| text.parse().ok()).unwrap_or(f64::NAN))
}

//! What a script returns, as its client's reply. No metamethod is consulted.

use std::ffi::c_int;
use std::ops::ControlFlow::{Break, Continue};

use mlua::{Lua, LuaString, Table, Value};

use super::host::Host;
use super::native::{as_number, truncate, until_nul};
use super::raw::{self, Scalar};
use super::run::Run;
use super::{DEEPEST_NESTING, OVER_LIMIT};
use crate::wire::protocol::{Error, Result};

/// What a value takes in a Lua table, at the least.
const SLOT: usize = 16;
const VALUES_PER_TICK: usize = 4096;

/// The fields that make a table something other than an array, in order of precedence.
#[derive(Clone, Copy)]
enum Field {
    Err,
    Ok,
    Double,
    BigNumber,
    Verbatim,
    Map,
    Set,
}

/// Their names, as Lua strings that need not be made again for each table.
pub struct Fields(Vec<(Field, LuaString)>);

impl Fields {
    pub fn new(lua: &Lua) -> mlua::Result<Self> {
        let fields = [
            (Field::Err, "err"),
            (Field::Ok, "ok"),
            (Field::Double, "double"),
            (Field::BigNumber, "big_number"),
            (Field::Verbatim, "verbatim_string"),
            (Field::Map, "map"),
            (Field::Set, "set"),
        ];
        let named = fields.into_iter().map(|(field, name)| Ok((field, lua.create_string(name)?)));
        named.collect::<mlua::Result<_>>().map(Self)
    }
}

/// With a cap, reading a table can fail, and only for want of memory.
impl From<mlua::Error> for Error {
    fn from(_: mlua::Error) -> Self {
        OVER_LIMIT
    }
}

pub fn write(run: &mut Run, lua: &Lua, fields: &Fields, value: &Value) -> Result {
    let room = run.compound.context.settings.lua_memory_limit;
    Writer { run, lua, fields, room, written: 0 }.value(value, 0)
}

struct Writer<'w, 'r, 'c> {
    run: &'w mut Run<'r, 'c>,
    lua: &'w Lua,
    fields: &'w Fields,
    /// Tables can share their parts, so a reply is held to what the cap would allow without that.
    room: usize,
    written: usize,
}

impl Writer<'_, '_, '_> {
    fn spend(&mut self, bytes: usize) -> Result {
        self.room = self.room.checked_sub(bytes).ok_or(OVER_LIMIT)?;
        self.run.compound.reply.check_room(0)
    }

    /// Goes before each value, with the length of its string.
    fn begin_value(&mut self, len: usize) -> Result {
        self.spend(SLOT + len)?;
        self.written += 1;
        if self.written.is_multiple_of(VALUES_PER_TICK) && self.run.tick().is_err() {
            return Err(self.run.stop.map_or(OVER_LIMIT, Error::fixed));
        }
        Ok(())
    }

    fn string(&mut self, bytes: &[u8]) -> Result {
        self.begin_value(bytes.len())?;
        self.run.compound.reply.bulk(bytes)
    }

    fn value(&mut self, value: &Value, depth: usize) -> Result {
        if let Value::String(string) = value {
            return self.string(&string.as_bytes());
        }
        self.begin_value(0)?;
        let reply = &mut self.run.compound.reply;
        match value {
            Value::Integer(integer) => reply.integer(*integer),
            Value::Number(number) => reply.integer(truncate(*number)),
            Value::Boolean(truth) if self.run.locals.resp3 => reply.boolean(*truth),
            Value::Boolean(true) => reply.integer(1),
            Value::Table(_) if depth == DEEPEST_NESTING => {
                Err(Error::new("reached lua stack limit"))
            }
            Value::Table(table) => self.table(table, depth + 1),
            _ => reply.null(),
        }
    }

    fn table(&mut self, table: &Table, depth: usize) -> Result {
        for (field, name) in &self.fields.0 {
            match (field, table.raw_get(name)?) {
                (_, Value::Nil) => {}
                (Field::Map, Value::Table(map)) => return self.pairs(&map, true, depth),
                (Field::Set, Value::Table(set)) => return self.pairs(&set, false, depth),
                (field, value) if self.scalar(*field, &value, depth)? => return Ok(()),
                _ => {}
            }
        }
        self.array(table, depth)
    }

    /// It ends before the first nil.
    fn array(&mut self, table: &Table, depth: usize) -> Result {
        let until_nil =
            |it: Scalar| if matches!(it, Scalar::Nil) { Break(()) } else { Continue(()) };
        let (lua, mut next) = (self.lua, 1);
        let end = raw::elements(lua, table, 1..c_int::MAX, until_nil)?;
        self.run.compound.reply.array(end as usize - 1)?;
        while next < end {
            let mut result = Ok(());
            next = raw::elements(lua, table, next..end, |element| {
                result = match element {
                    Scalar::String(bytes) => self.string(bytes),
                    Scalar::Number(number) => self.value(&Value::Number(number), depth),
                    _ => return Break(()),
                };
                if result.is_ok() { Continue(()) } else { Break(()) }
            })?;
            result?;
            if next < end {
                self.value(&table.raw_get(next)?, depth)?;
                next += 1;
            }
        }
        Ok(())
    }

    fn pairs(&mut self, table: &Table, with_values: bool, depth: usize) -> Result {
        // A collection between the count and the walk could take entries from a weak table.
        let (len, mut left) = (table.pairs::<bool, bool>().count(), table.pairs());
        let reply = &mut self.run.compound.reply;
        if with_values { reply.map(len) } else { reply.set(len) }?;
        for _ in 0..len {
            let (key, value) = left.next().transpose()?.unwrap_or_default();
            self.value(&key, depth)?;
            if with_values {
                self.value(&value, depth)?;
            }
        }
        Ok(())
    }

    /// Writes what `field` stands for, unless `value` has the wrong type for it.
    #[inline(never)]
    fn scalar(&mut self, field: Field, value: &Value, depth: usize) -> Result<bool> {
        let reply = &mut self.run.compound.reply;
        let len = match (field, value) {
            (Field::Err, Value::String(text)) => {
                let text = text.as_bytes();
                let mut text = until_nul(&text);
                while let [rest @ .., b'\r' | b'\n'] = text {
                    text = rest;
                }
                if depth == 1 {
                    return Err(Error::from_parts(&[text]));
                }
                reply.error(&Error::from_parts(&[text]));
                text.len()
            }
            (Field::Ok, Value::String(text)) => {
                reply.simple(one_line(until_nul(&text.as_bytes())))?;
                text.as_bytes().len()
            }
            (Field::BigNumber, Value::String(digits)) => {
                let digits = one_line(&digits.as_bytes());
                reply.big_number(&digits)?;
                digits.len()
            }
            (Field::Double, _) if let Some(number) = as_number(value) => {
                reply.double(number).map(|()| 0)?
            }
            (Field::Verbatim, Value::Table(fields)) => {
                let (Value::String(format), Value::String(text)) =
                    (fields.raw_get("format")?, fields.raw_get("string")?)
                else {
                    return Ok(false);
                };
                let mut name = *b"   ";
                name.iter_mut()
                    .zip(until_nul(&format.as_bytes()))
                    .for_each(|(to, from)| *to = *from);
                reply.verbatim_as(name, text.as_bytes())?;
                text.as_bytes().len()
            }
            _ => return Ok(false),
        };
        self.spend(len).map(|()| true)
    }
}

fn one_line(text: &[u8]) -> Vec<u8> {
    text.iter().map(|&byte| if matches!(byte, b'\r' | b'\n') { b' ' } else { byte }).collect()
}

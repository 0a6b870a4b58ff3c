//! `cmsgpack`: MessagePack as Redis speaks it, without the binary and extension types.

use mlua::{LuaString, MultiValue, Result, Table, Value};

use super::MOST_RESULTS;
use crate::features::scripting::DEEPEST_NESTING;
use crate::features::scripting::fault::{bad_argument, message};
use crate::features::scripting::host::Pace;
use crate::features::scripting::memory::Buffer;
use crate::features::scripting::native::{Arguments, Module};
use crate::features::scripting::raw::{self, Source, Token};

/// A table below this many others is packed as nil, which also ends cycles.
const DEEPEST_PACKED: usize = 16;

pub fn install(module: &Module) -> Result<()> {
    module.table.raw_set("_NAME", "cmsgpack")?;
    module.table.raw_set("_VERSION", "lua-cmsgpack 0.4.0")?;
    module.define("pack", pack)?;
    module.define("unpack", |arguments| unpack(arguments, 0, 0))?;
    module.define("unpack_one", |arguments| unpack(arguments, 1, arguments.integer_or(2, 0)?))?;
    module.define("unpack_limit", |arguments| {
        unpack(arguments, arguments.integer(2)?, arguments.integer_or(3, 0)?)
    })
}

fn pack(arguments: &Arguments) -> Result<LuaString> {
    if arguments.len() == 0 {
        return Err(bad_argument(0, "MessagePack pack needs input."));
    }
    let mut packer = Packer { out: Buffer::new(arguments.lua), pace: Pace::default() };
    arguments.values.iter().try_for_each(|value| packer.value(value, 0))?;
    packer.out.finish()
}

struct Packer<'a> {
    out: Buffer<'a>,
    pace: Pace,
}

impl Packer<'_> {
    fn value(&mut self, value: &Value, depth: usize) -> Result<()> {
        self.pace.step()?;
        match value {
            Value::Boolean(truth) => self.out.put(&[0xc2 + u8::from(*truth)]),
            Value::Integer(integer) => self.integer(*integer),
            Value::Number(number) if *number == 0.0 => self.integer(0),
            Value::Number(number) if f64::from(*number as f32) == *number => {
                self.tagged(0xca, (*number as f32).to_bits().into(), 4)
            }
            Value::Number(number) => self.tagged(0xcb, number.to_bits(), 8),
            Value::String(string) => {
                let bytes = string.as_bytes();
                match bytes.len() as u64 {
                    len @ ..32 => self.out.put(&[0xa0 | len as u8]),
                    len @ ..0x100 => self.tagged(0xd9, len, 1),
                    len => self.long_header(0xda, len),
                }?;
                self.out.put(&bytes)
            }
            Value::Table(table) if depth < DEEPEST_PACKED => self.table(table, depth + 1),
            _ => self.out.put(&[0xc0]),
        }
    }

    fn tagged(&mut self, tag: u8, bits: u64, size: usize) -> Result<()> {
        self.out.put(&[tag])?;
        self.out.put(&bits.to_be_bytes()[8 - size..])
    }

    /// The tag for a 16-bit length is followed by the one for 32 bits.
    fn long_header(&mut self, tag: u8, len: u64) -> Result<()> {
        if len < 0x1_0000 { self.tagged(tag, len, 2) } else { self.tagged(tag + 1, len, 4) }
    }

    fn integer(&mut self, integer: i64) -> Result<()> {
        let (tag, size) = match integer {
            -32..0x80 => return self.out.put(&[integer as u8]),
            0x80..0x100 => (0xcc, 1),
            0x100..0x1_0000 => (0xcd, 2),
            0x1_0000..0x1_0000_0000 => (0xce, 4),
            0x1_0000_0000.. => (0xcf, 8),
            -0x80..-32 => (0xd0, 1),
            -0x8000..-0x80 => (0xd1, 2),
            -0x8000_0000..-0x8000 => (0xd2, 4),
            ..-0x8000_0000 => (0xd3, 8),
        };
        self.tagged(tag, integer as u64, size)
    }

    /// A table is an array if its keys are exactly 1 to n.
    fn table(&mut self, table: &Table, depth: usize) -> Result<()> {
        let (mut count, mut highest) = (0, 0);
        table.for_each(|key: Value, _: bool| {
            let index = key.as_integer().filter(|&index| index > 0);
            (count, highest) =
                (count + 1, highest.max(index.map_or(u64::MAX, |index| index as u64)));
            self.pace.step()
        })?;
        let (short_tag, long_tag) = if highest == count { (0x90, 0xdc) } else { (0x80, 0xde) };
        match count {
            ..16 => self.out.put(&[short_tag | count as u8])?,
            _ => self.long_header(long_tag, count)?,
        }
        if highest == count {
            return (1..=count).try_for_each(|index| self.value(&table.raw_get(index)?, depth));
        }
        table
            .for_each(|key, value| self.value(&key, depth).and_then(|()| self.value(&value, depth)))
    }
}

/// With a limit or an offset, the values follow the offset of the next one, or -1 at the end.
fn unpack(arguments: &Arguments, limit: i64, offset: i64) -> Result<MultiValue> {
    let data = arguments.string(1)?.as_bytes();
    let len = data.len();
    if limit < 0 || offset < 0 {
        let text = format!("Invalid request to unpack with offset of {offset} and limit of {len}.");
        return Err(message(text));
    }
    let Some(rest) = data.get(offset as usize..) else {
        return Err(message(format!("Start offset {offset} greater than input length {len}.")));
    };
    let everything = limit == 0 && offset == 0;
    let mut unpacker = Unpacker { rest, pace: Pace::default() };
    let mut values = MultiValue::new();
    while !unpacker.rest.is_empty() && (everything || values.len() < limit as usize) {
        if values.len() == MOST_RESULTS {
            return Err(message(
                "stack overflow (too many return values at once; use unpack_one or unpack_limit \
                 instead.)",
            ));
        }
        values.push_back(raw::build(arguments.lua, &mut unpacker)?);
    }
    if !everything {
        let left = unpacker.rest.len();
        values.push_front(Value::Integer(if left == 0 { -1 } else { (len - left) as i64 }));
    }
    Ok(values)
}

struct Unpacker<'a> {
    rest: &'a [u8],
    pace: Pace,
}

impl<'a> Unpacker<'a> {
    fn take(&mut self, len: u64) -> Result<&'a [u8]> {
        self.rest.split_off(..len as usize).ok_or_else(|| message("Missing bytes in input."))
    }

    fn unsigned(&mut self, size: u64) -> Result<u64> {
        Ok(self.take(size)?.iter().fold(0, |bits, &byte| bits << 8 | u64::from(byte)))
    }

    fn scalar(&mut self, tag: u8) -> Result<Token<'a>> {
        let number = match tag {
            0xc0 => return Ok(Token::Nil),
            0xc2 | 0xc3 => return Ok(Token::Boolean(tag == 0xc3)),
            0xa0..=0xbf => return self.string(u64::from(tag & 0x1f)),
            0xd9..=0xdb => {
                return self.unsigned(1 << (tag - 0xd9)).and_then(|len| self.string(len));
            }
            0x00..=0x7f | 0xe0..=0xff => f64::from(tag as i8),
            0xca => f32::from_bits(self.unsigned(4)? as u32).into(),
            0xcb => f64::from_bits(self.unsigned(8)?),
            // As in Redis, an unsigned integer of 2^63 or more wraps round.
            0xcc..=0xcf => self.unsigned(1 << (tag - 0xcc))? as i64 as f64,
            0xd0..=0xd3 => {
                let size = 1 << (tag - 0xd0);
                let unused = 64 - 8 * size;
                ((self.unsigned(size)? << unused) as i64 >> unused) as f64
            }
            _ => return Err(message("Bad data format in input.")),
        };
        Ok(Token::Number(number))
    }

    fn string(&mut self, len: u64) -> Result<Token<'a>> {
        self.take(len).map(Token::String)
    }
}

impl<'a> Source<'a> for Unpacker<'a> {
    fn next(&mut self, depth: usize) -> Result<Token<'a>> {
        self.pace.step()?;
        let tag = self.unsigned(1)? as u8;
        let (len, is_map) = match tag {
            0x80..=0x9f => (usize::from(tag & 0x0f), tag < 0x90),
            0xdc..=0xdf => (self.unsigned(2 << (tag & 1))? as usize, tag > 0xdd),
            _ => return self.scalar(tag),
        };
        if depth == DEEPEST_NESTING {
            return Err(message("Too many nested data structures in input."));
        }
        // A table that grows as Redis's does has the same order, and the same length if it has holes.
        Ok(if is_map { Token::Map { len, capacity: 0 } } else { Token::Array { len, capacity: 0 } })
    }
}

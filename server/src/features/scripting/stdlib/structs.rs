//! `struct`: numbers and strings in binary layouts.

use mlua::{LuaString, MultiValue, Result, Value};

use super::MOST_RESULTS;
use crate::features::scripting::fault::{bad_argument, message};
use crate::features::scripting::host::Pace;
use crate::features::scripting::memory::Buffer;
use crate::features::scripting::native::{self, Arguments, Module, until_nul};

const WIDEST_INTEGER: usize = 32;

pub fn install(module: &Module) -> Result<()> {
    module.define("pack", pack)?;
    module.define("unpack", unpack)?;
    module.define("size", size)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Signed,
    Unsigned,
    Float,
    Padding,
    /// `c`. With a size of 0, a whole string, whose length is the value before it.
    Bytes,
    /// `s`.
    Terminated,
}

struct Field {
    kind: Kind,
    size: usize,
}

struct Format<'a> {
    rest: &'a [u8],
    big_endian: bool,
    alignment: usize,
    pace: Pace,
}

impl<'a> Format<'a> {
    fn new(text: &'a [u8]) -> Self {
        let big_endian = cfg!(target_endian = "big");
        Self { rest: until_nul(text), big_endian, alignment: 1, pace: Pace::default() }
    }

    fn next_field(&mut self) -> Result<Option<Field>> {
        while let Some(&letter) = self.rest.split_off_first() {
            self.pace.step()?;
            let integer = if letter.is_ascii_lowercase() { Kind::Signed } else { Kind::Unsigned };
            let (kind, size) = match letter {
                b'b' | b'B' => (integer, 1),
                b'h' | b'H' => (integer, 2),
                b'l' | b'L' | b'T' => (integer, 8),
                b'i' | b'I' => (integer, self.integer_size()?),
                b'f' => (Kind::Float, 4),
                b'd' => (Kind::Float, 8),
                b'x' => (Kind::Padding, 1),
                b'c' => (Kind::Bytes, self.count_or(1)?),
                b's' => (Kind::Terminated, 0),
                control => {
                    self.apply(control)?;
                    continue;
                }
            };
            return Ok(Some(Field { kind, size }));
        }
        Ok(None)
    }

    fn apply(&mut self, control: u8) -> Result<()> {
        match control {
            b' ' => {}
            b'<' | b'>' => self.big_endian = control == b'>',
            b'!' => match self.count_or(8)? {
                alignment if alignment.is_power_of_two() => self.alignment = alignment,
                other => return Err(message(format!("alignment {other} is not a power of 2"))),
            },
            other => {
                let cause = format!("invalid format option '{}'", char::from(other));
                return Err(bad_argument(1, cause));
            }
        }
        Ok(())
    }

    fn count_or(&mut self, default: usize) -> Result<usize> {
        let digits;
        (digits, self.rest) =
            self.rest.split_at(self.rest.iter().take_while(|byte| byte.is_ascii_digit()).count());
        let append =
            |count: i32, digit: &u8| count.checked_mul(10)?.checked_add((digit - b'0').into());
        let count =
            digits.iter().try_fold(0, append).ok_or_else(|| message("integral size overflow"))?;
        Ok(if digits.is_empty() { default } else { count as usize })
    }

    fn integer_size(&mut self) -> Result<usize> {
        match self.count_or(4)? {
            size @ ..=WIDEST_INTEGER => Ok(size),
            size => Err(message(format!(
                "integral size {size} is larger than limit of {WIDEST_INTEGER}"
            ))),
        }
    }

    /// The bytes to skip before a field that would start at `offset`.
    fn padding(&self, field: &Field, offset: usize) -> usize {
        if field.size == 0 || field.kind == Kind::Bytes {
            return 0;
        }
        let unit = field.size.min(self.alignment);
        (unit - (offset & (unit - 1))) & (unit - 1)
    }

    fn put(&self, bits: u64, size: usize, out: &mut Buffer) -> Result<()> {
        let mut bytes = [0; WIDEST_INTEGER];
        bytes[..8].copy_from_slice(&bits.to_le_bytes());
        if self.big_endian {
            bytes[..size].reverse();
        }
        out.put(&bytes[..size])
    }

    fn number(&self, kind: Kind, bytes: &[u8]) -> f64 {
        let append = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bits = match self.big_endian {
            true => bytes.iter().fold(0, append),
            false => bytes.iter().rfold(0, append),
        };
        match (kind, bytes.len()) {
            (Kind::Float, 4) => f32::from_bits(bits as u32).into(),
            (Kind::Float, _) => f64::from_bits(bits),
            (Kind::Signed, size @ 1..8) => {
                ((bits << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64
            }
            (Kind::Signed, _) => bits as i64 as f64,
            _ => bits as f64,
        }
    }
}

fn pack(arguments: &Arguments) -> Result<LuaString> {
    let text = arguments.string(1)?.as_bytes();
    let (mut format, mut out) = (Format::new(&text), Buffer::new(arguments.lua));
    let mut position = 1;
    while let Some(field) = format.next_field()? {
        out.put_zeroes(format.padding(&field, out.len()))?;
        position += usize::from(field.kind != Kind::Padding);
        if position > arguments.len() {
            let wanted = if matches!(field.kind, Kind::Bytes | Kind::Terminated) {
                "string"
            } else {
                "number"
            };
            return Err(bad_argument(position, format!("{wanted} expected, got nil")));
        }
        match field.kind {
            Kind::Padding => out.put_zeroes(1)?,
            Kind::Signed | Kind::Unsigned | Kind::Float => {
                let bits = match (field.kind, arguments.number(position)?) {
                    (Kind::Float, number) if field.size == 4 => (number as f32).to_bits().into(),
                    (Kind::Float, number) => number.to_bits(),
                    (_, number) if number < 0.0 => native::truncate(number) as u64,
                    (_, number) => number as u64,
                };
                format.put(bits, field.size, &mut out)?;
            }
            Kind::Bytes | Kind::Terminated => {
                let string = arguments.string(position)?.as_bytes();
                let size = if field.size == 0 { string.len() } else { field.size };
                // Redis blames the argument after the one at fault.
                let too_short = || bad_argument(position + 1, "string too short");
                out.put(string.get(..size).ok_or_else(too_short)?)?;
                out.put_zeroes(usize::from(field.kind == Kind::Terminated))?;
            }
        }
    }
    out.finish()
}

/// Returns the values, and then the position after them.
fn unpack(arguments: &Arguments) -> Result<MultiValue> {
    let lua = arguments.lua;
    let (text, data) = (arguments.string(1)?.as_bytes(), arguments.string(2)?.as_bytes());
    let mut at = match arguments.integer_or(3, 1)? {
        0 => return Err(bad_argument(3, "offset must be 1 or greater")),
        position => (position as usize - 1).min(isize::MAX as usize),
    };
    let take = |at: usize, size: usize| {
        let bytes = data.get(at..).and_then(|rest| rest.get(..size));
        bytes.ok_or_else(|| bad_argument(2, "data string too short"))
    };
    let (mut format, mut values) = (Format::new(&text), MultiValue::new());
    while let Some(field) = format.next_field()? {
        if values.len() == MOST_RESULTS {
            return Err(message("stack overflow (too many results)"));
        }
        at += format.padding(&field, at);
        let mut bytes = take(at, field.size)?;
        match field.kind {
            Kind::Padding => {}
            Kind::Bytes => {
                if field.size == 0 {
                    let size = native::to_number(lua, &values.pop_back().unwrap_or_default())?;
                    let size = size.ok_or_else(|| message("format 'c0' needs a previous size"))?;
                    bytes = take(at, native::truncate(size) as usize)?;
                }
                values.push_back(Value::String(lua.create_string(bytes)?));
            }
            Kind::Terminated => {
                let len = memchr::memchr(0, &data[at..]);
                let len = len.ok_or_else(|| message("unfinished string in data"))?;
                bytes = take(at, len + 1)?;
                values.push_back(Value::String(lua.create_string(&bytes[..len])?));
            }
            numeric => values.push_back(Value::Number(format.number(numeric, bytes))),
        }
        at += bytes.len();
    }
    values.push_back(Value::Number((at + 1) as f64));
    Ok(values)
}

fn size(arguments: &Arguments) -> Result<usize> {
    let text = arguments.string(1)?.as_bytes();
    let (mut format, mut total) = (Format::new(&text), 0);
    while let Some(field) = format.next_field()? {
        match (field.kind, field.size) {
            (Kind::Terminated, _) => return Err(bad_argument(1, "option 's' has no fixed size")),
            (Kind::Bytes, 0) => return Err(bad_argument(1, "option 'c0' has no fixed size")),
            (_, size) => total += format.padding(&field, total) + size,
        }
    }
    Ok(total)
}

//! Lua values as JSON.

use mlua::{Error, Lua, LuaString, Result, Table, Value};

use crate::features::scripting::DEEPEST_NESTING;
use crate::features::scripting::fault::message;
use crate::features::scripting::host::Pace;
use crate::features::scripting::json_options::{JsonOptions, Switch};
use crate::features::scripting::memory::Buffer;
use crate::features::scripting::native::{as_number, type_name};

pub fn encode(lua: &Lua, value: &Value, options: JsonOptions) -> Result<LuaString> {
    let mut encoder = Encoder { options, out: Buffer::new(lua), pace: Pace::default() };
    encoder.value(value, 0)?;
    encoder.out.finish()
}

struct Encoder<'a> {
    options: JsonOptions,
    out: Buffer<'a>,
    pace: Pace,
}

#[cold]
fn refusal(kind: &str, cause: &str) -> Error {
    message(format_args!("Cannot serialise {kind}: {cause}"))
}

impl Encoder<'_> {
    fn value(&mut self, value: &Value, depth: usize) -> Result<()> {
        self.pace.step()?;
        match value {
            Value::Table(table) => self.table(table, depth + 1),
            Value::String(string) => self.string(&string.as_bytes()),
            Value::Boolean(truth) => self.out.put(if *truth { b"true" } else { b"false" }),
            _ if value.is_nil() || value.is_null() => self.out.put(b"null"),
            _ => match as_number(value) {
                Some(number) => self.number(number),
                None => Err(refusal(type_name(value), "type not supported")),
            },
        }
    }

    fn table(&mut self, table: &Table, depth: usize) -> Result<()> {
        if depth > DEEPEST_NESTING.min(self.options.encode_depth as usize) {
            return Err(message(format_args!("Cannot serialise, excessive nesting ({depth})")));
        }
        if let len @ 1.. = self.array_len(table)? {
            for index in 1..=len {
                self.out.put(if index == 1 { b"[" } else { b"," })?;
                self.value(&table.raw_get(index)?, depth)?;
            }
            return self.out.put(b"]");
        }
        self.out.put(b"{")?;
        for (nth, pair) in table.pairs().enumerate() {
            let (key, value) = pair?;
            self.out.put(if nth == 0 { b"" } else { b"," })?;
            self.key(&key)?;
            self.value(&value, depth)?;
        }
        self.out.put(b"}")
    }

    /// Zero for a table that is written as an object.
    #[inline(never)]
    fn array_len(&mut self, table: &Table) -> Result<i64> {
        let (mut count, mut highest) = (0, 0);
        for pair in table.pairs::<Value, bool>() {
            self.pace.step()?;
            let Value::Integer(index @ 1..) = pair?.0 else { return Ok(0) };
            (count, highest) = (count + 1, highest.max(index));
        }
        let (ratio, safe) = (self.options.sparse_ratio.into(), self.options.sparse_safe.into());
        if ratio == 0 || highest <= i64::saturating_mul(count, ratio).max(safe) {
            return Ok(highest);
        }
        match self.options.convert_sparse {
            Switch::Off => Err(refusal("table", "excessively sparse array")),
            _ => Ok(0),
        }
    }

    #[inline(never)]
    fn key(&mut self, key: &Value) -> Result<()> {
        match (key, as_number(key)) {
            (Value::String(string), _) => self.string(&string.as_bytes())?,
            (_, Some(number)) => {
                self.out.put(b"\"")?;
                self.number(number)?;
                self.out.put(b"\"")?;
            }
            _ => return Err(refusal(type_name(key), "table key must be a number or string")),
        }
        self.out.put(b":")
    }

    #[inline(never)]
    fn string(&mut self, mut rest: &[u8]) -> Result<()> {
        let needs_escape = |byte: &u8| matches!(byte, ..0x20 | b'"' | b'/' | b'\\' | 0x7f);
        let hex = |digit: u8| b"0123456789abcdef"[usize::from(digit)];
        self.out.put(b"\"")?;
        while let Some(at) = rest.iter().position(needs_escape) {
            self.out.put(&rest[..at])?;
            match rest[at] {
                byte @ (b'"' | b'/' | b'\\') => self.out.put(&[b'\\', byte]),
                0x08 => self.out.put(b"\\b"),
                b'\t' => self.out.put(b"\\t"),
                b'\n' => self.out.put(b"\\n"),
                0x0c => self.out.put(b"\\f"),
                b'\r' => self.out.put(b"\\r"),
                byte => self.out.put(&[b'\\', b'u', b'0', b'0', hex(byte >> 4), hex(byte & 15)]),
            }?;
            rest = &rest[at + 1..];
        }
        self.out.put(rest)?;
        self.out.put(b"\"")
    }

    #[inline(never)]
    fn number(&mut self, number: f64) -> Result<()> {
        let precision = self.options.precision;
        if number.is_finite() {
            let is_short_integer =
                number.fract() == 0.0 && (1.0..10f64.powi(precision)).contains(&number.abs());
            return match is_short_integer {
                true => self.out.put(itoa::Buffer::new().format(number as i64).as_bytes()),
                false => self.out.put(general(number, precision).as_bytes()),
            };
        }
        match self.options.encode_invalid {
            Switch::Off => Err(refusal("number", "must not be NaN or Inf")),
            Switch::Null => self.out.put(b"null"),
            Switch::On if number.is_nan() => self.out.put(b"nan"),
            Switch::On => self.out.put(if number < 0.0 { b"-inf" } else { b"inf" }),
        }
    }
}

/// A finite number as C's `%.{precision}g` writes it.
fn general(number: f64, precision: i32) -> String {
    fn trimmed(digits: &str) -> &str {
        if digits.contains('.') {
            digits.trim_end_matches('0').trim_end_matches('.')
        } else {
            digits
        }
    }
    let scientific = format!("{number:.*e}", precision as usize - 1);
    let (mantissa, exponent) = scientific.split_once('e').expect("the format has an exponent");
    let exponent: i32 = exponent.parse().expect("an exponent is an integer");
    if (-4..precision).contains(&exponent) {
        trimmed(&format!("{number:.*}", (precision - 1 - exponent) as usize)).to_owned()
    } else {
        format!("{}e{exponent:+03}", trimmed(mantissa))
    }
}

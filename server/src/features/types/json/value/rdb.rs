//! A document in RDB. It is one string of CBOR, and was JSON text or a tree of items before that.

use super::number::Number;
use super::parse::{DEEPEST, close_object, parse};
use super::tree::Value;
use super::{cbor, packed};
use crate::wire::types::{ModuleReader, ModuleWriter};

const TREE: u16 = 0;
const TEXT_WITH_INDEX: u16 = 2;
const TEXT: u16 = 3;
pub const VERSION: u16 = 4;

const DAMAGED: &str = "a JSON document is damaged, or is nested too deeply";

pub fn save(value: Value, out: &mut dyn ModuleWriter) {
    let mut len = 0;
    cbor::encode(value, &mut |bytes| len += bytes.len());
    out.string_in_parts(len, &mut |part| cbor::encode(value, part));
}

/// Gives a packed value.
pub fn load(version: u16, input: &mut dyn ModuleReader) -> Result<Vec<u8>, String> {
    match version {
        VERSION => cbor::decode(&input.string()?).ok_or_else(damaged),
        TEXT | TEXT_WITH_INDEX => {
            let value =
                parse(&text(input)?, None).map_err(|cause| format!("{DAMAGED}: {cause}"))?;
            if version == TEXT_WITH_INDEX && input.unsigned()? > 0 {
                input.string().and_then(|_| input.string())?;
            }
            Ok(value)
        }
        TREE => {
            let mut out = Vec::new();
            load_tree(input, DEEPEST, &mut out).map(|()| out)
        }
        _ => Err(format!("a JSON document has the unknown encoding {version}")),
    }
}

fn damaged() -> String {
    DAMAGED.to_owned()
}

fn text(input: &mut dyn ModuleReader) -> Result<String, String> {
    String::from_utf8(input.string()?).map_err(|_| damaged())
}

fn load_tree(input: &mut dyn ModuleReader, levels: usize, out: &mut Vec<u8>) -> Result<(), String> {
    const NULL: u64 = 1;
    const STRING: u64 = 2;
    const FLOAT: u64 = 4;
    const INTEGER: u64 = 8;
    const BOOLEAN: u64 = 16;
    const OBJECT: u64 = 32;
    const ARRAY: u64 = 64;
    const MEMBER: u64 = 128;
    match input.unsigned()? {
        NULL => Value::Null.pack(out),
        STRING => packed::put_string(text(input)?.as_bytes(), out),
        FLOAT => match input.double()? {
            number if number.is_finite() => packed::put_number(Number::Float(number), out),
            _ => return Err(damaged()),
        },
        INTEGER => packed::put_number(Number::Integer(input.signed()?), out),
        BOOLEAN => Value::Bool(input.string()?.starts_with(b"1")).pack(out),
        kind @ (OBJECT | ARRAY) if levels > 0 => {
            let (opened, count) = (packed::open(kind == OBJECT, out), input.unsigned()? as usize);
            for _ in 0..count {
                if kind == OBJECT {
                    (input.unsigned()? == MEMBER).then_some(()).ok_or_else(damaged)?;
                    packed::put_name(text(input)?.as_bytes(), out);
                }
                load_tree(input, levels - 1, out)?;
            }
            if kind == OBJECT {
                close_object(opened, count, out)
            } else {
                packed::close(opened, count, out)
            }
        }
        _ => return Err(damaged()),
    }
    Ok(())
}

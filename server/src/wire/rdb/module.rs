//! The values of module types: an ID, items that each begin with their kind, and an end.
//! A type with a type byte of its own has only the items, and a signed number there takes 8 bytes.

use std::marker::PhantomData;

use gyre_storage::types::AnyModuleValue;

use super::sink::{Sink, length, padded_string, string};
use super::source::{Source, Spelling, Strings, check_container_len};
use super::{Result, code, ensure};
use crate::wire::definition::Item;
use crate::wire::types::{self, LoadedValue, ModuleId, ModuleReader, ModuleSkipper, ModuleWriter};

const END: u64 = 0;
const SIGNED: u64 = 1;
const UNSIGNED: u64 = 2;
const FLOAT: u64 = 3;
const DOUBLE: u64 = 4;
const STRING: u64 = 5;

/// What a value is written for.
#[derive(Clone, Copy)]
pub enum Purpose<'k> {
    /// The entry of this key.
    Record(&'k [u8]),
    Payload,
    /// The payload of DUMP, which names no other keys.
    Dump,
}

pub fn write(value: AnyModuleValue, purpose: Purpose, out: &mut impl Sink) {
    if let Some(methods) = types::module_of(value.value_type()) {
        if methods.rdb_type.is_some() {
            return (methods.save)(value, &mut Writer { out, has_kinds: false, purpose });
        }
        length(methods.id.0, out);
        (methods.save)(value, &mut Writer { out, has_kinds: true, purpose });
        length(END, out);
    }
}

pub fn read<'a>(code: u8, rest: &mut impl Strings<'a>) -> Result<Box<dyn LoadedValue>> {
    if code != code::MODULE {
        let (_, methods) = types::find_rdb_type(code).ok_or_else(|| code::unknown(code))?;
        return (methods.load)(methods.id.version(), &mut Reader::new(rest, false));
    }
    let id = ModuleId(rest.length()?);
    let value = (types::find_module(id)?.load)(id.version(), &mut Reader::new(rest, true))?;
    ensure(rest.length()? == END, "items are left over after a module's value")?;
    Ok(value)
}

/// Needs no module. Returns the length that the strings claim to have once they are expanded.
pub fn skip_items(source: &mut impl Source) -> Result<u64> {
    let mut expanded = 0;
    loop {
        match source.length()? {
            END => return Ok(expanded),
            SIGNED | UNSIGNED => _ = source.length()?,
            FLOAT => source.skip(4)?,
            DOUBLE => source.skip(8)?,
            STRING => expanded += source.skip_string()?,
            other => return Err(unknown_item(other)),
        }
    }
}

/// Reads up to the end of the items, unless they take more than `room` bytes.
pub fn read_items<'a>(source: &mut impl Strings<'a>, mut room: usize) -> Result<Vec<Item>> {
    let mut items = Vec::new();
    loop {
        let item = match source.length()? {
            END => return Ok(items),
            SIGNED | UNSIGNED => Item::Integer(source.length()?),
            FLOAT => Item::Float(f32::from_le_bytes(source.array()?).into()),
            DOUBLE => Item::Float(f64::from_le_bytes(source.array()?)),
            STRING => Item::String(source.string()?.into()),
            other => return Err(unknown_item(other)),
        };
        let size = size_of::<Item>() + if let Item::String(it) = &item { it.len() } else { 0 };
        room = room.checked_sub(size).ok_or("a module's definitions are too large")?;
        items.push(item);
    }
}

fn unknown_item(kind: u64) -> String {
    format!("a module's data has an item of the unknown kind {kind}")
}

/// Skips a value with a type byte of its own.
pub fn skip_bare(code: u8, source: &mut impl Source) -> Result<u64> {
    let (rdb_type, _) = types::find_rdb_type(code).ok_or_else(|| code::unknown(code))?;
    let mut skipper = Skipper { source, expanded: 0 };
    (rdb_type.skip)(&mut skipper).map(|()| skipper.expanded)
}

struct Skipper<'s, S> {
    source: &'s mut S,
    expanded: u64,
}

impl<S: Source> ModuleSkipper for Skipper<'_, S> {
    fn unsigned(&mut self) -> Result<u64> {
        self.source.length()
    }

    fn skip_number(&mut self) -> Result {
        self.source.skip(8)
    }

    fn skip_string(&mut self) -> Result {
        self.source.skip_string().map(|len| self.expanded += len)
    }
}

struct Writer<'s, S> {
    out: &'s mut S,
    has_kinds: bool,
    purpose: Purpose<'s>,
}

impl<S: Sink> Writer<'_, S> {
    fn item(&mut self, kind: u64) -> &mut S {
        if self.has_kinds {
            length(kind, self.out);
        }
        self.out
    }
}

impl<S: Sink> ModuleWriter for Writer<'_, S> {
    fn unsigned(&mut self, number: u64) {
        length(number, self.item(UNSIGNED));
    }

    fn signed(&mut self, number: i64) {
        match self.has_kinds {
            // As Redis does for its modules.
            true => self.unsigned(number.cast_unsigned()),
            false => self.out.put(&number.to_le_bytes()),
        }
    }

    fn double(&mut self, number: f64) {
        self.item(DOUBLE).put(&number.to_le_bytes());
    }

    fn string(&mut self, bytes: &[u8]) {
        string(bytes, self.item(STRING));
    }

    fn string_in_parts(&mut self, len: usize, write: &mut dyn FnMut(&mut dyn FnMut(&[u8]))) {
        length(len as u64, self.item(STRING));
        write(&mut |part| self.out.put(part));
    }

    fn padded_string(&mut self, bytes: &[u8], len: usize) {
        padded_string(bytes, len, self.item(STRING));
    }

    fn key(&mut self) {
        self.string(if let Purpose::Record(key) = self.purpose { key } else { b"" });
    }

    fn keeps_links(&self) -> bool {
        !matches!(self.purpose, Purpose::Dump)
    }
}

struct Reader<'s, 'a, S> {
    source: &'s mut S,
    has_kinds: bool,
    strings: PhantomData<&'a [u8]>,
}

impl<'s, S: Source> Reader<'s, '_, S> {
    fn new(source: &'s mut S, has_kinds: bool) -> Self {
        Self { source, has_kinds, strings: PhantomData }
    }

    fn item(&mut self, kind: u64) -> Result<&mut S> {
        let fits = !self.has_kinds || self.source.length()? == kind;
        ensure(fits, "a module's value lacks an item, or has a wrong one")?;
        Ok(self.source)
    }
}

impl<'a, S: Strings<'a>> ModuleReader for Reader<'_, 'a, S> {
    fn unsigned(&mut self) -> Result<u64> {
        self.item(UNSIGNED)?.length()
    }

    fn signed(&mut self) -> Result<i64> {
        match self.has_kinds {
            true => self.unsigned().map(u64::cast_signed),
            false => self.source.array().map(i64::from_le_bytes),
        }
    }

    fn double(&mut self) -> Result<f64> {
        self.item(DOUBLE)?.array().map(f64::from_le_bytes)
    }

    fn string(&mut self) -> Result<Vec<u8>> {
        self.item(STRING)?.string().map(Into::into)
    }

    fn append_string(&mut self, wanted: u64, out: &mut Vec<u8>) -> Result {
        let check = |len| ensure(len == wanted, "a module's value has a string of a wrong length");
        check_container_len(wanted)?;
        let source = self.item(STRING)?;
        match source.spelling()? {
            Spelling::Plain { len } => check(len).and_then(|()| source.append(len, out))?,
            Spelling::Integer(number) => {
                let digits = number.to_string();
                check(digits.len() as u64)?;
                out.extend_from_slice(digits.as_bytes());
            }
            Spelling::Compressed { len, expanded_len } => {
                check(expanded_len)?;
                out.append(&mut source.expand(len, expanded_len)?);
            }
        }
        Ok(())
    }
}

//! The values of module types: an ID, items that each begin with their kind, and an end.

use std::marker::PhantomData;

use gyre_storage::types::AnyModuleValue;

use super::sink::{Sink, length, string};
use super::source::{Source, Spelling, Strings, check_container_len};
use super::{Result, ensure};
use crate::wire::types::{self, LoadedValue, ModuleId, ModuleReader, ModuleWriter};

const END: u64 = 0;
const SIGNED: u64 = 1;
const UNSIGNED: u64 = 2;
const FLOAT: u64 = 3;
const DOUBLE: u64 = 4;
const STRING: u64 = 5;

pub fn write(value: AnyModuleValue, out: &mut impl Sink) {
    if let Some(methods) = types::module_of(value.value_type()) {
        length(methods.id.0, out);
        (methods.save)(value, &mut Writer(out));
        length(END, out);
    }
}

pub fn read<'a>(rest: &mut impl Strings<'a>) -> Result<Box<dyn LoadedValue>> {
    let id = ModuleId(rest.length()?);
    let value = (types::find_module(id)?.load)(id.version(), &mut Reader(rest, PhantomData))?;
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
            other => {
                return Err(format!("a module's data has an item of the unknown kind {other}"));
            }
        }
    }
}

struct Writer<'s, S>(&'s mut S);

impl<S: Sink> ModuleWriter for Writer<'_, S> {
    fn unsigned(&mut self, number: u64) {
        length(UNSIGNED, self.0);
        length(number, self.0);
    }

    fn double(&mut self, number: f64) {
        length(DOUBLE, self.0);
        self.0.put(&number.to_le_bytes());
    }

    fn string(&mut self, bytes: &[u8]) {
        length(STRING, self.0);
        string(bytes, self.0);
    }
}

struct Reader<'s, 'a, S>(&'s mut S, PhantomData<&'a [u8]>);

impl<S: Source> Reader<'_, '_, S> {
    fn item(&mut self, kind: u64) -> Result<&mut S> {
        ensure(self.0.length()? == kind, "a module's value lacks an item, or has a wrong one")?;
        Ok(self.0)
    }
}

impl<'a, S: Strings<'a>> ModuleReader for Reader<'_, 'a, S> {
    fn unsigned(&mut self) -> Result<u64> {
        self.item(UNSIGNED)?.length()
    }

    fn double(&mut self) -> Result<f64> {
        self.item(DOUBLE)?.array().map(f64::from_le_bytes)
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

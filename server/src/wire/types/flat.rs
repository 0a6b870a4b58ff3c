//! The items of a value's RDB form without their kinds, for the disk tier. Only this process reads them back.

#![allow(dead_code, reason = "the cargo features decide which of this a build uses")]

use super::delta::{put_string, take, take_string};
use super::module::{ModuleReader, ModuleWriter};

/// In place of a number that needs 8 bytes, which then follow.
const LONG: u32 = u32::MAX;
const CUT: &str = "a value is cut short";

pub struct Writer<'a>(pub &'a mut Vec<u8>);

impl ModuleWriter for Writer<'_> {
    fn unsigned(&mut self, number: u64) {
        let short = u32::try_from(number).unwrap_or(LONG);
        self.0.extend(short.to_le_bytes());
        if short == LONG {
            self.0.extend(number.to_le_bytes());
        }
    }

    fn signed(&mut self, number: i64) {
        self.unsigned(number.cast_unsigned());
    }

    fn double(&mut self, number: f64) {
        self.unsigned(number.to_bits());
    }

    fn string(&mut self, bytes: &[u8]) {
        put_string(bytes, self.0);
    }
}

pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn bytes(&mut self) -> Result<&'a [u8], String> {
        Ok(take_string(&mut self.0).ok_or(CUT)?)
    }
}

impl ModuleReader for Reader<'_> {
    fn unsigned(&mut self) -> Result<u64, String> {
        match take(&mut self.0).map(u32::from_le_bytes) {
            Some(LONG) => take(&mut self.0).map(u64::from_le_bytes),
            short => short.map(u64::from),
        }
        .ok_or_else(|| CUT.into())
    }

    fn signed(&mut self) -> Result<i64, String> {
        self.unsigned().map(u64::cast_signed)
    }

    fn double(&mut self) -> Result<f64, String> {
        self.unsigned().map(f64::from_bits)
    }

    fn string(&mut self) -> Result<Vec<u8>, String> {
        self.bytes().map(Vec::from)
    }

    fn append_string(&mut self, _: u64, out: &mut Vec<u8>) -> Result<(), String> {
        self.bytes().map(|bytes| out.extend_from_slice(bytes))
    }
}

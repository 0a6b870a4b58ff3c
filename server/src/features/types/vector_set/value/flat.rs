//! A set as one run of bytes, for the disk tier: the items of its RDB form, without their kinds.

use super::rdb;
use super::set::VectorSet;
use crate::wire::types::delta::{put_string, take, take_string};
use crate::wire::types::{ModuleReader, ModuleWriter};

/// In place of a number that needs 8 bytes, which then follow.
const LONG: u32 = u32::MAX;

pub fn write(set: &VectorSet, out: &mut Vec<u8>) {
    let mut writer = Writer(out);
    rdb::save(set, &mut writer);
    writer.unsigned(set.inserts);
    writer.unsigned(set.uid);
}

/// `None` for no bytes.
pub fn read(bytes: &[u8]) -> Option<VectorSet> {
    let mut reader = Reader(bytes);
    let mut set = rdb::load(&mut reader).ok()?;
    (set.inserts, set.uid) = (reader.unsigned().ok()?, reader.unsigned().ok()?);
    Some(set)
}

struct Writer<'a>(&'a mut Vec<u8>);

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

struct Reader<'a>(&'a [u8]);

impl ModuleReader for Reader<'_> {
    fn unsigned(&mut self) -> Result<u64, String> {
        match take(&mut self.0).map(u32::from_le_bytes) {
            Some(LONG) => take(&mut self.0).map(u64::from_le_bytes),
            short => short.map(u64::from),
        }
        .ok_or_else(String::new)
    }

    fn signed(&mut self) -> Result<i64, String> {
        self.unsigned().map(u64::cast_signed)
    }

    fn double(&mut self) -> Result<f64, String> {
        self.unsigned().map(f64::from_bits)
    }

    fn string(&mut self) -> Result<Vec<u8>, String> {
        take_string(&mut self.0).map(Vec::from).ok_or_else(String::new)
    }

    fn append_string(&mut self, _: u64, out: &mut Vec<u8>) -> Result<(), String> {
        take_string(&mut self.0).map(|bytes| out.extend_from_slice(bytes)).ok_or_else(String::new)
    }
}

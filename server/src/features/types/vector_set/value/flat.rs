//! A set as one run of bytes, for the disk tier.

use super::rdb;
use super::set::VectorSet;
use crate::wire::types::flat::{Reader, Writer};
use crate::wire::types::{ModuleReader, ModuleWriter};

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

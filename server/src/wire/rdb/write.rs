//! Writing entries. Each function returns the lowest version that holds what it wrote.

use std::io;

use gyre_storage::types::{End, Hash};
use gyre_storage::{Contents, Db, LargeValue, Record};

use super::module::Purpose;
use super::sink::{Pieces, Sink, length, string, time, write_aux};
use super::{OLDEST_WRITTEN, Version, code, metadata, module, stream};
use crate::wire::{definition, types};

/// `previous` is the database of the record just before it in `out`, if there is one.
#[inline]
pub fn write_record(record: &Record, previous: Option<Db>, out: &mut impl Sink) -> Version {
    if previous != Some(record.db) {
        out.byte(code::SELECT_DB);
        length(record.db.number() as u64, out);
    }
    let Some(code) = type_of(record.contents) else { return OLDEST_WRITTEN };
    metadata::write(&record.marks, out);
    if let Some(deadline) = record.deadline {
        out.byte(code::DEADLINE_MILLIS);
        time(deadline, out);
    }
    out.byte(code);
    string(record.key, out);
    value(record.contents, code, Purpose::Record(record.key), out)
}

/// Has `take` take the record piece by piece.
pub fn write_large(
    large: &LargeValue,
    mut take: impl FnMut(&[u8]) -> io::Result<()>,
) -> io::Result<Version> {
    let mut pieces = Pieces::new(&mut take);
    let version = large.with_record(|record| write_record(record, None, &mut pieces));
    pieces.finish().map(|()| version)
}

/// Whether its type is registered. Of any other value, nothing is written.
pub fn can_hold(contents: Contents) -> bool {
    type_of(contents).is_some()
}

/// The type byte and the value.
pub fn write_value(contents: Contents, out: &mut impl Sink) -> Version {
    write_value_for(Purpose::Payload, contents, out)
}

#[inline]
pub(super) fn write_value_for(
    purpose: Purpose,
    contents: Contents,
    out: &mut impl Sink,
) -> Version {
    let Some(code) = type_of(contents) else { return OLDEST_WRITTEN };
    out.byte(code);
    value(contents, code, purpose, out)
}

pub fn write_function(source: &[u8], out: &mut impl Sink) -> Version {
    out.byte(code::FUNCTION);
    string(source, out);
    code::WITH_FUNCTIONS
}

pub fn write_definition(encoded: &[u8], out: &mut impl Sink) {
    write_aux(definition::FIELD, encoded, out);
}

#[inline]
fn type_of(contents: Contents) -> Option<u8> {
    Some(match contents {
        Contents::String(_) => code::STRING,
        Contents::Hash(hash) if hash.first_deadline().is_some() => code::EXPIRING_HASH,
        Contents::Hash(_) => code::HASH,
        Contents::List(_) => code::LIST,
        Contents::Set(_) => code::SET,
        Contents::SortedSet(_) => code::ZSET,
        Contents::Stream(stream) => stream::oldest_type(stream),
        Contents::Module(value) => {
            types::module_of(value.value_type())?.rdb_type.map_or(code::MODULE, |own| own.code)
        }
        _ => return None,
    })
}

#[inline]
fn value(contents: Contents, code: u8, purpose: Purpose, out: &mut impl Sink) -> Version {
    if let Contents::String(bytes) = contents {
        string(bytes, out);
        return OLDEST_WRITTEN;
    }
    collection(contents, code, purpose, out);
    version_for(code)
}

/// The lowest version with this type.
pub(super) fn version_for(code: u8) -> Version {
    match code {
        code::STREAM_2 => code::WITH_STREAM_2,
        code::STREAM_3 => code::WITH_STREAM_3,
        code::STREAM_4 => code::WITH_STREAM_4,
        code::STREAM_5 => code::WITH_STREAM_5,
        code::EXPIRING_HASH => code::WITH_FIELD_EXPIRY,
        ..=code::STREAM_1 => OLDEST_WRITTEN,
        _ => types::find_rdb_type(code).map_or(OLDEST_WRITTEN, |(own, _)| own.since),
    }
}

fn collection(contents: Contents, code: u8, purpose: Purpose, out: &mut impl Sink) {
    match contents {
        Contents::Hash(value) => hash(value, out),
        Contents::List(list) => {
            length(list.len() as u64, out);
            list.iter(End::Front).for_each(|element| string(element, out));
        }
        Contents::Set(set) => {
            length(set.len() as u64, out);
            set.iter().for_each(|member| string(member, out));
        }
        Contents::SortedSet(set) => {
            length(set.len() as u64, out);
            for (member, score) in set.unordered() {
                string(member, out);
                out.put(&score.to_le_bytes());
            }
        }
        Contents::Stream(value) => stream::write(value, code, out),
        Contents::Module(value) => module::write(value, purpose, out),
        _ => {}
    }
}

fn hash(hash: &Hash, out: &mut impl Sink) {
    let earliest = hash.first_deadline();
    earliest.inspect(|&earliest| time(earliest, out));
    length(hash.len() as u64, out);
    for (field, value) in hash.iter() {
        if let Some(earliest) = earliest {
            length(hash.deadline(field).map_or(0, |deadline| deadline - earliest + 1), out);
        }
        string(field, out);
        string(value, out);
    }
}

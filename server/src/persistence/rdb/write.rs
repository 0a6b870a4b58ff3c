//! Writing entries. Each function returns the lowest version that holds what it wrote.

use gyre_storage::types::{End, Hash};
use gyre_storage::{Contents, Db, Millis, Record};

use super::{OLDEST_WRITTEN, STREAM_DB, Version, code, marks, stream};

/// `previous` is the database of the record just before it in `out`, if there is one.
#[inline]
pub fn write_record(record: &Record, previous: Option<Db>, out: &mut Vec<u8>) -> Version {
    if previous != Some(record.db) {
        out.push(code::SELECT_DB);
        length(record.db.number() as u64, out);
    }
    marks::write(&record.marks, out);
    if let Some(deadline) = record.deadline {
        out.push(code::DEADLINE_MILLIS);
        time(deadline, out);
    }
    let type_at = out.len();
    out.push(code::STRING);
    string(record.key, out);
    write_typed(record.contents, type_at, out)
}

/// The type byte and the value.
pub fn write_value(contents: Contents, out: &mut Vec<u8>) -> Version {
    let type_at = out.len();
    out.push(code::STRING);
    write_typed(contents, type_at, out)
}

pub fn write_aux(name: &str, value: &[u8], out: &mut Vec<u8>) {
    out.push(code::AUX);
    string(name.as_bytes(), out);
    string(value, out);
}

pub fn write_stream_db(db: Db, out: &mut Vec<u8>) {
    write_aux(STREAM_DB, db.number().to_string().as_bytes(), out);
}

pub fn write_function(source: &[u8], out: &mut Vec<u8>) -> Version {
    out.push(code::FUNCTION);
    string(source, out);
    code::WITH_FUNCTIONS
}

/// Writes the value, and corrects the type byte unless it is a string.
#[inline]
fn write_typed(contents: Contents, type_at: usize, out: &mut Vec<u8>) -> Version {
    if let Contents::String(bytes) = contents {
        string(bytes, out);
        return OLDEST_WRITTEN;
    }
    let code = collection(contents, out);
    out[type_at] = code;
    version_for(code)
}

/// The lowest version with this type.
pub(super) fn version_for(code: u8) -> Version {
    match code {
        code::STREAM_2 => code::WITH_STREAM_2,
        code::STREAM_3 => code::WITH_STREAM_3,
        code::STREAM_5 => code::WITH_STREAM_5,
        code::EXPIRING_HASH => code::WITH_FIELD_EXPIRY,
        _ => OLDEST_WRITTEN,
    }
}

/// Returns its type.
fn collection(contents: Contents, out: &mut Vec<u8>) -> u8 {
    match contents {
        Contents::Hash(value) => hash(value, out),
        Contents::List(list) => {
            length(list.len() as u64, out);
            list.iter(End::Front).for_each(|element| string(element, out));
            code::LIST
        }
        Contents::Set(set) => {
            length(set.len() as u64, out);
            set.iter().for_each(|member| string(member, out));
            code::SET
        }
        Contents::SortedSet(set) => {
            length(set.len() as u64, out);
            for (member, score) in set.unordered() {
                string(member, out);
                out.extend_from_slice(&score.to_le_bytes());
            }
            code::ZSET
        }
        Contents::Stream(value) => stream::write(value, out),
        _ => unreachable!("every type of value has a type in RDB"),
    }
}

fn hash(hash: &Hash, out: &mut Vec<u8>) -> u8 {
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
    if earliest.is_some() { code::EXPIRING_HASH } else { code::HASH }
}

#[inline]
pub(super) fn length(len: u64, out: &mut Vec<u8>) {
    match len {
        ..0x40 => out.push(len as u8),
        0x40..0x4000 => out.extend_from_slice(&(len as u16 | 0x4000).to_be_bytes()),
        0x4000..=0xFFFF_FFFF => {
            out.push(0x80);
            out.extend_from_slice(&(len as u32).to_be_bytes());
        }
        _ => {
            out.push(0x81);
            out.extend_from_slice(&len.to_be_bytes());
        }
    }
}

#[inline]
pub(super) fn string(bytes: &[u8], out: &mut Vec<u8>) {
    length(bytes.len() as u64, out);
    out.extend_from_slice(bytes);
}

#[inline]
pub(super) fn time(time: Millis, out: &mut Vec<u8>) {
    out.extend_from_slice(&i64::try_from(time).unwrap_or(i64::MAX).to_le_bytes());
}

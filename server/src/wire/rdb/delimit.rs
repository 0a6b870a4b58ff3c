//! Finding the end of a value without decoding it.

use super::source::Source;
use super::{Result, code, module};

/// What a value is made of.
#[derive(Clone, Copy)]
enum Part {
    String,
    Length,
    Lengths(u8),
    Bytes(u8),
    TextScore,
    ModuleItems,
    /// A count, and these parts that many times.
    Many(&'static [Part]),
}

use Part::{Bytes, Length, Lengths, Many, ModuleItems, String, TextScore};

const TIME: Part = Bytes(8);
const ID: Part = Bytes(16);
const NODES: Part = Many(&[String, String]);
const PENDING: Part = Many(&[ID, TIME, Length]);
const CONSUMERS: Part = Many(&[String, TIME, Many(&[ID])]);
const ACTIVE_CONSUMERS: Part = Many(&[String, TIME, TIME, Many(&[ID])]);
const GROUPS_1: Part = Many(&[String, Length, Length, PENDING, CONSUMERS]);
const GROUPS_2: Part = Many(&[String, Length, Length, Length, PENDING, CONSUMERS]);
const GROUPS_3: Part = Many(&[String, Length, Length, Length, PENDING, ACTIVE_CONSUMERS]);
const GROUPS_5: Part =
    Many(&[String, Length, Length, Length, PENDING, ACTIVE_CONSUMERS, Many(&[ID])]);
/// A stream's length, three IDs, and its count of entries added.
const HISTORY: Part = Lengths(8);
const PRODUCERS: Part = Many(&[String, Many(&[String, Length, Length])]);

/// Returns the length that the value's strings claim to have once they are expanded.
#[inline]
pub fn skip_value(code: u8, source: &mut impl Source) -> Result<u64> {
    if code == code::STRING {
        return source.skip_string();
    }
    match parts_of(code) {
        Some(parts) => skip_parts(parts, source),
        None => module::skip_bare(code, source),
    }
}

fn parts_of(code: u8) -> Option<&'static [Part]> {
    Some(match code {
        code::LIST | code::SET | code::QUICKLIST_1 => &[Many(&[String])],
        code::ZSET_TEXT => &[Many(&[String, TextScore])],
        code::ZSET => &[Many(&[String, Bytes(8)])],
        code::MODULE => &[Length, ModuleItems],
        code::HASH => &[Many(&[String, String])],
        code::HASH_ZIPMAP..=code::HASH_ZIPLIST
        | code::HASH_LISTPACK
        | code::ZSET_LISTPACK
        | code::SET_LISTPACK
        | code::EXPIRING_HASH_LISTPACK_DRAFT => &[String],
        code::QUICKLIST_2 => &[Many(&[Length, String])],
        code::STREAM_1 => &[NODES, Length, Length, Length, GROUPS_1],
        code::STREAM_2 => &[NODES, HISTORY, GROUPS_2],
        code::STREAM_3 => &[NODES, HISTORY, GROUPS_3],
        code::STREAM_4 => &[NODES, HISTORY, GROUPS_3, Lengths(2), PRODUCERS, Lengths(2)],
        code::STREAM_5 => &[NODES, HISTORY, GROUPS_5, Lengths(2), PRODUCERS, Lengths(2)],
        code::EXPIRING_HASH_DRAFT => &[Many(&[Length, String, String])],
        code::EXPIRING_HASH => &[TIME, Many(&[Length, String, String])],
        code::EXPIRING_HASH_LISTPACK => &[TIME, String],
        code::EXPIRING_HASH_VALKEY => &[Many(&[String, String, TIME])],
        _ => return None,
    })
}

fn skip_parts(parts: &[Part], source: &mut impl Source) -> Result<u64> {
    let mut expanded = 0;
    for &part in parts {
        match part {
            String => expanded += source.skip_string()?,
            Length => _ = source.length()?,
            Lengths(count) => (0..count).try_for_each(|_| source.length().map(drop))?,
            Bytes(len) => source.skip(len.into())?,
            TextScore => {
                if let len @ ..code::SCORE_NAN = source.byte()? {
                    source.skip(len.into())?;
                }
            }
            ModuleItems => expanded += module::skip_items(source)?,
            Many(parts) => {
                for _ in 0..source.length()? {
                    expanded += skip_parts(parts, source)?;
                }
            }
        }
    }
    Ok(expanded)
}

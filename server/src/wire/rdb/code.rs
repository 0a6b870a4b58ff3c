//! The numbers that the format gives to types, opcodes and versions.

use super::Version;
use crate::wire::types;

pub const STRING: u8 = 0;
pub const LIST: u8 = 1;
pub const SET: u8 = 2;
pub const ZSET_TEXT: u8 = 3;
pub const HASH: u8 = 4;
pub const ZSET: u8 = 5;
pub const MODULE_DRAFT: u8 = 6;
pub const MODULE: u8 = 7;
pub const HASH_ZIPMAP: u8 = 9;
pub const LIST_ZIPLIST: u8 = 10;
pub const SET_INTSET: u8 = 11;
pub const ZSET_ZIPLIST: u8 = 12;
pub const HASH_ZIPLIST: u8 = 13;
pub const QUICKLIST_1: u8 = 14;
pub const STREAM_1: u8 = 15;
pub const HASH_LISTPACK: u8 = 16;
pub const ZSET_LISTPACK: u8 = 17;
pub const QUICKLIST_2: u8 = 18;
pub const STREAM_2: u8 = 19;
pub const SET_LISTPACK: u8 = 20;
pub const STREAM_3: u8 = 21;
/// The drafts are those of release candidates.
pub const EXPIRING_HASH_DRAFT: u8 = 22;
pub const EXPIRING_HASH_LISTPACK_DRAFT: u8 = 23;
pub const EXPIRING_HASH: u8 = 24;
pub const EXPIRING_HASH_LISTPACK: u8 = 25;
pub const STREAM_4: u8 = 26;
pub const STREAM_5: u8 = 27;
/// Valkey's 22, under a number that is in no file.
pub const EXPIRING_HASH_VALKEY: u8 = 128 + 22;

pub const FIRST_OPCODE: u8 = 240;
pub const KEY_METADATA: u8 = 243;
pub const VALKEY_SLOT_IMPORT: u8 = 243;
pub const SLOT_INFO: u8 = 244;
pub const FUNCTION: u8 = 245;
pub const FUNCTION_DRAFT: u8 = 246;
pub const MODULE_AUX: u8 = 247;
pub const IDLE: u8 = 248;
pub const FREQ: u8 = 249;
pub const AUX: u8 = 250;
pub const RESIZE_DB: u8 = 251;
pub const DEADLINE_MILLIS: u8 = 252;
pub const DEADLINE_SECONDS: u8 = 253;
pub const SELECT_DB: u8 = 254;
pub const END: u8 = 255;

/// These stand in place of the length of a score in text.
pub const SCORE_NAN: u8 = 253;
pub const SCORE_INFINITY: u8 = 254;
pub const SCORE_MINUS_INFINITY: u8 = 255;

/// A node of a quicklist is one element, or a listpack.
pub const NODE_PLAIN: u64 = 1;
pub const NODE_PACKED: u64 = 2;

pub const WITH_CHECKSUM: Version = 5;
pub const WITH_FUNCTIONS: Version = 10;
pub const WITH_STREAM_2: Version = 10;
pub const WITH_STREAM_3: Version = 11;
pub const WITH_FIELD_EXPIRY: Version = 12;
pub const WITH_STREAM_4: Version = 13;
pub const WITH_STREAM_5: Version = 14;
pub const NEWEST_OF_REDIS: Version = 14;
pub const OF_VALKEY_9: Version = 80;

/// Whose numbers a file uses. They are the same up to version 11.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Redis,
    Valkey,
}

impl Dialect {
    /// The code by which a value of this type is decoded, if it can be. For a module's, its ID decides.
    #[inline]
    pub fn value_type(self, code: u8) -> Option<u8> {
        match (code, self) {
            (STRING..=ZSET | MODULE | HASH_ZIPMAP..=STREAM_3, _) => Some(code),
            (EXPIRING_HASH_DRAFT..=STREAM_5, Self::Redis) => Some(code),
            (EXPIRING_HASH_DRAFT, Self::Valkey) => Some(EXPIRING_HASH_VALKEY),
            (_, Self::Redis) => types::find_rdb_type(code).map(|_| code),
            _ => None,
        }
    }

    pub fn newest_known(self) -> Version {
        if self == Self::Redis { NEWEST_OF_REDIS } else { OF_VALKEY_9 }
    }
}

#[cold]
pub fn unknown(code: u8) -> String {
    format!("unknown {} {code}", if code < FIRST_OPCODE { "type" } else { "opcode" })
}
